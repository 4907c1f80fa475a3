"""Simulated data: an assessment's own surveys, carried out on a true population."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from pydantic import Field
from scipy import special, stats

from ..assessments import Assessment
from ..core.arrays import Floats, Integers
from ..core.errors import InputError, unknown
from ..core.settings import Settings
from ..observations.series import Counts, GrowthRate, Index, NormalAbundance, Recaptures, Series
from .truth import Population, Truth


class SurveyError(Settings):
    """A survey sees bias x (1 + drift)^years x K (N/K)^hyperstability whales in place of N."""

    bias: float = Field(1.0, gt=0)
    drift: float = Field(0.0, gt=-1, lt=1)
    hyperstability: float = Field(1.0, gt=0)


def errors_by_series(
    assessment: Assessment, errors: Mapping[str, SurveyError]
) -> dict[str, SurveyError]:
    """`errors` are keyed by kind or by name; what is set for a name comes before its kind's."""
    valid = {key: None for series in assessment.observations for key in (series.kind, series.name)}
    for key in errors.keys() - valid:
        raise InputError(unknown("series or kind", key, valid))
    none = SurveyError()
    return {
        series.name: errors.get(series.kind, none).model_copy(
            update=errors.get(series.name, none).model_dump(exclude_unset=True)
        )
        for series in assessment.observations
    }


def observe(
    series: Series,
    assessment: Assessment,
    population: Population,
    truth: Truth,
    error: SurveyError,
    rng: np.random.Generator | None,
) -> Series:
    """`series` with simulated values. Without `rng` they are noise-free."""
    whales = population.on_grounds
    grounds = np.array([assessment.ground_names.index(name) for name in series.grounds])

    def seen(years: Integers) -> Floats:
        true, first = whales[years - assessment.first_year, grounds], whales[0, grounds]
        drift = (1 + error.drift) ** (years - series.years.min())
        return np.asarray(error.bias * drift * first * (true / first) ** error.hyperstability)

    mean = seen(series.years)
    scores = np.zeros(len(mean)) if rng is None else rng.standard_normal(len(mean))
    if isinstance(series, Index):
        q = truth.q.get(series.name, 1.0) if series.q is None else series.q(truth.parameters)
        observed = q * mean * (1 if rng is None else np.exp(_root(series, truth) @ scores))
    elif isinstance(series, NormalAbundance):
        observed = mean + series.se * scores
    elif isinstance(series, GrowthRate):
        observed = np.log(mean / seen(series.since)) / (series.years - series.since)
        observed += series.se * scores
    else:
        if isinstance(series, Counts):
            observed = _stated(truth.q, "q", series) * series.effort * mean
        else:
            assert isinstance(series, Recaptures)
            observed = series.exposure * _marked_present(series, assessment, population) / mean
        if rng is not None:  # by inversion, so that operating models share their random numbers
            observed = np.maximum(stats.poisson.ppf(special.ndtr(scores), observed), 0)
    return replace(series, observed=observed)


def _root(series: Index, truth: Truth) -> Floats:
    """A square root of the covariance of the logs."""
    identity = np.eye(len(series.years))
    if series.covariance is None:
        return _stated(truth.sigma, "sigma", series) * identity
    additional = series.additional_cv(truth.parameters)
    return np.asarray(np.linalg.cholesky(series.covariance + additional**2 * identity))


def _stated(values: Mapping[str, float], what: str, series: Series) -> float:
    if series.name not in values:
        raise InputError(
            f"simulating '{series.name}' needs its true {what}. Add `{what}: "
            f"{{{series.name}: ...}}` to the truth, or draw truths from the posterior."
        )
    return values[series.name]


def _marked_present(series: Recaptures, assessment: Assessment, population: Population) -> Floats:
    """The chance that a marked whale, if alive, is on the ground where it is looked for."""
    chances = []
    for cell, (first, second) in enumerate(zip(series.marked_grounds, series.grounds, strict=True)):
        start, end = (
            years[cell] - assessment.first_year for years in (series.marked_years, series.years)
        )
        marked = (
            population.herds[start]
            * population.presence[start, :, assessment.ground_names.index(first)]
        )
        if population.movement is not None:
            for moves in population.movement[start:end]:
                marked = marked @ moves
        there = population.presence[end, :, assessment.ground_names.index(second)]
        chances.append(marked @ there / marked.sum())
    return np.array(chances)
