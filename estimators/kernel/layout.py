"""An assessment's dynamics as flat arrays, which is all that compiled code can read.

The state is a set of *herds*. With density dependence on the breeding grounds a herd is a
stock; with it on the feeding areas, a herd is the whales of one stock in one area. Herds
that crowd each other form a *pool*. A *place* is a ground or, after the grounds, a whole
stock. Whatever differs between draws is a *row* of a table of values by (row, draw).
A yearly *factor* on K, on survival or on a catch term is a block of rows.
"""

from collections.abc import Iterator
from itertools import count, groupby
from typing import NamedTuple

import numpy as np

from ...assessments import Assessment
from ...core.arrays import Flags, Floats, Integers
from ...core.expressions import Expression
from ...population.structure import Ground
from .lanes import allocate

ONE = Expression.parse(1)
MU_ROW, NONE = 0, -1


class Rows:
    """Gives each distinct expression one row. The first row is mu."""

    def __init__(self) -> None:
        self.expressions: dict[Expression, int] = {}
        self._taken = 1

    def __call__(self, expression: Expression) -> int:
        if expression not in self.expressions:
            self.expressions[expression] = self.block(1)
        return self.expressions[expression]

    def block(self, size: int) -> int:
        """The first of `size` rows set aside; NONE if there are none."""
        self._taken += size
        return self._taken - size if size else NONE

    def __len__(self) -> int:
        return self._taken


class Layout(NamedTuple):
    pool_start: Integers  # herds are ordered by pool
    herd_stock: Integers
    herd_row: Integers  # its share of the stock in the first year
    place_start: Integers  # links are ordered by place
    link_herd: Integers
    link_row: Integers  # the share of the herd that is at the place
    term_start: Integers  # catch terms are ordered by ground
    term_row: Integers
    term_catch: Floats  # (year, term)
    term_error: Integers  # which of the catch factors is its own; NONE if it has none
    hunted: Flags  # (year, ground)
    r_row: Integers
    start_row: Integers
    target_row: Integers
    target_year: Integers
    target_place: Integers
    floor: Floats
    depensation_row: int  # NONE if there is none
    # The first rows of the factors, each NONE if there are none:
    survival_row: int  # (year x stock)
    capacity_row: int  # (year x stock)
    error_row: int  # (year x error)
    errors: int  # how many catch terms have factors
    first_change: int  # until this year every stock stays at K
    horizon: int


class State(NamedTuple):
    """Working memory, with the lane last. Slopes are derivatives with respect to each K."""

    values: Floats  # (row)
    capacity: Floats  # K, by (stock)
    n: Floats  # (herd)
    n_slope: Floats  # (herd x stock)
    change: Floats  # (herd)
    change_slope: Floats  # (herd x stock)
    caught: Floats  # this year, by (herd)
    per_capacity: Floats  # 1 / capacity, by (pool)
    capacity_slope: Floats  # (pool x stock)


class Herd(NamedTuple):
    pool: int
    stock: str
    share: Expression
    area: str | None


def lay_out(assessment: Assessment, rows: Rows) -> Layout:
    stocks, grounds = assessment.stock_names, assessment.ground_names
    herds = _herds(assessment)
    links = _links(assessment, herds)
    years, numbers = len(assessment.years), count()
    terms = [_terms(ground, numbers) for ground in assessment.grounds]
    catches = np.zeros((years, sum(map(len, terms))))
    for t, series in enumerate(series for ground in terms for series in ground.values()):
        catches[:, t] = series
    term_start = starts([len(ground) for ground in terms])
    targets = [stock.target for stock in assessment.stocks]
    errors = next(numbers)
    affected = {effect.on for stock in assessment.stocks for effect in stock.effects}
    if assessment.process_error is not None:
        affected.add("survival")
    at_rest = not affected and all(stock.start.constant == 1 for stock in assessment.stocks)
    return Layout(
        pool_start=starts([len(list(pool)) for _, pool in groupby(herds, lambda h: h.pool)]),
        herd_stock=integers([stocks.index(herd.stock) for herd in herds]),
        herd_row=integers([rows(herd.share) for herd in herds]),
        place_start=starts([len(place) for place in links]),
        link_herd=integers([herd for place in links for herd in place]),
        link_row=integers([rows(share) for place in links for share in place.values()]),
        term_start=term_start,
        term_row=integers([rows(times) for ground in terms for times, _ in ground]),
        term_catch=catches,
        term_error=integers([error for ground in terms for _, error in ground]),
        hunted=np.column_stack([part.any(axis=1) for part in np.hsplit(catches, term_start[1:-1])]),
        r_row=integers([rows(stock.r) for stock in assessment.stocks]),
        start_row=integers([rows(stock.start) for stock in assessment.stocks]),
        target_row=integers([rows(target.abundance) for target in targets]),
        target_year=integers([target.year - assessment.first_year for target in targets]),
        target_place=integers(
            [
                len(grounds) + s if target.ground is None else grounds.index(target.ground)
                for s, target in enumerate(targets)
            ]
        ),
        floor=np.array([float(stock.floor) for stock in assessment.stocks]),
        depensation_row=NONE
        if assessment.depensation.constant == 0
        else rows(assessment.depensation),
        survival_row=rows.block(years * len(stocks) * ("survival" in affected)),
        capacity_row=rows.block(years * len(stocks) * ("K" in affected)),
        error_row=rows.block(years * errors),
        errors=errors,
        first_change=int(np.argmax(catches.any(axis=1))) if at_rest else 0,
        horizon=assessment.horizon - assessment.first_year,
    )


def new_state(layout: Layout, rows: int) -> State:
    stocks, herds, pools = len(layout.r_row), len(layout.herd_stock), len(layout.pool_start) - 1
    sizes = (rows, stocks, herds, herds * stocks, herds, herds * stocks, herds, pools)
    return State(*(allocate(size) for size in (*sizes, pools * stocks)))


def _herds(assessment: Assessment) -> list[Herd]:
    if assessment.density_dependence == "breeding":
        return [Herd(s, name, ONE, None) for s, name in enumerate(assessment.stock_names)]
    return [
        Herd(g, stock, share, ground.name)
        for g, ground in enumerate(assessment.grounds)
        if ground.kind == "feeding"
        for stock, share in ground.shares.items()
    ]


def _links(assessment: Assessment, herds: list[Herd]) -> list[dict[int, Expression]]:
    """For each place, the share of each herd that is there."""
    links: list[dict[int, Expression]] = []
    for ground in assessment.grounds:
        links.append({})
        for h, herd in enumerate(herds):
            if herd.area == ground.name:
                links[-1][h] = ONE
            elif herd.stock in ground.shares and (herd.area is None or ground.kind == "breeding"):
                links[-1][h] = ground.shares[herd.stock]
    for name in assessment.stock_names:
        links.append({h: ONE for h, herd in enumerate(herds) if herd.stock == name})
    return links


def _terms(ground: Ground, numbers: Iterator[int]) -> dict[tuple[Expression, int], Floats]:
    """Catch terms by multiplier and error. Those that differ only by a constant are added."""
    terms: dict[tuple[Expression, int], Floats] = {}
    for term in ground.catches:
        factor = term.times.constant
        times, catches = (
            (term.times, term.catches) if factor is None else (ONE, factor * term.catches)
        )
        key = times, NONE if term.cv is None else next(numbers)
        terms[key] = terms.get(key, 0) + catches
    return terms


def integers(values: list[int]) -> Integers:
    return np.array(values, dtype=np.int64)


def starts(sizes: list[int]) -> Integers:
    return np.cumsum([0, *sizes], dtype=np.int64)
