"""The checks by name, the scale on which they are compared, and those that need no refit."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from math import comb
from typing import NamedTuple

import numpy as np
from scipy import special

from ...assessments.assessment import Assessment
from ...core.arrays import Flags, Floats
from ...estimators.posterior import Posterior
from ...estimators.sir import single_threaded_blas
from ..measures.detection import FALSE_ALARMS
from .residuals import Residuals, by_series, has_residuals, is_checked, point_labels

WITHOUT_REFIT = ("predictive_p", "outlier", "trend", "level", "runs", "autocorrelation")
WITH_REFIT = ("conflict", "mohns_rho", "hindcast_mase")
P_VALUES, SCORES = ("predictive_p", "runs", "autocorrelation"), ("outlier", "trend", "level")
EVERY_SERIES = "all series"
DRAWS = 500
FEWEST_FOR_ORDER = 4


class Check(NamedTuple):
    check: str
    subject: str
    value: float

    @property
    def severity(self) -> float:
        """Larger is more suspicious: -log10 of a p-value, and otherwise the value's size."""
        if self.check in SCORES:
            return float(-(np.log(2) + special.log_ndtr(-abs(self.value))) / np.log(10))
        if self.check in P_VALUES:
            return float(-np.log10(max(self.value, 1e-300)))
        return abs(self.value)


def worst(found: Sequence[Check], names: Sequence[str]) -> Floats:
    """Each check's greatest severity; NaN if it has no subject in these data."""
    severities = np.full(len(names), np.nan)
    for row in found:
        position = names.index(row.check)
        severities[position] = np.fmax(severities[position], row.severity)
    return severities


def nominal_flags(found: Sequence[Check], rate: float = FALSE_ALARMS) -> Flags:
    """Without simulation: `rate` is shared among the checks, then among each one's subjects."""
    rows = Counter(row.check for row in found if row.check in WITHOUT_REFIT)
    flags = [
        row.check in rows and 10**-row.severity < rate / (len(rows) * rows[row.check])
        for row in found
    ]
    return np.array(flags, dtype=bool)


def residuals_of(posterior: Posterior, draws: int = DRAWS) -> Iterator[Residuals]:
    for series, expected, sigma in by_series(posterior, posterior.expected[:draws]):
        if (
            has_residuals(series) and expected.any()
        ):  # simulated counts may all be 0, and so their q
            kept = series.fitted
            fitted = series if kept.all() else series.subset(kept)
            yield Residuals(fitted, expected[:, kept], sigma, posterior.assessment.sigma_floor)


def check_fit(posterior: Posterior, rng: np.random.Generator, draws: int = DRAWS) -> list[Check]:
    """Every check that these data allow, from the first `draws` of the posterior."""
    found: list[Check] = []
    misfits = {}
    with single_threaded_blas(), np.errstate(divide="ignore", invalid="ignore"):
        for residuals in residuals_of(posterior, draws):
            found += _patterns(residuals)
            if not residuals.series.fits_sigma:  # or it would fit by construction
                misfits[residuals.series.name] = _misfit(residuals, rng)
        if len(misfits) > 1:
            misfits[EVERY_SERIES] = np.sum(list(misfits.values()), axis=0)
        for subject, (misfit, mean, variance) in misfits.items():
            worse = special.gammaincc(mean**2 / variance, misfit * mean / variance)
            found.append(Check("predictive_p", subject, float(worse.mean())))
    return [row for row in found if np.isfinite(row.value)]


def own_checks(assessment: Assessment) -> Iterator[tuple[Check, bool]]:
    """Those that a kind makes for itself. They have their own flags, and no part in studies."""
    for series in filter(is_checked, assessment.observations):
        for name, value, flag in series.own_checks():
            yield Check(name, series.name, value), flag


def _patterns(residuals: Residuals) -> Iterator[Check]:
    series = residuals.series
    name, years = series.name, len(set(series.years.tolist()))
    if "outlier" in series.checks:
        yield from map(
            partial(Check, "outlier"), point_labels(series), residuals.of_points().tolist()
        )
    if "level" in series.checks and len(series.years) > 1 and not series.has_free_q:
        yield Check("level", name, residuals.level())
    if "trend" in series.checks and years > 1:
        yield Check("trend", name, residuals.trend())
    if "runs" in series.checks and years >= FEWEST_FOR_ORDER:
        centre = np.median(residuals.expected, axis=0)
        signs = residuals.mean if series.correlated is None else series.observed - centre
        yield Check("runs", name, runs_p(signs[np.argsort(series.years, kind="stable")]))
    if "autocorrelation" in series.checks and years >= FEWEST_FOR_ORDER:
        yield Check("autocorrelation", name, residuals.autocorrelation_p())


def _misfit(residuals: Residuals, rng: np.random.Generator) -> Floats:
    """The deviance by (draw), above the mean and variance that it has in replicate data.

    A gamma distribution with those moments stands for the replicates. For normal errors it is
    exact, and it resolves p-values far below one over the number of draws.
    """
    series, given = residuals.series, (residuals.expected, residuals.sigma)
    misfit = (series.whitened(*given) ** 2).sum(axis=1)
    mean, variance = float(len(series.years)), 2.0 * len(series.years)
    if not series.continuous:
        replicates = replace(series, observed=series.predict(*given, rng))
        again = (replicates.whitened(*given) ** 2).sum(axis=1)
        mean, variance = again.mean(), again.var()
    kept = 1 - series.has_free_q / len(series.years)  # a replicate would have its own q fitted
    return np.array(np.broadcast_arrays(misfit, kept * mean, kept * variance))


def runs_p(residuals: Floats) -> float:
    """Swed and Eisenhart's (1943) share of orders of these signs with as few runs, or fewer."""
    signs = residuals[residuals != 0] > 0
    above, below = int(signs.sum()), int((~signs).sum())
    if not above or not below:
        return 1.0

    def orders(runs: int) -> int:
        more, fewer = (runs + 1) // 2 - 1, runs // 2 - 1
        starting_above = comb(above - 1, more) * comb(below - 1, fewer)
        return starting_above + comb(above - 1, fewer) * comb(below - 1, more)

    seen = 1 + np.count_nonzero(signs[1:] != signs[:-1])
    return sum(map(orders, range(2, seen + 1))) / comb(above + below, above)
