"""A first guess at a long trajectory, for `relaxation` to start from.

Going back from the target is stable while a stock is low, and going forwards is stable while
it is near K. The guess finds the K at which the two just meet, and joins them there.
"""

from ...core.arrays import Floats
from ..compiler.lanes import maximum, rows, spread, where
from ..compiler.parts import compiled
from .dynamics import EVERY_LANE, advance, begin, factor
from .equations import TINY
from .layout import Layout, State

EVERY_STOCK = -1
# K starts here, and moves up or down by a factor that shrinks each round.
FIRST_K, FIRST_FACTOR, SHRINKING, ROUNDS = 1e4, 30.0, 0.65, 16
ABOVE, BELOW = 1.01, 0.97  # times the K that was found, so as to be surely on each side of it
OVERFULL = 1.3  # N/K

Work = tuple[Floats, Floats, Floats]  # the path and a spare by (year x herd), and flags by (herd)


@compiled
def guess(layout: Layout, state: State, work: Work, projector: int, free: int) -> None:
    """The path and K of the `free` stock, or of all. Any others keep to the paths they have."""
    capacity, path, n, flags = rows(state.capacity), rows(work[0]), rows(state.n), rows(work[2])
    herds, change = len(layout.herd_stock), FIRST_FACTOR
    first, end = (0, len(layout.r_row)) if free == EVERY_STOCK else (free, free + 1)
    for s in range(first, end):
        capacity[s] = FIRST_K
    for turn in range(ROUNDS + 1):
        _go_back(layout, state, work, projector, first, end)
        for s in range(first, end):
            too_small = spread(0.0)
            for herd in range(herds):
                if layout.herd_stock[herd] == s:
                    too_small += flags[herd]
            if turn < ROUNDS:
                capacity[s] *= where(too_small > 0.0, change, 1 / change)
            capacity[s] *= ABOVE if turn == ROUNDS - 1 else BELOW / ABOVE if turn == ROUNDS else 1.0
        change **= SHRINKING
    # Forwards, until each herd falls on to the path back.
    begin(layout, state)
    for herd in range(herds):
        flags[herd] = 0.0 if first <= layout.herd_stock[herd] < end else 1.0
    for year in range(layout.first_change, layout.last_target + 1):
        for herd in range(herds):
            row = year * herds + herd
            flags[herd] = where(n[herd] > path[row], flags[herd], 1.0)
            n[herd] = path[row] = where(flags[herd] > 0.0, path[row], n[herd])
        advance(
            layout, state, projector, work[1], year, min(year + 1, layout.last_target), EVERY_LANE
        )
    for s in range(first, end):
        capacity[s] *= 1 / BELOW


@compiled
def _go_back(
    layout: Layout, state: State, work: Work, projector: int, first: int, end: int
) -> None:
    """Roughly undo each year for these stocks, and flag herds that come to more than K allows."""
    values, path, n, flags = rows(state.values), rows(work[0]), rows(state.n), rows(work[2])
    herds, caught = len(layout.herd_stock), rows(state.caught)
    for herd in range(herds):
        flags[herd] = 0.0
    for year in range(layout.last_target, layout.first_change - 1, -1):
        for herd in range(herds):
            stock, row = layout.herd_stock[herd], year * herds + herd
            if first <= stock < end and year >= layout.target_year[stock]:
                path[row] = values[layout.herd_row[herd]] * values[layout.target_row[stock]]
            n[herd], caught[herd] = path[row], 0.0
        if year == layout.first_change:
            break
        advance(layout, state, projector, work[1], year - 1, year, EVERY_LANE)
        for herd in range(herds):
            stock, later = layout.herd_stock[herd], path[year * herds + herd]
            if first <= stock < end:
                survival = factor(layout, state, layout.survival_row, stock, year - 1)
                room = values[layout.herd_row[herd]] * rows(state.capacity)[stock]
                room *= factor(layout, state, layout.capacity_row, stock, year - 1)
                overfull = later > OVERFULL * room * maximum(values[layout.start_row[stock]], 1.0)
                growth = (n[herd] / survival + caught[herd]) / maximum(later, TINY * TINY)
                growth = where(overfull, 1.0, maximum(growth, 0.5))
                path[(year - 1) * herds + herd] = (later / survival + caught[herd]) / growth
                flags[herd] = where(overfull, 1.0, flags[herd])
    begin(layout, state)
    for herd in range(herds):
        overfull = path[layout.first_change * herds + herd] > n[herd] + TINY
        flags[herd] = where(overfull, 1.0, flags[herd])
