"""What the answer owes to each series and to each point, found by fitting without it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...assessments import Assessment
from ...core.arrays import Flags, Floats
from ...core.errors import InputError
from ...estimators import MixingSIR
from ...estimators.posterior import Posterior
from ...estimators.samplers import Adaptive
from ...observations.series import Series
from ...population.quantities import headline_names
from ..seeds import stream
from .checks import Check
from .omitting import without
from .residuals import by_series, has_free_q, is_checked

LIGHT_ESS = 300  # of the refits of simulated data, which are many
# Of the whole fit's variance. A difference with less is lost in Monte Carlo error.
LEAST_DIFFERENCE = 0.25
MOST_PARETO_K = 0.7


class RefitError(Exception):
    """A refit cannot be made, or cannot be trusted."""


@dataclass(frozen=True)
class Refitter:
    """Fits whose random numbers depend on what they are for, and not on their order."""

    ess: int
    seed: int
    case: int | str

    def __call__(self, assessment: Assessment, *purpose: str | int) -> Posterior:
        rng = stream(self.seed, self.case, "refit", *purpose)
        try:
            posterior = MixingSIR(sampler=Adaptive(ess=self.ess)).fit(assessment, rng)
        except InputError as error:
            raise RefitError(str(error).partition(":")[0].rstrip(".")) from None
        if posterior.status != "ok":
            raise RefitError(posterior.status.partition(":")[0])
        return posterior


def headline_draws(posterior: Posterior) -> Floats:
    """By (draw, stock, quantity), with K in logs."""
    names = headline_names(posterior.assessment.report_years)
    capacity, *others = (posterior.quantities[name] for name in names)
    return np.stack([np.log(capacity), *others], axis=-1)


class Answer(NamedTuple):
    """The headline of a fit, by (stock, quantity). The moments are those of ln K."""

    levels: Floats  # the median and the interval's ends come first
    mean: Floats
    variance: Floats

    @classmethod
    def of(
        cls, posterior: Posterior, interval: float = 0.9, weights: Floats | None = None
    ) -> "Answer":
        draws = headline_draws(posterior)[: None if weights is None else len(weights)]
        shares = [0.5, (1 - interval) / 2, (1 + interval) / 2]
        levels = np.quantile(draws, shares, axis=0, weights=weights, method="inverted_cdf")
        levels[..., 0] = np.exp(levels[..., 0])
        mean = np.average(draws, axis=0, weights=weights)
        variance = np.average((draws - mean) ** 2, axis=0, weights=weights)
        return cls(levels, mean, np.where(variance > 1e-16, variance, np.nan))  # r may be fixed

    def shift(self, whole: "Answer") -> Floats:
        """Of the median, in standard deviations of the whole fit."""
        moved = self.levels[0] - whole.levels[0]
        moved[:, 0] = np.log(self.levels[0, :, 0] / whole.levels[0, :, 0])
        return np.asarray(moved / np.sqrt(whole.variance))

    def conflict(self, whole: "Answer") -> Floats:
        """The shift over what chance would give: a fit of fewer data is wider (Hausman 1978)."""
        difference = np.maximum(self.variance - whole.variance, LEAST_DIFFERENCE * whole.variance)
        return np.asarray((self.mean - whole.mean) / np.sqrt(difference))


def largest(values: Floats) -> float:
    """The greatest size; NaN if all are."""
    return float(np.fmax.reduce(abs(values), axis=None))


def rival_series(assessment: Assessment) -> list[Series]:
    """The series that can be left out, since there are others."""
    checked = [series for series in assessment.observations if is_checked(series)]
    return checked if len(checked) > 1 else []


def without_series(assessment: Assessment, series: Series, refit: Refitter) -> Posterior:
    nothing = np.zeros(len(series.years), dtype=bool)
    return refit(without(assessment, {series.name: nothing}), "series", series.name)


def conflict_check(name: str, reduced: Answer, whole: Answer) -> Check:
    return Check("conflict", name, largest(reduced.conflict(whole)))


def without_point(assessment: Assessment, name: str, point: Flags, refit: Refitter) -> Posterior:
    return refit(without(assessment, {name: ~point}), "point", name, int(point.argmax()))


def leave_one_out(posterior: Posterior) -> Iterator[tuple[Series, Flags, Floats | None]]:
    """Each observation, with weights that leave it out; or None if only a refit can.

    A fitted q or sigma has seen the point, and a target's prior may rest on an abundance.
    """
    from arviz_stats.base import array_stats

    for series, expected, sigma in by_series(posterior, posterior.expected):
        if not is_checked(series):
            continue
        entangled = has_free_q(series) or series.fits_sigma or series.kind == "abundance"
        logs = None if entangled else series.weight * series.log_likelihood(expected, sigma)
        for unit in np.unique(series.units[series.fitted]):
            point, weights = series.units == unit, None
            if logs is not None:
                try:
                    smoothed, shape = array_stats.psislw(logs[:, point].sum(axis=1))
                except ValueError:  # every draw finds it equally likely
                    smoothed, shape = np.zeros(len(logs)), 0
                weights = np.exp(smoothed) if shape < MOST_PARETO_K else None
            yield series, point, weights
