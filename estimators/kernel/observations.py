"""An assessment's observations as flat arrays."""

from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...assessments import Assessment
from ...core.arrays import Floats, Integers
from ...core.expressions import Expression, formula
from ...observations.series import Series
from .equations import NONE
from .layout import RowIndex, integers, parts_seen, starts

LIKELIHOODS = (
    "fitted_sigma",
    "known_sigma",
    "normal",
    "counts",
    "growth_rate",
    "recaptures",
    "composition",
    "m_array",
)
FITTED_SIGMA, KNOWN_SIGMA, NORMAL, COUNTS, GROWTH_RATE, RECAPTURES, COMPOSITION, M_ARRAY = range(8)
# Bits added to a series' kind. Their priors are improper, so marginal likelihoods can be
# compared only where these agree, and `kind` is part of the hash that decides that.
INTEGRATE_Q, INTEGRATE_SIGMA = 256, 512
# What `faults` holds of each series. All but the first year are rows, or NONE if they do nothing.
BEGAN, BIAS, LOG_DRIFT, HYPERSTABILITY, EAGERNESS, RECOGNISED = range(6)


class Observations(NamedTuple):
    # By series:
    kind: Integers
    weight: Floats
    q_row: Integers  # NONE if q takes its most likely value
    additional_row: Integers
    power_row: Integers  # NONE for a power of 1
    centred: Integers  # 1 if the expected value is the mean, and 0 if it is the median
    rotation_start: Integers  # NONE if the errors are independent
    point_start: Integers
    faults: Integers  # (series, fault)
    # By point:
    year: Integers
    span: Integers  # how many years, up to that one, are averaged
    place: Integers
    stock: Integers  # of a composition
    earlier_year: Integers  # of marking, or the start of a period of growth
    earlier_place: Integers
    observed: Floats  # its log, for a lognormal series
    scale: Floats  # a variance, an effort, an exposure or a sample size
    centring: Floats  # the stated variance of its log, in a centred series
    released: Floats  # in an m-array, the whales in its row
    captured: Floats  # and its year's captures, over the share of whales that can be captured
    # Square matrices, flattened, whose rows turn correlated errors into independent ones.
    rotations: Floats
    sigma_floor: float


def gather(assessment: Assessment, observations: Sequence[Series], rows: RowIndex) -> Observations:
    places = {name: g for g, name in enumerate(assessment.ground_names)}
    stocks = {name: s for s, name in enumerate(assessment.stock_names)}
    terms = [series.terms() for series in observations]
    edges = [0, *accumulate(len(series.years) for series in observations)]
    rotations = [np.empty(0) if t.rotation is None else t.rotation.ravel() for t in terms]
    offsets = starts([len(rotation) for rotation in rotations])[:-1]
    earlier = [t.earlier or (s.years, s.grounds) for t, s in zip(terms, observations, strict=True)]

    def places_of(series: Series, grounds: Iterable[str]) -> list[int]:
        first = 0
        if series.part is not None:
            first = len(stocks) + len(places) * (1 + parts_seen(assessment).index(series.part))
        return [first + places[ground] for ground in grounds]

    def rows_of(expressions: Iterable[Expression | None]) -> Integers:
        return integers([NONE if each is None else rows(each) for each in expressions])

    def by_point(parts: Iterable[ArrayLike], kind: type = float) -> NDArray[Any]:
        joined: NDArray[Any] = np.empty(edges[-1], kind)
        for part, first, end in zip(parts, edges, edges[1:], strict=False):
            joined[first:end] = part
        return joined

    def whole(parts: Iterable[ArrayLike]) -> Integers:
        return by_point(parts, np.int64)

    return Observations(
        kind=integers(
            [
                LIKELIHOODS.index(t.likelihood)
                + INTEGRATE_Q * t.integrate_q
                + INTEGRATE_SIGMA * t.integrate_sigma
                for t in terms
            ]
        ),
        weight=np.array([series.weight for series in observations], dtype=float),
        q_row=rows_of(t.q for t in terms),
        additional_row=rows_of(t.additional_cv for t in terms),
        power_row=rows_of(t.power for t in terms),
        centred=integers([t.centring is not None for t in terms]),
        rotation_start=np.where([len(rotation) > 0 for rotation in rotations], offsets, NONE),
        point_start=integers(edges),
        faults=np.reshape(
            integers([k for s in observations for k in _faults(s, assessment, rows)]), (-1, 6)
        ),
        year=whole(series.years for series in observations) - assessment.first_year,
        span=whole(t.span for t in terms),
        place=whole(places_of(series, series.grounds) for series in observations),
        stock=whole([stocks[name] for name in t.stocks] if t.stocks else NONE for t in terms),
        earlier_year=whole(years for years, _ in earlier) - assessment.first_year,
        earlier_place=whole(
            places_of(s, own) for s, (_, own) in zip(observations, earlier, strict=True)
        ),
        observed=by_point(t.observed for t in terms),
        scale=by_point(t.scale for t in terms),
        centring=by_point(0 if t.centring is None else t.centring for t in terms),
        released=by_point(t.released for t in terms),
        captured=by_point(t.captured for t in terms),
        rotations=np.concatenate([np.empty(0), *rotations]),
        sigma_floor=assessment.sigma_floor,
    )


def _faults(series: Series, assessment: Assessment, rows: RowIndex) -> list[int]:
    if (faults := series.assumed) is None:
        return [NONE] * 6
    forms = {
        "bias": "x",
        "drift": "log(1 + x)",
        "hyperstability": "x",
        "capture_cv": "1 + x * x",
        "missed_matches": "1 - x",
    }
    own = (rows(formula(form, x=faults[k])) if faults.has(k) else NONE for k, form in forms.items())
    return [faults.began - assessment.first_year, *own]
