"""Draws in lanes: putting them there, starting their herds, and taking them through the years."""

from typing import Any

from numba import types

from ...core.arrays import Floats
from ..compiler.lanes import Lanes, call, rows, spread
from ..compiler.parts import chosen, inlined
from . import ages
from .layout import Layout, State, factor

EVERY_LANE = -1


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


def _advance_pooled(
    layout: Layout, state: State, projector: Any, history: Floats, first: int, end: int, busy: int
) -> None:
    values, capacity, n, n_slope, caught = state
    catches, hunted = layout.term_catch, layout.hunted
    call(
        projector, values, capacity, n, n_slope, history, caught, catches, hunted, first, end, busy
    )


def _advance_aged(
    layout: Layout, state: State, projector: Any, history: Floats, first: int, end: int, busy: int
) -> None:
    ages.advance(layout, state, projector, history, first, end)


# From year `first` to `end`, with code from `equations.projector` or with `ages.Classes`. Each
# kind has a kernel of its own, so neither is compiled, or slowed, for the other's sake.
advance = chosen(
    lambda *kinds: _advance_pooled if kinds[2] in types.integer_domain else _advance_aged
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
