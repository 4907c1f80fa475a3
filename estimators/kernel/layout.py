"""An assessment's dynamics as flat arrays, which is all that compiled code can read.

The state is a set of *herds*. With density dependence on the breeding grounds a herd is a
stock; with it on the feeding areas, a herd is the whales of one stock in one area. Herds
that crowd each other form a *pool*. A *place* is a ground or, after the grounds, a whole
stock; and then the grounds again, for each part that a series sees. Whatever differs between
draws is a *row* of a table of values by (row, draw). So is each year's *factor* on survival,
on K or on a catch term.

What is solved for is each stock's *size*. That is its K, unless K is stated beside the target:
then it is K times the start, and a size above the stated K raises K with it, so that a search can
pass through there. No such draw is accepted.
"""

from collections.abc import Iterator
from itertools import count, groupby
from typing import NamedTuple

import numpy as np

from ...assessments import Assessment
from ...core.arrays import Flags, Floats, Integers
from ...core.expressions import Expression
from ...population.structure import ONE, Ground, Target
from ..compiler import lanes
from ..compiler.lanes import Lanes, allocate_each, spread
from ..compiler.parts import inlined
from .equations import KINDS, NONE, ONE_ROW, RATE, Shape


class RowIndex:
    """Gives each distinct expression one row. The first two rows are mu and 1."""

    def __init__(self) -> None:
        self.expressions: dict[Expression, int] = {ONE: ONE_ROW}
        self._taken = 2

    def __call__(self, expression: Expression) -> int:
        if expression not in self.expressions:
            self.expressions[expression] = self.block(1)
        return self.expressions[expression]

    def block(self, size: int) -> int:
        """The first of `size` rows set aside."""
        self._taken += size
        return self._taken - size

    def __len__(self) -> int:
        return self._taken


class Layout(NamedTuple):
    herd_stock: Integers  # herds are ordered by pool
    herd_row: Integers  # its share of the stock's K
    herd_column: Integers  # which of a year's factors are its own
    place_start: Integers  # links are ordered by place
    link_herd: Integers
    link_row: Integers  # the share of the herd that is at the place
    term_catch: Floats  # (year, term), with the terms ordered by ground
    hunted: Flags  # (year, ground)
    r_row: Integers
    start_row: Integers
    least_row: Integers  # K, if it is stated beside the target, or else NONE
    target_row: Integers
    target_year: Integers
    target_place: Integers  # NONE if the target is K itself
    floor: Floats
    # The first column of factors in the first year, each NONE if there are none:
    survival_row: int
    capacity_row: int
    yearly_rows: int  # how far on the next year's are
    first_change: int  # until this year every stock stays at K
    last_target: int
    horizon: int
    tracked: int  # the rows of each year's history: the herds, and again for each part that is seen


class State(NamedTuple):
    """Working memory, with the lane last. Slopes are derivatives with respect to each K."""

    values: Floats  # (row)
    capacity: Floats  # the size, by (stock)
    n: Floats  # (herd)
    n_slope: Floats  # (herd x slope)
    caught: Floats  # so far, by (herd)


@inlined
def factor(layout: Layout, state: State, row: int, herd: int, year: int) -> Lanes:
    """A herd's factor in a year, given the layout's `survival_row` or `capacity_row`."""
    if row == NONE:
        return spread(1.0)
    return lanes.rows(state.values)[row + year * layout.yearly_rows + layout.herd_column[herd]]


class Herd(NamedTuple):
    pool: int
    stock: str
    share: Expression
    area: str | None


def lay_out(assessment: Assessment, rows: RowIndex) -> tuple[Layout, Shape]:
    stocks, grounds, years = assessment.stocks, assessment.ground_names, len(assessment.years)
    herds = _herds(assessment)
    herd_stock = [assessment.stock_names.index(herd.stock) for herd in herds]
    herd_row = [rows(herd.share) for herd in herds]
    links = [tuple((h, rows(e)) for h, e in place.items()) for place in _links(assessment, herds)]
    numbers = count()
    sexes = bool(stocks[0].ages and stocks[0].ages.settings.sexes)
    terms = [_terms(ground, rows, numbers, sexes) for ground in assessment.grounds]
    catches = np.zeros((years, sum(map(len, terms))))
    for t, series in enumerate(series for ground in terms for series in ground.values()):
        catches[:, t] = series
    # With ages, the life table gives r, or says that the draw has none.
    r_row = [rows.block(1) if stock.ages else rows(stock.r) for stock in stocks]
    start_row, parts = [rows(stock.start) for stock in stocks], parts_seen(assessment)
    for p in range(1, len(parts) + 1):
        links += [
            tuple((h + p * len(herds), row) for h, row in own) for own in links[: len(grounds)]
        ]
    target_row = [rows(stock.target.abundance) for stock in stocks]
    target_year = [stock.target.year - assessment.first_year for stock in stocks]
    least_row = [NONE if stock.capacity is None else rows(stock.capacity) for stock in stocks]
    depensation = assessment.depensation
    depensation_row = NONE if depensation.constant == 0 else rows(depensation)

    affected = {effect.on for _, effect in assessment.effects}
    if assessment.process_error is not None:
        affected.add("survival")
    columns = list(range(len(herds))) if assessment.varying_grounds else herd_stock
    widths = [(max(columns) + 1) * (on in affected) for on in ("survival", "K")] + [next(numbers)]
    first = rows.block(years * sum(widths))
    survival, capacity, errors = (first + sum(widths[:i]) if widths[i] else NONE for i in range(3))
    at_rest = not affected and all(s.start.constant == 1 and not s.capacity for s in stocks)
    by_ground = np.hsplit(catches, starts([len(ground) for ground in terms])[1:-1])
    layout = Layout(
        herd_stock=integers(herd_stock),
        herd_row=integers(herd_row),
        herd_column=integers(columns),
        place_start=starts([len(place) for place in links]),
        link_herd=integers([herd for place in links for herd, _ in place]),
        link_row=integers([row for place in links for _, row in place]),
        term_catch=catches,
        hunted=np.column_stack([part.any(axis=1) for part in by_ground]),
        r_row=integers(r_row),
        start_row=integers(start_row),
        least_row=integers(least_row),
        target_row=integers(target_row),
        target_year=integers(target_year),
        target_place=integers([_place(s, stock.target, grounds) for s, stock in enumerate(stocks)]),
        floor=np.array([float(stock.floor) for stock in stocks]),
        survival_row=survival,
        capacity_row=capacity,
        yearly_rows=sum(widths),
        first_change=min(int(np.argmax(catches.any(axis=1))), *target_year)
        if at_rest and not parts
        else 0,
        last_target=max(target_year),
        horizon=max(assessment.horizon - assessment.first_year, bool(parts)),
        tracked=len(herds) * (1 + len(parts)),
    )
    pools = groupby(range(len(herds)), lambda h: herds[h].pool)
    return layout, Shape(
        pools=tuple(tuple(pool) for _, pool in pools),
        herds=tuple(zip(herd_stock, herd_row, strict=True)),
        links=tuple(links[: len(grounds)]),
        terms=tuple(
            tuple(
                (row, NONE if error == NONE else errors + error, kind)
                for row, error, kind in ground
            )
            for ground in terms
        ),
        columns=tuple(columns),
        r_rows=tuple(r_row),
        least_rows=tuple(least_row),
        depensation_row=depensation_row,
        survival_row=survival,
        capacity_row=capacity,
        yearly_rows=sum(widths),
        plain_mu=assessment.mu.constant if at_rest and assessment.msy_level is None else None,
    )


def parts_seen(assessment: Assessment) -> list[str]:
    return sorted({series.part for series in assessment.observations if series.part})


def _place(stock: int, target: Target, grounds: list[str]) -> int:
    if target.is_capacity:
        return NONE
    return len(grounds) + stock if target.ground is None else grounds.index(target.ground)


def stock_columns(layout: Layout) -> Integers:
    """The column of factors of each stock's first herd."""
    return np.asarray(layout.herd_column[np.unique(layout.herd_stock, return_index=True)[1]])


def new_state(layout: Layout, rows: int, slopes: int) -> State:
    herds = len(layout.herd_stock)
    return State(*allocate_each(rows, len(layout.r_row), herds, herds * slopes, herds))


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
            elif herd.stock in ground.shares and (herd.area is None or ground.kind != "feeding"):
                links[-1][h] = ground.shares[herd.stock]
    for name in assessment.stock_names:
        links.append({h: ONE for h, herd in enumerate(herds) if herd.stock == name})
    return links


def _terms(
    ground: Ground, rows: RowIndex, numbers: Iterator[int], sexes: bool
) -> dict[tuple[int, int, int], Floats]:
    """Catch terms by multiplier, error and kind. Those alike but for a number are added."""
    terms: dict[tuple[int, int, int], Floats] = {}
    for term in ground.catches:
        factor = term.times.constant
        times, catches = (
            (term.times, term.catches) if factor is None else (ONE, factor * term.catches)
        )
        kind = RATE if term.is_rate else KINDS[term.sex if sexes else None]
        key = rows(times), NONE if term.cv is None else next(numbers), kind
        terms[key] = terms.get(key, 0) + catches
    return terms


def integers(values: list[int]) -> Integers:
    return np.array(values, dtype=np.int64)


def starts(sizes: list[int]) -> Integers:
    return np.cumsum([0, *sizes], dtype=np.int64)


class DrawStatus(NamedTuple):
    """What is known so far about each draw of a batch. The draw comes last."""

    outcome: Integers
    log_likelihood: Floats  # minus infinity unless feasible
    # What the last attempt came to:
    capacity: Floats  # (stock)
    ending: Floats
    miss: Floats
    hit: Flags  # the targets, though perhaps through extinction
    listed: Integers  # room for a list of draws


def new_status(stocks: int, outcome: Integers) -> DrawStatus:
    numbers = np.empty((stocks + 3, len(outcome)))
    numbers[0], numbers[1:] = -np.inf, np.nan
    hit, listed = np.zeros(len(outcome), dtype=bool), np.empty_like(outcome)
    return DrawStatus(outcome, numbers[0], numbers[3:], numbers[1], numbers[2], hit, listed)
