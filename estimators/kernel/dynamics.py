"""Draws in lanes: putting them there, starting their herds, and taking them through the years."""

from ...core.arrays import Floats
from ..compiler.lanes import Lanes, call, rows, spread
from ..compiler.parts import inlined
from .equations import NONE
from .layout import Layout, State

EVERY_LANE = -1


@inlined
def factor(layout: Layout, state: State, row: int, herd: int, year: int) -> Lanes:
    """A herd's factor in a year, given the layout's `survival_row` or `capacity_row`."""
    if row == NONE:
        return spread(1.0)
    return rows(state.values)[row + year * layout.yearly_rows + layout.herd_column[herd]]


@inlined
def begin(layout: Layout, state: State) -> None:
    """Put every herd at its share of its stock's first year."""
    values, n_slope, stocks = rows(state.values), rows(state.n_slope), len(layout.r_row)
    for herd in range(len(layout.herd_stock)):
        stock = layout.herd_stock[herd]
        share = values[layout.herd_row[herd]] * values[layout.start_row[stock]]
        share *= factor(layout, state, layout.capacity_row, herd, 0)
        rows(state.n)[herd] = share * rows(state.capacity)[stock]
        rows(state.caught)[herd] = 0.0
        for j in range(stocks):
            n_slope[herd * stocks + j] = 0.0
        n_slope[herd * stocks + stock] = share


@inlined
def advance(
    layout: Layout, state: State, projector: int, history: Floats, first: int, end: int, busy: int
) -> None:
    """From year `first` to `end`, with code from `equations.projector`."""
    values, capacity, n, n_slope, caught = state
    catches, hunted = layout.term_catch, layout.hunted
    call(
        projector, values, capacity, n, n_slope, history, caught, catches, hunted, first, end, busy
    )


@inlined
def at_place(
    layout: Layout, state: State, place: int, table: Lanes, first: int, step: int
) -> Lanes:
    """The part of some quantity that is at `place`; herd h's is table[first + h * step]."""
    total = spread(0.0)
    for link in range(layout.place_start[place], layout.place_start[place + 1]):
        share = rows(state.values)[layout.link_row[link]]
        total += share * table[first + layout.link_herd[link] * step]
    return total
