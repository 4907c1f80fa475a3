"""An assessment's observations as flat arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...assessments import Assessment
from ...observations.series import Counts, GrowthRate, Index, NormalAbundance, Recaptures, Series
from ...population.arrays import Floats, Integers
from .layout import Rows, integers, starts

FITTED_SIGMA, KNOWN_SIGMA, NORMAL, COUNTS, GROWTH_RATE, RECAPTURES = range(6)
NONE = -1


class Evidence(NamedTuple):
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


def gather(assessment: Assessment, observations: Sequence[Series], rows: Rows) -> Evidence:
    places = {name: g for g, name in enumerate(assessment.ground_names)}
    kinds, observed, scales, rotations, rotation_start = [], [], [], [np.empty(0)], []
    years, grounds, earlier_years, earlier_grounds = [], [], [], []
    for series in observations:
        kind, scale, rotation = _describe(series)
        kinds.append(kind)
        rotation_start.append(NONE if rotation is None else sum(map(len, rotations)))
        rotations += [] if rotation is None else [rotation.ravel()]
        observed += list(np.log(series.observed) if isinstance(series, Index) else series.observed)
        scales += list(scale)
        years += list(series.years)
        grounds += series.grounds
        marked = isinstance(series, Recaptures)
        earlier_grounds += (
            series.marked_grounds if isinstance(series, Recaptures) else series.grounds
        )
        earlier_years += list(getattr(series, "marked_years" if marked else "since", series.years))
    indices = [series if isinstance(series, Index) else None for series in observations]
    return Evidence(
        kind=integers(kinds),
        weight=np.array([series.weight for series in observations], dtype=float),
        q_row=integers([rows(index.q) if index and index.q else NONE for index in indices]),
        additional_row=integers(
            [rows(index.additional_cv) if index else NONE for index in indices]
        ),
        rotation_start=integers(rotation_start),
        point_start=starts([len(series.years) for series in observations]),
        year=integers(years) - assessment.first_year,
        place=integers([places[ground] for ground in grounds]),
        earlier_year=integers(earlier_years) - assessment.first_year,
        earlier_place=integers([places[ground] for ground in earlier_grounds]),
        observed=np.array(observed, dtype=float),
        scale=np.array(scales, dtype=float),
        rotations=np.concatenate(rotations),
        sigma_floor=assessment.sigma_floor,
    )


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
