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
from .guessing import EVERY_STOCK, guess
from .layout import Layout, State

MOST_STEPS = 15  # and as many again for each sweep
SETTLED = 1e-10  # the largest relative error left in any equation
RIDGE = 1e-13
LONGEST_FOR_K, LONGEST_FOR_HERDS = 0.2, 0.7  # steps, as shares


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
