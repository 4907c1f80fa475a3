"""Searches for the K's that hit each draw's targets, keeping every lane busy."""

import math
from typing import Any, NamedTuple

from ...core.arrays import Flags, Floats
from ..compiler.lanes import WIDTH, gather, rows, spread
from ..compiler.parts import inlined
from ..engine import UNSOLVED
from .dynamics import advance, at_place, begin
from .equations import NONE
from .layout import DrawStatus, Layout, State
from .newton import (
    ARRIVED,
    BASE_MISS,
    ENDING,
    FRACTION,
    GOING,
    IN_DEBT,
    MISS,
    Search,
    bold_step,
    careful_step,
)

NEAR = 1e-3  # Newton's error is squared at each step, so the step from such a miss mostly does


class SearchSettings(NamedTuple):
    careful: bool
    rough: bool  # whether to work in single precision
    passes: int  # at most
    close_enough: float  # the miss at which it has arrived; a bold search takes one more step


def solve(
    layout: Layout,
    state: State,
    search: Search,
    projector: Any,
    method: SearchSettings,
    logistic: bool,
    table: Floats,
    status: DrawStatus,
    chosen: Flags,
    start: Floats,
) -> int:
    """Search from `start` for the K's of the chosen draws that are unsolved.

    A lane that finishes takes the next draw. Those that arrive, or nearly, are then listed in the
    status, and their number is returned.
    """
    stocks, progress, size = len(layout.r_row), search.progress, 0
    for draw in range(len(chosen)):
        status.listed[size] = draw
        size += chosen[draw] and status.outcome[draw] == UNSOLVED
    if not size:
        return 0
    draws = status.listed[:size]
    gather(state.values, table, draws, 0)  # idle lanes too must hold ordinary numbers
    gather(state.capacity, start, draws, 0)
    waiting, busy = 0, 0
    while waiting < len(draws) or busy:
        for lane in range(min(WIDTH, len(draws))):
            if not busy >> lane & 1 and waiting < len(draws):
                draw = search.draw[lane] = draws[waiting]
                for row in range(len(table)):
                    state.values[row, lane] = table[row, draw]
                for s in range(stocks):
                    state.capacity[s, lane] = start[s, draw]
                search.passes[lane] = 0
                progress[BASE_MISS, lane], progress[FRACTION, lane] = math.inf, 1.0
                waiting, busy = waiting + 1, busy | 1 << lane
        aim(layout, state, search, projector, busy)
        if method.careful:
            careful_step(state, search, method.close_enough)
        else:
            bold_step(layout, state, search, method.close_enough, logistic)
        for lane in range(WIDTH):
            search.passes[lane] += 1
            ended = progress[ENDING, lane] != GOING or search.passes[lane] == method.passes
            if ended and busy >> lane & 1:
                draw, busy = search.draw[lane], busy ^ 1 << lane
                for s in range(stocks):
                    status.capacity[s, draw] = state.capacity[s, lane]
                status.ending[draw], status.miss[draw] = (
                    progress[ENDING, lane],
                    progress[MISS, lane],
                )
    size = 0
    for i in range(len(draws)):
        draw = draws[size] = draws[i]
        ending = status.ending[draw]
        status.hit[draw] = ending == IN_DEBT
        size += ending == ARRIVED or (ending == GOING and status.miss[draw] < NEAR)
    return size


@inlined
def aim(layout: Layout, state: State, search: Search, projector: Any, busy: int) -> None:
    """One pass through the years, giving abundance over target and its Jacobian."""
    stocks, year, aimed = len(layout.r_row), layout.first_change, -1
    begin(layout, state)
    while aimed < layout.last_target:
        end = layout.last_target
        for s in range(stocks):
            if layout.target_year[s] > aimed:
                end = min(end, layout.target_year[s])
        advance(layout, state, projector, state.n, year, end, busy)
        year = aimed = end
        for s in range(stocks):
            if layout.target_year[s] == year:
                place = layout.target_place[s]
                scale = 1.0 / rows(state.values)[layout.target_row[s]]
                reached = rows(state.capacity)[s]
                if place != NONE:
                    reached = at_place(layout, state, place, rows(state.n), 0, 1)
                rows(search.ratio)[s] = scale * reached
                for j in range(stocks):
                    slope = spread(1.0 * (j == s))
                    if place != NONE:
                        slope = at_place(layout, state, place, rows(state.n_slope), j, stocks)
                    rows(search.jacobian)[s * stocks + j] = scale * slope * rows(state.capacity)[j]
