"""Fits without the latest surveys: Mohn's rho, and hindcasts of what was peeled."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...assessments import Assessment
from ...core.arrays import Floats, Integers
from ...estimators.posterior import Posterior
from ...observations.series import Series
from .checks import Check
from .refits import Refitter, without
from .residuals import by_series, is_checked

MOST_PEELS = 5


class Hindcast(NamedTuple):
    series: str
    year: int
    observed: float
    predicted: float
    naive: float  # the survey before it, at this one's effort


class Peel(NamedTuple):
    year: int  # of the last survey that is left
    abundance: Floats  # the median, by (year, stock)
    hindcasts: list[Hindcast]


def peel_years(assessment: Assessment) -> tuple[list[int], str]:
    """The last survey year of each peel, and why there are no more if they are few.

    At least half of the survey years stay, and something that counts each stock's whales.
    """
    years = {
        y for s in assessment.observations if is_checked(s) for y in s.years[s.fitted].tolist()
    }
    latest = sorted(years, reverse=True)
    ends = latest[1 : min(MOST_PEELS, len(latest) // 2, len(latest) - 2) + 1]
    for position, year in enumerate(ends):
        if lost := counted_stocks(assessment, latest[0]) - counted_stocks(assessment, year):
            whose = f"{min(lost)}'s"
            reason = f"peeling {latest[position]} would leave no estimate of {whose} abundance"
            return ends[:position], reason
    return ends, "" if len(ends) == MOST_PEELS else "the surveys are from too few years"


def counted_stocks(assessment: Assessment, year: int) -> set[str]:
    """Those of which there is an estimate of abundance, or recaptures, by `year`."""
    stocks = {ground.name: ground.shares for ground in assessment.grounds}
    return {
        stock
        for series in assessment.observations
        if is_checked(series) and series.counts_whales
        for point in np.flatnonzero(series.fitted & (series.years <= year))
        for stock in stocks[series.grounds[point]]
    }


def peel(assessment: Assessment, year: int, refit: Refitter) -> Peel:
    """The fit of the surveys up to `year`, with every catch, and what it says of the next."""
    peeled = without(assessment, {s.name: s.years <= year for s in assessment.observations})
    checked = [series for series in assessment.observations if is_checked(series)]
    following = min(y for s in checked for y in s.years[s.fitted].tolist() if y > year)
    left = [series.name for series in peeled.observations]
    # Whole copies without weight, so that the kernel gives their expected values.
    copies = [
        replace(series, weight=0.0)
        for series in checked
        if "hindcast_mase" in series.checks and series.name in left and following in series.years
    ]
    posterior = refit(replace(peeled, observations=(*peeled.observations, *copies)), "peel", year)
    q = posterior.statistics[: len(posterior.expected), :, 1]
    hindcasts: list[Hindcast] = []
    for position, (series, expected, _) in enumerate(by_series(posterior, posterior.expected)):
        if position >= len(left):
            if series.has_free_q:  # the copy's q has seen the peeled points
                expected = expected * (q[:, left.index(series.name)] / q[:, position])[:, None]
            hindcasts += _hindcasts(series, np.median(expected, axis=0), following)
    return Peel(year, median_abundance(posterior), hindcasts)


def _hindcasts(series: Series, predicted: Floats, year: int) -> Iterator[Hindcast]:
    last = np.argmax(np.where(series.years < year, series.years, -np.inf))
    for point in np.flatnonzero(series.years == year):
        naive = series.observed[last] * series.efforts[point] / series.efforts[last]
        yield Hindcast(series.name, year, series.observed[point], predicted[point], naive)


def median_abundance(posterior: Posterior) -> Floats:
    return np.asarray(np.median(posterior.trajectories, axis=0))


def mohns_rho(whole: Floats, peeled: Floats, ends: Integers) -> Floats:
    """From `whole` by (year, ...) and `peeled` by (peel, year, ...), whose last rows are `ends`."""
    return np.asarray(np.mean(peeled[np.arange(len(ends)), ends] / whole[ends] - 1, axis=0))


def peel_checks(posterior: Posterior, peels: Sequence[Peel]) -> Iterator[Check]:
    if not peels:
        return
    assessment = posterior.assessment
    ends = np.array([one.year for one in peels]) - assessment.first_year
    rho = mohns_rho(median_abundance(posterior), np.array([one.abundance for one in peels]), ends)
    for stock, value in zip(assessment.stock_names, rho.tolist(), strict=True):
        yield Check("mohns_rho", stock, value)
    for series in assessment.observations:
        own = [h[2:] for one in peels for h in one.hindcasts if h.series == series.name]
        # A count of 0 has no log, and the ratio of two single errors can be anything.
        if len(own := [values for values in own if min(values) > 0]) > 1:
            logs = np.log(own)
            error, naive = abs(logs[:, 1:] - logs[:, :1]).mean(axis=0)
            if naive > 0:
                yield Check("hindcast_mase", series.name, float(error / naive))
