"""The checks that need only the fit itself."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from ...core.arrays import Floats
from ...estimators.posterior import Posterior
from ...estimators.sir import single_threaded_blas
from ...observations.kinds import Recaptures
from ...observations.kinds.ground_surveys import GroundSurvey
from .checks import EVERY_SERIES, Check
from .residuals import Residuals, by_series, has_free_q, is_checked, is_continuous, point_labels
from .runs import runs_p

DRAWS = 500
FEWEST_FOR_ORDER = 4


def residuals_of(posterior: Posterior, draws: int = DRAWS) -> Iterator[Residuals]:
    for series, expected, sigma in by_series(posterior, posterior.expected[:draws]):
        if is_checked(series) and expected.any():  # simulated counts may all be 0, and so their q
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


def _patterns(residuals: Residuals) -> Iterator[Check]:
    series = residuals.series
    name, years = series.name, len(set(series.years.tolist()))
    for label, score in zip(point_labels(series), residuals.of_points().tolist(), strict=True):
        yield Check("outlier", label, score)
    if not isinstance(series, GroundSurvey | Recaptures):  # shares and rates have no scale
        return
    if len(series.years) > 1 and not has_free_q(series):
        yield Check("level", name, residuals.level())
    if years > 1:
        yield Check("trend", name, residuals.trend())
    if years >= FEWEST_FOR_ORDER and isinstance(series, GroundSurvey):
        centre = np.median(residuals.expected, axis=0)
        signs = residuals.mean if series.correlated is None else series.observed - centre
        yield Check("runs", name, runs_p(signs[np.argsort(series.years, kind="stable")]))
        yield Check("autocorrelation", name, residuals.autocorrelation_p())


def _misfit(residuals: Residuals, rng: np.random.Generator) -> Floats:
    """The deviance by (draw), above the mean and variance that it has in replicate data.

    A gamma distribution with those moments stands for the replicates. For normal errors it is
    exact, and it resolves p-values far below one over the number of draws.
    """
    series, given = residuals.series, (residuals.expected, residuals.sigma)
    misfit = (series.whitened(*given) ** 2).sum(axis=1)
    mean, variance = float(len(series.years)), 2.0 * len(series.years)
    if not is_continuous(series):
        replicates = replace(series, observed=series.predict(*given, rng))
        again = (replicates.whitened(*given) ** 2).sum(axis=1)
        mean, variance = again.mean(), again.var()
    kept = 1 - has_free_q(series) / len(series.years)  # a replicate would have its own q fitted
    return np.array(np.broadcast_arrays(misfit, kept * mean, kept * variance))
