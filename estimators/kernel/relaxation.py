"""Solves for a whole trajectory at once, where no K that can be written down hits the target.

While a stock is low, any error in it grows at r. After some centuries of that, one rounding
step in K decides between recovery and extinction. The trajectory itself is well determined,
by K before the depletion and by the target after it. So every year's herds are made unknowns
beside the K's, every year's dynamics an equation, and Newton's method solves them together.
"""

from typing import NamedTuple

from ...core.arrays import Floats, Integers
from ..compiler.lanes import (
    WIDTH,
    Lanes,
    allocate_each,
    gather,
    magnitude,
    maximum,
    minimum,
    rows,
    scatter,
    spread,
    where,
)
from ..compiler.parts import compiled
from .dynamics import EVERY_LANE, advance, at_place, begin
from .equations import TINY
from .layout import Layout, State, factor

MOST_STEPS = 15  # and as many again for each sweep
SETTLED = 1e-10  # the largest relative error left in any equation
RIDGE = 1e-13
LONGEST_FOR_K, LONGEST_FOR_HERDS = 0.2, 0.7  # steps, as shares
EVERY_STOCK = -1
# K starts here, and moves up or down by a factor that shrinks each round.
FIRST_K, FIRST_FACTOR, SHRINKING, ROUNDS = 1e4, 30.0, 0.65, 16
ABOVE, BELOW = 1.01, 0.97  # times the K that was found, so as to be surely on each side of it
OVERFULL = 1.3  # N/K

Work = tuple[Floats, Floats, Floats]  # the path and a spare by (year x herd), and flags by (herd)


class Paths(NamedTuple):
    """Working memory. A year's unknowns are the relative changes in each K and each herd."""

    path: Floats  # (year x herd)
    spare: Floats  # likewise
    band: Floats  # the upper band of the normal equations, by (unknown x offset)
    step: Floats  # their right-hand side, and then their solution, by (unknown)
    equation: Floats  # the coefficients of one equation, on two years' unknowns
    flags: Floats  # (herd)


def new_paths(layout: Layout) -> Paths:
    years, herds = layout.last_target + 1, len(layout.herd_stock)
    size = herds + len(layout.r_row)
    sizes = years * herds, years * herds, 2 * years * size**2, years * size, 2 * size, herds
    return Paths(*allocate_each(*sizes))


def relax(
    layout: Layout,
    state: State,
    work: Paths,
    marchers: tuple[int, int],
    sweeps: int,
    table: Floats,
    draws: Integers,
    found: Floats,
) -> None:
    """Fill `found`, by (each K, then the largest error left, then the path; these draws).

    The marchers have no slopes, and a slope for each of a year's unknowns. The stocks are
    guessed together, and then each in turn, given the others, `sweeps` times.
    """
    stocks, errors = len(layout.r_row), work.flags[:1]
    for first in range(0, len(draws), WIDTH):
        gather(state.values, table, draws, first)
        for turn in range(-1, sweeps * stocks):
            free = EVERY_STOCK if turn < 0 else turn % stocks
            guess(layout, state, (work.path, work.spare, work.flags), marchers[0], free)
        for _ in range(MOST_STEPS * (1 + sweeps)):
            rows(errors)[0] = _linearise(layout, state, work, marchers[1])
            unsettled = False
            for lane in range(WIDTH):
                unsettled |= errors[0, lane] > SETTLED
            if not unsettled:
                break
            _eliminate(work, layout.first_change * len(work.equation) // 2)
            _step(layout, state, work, rows(errors)[0])
        scatter(state.capacity, found[:stocks], first)
        scatter(errors, found[stocks : stocks + 1], first)
        scatter(work.path, found[stocks + 1 :], first)


@compiled
def _linearise(layout: Layout, state: State, work: Paths, projector: int) -> Lanes:
    """Set up the normal equations for a step, and return the largest error at present."""
    path, n, n_slope, equation = (
        rows(work.path),
        rows(state.n),
        rows(state.n_slope),
        rows(work.equation),
    )
    stocks, herds = len(layout.r_row), len(layout.herd_stock)
    size, worst = stocks + herds, spread(0.0)
    for i in range(len(work.band)):
        rows(work.band)[i] = 0.0 if i % (2 * size) else RIDGE
    for i in range(len(work.step)):
        rows(work.step)[i] = 0.0
    begin(layout, state)
    for herd in range(herds):
        for year in range(layout.first_change + 1):
            path[year * herds + herd] = n[herd]
        equation[layout.herd_stock[herd]], equation[stocks + herd] = 1.0, -1.0
        _add(work, layout.first_change * size, size, spread(0.0))
    for year in range(layout.first_change, layout.last_target):
        for herd in range(herds):
            n[herd] = path[year * herds + herd]
            for j in range(size):
                n_slope[herd * size + j] = 0.0
            n_slope[herd * size + stocks + herd] = n[herd]
        advance(layout, state, projector, work.spare, year, year + 1, EVERY_LANE)
        for s in range(stocks):  # each K is carried from year to year, to keep the band narrow
            equation[s], equation[size + s] = 1.0, -1.0
            _add(work, year * size, size + s + 1, spread(0.0))
        for herd in range(herds):
            later = path[(year + 1) * herds + herd]
            scale = 1.0 / maximum(maximum(later, path[year * herds + herd]), TINY)
            for j in range(size):
                equation[j] = scale * n_slope[herd * size + j]
            for s in range(stocks):
                equation[s] *= rows(state.capacity)[s]
            equation[size + stocks + herd], error = 0.0 - scale * later, scale * (n[herd] - later)
            _add(work, year * size, size + stocks + herd + 1, error)
            worst = maximum(worst, magnitude(error))
    for s in range(stocks):
        year, place = layout.target_year[s], layout.target_place[s]
        scale = 1.0 / rows(state.values)[layout.target_row[s]]
        for link in range(layout.place_start[place], layout.place_start[place + 1]):
            herd, share = layout.link_herd[link], rows(state.values)[layout.link_row[link]]
            equation[stocks + herd] = scale * share * path[year * herds + herd]
        error = scale * at_place(layout, state, place, path, year * herds, 1) - 1.0
        _add(work, year * size, size, error)
        worst = maximum(worst, magnitude(error))
    return worst


@compiled
def _add(work: Paths, first: int, used: int, error: Lanes) -> None:
    """Add the equation, whose first `used` terms are on the unknowns from `first`, and clear it."""
    equation, across = rows(work.equation), len(work.equation)
    for i in range(used):
        rows(work.step)[first + i] -= equation[i] * error
        for j in range(i, used):
            rows(work.band)[(first + i) * across + j - i] += equation[i] * equation[j]
        equation[i] = 0.0


@compiled
def _eliminate(work: Paths, first: int) -> None:
    """Gaussian elimination, from unknown `first` on. The equations are positive definite."""
    band, step, across, unknowns = (
        rows(work.band),
        rows(work.step),
        len(work.equation),
        len(work.step),
    )
    for i in range(first, unknowns):
        band[i * across] = pivot = 1.0 / band[i * across]
        reach = min(across - i % (across // 2), unknowns - i)
        for j in range(1, reach):
            multiple = band[i * across + j] * pivot
            step[i + j] -= multiple * step[i]
            for k in range(j, reach):
                band[(i + j) * across + k - j] -= multiple * band[i * across + k]
    for i in range(unknowns - 1, first - 1, -1):
        for j in range(1, min(across, unknowns - i)):
            step[i] -= band[i * across + j] * step[i + j]
        step[i] *= band[i * across]


@compiled
def _step(layout: Layout, state: State, work: Paths, error: Lanes) -> None:
    """Settled lanes stay as they are, so that a draw's result does not depend on its neighbours."""
    step, stocks, herds = rows(work.step), len(layout.r_row), len(layout.herd_stock)
    size, longest = stocks + herds, spread(0.0)
    for i in range(layout.first_change * size, len(work.step)):
        limit = LONGEST_FOR_K if i % size < stocks else LONGEST_FOR_HERDS
        longest = maximum(longest, magnitude(step[i]) * (1 / limit))
    fraction, moving = minimum(1.0 / longest, 1.0), error > SETTLED
    for s in range(stocks):
        change = 1.0 + fraction * step[layout.first_change * size + s]
        rows(state.capacity)[s] *= where(moving, change, 1.0)
    for year in range(layout.first_change + 1, layout.last_target + 1):
        for herd in range(herds):
            change = 1.0 + fraction * step[year * size + stocks + herd]
            rows(work.path)[year * herds + herd] *= where(moving, change, 1.0)


@compiled
def guess(layout: Layout, state: State, work: Work, projector: int, free: int) -> None:
    """A first path and K for the `free` stock, or for all. Any others keep to their paths.

    Going back from the target is stable while a stock is low, and going forwards is stable while
    it is near K. This finds the K at which the two just meet, and joins them there.
    """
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
                survival = factor(layout, state, layout.survival_row, herd, year - 1)
                room = values[layout.herd_row[herd]] * rows(state.capacity)[stock]
                room *= factor(layout, state, layout.capacity_row, herd, year - 1)
                overfull = later > OVERFULL * room * maximum(values[layout.start_row[stock]], 1.0)
                growth = (n[herd] / survival + caught[herd]) / maximum(later, TINY * TINY)
                growth = where(overfull, 1.0, maximum(growth, 0.5))
                path[(year - 1) * herds + herd] = (later / survival + caught[herd]) / growth
                flags[herd] = where(overfull, 1.0, flags[herd])
    begin(layout, state)
    for herd in range(herds):
        overfull = path[layout.first_change * herds + herd] > n[herd] + TINY
        flags[herd] = where(overfull, 1.0, flags[herd])
