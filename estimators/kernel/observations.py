"""An assessment's observations as flat arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...assessments import Assessment
from ...core.arrays import Floats, Integers
from ...observations.series import Counts, GrowthRate, Index, NormalAbundance, Recaptures, Series
from .layout import NONE, Rows, integers, starts

FITTED_SIGMA, KNOWN_SIGMA, NORMAL, COUNTS, GROWTH_RATE, RECAPTURES = range(6)


class Observations(NamedTuple):
    # By series:
    kind: Integers
    weight: Floats
    q_row: Integers  # NONE if q takes its most likely value
    additional_row: Integers
    rotation_start: Integers  # NONE if the errors are independent
    point_start: Integers
    # By point:
    year: Integers
    place: Integers
    earlier_year: Integers  # of marking, or the start of a period of growth
    earlier_place: Integers
    observed: Floats  # its log, for a lognormal series
    scale: Floats  # a variance, an effort or an exposure
    # Square matrices, flattened, whose rows turn correlated errors into independent ones.
    rotations: Floats
    sigma_floor: float


def gather(assessment: Assessment, observations: Sequence[Series], rows: Rows) -> Observations:
    places = {name: g for g, name in enumerate(assessment.ground_names)}
    described = [_describe(series) for series in observations]
    rotations = [
        np.empty(0) if rotation is None else rotation.ravel() for *_, rotation in described
    ]
    offsets = starts([len(rotation) for rotation in rotations])[:-1]
    earlier = [_earlier(series) for series in observations]
    observed = [np.log(s.observed) if isinstance(s, Index) else s.observed for s in observations]
    indices = [series if isinstance(series, Index) else None for series in observations]
    return Observations(
        kind=integers([kind for kind, *_ in described]),
        weight=np.array([series.weight for series in observations], dtype=float),
        q_row=integers([rows(index.q) if index and index.q else NONE for index in indices]),
        additional_row=integers(
            [rows(index.additional_cv) if index else NONE for index in indices]
        ),
        rotation_start=np.where([len(rotation) > 0 for rotation in rotations], offsets, NONE),
        point_start=starts([len(series.years) for series in observations]),
        year=integers([year for series in observations for year in series.years])
        - assessment.first_year,
        place=integers([places[ground] for series in observations for ground in series.grounds]),
        earlier_year=integers([year for years, _ in earlier for year in years])
        - assessment.first_year,
        earlier_place=integers([places[ground] for _, grounds in earlier for ground in grounds]),
        observed=np.concatenate([np.empty(0), *observed]),
        scale=np.concatenate([np.empty(0), *(scale for _, scale, _ in described)]),
        rotations=np.concatenate([np.empty(0), *rotations]),
        sigma_floor=assessment.sigma_floor,
    )


def _earlier(series: Series) -> tuple[Integers, tuple[str, ...]]:
    if isinstance(series, Recaptures):
        return series.marked_years, series.marked_grounds
    return series.since if isinstance(series, GrowthRate) else series.years, series.grounds


def _describe(series: Series) -> tuple[int, Floats, Floats | None]:
    """The series' kind, its scale at each point, and its rotation if it needs one."""
    if isinstance(series, Index):
        if series.covariance is None:
            return FITTED_SIGMA, np.ones(len(series.years)), None
        if np.count_nonzero(series.covariance) == len(series.years):
            return KNOWN_SIGMA, series.covariance.diagonal(), None
        # In the eigenvectors' frame the errors are independent, even with an additional CV.
        variances, vectors = np.linalg.eigh(series.covariance)
        return KNOWN_SIGMA, variances, vectors.T
    if isinstance(series, NormalAbundance):
        return NORMAL, series.se**2, None
    if isinstance(series, GrowthRate):
        return GROWTH_RATE, series.se**2, None
    if isinstance(series, Counts):
        return COUNTS, series.effort, None
    if isinstance(series, Recaptures):
        return RECAPTURES, series.exposure * series.fitted, None
    raise TypeError(f"the kernel has no likelihood for {type(series).__name__}")
