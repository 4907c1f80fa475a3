"""Whether a table of recaptures is an m-array, or counts every pair of years.

The two differ in how their counts fall along a row. So each form is given the level and trend in
abundance that suit it best, and the answer rests on neither the fit nor the other series.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ...assessments import Assessment
from ...observations.kinds import Recaptures
from ...observations.kinds.m_array import MArray
from .checks import FORM, Check
from .residuals import is_checked

ODDS = 20  # for the other form, which the right one reaches in under 1% of data sets
GRID, ROUNDS = np.linspace(-1, 1, 7), 6
# Half the first grid's width: in ln N, and in its yearly change.
LEVEL, TREND = 1.5, 0.15


def form_checks(assessment: Assessment) -> Iterator[tuple[Check, bool]]:
    """For each table, ln of the likelihood ratio of an m-array to all pairs, and its flag."""
    for series in assessment.observations:
        if not isinstance(series, Recaptures) or series.tallied or not is_checked(series):
            continue
        parts = list(_by_ground(series))
        if not parts:
            continue
        ratio = sum(_best(part, m_array=True) - _best(part, m_array=False) for part in parts)
        if isinstance(series, MArray):
            flag = ratio < -np.log(ODDS)
        else:
            flag = ratio > np.log(ODDS) and all(map(_could_be_m_array, parts))
        yield Check(FORM, series.name, ratio), bool(flag)


def _by_ground(series: Recaptures) -> Iterator[Recaptures]:
    """The recaptures within each ground that has enough years for the forms to differ."""
    for ground in dict.fromkeys(series.grounds):
        own = (np.array(series.grounds) == ground) & (np.array(series.marked_grounds) == ground)
        if len(set(series.years[own])) > 1 and series.observed[own].any():
            yield series.subset(own)


def _could_be_m_array(series: Recaptures) -> bool:
    return bool((series.earlier_in_row(series.observed) + series.observed <= series.marked).all())


def _best(series: Recaptures, *, m_array: bool) -> float:
    """The greatest Poisson log-likelihood, on finer and finer grids."""
    years = series.years - series.years.mean()
    level, trend = np.log(series.exposure.sum() / series.observed.sum()), 0.0
    for width in 0.4 ** np.arange(ROUNDS):
        grid = np.meshgrid(level + width * LEVEL * GRID, trend + width * TREND * GRID)
        levels, trends = (axis.reshape(-1, 1) for axis in grid)
        whales = series.fraction * np.exp(levels + trends * years)
        chances = np.minimum(series.examined / whales, 1 - 1e-9)
        expected = series.marked * series.survival * chances
        if m_array:
            expected *= np.exp(series.earlier_in_row(np.log1p(-chances)))
        found = (special.xlogy(series.observed, np.maximum(expected, 1e-300)) - expected).sum(
            axis=1
        )
        level, trend = levels[found.argmax(), 0], trends[found.argmax(), 0]
    return float(found.max())
