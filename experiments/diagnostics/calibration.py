"""Every check of a simulated data set, and clean data sets drawn from a fit of real ones."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...assessments import Assessment
from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.streams import stream
from ...estimators.posterior import Posterior
from . import refits
from .checks import WITH_REFIT, WITHOUT_REFIT, Check, check_fit, worst
from .refits import Answer, RefitError, Refitter
from .residuals import by_series, replicated
from .retrospective import peel, peel_checks, peel_years

CALIBRATED = (*WITHOUT_REFIT, *WITH_REFIT)


def severities(posterior: Posterior, names: Sequence[str], seed: int, case: int | str) -> Floats:
    """The worst that each of these checks finds. A refit that fails is left out."""
    found = check_fit(posterior, stream(seed, case, "checks"))
    if set(names) & set(WITH_REFIT):
        found += _by_refitting(posterior, Refitter(refits.LIGHT_ESS, seed, case))
    return worst(found, names)


def _by_refitting(posterior: Posterior, refit: Refitter) -> list[Check]:
    assessment, whole, found, peels = posterior.assessment, Answer.of(posterior), [], []
    for series in refits.rival_series(assessment):
        with suppress(RefitError):
            reduced = Answer.of(refits.without_series(assessment, series, refit))
            found.append(refits.conflict_check(series.name, reduced, whole))
    for year in peel_years(assessment)[0]:
        with suppress(RefitError):
            peels.append(peel(assessment, year, refit))
    return [*found, *peel_checks(posterior, peels)]


def clean_data(posterior: Posterior, size: int, rng: np.random.Generator) -> list[Floats]:
    """For each series, by (data set, point): the surveys of one posterior draw each."""
    chosen = np.arange(size) % len(posterior.expected)
    return [
        replicated(posterior, series, expected, sigma, chosen, rng)
        for series, expected, sigma in by_series(posterior, posterior.expected)
    ]


def clean_severities(assessment: Assessment, data: Sequence[Floats], seed: int, n: int) -> Floats:
    """By (check), of the `n`th clean data set; NaN if it cannot be fitted."""
    pairs = zip(assessment.observations, data, strict=True)
    try:
        simulated = assessment.with_observations(tuple(replace(s, observed=o) for s, o in pairs))
        posterior = Refitter(refits.LIGHT_ESS, seed, f"clean {n}")(simulated)
    except (InputError, RefitError):
        return np.full(len(CALIBRATED), np.nan)
    return severities(posterior, CALIBRATED, seed, f"clean {n}")
