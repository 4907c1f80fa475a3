"""Searches for the K's that hit each draw's targets, keeping every lane busy."""

import math
from typing import NamedTuple

from ...core.arrays import Floats, Integers
from .dynamics import at_place, begin, gather, march
from .lanes import WIDTH, inlined, rows
from .layout import Layout, State
from .newton import BASE_MISS, ENDING, FRACTION, GOING, MISS, Search, bold_step, careful_step


class Method(NamedTuple):
    careful: bool
    rough: bool  # whether to work in single precision
    passes: int  # at most
    close_enough: float  # the miss at which it has arrived; a bold search takes one more step


def solve(
    layout: Layout,
    state: State,
    search: Search,
    marcher: int,
    method: Method,
    table: Floats,
    draws: Integers,
    found: Floats,
) -> None:
    """Improve these draws' K's in place. A lane that finishes takes the next draw.

    `found` is by (each K, then the ending, then the last miss; draw).
    """
    stocks, progress = len(layout.r_row), search.progress
    gather(state.values, table, draws, 0)  # idle lanes too must hold ordinary numbers
    gather(state.capacity, found[:stocks], draws, 0)
    waiting, busy = 0, 0
    while waiting < len(draws) or busy:
        for lane in range(min(WIDTH, len(draws))):
            if not busy >> lane & 1 and waiting < len(draws):
                draw = search.draw[lane] = draws[waiting]
                for row in range(len(table)):
                    state.values[row, lane] = table[row, draw]
                for s in range(stocks):
                    state.capacity[s, lane] = found[s, draw]
                search.passes[lane] = 0
                progress[BASE_MISS, lane], progress[FRACTION, lane] = math.inf, 1.0
                waiting, busy = waiting + 1, busy | 1 << lane
        aim(layout, state, search, marcher, busy)
        if method.careful:
            careful_step(state, search, method.close_enough)
        else:
            bold_step(state, search, method.close_enough)
        for lane in range(WIDTH):
            search.passes[lane] += 1
            ended = progress[ENDING, lane] != GOING or search.passes[lane] == method.passes
            if ended and busy >> lane & 1:
                draw, busy = search.draw[lane], busy ^ 1 << lane
                for s in range(stocks):
                    found[s, draw] = state.capacity[s, lane]
                found[stocks, draw] = progress[ENDING, lane]
                found[stocks + 1, draw] = progress[MISS, lane]


@inlined
def aim(layout: Layout, state: State, search: Search, marcher: int, busy: int) -> None:
    """One pass through the years, giving abundance over target and its Jacobian."""
    stocks, year, aimed = len(layout.r_row), layout.first_change, -1
    begin(layout, state)
    while aimed < layout.last_target:
        end = layout.last_target
        for s in range(stocks):
            if layout.target_year[s] > aimed:
                end = min(end, layout.target_year[s])
        march(layout, state, marcher, state.n, year, end, busy)
        year = aimed = end
        for s in range(stocks):
            if layout.target_year[s] == year:
                place = layout.target_place[s]
                scale = 1.0 / rows(state.values)[layout.target_row[s]]
                rows(search.ratio)[s] = scale * at_place(layout, state, place, rows(state.n), 0, 1)
                for j in range(stocks):
                    slope = at_place(layout, state, place, rows(state.n_slope), j, stocks)
                    rows(search.jacobian)[s * stocks + j] = scale * slope * rows(state.capacity)[j]
