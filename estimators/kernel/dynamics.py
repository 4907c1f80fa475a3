"""Draws in lanes: putting them there, starting their herds, and taking them through the years."""

from ...core.arrays import Floats, Integers
from .equations import TINY
from .lanes import WIDTH, Lanes, call, inlined, rows, spread
from .layout import NONE, Layout, State

__all__ = [
    "EVERY_LANE",
    "TINY",
    "at_place",
    "begin",
    "factor",
    "fill",
    "gather",
    "march",
    "scatter",
]

EVERY_LANE = -1


@inlined
def gather(into: Floats, table: Floats, draws: Integers, first: int) -> None:
    """Fill the lanes with the columns draws[first:] of a table, repeating the last if need be.

    `draws` must be in ascending order.
    """
    last = first + WIDTH - 1
    side_by_side = last < len(draws) and draws[last] - draws[first] == WIDTH - 1
    for row in range(len(table)):
        if side_by_side:
            rows(into)[row] = rows(table[row, draws[first] :])[0]
            continue
        for lane in range(WIDTH):
            into[row, lane] = table[row, draws[min(first + lane, len(draws) - 1)]]


@inlined
def fill(lanes: Floats, table: Floats, first: int) -> None:
    """Copy a table's columns from `first` to the lanes, repeating the last if need be."""
    for row in range(len(table)):
        if first + WIDTH <= table.shape[1]:
            rows(lanes)[row] = rows(table[row, first:])[0]
            continue
        for lane in range(WIDTH):
            lanes[row, lane] = table[row, min(first + lane, table.shape[1] - 1)]


@inlined
def scatter(lanes: Floats, table: Floats, first: int) -> None:
    """Copy the lanes to a table's columns from `first`, as far as it has rows and columns."""
    for row in range(len(table)):
        if first + WIDTH <= table.shape[1]:
            rows(table[row, first:])[0] = rows(lanes)[row]
            continue
        for lane in range(table.shape[1] - first):
            table[row, first + lane] = lanes[row, lane]


@inlined
def factor(layout: Layout, state: State, row: int, stock: int, year: int) -> Lanes:
    """A stock's factor in a year, given the layout's `survival_row` or `capacity_row`."""
    if row == NONE:
        return spread(1.0)
    return rows(state.values)[row + year * layout.yearly_rows + stock]


@inlined
def begin(layout: Layout, state: State) -> None:
    """Put every herd at its share of its stock's first year."""
    values, n_slope, stocks = rows(state.values), rows(state.n_slope), len(layout.r_row)
    for herd in range(len(layout.herd_stock)):
        stock = layout.herd_stock[herd]
        share = values[layout.herd_row[herd]] * values[layout.start_row[stock]]
        share *= factor(layout, state, layout.capacity_row, stock, 0)
        rows(state.n)[herd] = share * rows(state.capacity)[stock]
        rows(state.caught)[herd] = 0.0
        for j in range(stocks):
            n_slope[herd * stocks + j] = 0.0
        n_slope[herd * stocks + stock] = share


@inlined
def march(
    layout: Layout, state: State, marcher: int, history: Floats, first: int, end: int, busy: int
) -> None:
    """From year `first` to `end`, with code from `equations.marcher`."""
    values, capacity, n, n_slope, caught = state
    catches, hunted = layout.term_catch, layout.hunted
    call(marcher, values, capacity, n, n_slope, history, caught, catches, hunted, first, end, busy)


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
