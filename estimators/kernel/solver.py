"""Searches for the K's that hit each draw's targets, keeping every lane busy."""

import math

from ...core.arrays import Floats, Integers
from .dynamics import advance, at_place, begin, load
from .lanes import WIDTH, compiled, rows
from .layout import Layout, State
from .newton import GOING, Search, bold_step, careful_step

IDLE = -1
CAREFULLY = 1e-7  # the miss at which careful steps have arrived


@compiled
def solve(
    layout: Layout,
    state: State,
    search: Search,
    values: Floats,
    capacity: Floats,
    endings: Integers,
    bold_passes: int,
    careful_passes: int,
    close_enough: float,
) -> None:
    """Improve `capacity` (stock, draw) in place. A lane that finishes takes the next draw.

    If bold steps do not arrive, careful ones start again from the same K's.
    """
    draws = values.shape[1]
    waiting, busy = 0, 0
    for lane in range(WIDTH):
        search.draw[lane] = IDLE
        load(state, lane, values, capacity, 0)  # idle lanes must hold ordinary numbers
    while waiting < draws or busy:
        for lane in range(WIDTH):
            if search.draw[lane] == IDLE and waiting < draws:
                load(state, lane, values, capacity, waiting)
                search.draw[lane], search.passes[lane] = waiting, 0
                search.base_miss[lane], search.fraction[lane] = math.inf, 1.0
                waiting, busy = waiting + 1, busy + 1
        _aim(layout, state, search)
        for lane in range(WIDTH):
            draw = search.draw[lane]
            if draw == IDLE:
                continue
            search.passes[lane] += 1
            if search.passes[lane] > bold_passes:
                ending = careful_step(state, search, lane, CAREFULLY)
            else:
                ending = bold_step(state, search, lane, close_enough)
                if ending == GOING and search.passes[lane] == bold_passes and careful_passes:
                    load(state, lane, values, capacity, draw)
            if ending != GOING or search.passes[lane] == bold_passes + careful_passes:
                for s in range(len(capacity)):
                    capacity[s, draw] = state.capacity[s, lane]
                endings[draw] = ending
                search.draw[lane], busy = IDLE, busy - 1


@compiled
def _aim(layout: Layout, state: State, search: Search) -> None:
    """One pass through the years, giving abundance over target and its Jacobian."""
    stocks = len(layout.r_row)
    first, last = layout.first_change, 0
    for s in range(stocks):
        first, last = min(first, layout.target_year[s]), max(last, layout.target_year[s])
    begin(layout, state)
    for year in range(first, last + 1):
        for s in range(stocks):
            if layout.target_year[s] == year:
                place = layout.target_place[s]
                scale = 1.0 / rows(state.values)[layout.target_row[s]]
                rows(search.ratio)[s] = scale * at_place(layout, state, place, rows(state.n), 0, 1)
                for j in range(stocks):
                    slope = at_place(layout, state, place, rows(state.n_slope), j, stocks)
                    rows(search.jacobian)[s * stocks + j] = scale * slope * rows(state.capacity)[j]
        if year < last:
            advance(layout, state, year, stocks)
