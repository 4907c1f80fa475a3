"""The refits of the real data, made on a cluster, and their part of diagnostics.nc."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ...core.arrays import Floats
from ...estimators.posterior import Posterior
from ...population.quantities import headline_names
from ..fits.posterior_file import LEVELS
from . import refits, retrospective
from .checks import Check
from .refits import Answer, RefitError, Refitter
from .residuals import point_labels
from .retrospective import Hindcast, Peel

BY_QUANTITY = ("stock", "quantity")
INFLUENTIAL = 0.5  # standard deviations of the posterior

Key = tuple[str, Any]


def _answer(fit: Callable[[], Posterior], interval: float) -> Answer:
    return Answer.of(fit(), interval)


def attempt(work: Callable[[], Any]) -> Any:
    """What a worker runs: the result, or why there is none."""
    try:
        return work()
    except RefitError as error:
        return str(error)


class Refits:
    """`work` holds the refits that are wanted, and `record` takes what each of them gave."""

    def __init__(self, posterior: Posterior, interval: float, refit: Refitter) -> None:
        self.posterior, self.whole = posterior, Answer.of(posterior, interval)
        self.results: dict[Key, Any] = {}
        self.work: dict[Key, Callable[[], Any]] = {}
        self.points: dict[str, list[str]] = {}  # the labels of each observation, by its first
        assessment = posterior.assessment
        for series in refits.rival_series(assessment):
            fit = partial(refits.without_series, assessment, series, refit)
            self.work["series", series.name] = partial(_answer, fit, interval)
        for series, point, weights in refits.leave_one_out(posterior):
            labels = np.array(point_labels(series))[point].tolist()
            self.points[labels[0]] = labels
            if weights is None:
                fit = partial(refits.without_point, assessment, series.name, point, refit)
                self.work["point", labels[0]] = partial(_answer, fit, interval)
            else:
                self.results["point", labels[0]] = Answer.of(posterior, interval, weights)
        self.years, self.why_few_peels = retrospective.peel_years(assessment)
        for year in self.years:
            self.work["peel", year] = partial(retrospective.peel, assessment, year, refit)
        for s, stock in enumerate(assessment.stocks):
            if stock.floor:
                self.work["floor", stock.name] = partial(
                    refits.without_floor, assessment, s, interval, refit
                )
        self.sensitivities = refits.sensitivities(posterior)

    def record(self, key: Key, result: Any) -> None:
        self.results[key] = "its worker died" if result is None else result

    def made(self, kind: str) -> dict[Any, Any]:
        """The results of one kind that did not fail, in an order that no cluster changes."""
        keys = [("point", label) for label in self.points] if kind == "point" else self.work
        found = ((key[1], self.results[key]) for key in keys if key[0] == kind)
        return {name: result for name, result in found if not isinstance(result, str)}

    def notes(self) -> Iterator[str]:
        assessment = self.posterior.assessment
        if not (rivals := refits.rival_series(assessment)):
            yield "Conflict is not checked, since it needs two series."
        for series in rivals:
            others = tuple(s for s in assessment.observations if s is not series)
            cases = assessment, replace(assessment, observations=others)
            before, after = (retrospective.counted_stocks(case, case.last_year) for case in cases)
            if lost := " and ".join(sorted(before - after)):
                yield (
                    f"Only {series.name} measures the abundance of {lost}, so the fit without it "
                    "rests on a vague prior."
                )
        if self.why_few_peels:
            count = {0: "are no peels", 1: "is one peel"}.get(
                n := len(self.years), f"are {n} peels"
            )
            yield f"There {count}: {self.why_few_peels}."
        words = {"peel": "the surveys after {}", "floor": "the floor of {}"}
        for kind, name in self.work:
            if isinstance(reason := self.results[kind, name], str):
                left_out = words.get(kind, "{}").format(name)
                yield f"The fit without {left_out} failed ({reason}), and is left out."

    def calibrated(self) -> Iterator[Check]:
        """The checks whose thresholds come from clean data."""
        for name, answer in self.made("series").items():
            yield refits.conflict_check(name, answer, self.whole)
        yield from retrospective.peel_checks(self.posterior, list(self.made("peel").values()))

    def informative(self, outliers: Sequence[str]) -> Iterator[tuple[Check, bool]]:
        """What the answer rests on, each with its flag. A lone survey may rightly decide it."""
        for label, answer in self.made("point").items():
            shift = refits.largest(answer.shift(self.whole))
            discordant = not set(outliers).isdisjoint(self.points[label])
            yield Check("influence", label, shift), discordant and shift > INFLUENTIAL
        scores = refits.prior_scores(self.posterior)
        for name, own in zip(scores, self.sensitivities, strict=True):
            row = Check("prior_sensitivity", name, refits.largest(own))
            yield row, refits.contradicted(scores[name], len(scores))
        for stock, (_, share) in (floors := self.made("floor")).items():
            yield Check("floor", stock, share), 1 - share < refits.CONTRADICTED / len(floors)

    def dataset(self) -> xr.Dataset:
        assessment = self.posterior.assessment
        series, points, floors = (self.made(kind) for kind in ("series", "point", "floor"))
        peels: list[Peel] = list(self.made("peel").values())
        abundance = retrospective.median_abundance(self.posterior)

        def levels(dim: str, answers: Sequence[Answer]) -> tuple[tuple[str, ...], Floats]:
            shape = len(answers), *self.whole.levels.shape
            return (dim, "level", *BY_QUANTITY), np.reshape([a.levels for a in answers], shape)

        peeled = np.reshape([one.abundance for one in peels], (len(peels), *abundance.shape))
        variables = {
            "estimate": (("level", *BY_QUANTITY), self.whole.levels),
            "without_series": levels("omitted_series", list(series.values())),
            "without_point": levels("omitted_point", list(points.values())),
            "without_floor": levels("omitted_floor", [answer for answer, _ in floors.values()]),
            "sensitivity": (("prior", *BY_QUANTITY), self.sensitivities),
            "N": (("year", "stock"), abundance),
            "peeled_N": (("peel", "year", "stock"), peeled),
        }
        hindcasts = [hindcast for one in peels for hindcast in one.hindcasts]
        for position, (name, kind) in enumerate(Hindcast.__annotations__.items()):
            column = np.array([hindcast[position] for hindcast in hindcasts], dtype=kind)
            variables[f"hindcast_{name}"] = ("hindcast",), column
        names = {"omitted_series": series, "omitted_point": points, "omitted_floor": floors}
        names |= {"prior": refits.prior_scores(self.posterior)}
        along: dict[str, Any] = {dim: np.array(list(own), dtype=str) for dim, own in names.items()}
        along |= {
            "level": LEVELS,
            "stock": assessment.stock_names,
            "quantity": headline_names(self.posterior.quantities),
        }
        along |= {"year": assessment.years.astype(np.int32)}
        return xr.Dataset(variables, along | {"peel": np.array([p.year for p in peels], np.int32)})
