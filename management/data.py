"""The data so far, as a rule sees them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..assessments import Assessment
from ..core.arrays import Floats, Integers
from ..core.errors import InputError, unknown
from ..observations.kinds.estimates import Abundance, Index, NormalAbundance
from ..observations.series import Series


@dataclass(frozen=True)
class Grounds:
    """What a manager can tell from an assessment before any fit. Parameters are at prior means."""

    assessment: Assessment
    hunted: tuple[str, ...]
    values: dict[str, float]
    catches: Floats  # by (year, ground)
    overlap: Floats  # the share of one ground's whales that also use another, by (one, another)
    alike: dict[str, list[str]]  # for each ground, those that hold the very same whales
    shares: dict[str, float]  # for each hunted ground, its part of the limit for its whales

    @classmethod
    def of(cls, assessment: Assessment, hunted: Sequence[str]) -> Self:
        names = assessment.ground_names
        check_grounds(hunted, names)
        values = _prior_means(assessment)
        present = assessment.shares_at(values)
        overlap = _overlap(present, [ground.kind for ground in assessment.grounds])
        same = np.isclose(present[:, :, None], present[:, None]).all(axis=0) & (overlap > 1 - 1e-9)
        times_hunted = overlap[:, np.isin(names, hunted)].sum(axis=1)
        return cls(
            assessment,
            tuple(hunted),
            values,
            assessment.catches_at(values),
            overlap,
            {name: [names[h] for h in np.flatnonzero(same[g])] for g, name in enumerate(names)},
            {name: float(1 / times_hunted[names.index(name)]) for name in hunted},
        )


def check_grounds(given: Sequence[str], names: Sequence[str]) -> None:
    for name in given:
        if name not in names:
            raise InputError(unknown("ground", name, names))
    if len(set(given)) < len(given):
        raise InputError("a ground is named twice; keep one.")


def usual_grounds(assessment: Assessment) -> list[str]:
    """For each stock, its feeding grounds that have catches; else any that have; else all."""
    chosen = set()
    for stock in assessment.stock_names:
        used = [ground for ground in assessment.grounds if stock in ground.shares]
        hunted = [g for g in used if any(t.catches.any() and not t.is_rate for t in g.catches)]
        hunted = hunted or [ground for ground in used if ground.kind != "total"] or used
        chosen |= {g.name for g in [g for g in hunted if g.kind == "feeding"] or hunted}
    return [name for name in assessment.ground_names if name in chosen]


def _prior_means(assessment: Assessment) -> dict[str, float]:
    needed = [
        e for series in assessment.observations + assessment.planned for e in series.expressions
    ]
    for ground in assessment.grounds:
        needed += [*ground.shares.values(), *(term.times for term in ground.catches)]
    if not any(expression.names for expression in needed):
        return {}
    drawn = assessment.prior.needed_for(needed).quasi_sample(1 << 14)
    return {name: float(values.mean()) for name, values in drawn.items()}


def _overlap(present: Floats, kinds: Sequence[str]) -> Floats:
    """From the stocks' shares by (stock, ground), as if the stocks were of one size.

    Breeding and feeding grounds are used in different seasons, and independently. Two of one
    kind hold different whales, as far as their shares allow.
    """
    one, another = present[:, :, None], present[:, None, :]
    one_season = np.equal.outer(kinds, kinds)
    on_both = np.where(one_season, np.maximum(one + another - 1, 0), one * another).sum(axis=0)
    overlap = on_both / np.maximum(present.sum(axis=0), 1e-300)[:, None]
    np.fill_diagonal(overlap, 1)
    return np.asarray(overlap)


class Estimates(NamedTuple):
    """The estimates of absolute abundance on a ground, oldest first.

    Attributes:
        years: The year of each. One that took several years is dated at their middle.
        values: Whales. 0 means that the survey saw none.
        cv: The CV that was stated with each, as one of whales if the series has a `power`.
        covariance: Of their logs, with any additional CV and the series' weight.

    Example:
        >>> from rorqual.assessments import load_assessment
        >>> found = Data.of(load_assessment("johnston2005/kf"), 2005).estimates("east_coast")
        >>> found.years, found.values
        (array([1999]), array([3600.]))
    """

    years: Integers
    values: Floats
    cv: Floats
    covariance: Floats


# The estimates of each series, by the ground that it surveys.
Surveyed = Mapping[str, Sequence[Estimates]]


class Data:
    """All that is known when a limit is set.

    Attributes:
        year: The year that the limit is for. Only earlier catches and surveys are known.
        grounds: The names of the grounds that need a limit.
        warnings: What rules have said with `warn`.

    Example:
        >>> from rorqual.assessments import load_assessment
        >>> data = Data.of(load_assessment("johnston2005/kf"), 2005)
        >>> data.grounds, data.estimates("west_coast").values
        (('west_coast', 'east_coast'), array([8000.]))
    """

    def __init__(
        self,
        year: int,
        known: Grounds,
        catches: Floats,
        surveyed: Surveyed,
        assessment: Callable[[], Assessment],
    ) -> None:
        self.year, self.grounds, self.known = year, known.hunted, known
        self.warnings: list[str] = []
        self._catches, self._surveyed, self._assessment = catches, surveyed, assessment

    @classmethod
    def of(cls, assessment: Assessment, year: int, grounds: Sequence[str] | None = None) -> Self:
        """The real data of an assessment.

        Args:
            assessment: The assessment. Its `future_catches` before `year` count as taken.
            year: The year that a limit is wanted for.
            grounds: Those that need a limit. By default, those with an abundance estimate.

        Returns:
            Its data from before `year`.

        Raises:
            InputError: If a ground is unknown, or `year` is not after the assessment's first.
        """
        if year <= assessment.first_year:
            raise InputError(f"year: give one after {assessment.first_year}, the model's first.")
        assessment = replace(assessment, planned=()).ending_in(year)
        series = before(assessment.observations, year)
        counted = {one.grounds[0] for one in series if is_estimate(one)}
        usual = [name for name in assessment.ground_names if name in counted]
        known = Grounds.of(assessment, grounds or usual or usual_grounds(assessment))
        return cls(
            year,
            known,
            known.catches[:-1],
            estimates_in(series, known.values),
            lambda: as_of(assessment, year, series),
        )

    def catches(self, ground: str, *, elsewhere: bool = True) -> Floats:
        """The recorded catches of a ground's whales.

        Args:
            ground: Its name.
            elsewhere: Whether to add those of its whales that were caught on other grounds.

        Returns:
            One for each year from the model's first to the one before `year`.
        """
        g = self.known.assessment.ground_names.index(ground)
        if not elsewhere or len(self.known.overlap) == 1:
            return self._catches[:, g].copy()
        return np.asarray((self._catches * self.known.overlap[:, g]).sum(axis=1))

    def estimates(self, ground: str) -> Estimates:
        """The abundance estimates of a ground's whales.

        Args:
            ground: Its name. Other grounds that hold the very same whales count too.

        Returns:
            The estimates, of which there may be none.
        """
        parts = [part for name in self.known.alike[ground] for part in self._surveyed.get(name, ())]
        return parts[0] if len(parts) == 1 else _in_order(joined(parts))

    def share(self, ground: str) -> float:
        """The part of the limit for a ground's whales that may be taken there.

        Args:
            ground: The name of one of `grounds`.

        Returns:
            1, unless the same whales are hunted on other grounds too.
        """
        return self.known.shares[ground]

    @cached_property
    def assessment(self) -> Assessment:
        """The assessment with all the data so far. It ends in `year`, and reports it."""
        return self._assessment()

    def warn(self, doubt: str) -> None:
        """Say that a limit is in doubt. A study counts these, and `rorqual limit` prints them.

        Args:
            doubt: The reason, as a sentence.
        """
        if doubt not in self.warnings:
            self.warnings.append(doubt)


def is_estimate(series: Series) -> bool:
    """Whether it counts whales, with stated errors, and is fitted."""
    lognormal = isinstance(series, Abundance) and series.covariance is not None
    return (
        (lognormal or isinstance(series, NormalAbundance))
        and series.weight > 0
        and series.part in (None, "1plus")
    )


def estimates_in(observations: Iterable[Series], values: Mapping[str, float]) -> Surveyed:
    surveyed: dict[str, list[Estimates]] = {}
    for series in filter(is_estimate, observations):
        assert isinstance(series, Abundance | NormalAbundance)
        whales = np.where(series.observed > 0, series.observed, 0.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            cv = np.where(whales > 0, series.columns()["cv"], 1.0)
        covariance = np.diag(np.log1p(cv**2))
        if isinstance(series, Abundance) and series.covariance is not None:
            covariance = series.covariance + series.additional_cv(values) ** 2 * np.eye(len(cv))
            cv = np.where(np.isnan(cv), np.sqrt(np.expm1(covariance.diagonal())), cv)
            power = 1.0 if series.power is None else series.power(values)
            whales = (whales / (1.0 if series.q is None else series.q(values))) ** (1 / power)
            covariance = covariance / power**2
            if power != 1:
                cv = np.sqrt(np.expm1(np.log1p(cv**2) / power**2))
        found = Estimates(series.years - series.span // 2, whales, cv, covariance / series.weight)
        surveyed.setdefault(series.grounds[0], []).append(_in_order(found))
    return surveyed


def joined(parts: Sequence[Estimates]) -> Estimates:
    """One after another, as independent of each other."""
    years, values, cv = (np.hstack([[], *(part[i] for part in parts)]) for i in range(3))
    covariance, end = np.zeros((len(years), len(years))), 0
    for part in parts:
        block = slice(end, end := end + len(part.years))
        covariance[block, block] = part.covariance
    return Estimates(years.astype(int), values.astype(float), cv.astype(float), covariance)


def _in_order(found: Estimates) -> Estimates:
    order = np.argsort(found.years, kind="stable")
    years, values, cv = found.years[order], found.values[order], found.cv[order]
    return Estimates(years, values, cv, found.covariance[order][:, order])


def before(observations: Iterable[Series], year: int) -> list[Series]:
    return [one.subset(one.years < year) for one in observations if one.years.min() < year]


def as_of(assessment: Assessment, year: int, observations: Iterable[Series]) -> Assessment:
    """For a fit in `year` of these observations. Every earlier catch has been taken."""
    for stock in assessment.stocks:
        if stock.target.year > year:
            raise InputError(
                f"stocks.{stock.name}.target: its year is after {year}; give an earlier one."
            )
    cut, grounds = assessment.ending_in(year), []
    for ground in cut.grounds:
        terms = (
            replace(t, catches=np.append(t.catches[:-1], 0), future=False) for t in ground.catches
        )
        grounds.append(replace(ground, catches=tuple(terms)))
    # No lognormal can be fitted to a survey that saw nothing.
    usable = []
    for series in observations:
        kept = np.isfinite(series.observed) & (
            (series.observed > 0) | (not isinstance(series, Index))
        )
        usable += [series.subset(kept)] if kept.any() else []
    cut = replace(cut, grounds=tuple(grounds), report_years=(year,), planned=())
    return cut.with_observations(tuple(usable))
