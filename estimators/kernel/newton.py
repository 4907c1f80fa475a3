"""The two kinds of step that draws can take towards their targets.

Where stocks share a catch that nearly wipes them out, the K's that work lie in a curved
valley a few whales wide: their total is pinned, their ratio hardly at all. A Newton step
along the valley leaves it, and outside it the Jacobian says little about the ratio. Both
kinds of step therefore damp the loose direction (Levenberg-Marquardt) until back inside.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Integers
from ..compiler.lanes import (
    WIDTH,
    Lanes,
    allocate_each,
    exp,
    log,
    magnitude,
    maximum,
    minimum,
    rows,
    spread,
    sqrt,
    where,
)
from ..compiler.parts import compiled, inlined
from .equations import MU_ROW
from .layout import Layout, State

# How a step leaves a search. It is blocked by extinction, and stalls where abundance turns
# back as K goes on. It may also arrive with a herd deep in debt.
GOING, ARRIVED, BLOCKED, STALLED, LOST, IN_DEBT = range(6)

LONGEST_BOLD, LONGEST_CAREFUL = 0.2, 0.4  # as shares of K
BOLD_DAMPING, CORRECTOR_DAMPING = 0.1, 0.3
CORRECTIONS = 2
SMALLEST_FRACTION = 1e-3
NEAR_MISS = 1.0  # in logs; a search that is stopped this close may have taken the wrong branch
SMALLEST_K, LARGEST_K = 0.5, 1e12
# A herd whose share is exactly 0 is not extinct, though rounding may take it below 0.
EXTINCT = -1e-6
DEEP = 0.03  # a debt, as a share of all the whales, that the last step will not repay
LEAST_ROOM, LEAST_ROOM_WANTED = 2e-4, 2e-2  # for growth, in a stock that is plainly below its K

# The rows of a search's progress. The fraction is of the Newton step from the base.
ENDING, MISS, BASE_MISS, FRACTION, CORRECTED = range(5)


class Search(NamedTuple):
    """Where each lane's search stands. The lane comes last."""

    draw: Integers
    passes: Integers
    progress: Floats
    ratio: Floats  # abundance / target, by (stock)
    jacobian: Floats  # of the ratio with respect to ln K, by (stock x stock)
    base: Floats  # the best K's so far, by (stock)
    base_log_ratio: Floats  # (stock)
    direction: Floats  # the Newton step from the base, as a share of K, by (stock)
    step: Floats  # the change wanted in the ratio, and then that in K as a share, by (stock)
    system: Floats  # (stock x stock + 1)


def new_search(stocks: int) -> Search:
    tables = allocate_each(5, stocks, stocks**2, *[stocks] * 4, stocks * (stocks + 1))
    return Search._make([*np.zeros((2, WIDTH), dtype=np.int64), *tables])


@compiled
def bold_step(
    layout: Layout, state: State, search: Search, close_enough: float, logistic: bool
) -> None:
    """Straight for the targets, through extinction if need be. Quick, but it can wander.

    `logistic` says that each target is a stock's own, which would level off at its K.
    """
    capacity, step, miss = rows(state.capacity), rows(search.step), spread(0.0)
    for s in range(len(search.step)):
        step[s] = 1.0 - rows(search.ratio)[s]
        miss = maximum(miss, magnitude(step[s]))
        if logistic:
            _straighten(layout, state, search, s)
    longest = _find_step(search, spread(BOLD_DAMPING), True)
    found, fraction = longest < math.inf, minimum(LONGEST_BOLD / longest, 1.0)
    for s in range(len(search.step)):
        capacity[s] *= where(found, 1.0 + fraction * step[s], 1.0)
    whales = fewest = spread(0.0)
    for herd in range(len(state.n)):
        whales, fewest = whales + rows(state.n)[herd], minimum(fewest, rows(state.n)[herd])
    arrived = where(fewest + DEEP * whales < 0.0, IN_DEBT, ARRIVED)
    rows(search.progress)[MISS] = miss
    rows(search.progress)[ENDING] = where(found, where(miss < close_enough, arrived, GOING), LOST)


@inlined
def _straighten(layout: Layout, state: State, search: Search, s: int) -> None:
    """Put a stock's equation in terms of x / (1 - x^mu)^(1 / mu), where x is N / K.

    That goes on growing exponentially as the stock levels off, and so is nearly linear in K.
    """
    values, ratio = rows(state.values), rows(search.ratio)[s]
    mu, wanted = values[MU_ROW], values[layout.target_row[s]] / rows(state.capacity)[s]
    room = 1.0 - exp(mu * log(minimum(maximum(ratio * wanted, 1e-9), 2.0)))
    room_wanted = 1.0 - exp(mu * log(minimum(maximum(wanted, 1e-9), 2.0)))
    below = (room > LEAST_ROOM) & (room_wanted > LEAST_ROOM_WANTED) & (mu > 0.5)
    change = where(below, room / room_wanted, 1.0)
    aim = exp(log(change) / maximum(mu, 0.5))
    rows(search.step)[s] = where(below, room, 1.0) * (aim - ratio)
    rows(search.jacobian)[s * len(search.step) + s] += where(below, aim * change - ratio, 0.0)


@compiled
def careful_step(state: State, search: Search, close_enough: float) -> None:
    """Predict and correct, moving the base only to where all herds live and the miss is less."""
    capacity, ratio, step = rows(state.capacity), rows(search.ratio), rows(search.step)
    base, base_log, direction = (
        rows(search.base),
        rows(search.base_log_ratio),
        rows(search.direction),
    )
    progress, stocks = rows(search.progress), len(search.step)
    miss, base_miss, fraction = _log_miss(state, search), progress[BASE_MISS], progress[FRACTION]
    # Each lane does one of these, or else goes back and tries a shorter step from its base.
    arrived = miss < close_enough
    better = base_miss * (1.0 - 0.25 * fraction) > miss
    barren = ~better & ~(base_miss < math.inf)  # nothing has survived yet
    correcting = ~better & ~barren & (progress[CORRECTED] < CORRECTIONS)
    retreating = ~(better | barren | correcting)
    stuck = retreating & ~(fraction * minimum(base_miss, 1.0) > SMALLEST_FRACTION)

    for s in range(stocks):
        base_log[s] = where(better, log(ratio[s]), base_log[s])
        predicted = exp((1.0 - fraction) * base_log[s])
        step[s] = where(better, 0.0 - ratio[s] * base_log[s], predicted - ratio[s])
    longest = _find_step(search, where(better, 0.0, CORRECTOR_DAMPING), False)
    reach = minimum(LONGEST_CAREFUL / longest, 1.0)
    fraction = where(retreating, where(stuck, 0.0, fraction * (1 / 3)), fraction)
    fraction = where(better, minimum(reach, 3.0 * fraction), fraction)
    ending = spread(GOING)
    for s in range(stocks):
        base[s] = where(better, capacity[s], base[s])
        direction[s] = where(better, step[s], direction[s])
        moved = capacity[s] * where(barren, 1.5, 1.0 + reach * step[s])
        moved = where(better | retreating, base[s] * (1.0 + fraction * direction[s]), moved)
        capacity[s] = where(arrived, capacity[s], moved)
        ending = where((moved < SMALLEST_K) | (moved > LARGEST_K), BLOCKED, ending)
    walled = ~(miss < math.inf) & (base_miss > NEAR_MISS)
    ending = where(stuck, where(walled, BLOCKED, STALLED), ending)
    ending = where(better & ~(longest < math.inf), LOST, ending)
    progress[ENDING], progress[MISS] = where(arrived, ARRIVED, ending), miss
    progress[BASE_MISS], progress[FRACTION] = where(better, miss, base_miss), fraction
    progress[CORRECTED] = where(correcting, progress[CORRECTED] + 1.0, 0.0)


@compiled
def _log_miss(state: State, search: Search) -> Lanes:
    """The distance from the targets in logs; infinite if a herd is extinct."""
    squares = spread(0.0)
    for s in range(len(search.step)):
        error = where(rows(search.ratio)[s] > 0.0, log(rows(search.ratio)[s]), math.inf)
        squares += error * error
    for herd in range(len(state.n)):
        squares = where(rows(state.n)[herd] > EXTINCT, squares, math.inf)
    return sqrt(squares)


@compiled
def _find_step(search: Search, damping: Lanes, fading: bool) -> Lanes:
    """Turn the change wanted in the ratios into a step in K; return its largest part, or NaN.

    Equations are scaled alike, so that only a real valley is damped and not a stock that is
    merely less sensitive than another. A `fading` damping goes as the valley floor is reached.
    """
    system, jacobian, step = rows(search.system), rows(search.jacobian), rows(search.step)
    stocks = len(search.step)
    across = stocks + 1
    for i in range(stocks * across):
        system[i] = 0.0
    steepest = off_floor = longest = spread(0.0)
    for s in range(stocks):
        squares = spread(0.0)
        for j in range(stocks):
            squares += jacobian[s * stocks + j] * jacobian[s * stocks + j]
        steepest, scale = maximum(steepest, squares), 1.0 / squares
        for i in range(stocks):
            scaled = jacobian[s * stocks + i] * scale
            system[i * across + stocks] += scaled * step[s]
            for j in range(stocks):
                system[i * across + j] += scaled * jacobian[s * stocks + j]
    for i in range(stocks):
        off_floor += steepest * system[i * across + stocks] * system[i * across + stocks]
    for i in range(stocks):
        system[i * across + i] += damping * damping * minimum(off_floor if fading else spread(1), 1)

    for i in range(stocks):  # Gauss-Jordan; a positive definite system needs no pivoting
        scale = 1.0 / system[i * across + i]
        for j in range(i + 1, across):
            system[i * across + j] *= scale
            for row in range(stocks):
                if row != i:
                    system[row * across + j] -= system[row * across + i] * system[i * across + j]
    for s in range(stocks):
        step[s] = system[s * across + stocks]
        longest = maximum(longest, magnitude(step[s])) + 0.0 * step[s]
    return longest
