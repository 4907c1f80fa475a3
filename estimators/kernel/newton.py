"""The two kinds of step that one lane can take towards its targets.

Where stocks share a catch that nearly wipes them out, the K's that work lie in a curved
valley a few whales wide: their total is pinned, their ratio hardly at all. A Newton step
along the valley leaves it, and outside it the Jacobian says little about the ratio. Both
kinds of step therefore damp the loose direction (Levenberg-Marquardt) until back inside.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Integers
from .lanes import WIDTH, allocate, compiled
from .layout import State

# How a step leaves a search. It is blocked by extinction, and stalls where abundance turns
# back as K goes on.
GOING, ARRIVED, BLOCKED, STALLED, LOST = range(5)

LONGEST_BOLD, LONGEST_CAREFUL = 0.2, 0.4  # as shares of K
BOLD_DAMPING, CORRECTOR_DAMPING = 0.1, 0.3
CORRECTIONS = 2
SMALLEST_FRACTION = 1e-3
NEAR_MISS = 1.0  # in logs; a search that is stopped this close may have taken the wrong branch
SMALLEST_K, LARGEST_K = 0.5, 1e12
# A herd whose share is exactly 0 is not extinct, though rounding may take it below 0.
EXTINCT = -1e-6


class Search(NamedTuple):
    """Where each lane's search stands. The lane comes last."""

    draw: Integers
    passes: Integers
    corrections: Integers
    ratio: Floats  # abundance / target, by (stock)
    jacobian: Floats  # of the ratio with respect to ln K, by (stock x stock)
    base: Floats  # the best K's so far, by (stock)
    base_ratio: Floats  # (stock)
    base_miss: Floats
    direction: Floats  # the Newton step from the base, as a share of K, by (stock)
    fraction: Floats  # of that step being tried
    # Room for one lane's linear equations:
    wanted: Floats  # the change in the ratio, by (stock)
    system: Floats  # (stock, stock + 1)


def new_search(stocks: int) -> Search:
    counters = (np.zeros(WIDTH, dtype=np.int64) for _ in range(3))
    sizes = [(stocks,), (stocks * stocks,), (stocks,), (stocks,), (), (stocks,), ()]
    tables = (allocate(*size) for size in sizes)
    return Search._make([*counters, *tables, np.zeros(stocks), np.zeros((stocks, stocks + 1))])


@compiled
def bold_step(state: State, search: Search, lane: int, close_enough: float) -> int:
    """Straight for the targets, through extinction if need be. Quick, but it can wander."""
    miss = 0.0
    for s in range(len(search.wanted)):
        search.wanted[s] = 1 - search.ratio[s, lane]
        miss = max(miss, abs(search.wanted[s]))
    longest = _find_step(search, lane, BOLD_DAMPING, True)
    if not math.isfinite(longest):
        return LOST
    _take_step(state, search, lane, min(1.0, LONGEST_BOLD / longest))
    return ARRIVED if miss < close_enough else GOING


@compiled
def careful_step(state: State, search: Search, lane: int, close_enough: float) -> int:
    """Predict and correct, moving the base only to where all herds live and the miss is less."""
    stocks, miss = len(search.wanted), _log_miss(state, search, lane)
    if miss < close_enough:
        return ARRIVED
    if miss < search.base_miss[lane] * (1 - search.fraction[lane] / 4):
        for s in range(stocks):
            search.wanted[s] = -search.ratio[s, lane] * math.log(search.ratio[s, lane])
        longest = _find_step(search, lane, 0.0, False)
        if not math.isfinite(longest):
            return LOST
        search.base_miss[lane] = miss
        for s in range(stocks):
            search.base[s, lane] = state.capacity[s, lane]
            search.base_ratio[s, lane] = search.ratio[s, lane]
            search.direction[s, lane] = search.system[s, stocks]
        _predict(
            state, search, lane, min(1.0, 3 * search.fraction[lane], LONGEST_CAREFUL / longest)
        )
    elif search.base_miss[lane] == np.inf:  # nothing has survived yet
        for s in range(stocks):
            state.capacity[s, lane] *= 1.5
    elif search.corrections[lane] < CORRECTIONS:
        search.corrections[lane] += 1
        for s in range(stocks):
            predicted = search.base_ratio[s, lane] ** (1 - search.fraction[lane])
            search.wanted[s] = predicted - search.ratio[s, lane]
        longest = _find_step(search, lane, CORRECTOR_DAMPING, False)
        _take_step(state, search, lane, min(1.0, LONGEST_CAREFUL / longest))
    elif search.fraction[lane] * min(search.base_miss[lane], 1.0) > SMALLEST_FRACTION:
        _predict(state, search, lane, search.fraction[lane] / 3)
    else:
        _predict(state, search, lane, 0.0)
        return BLOCKED if miss == np.inf and search.base_miss[lane] > NEAR_MISS else STALLED
    for s in range(stocks):
        if state.capacity[s, lane] < SMALLEST_K or state.capacity[s, lane] > LARGEST_K:
            return BLOCKED
    return GOING


@compiled
def _log_miss(state: State, search: Search, lane: int) -> float:
    """The distance from the targets in logs; infinite if a herd is extinct."""
    for herd in range(len(state.n)):
        if not state.n[herd, lane] > EXTINCT:
            return np.inf
    squares = 0.0
    for s in range(len(search.wanted)):
        if not search.ratio[s, lane] > 0:
            return np.inf
        squares += math.log(search.ratio[s, lane]) ** 2
    return math.sqrt(squares)


@compiled
def _predict(state: State, search: Search, lane: int, fraction: float) -> None:
    search.fraction[lane], search.corrections[lane] = fraction, 0
    for s in range(len(search.wanted)):
        state.capacity[s, lane] = search.base[s, lane] * (1 + fraction * search.direction[s, lane])


@compiled
def _take_step(state: State, search: Search, lane: int, fraction: float) -> None:
    for s in range(len(search.wanted)):
        state.capacity[s, lane] *= 1 + fraction * search.system[s, len(search.wanted)]


@compiled
def _find_step(search: Search, lane: int, damping: float, fading: bool) -> float:
    """Leave in the system's last column the step for `wanted`; return its largest part.

    Equations are scaled alike, so that only a real valley is damped and not a stock that is
    merely less sensitive than another. A `fading` damping goes as the valley floor is reached.
    """
    system, jacobian, stocks = search.system, search.jacobian, len(search.wanted)
    for i in range(stocks):
        for j in range(stocks + 1):
            system[i, j] = 0.0
    steepest = 0.0
    for s in range(stocks):
        squares = 0.0
        for j in range(stocks):
            squares += jacobian[s * stocks + j, lane] ** 2
        steepest = max(steepest, squares)
        for i in range(stocks):
            scaled = jacobian[s * stocks + i, lane] / squares
            system[i, stocks] += scaled * search.wanted[s]
            for j in range(stocks):
                system[i, j] += scaled * jacobian[s * stocks + j, lane]
    off_floor = 0.0
    for i in range(stocks):
        off_floor += steepest * system[i, stocks] ** 2
    for i in range(stocks):
        system[i, i] += damping**2 * (min(1.0, off_floor) if fading else 1.0)

    for i in range(stocks):  # Gauss-Jordan; a positive definite system needs no pivoting
        scale = 1 / system[i, i]
        for j in range(i, stocks + 1):
            system[i, j] *= scale
        for row in range(stocks):
            factor = system[row, i] * (row != i)
            for j in range(i, stocks + 1):
                system[row, j] -= factor * system[i, j]
    longest = 0.0
    for s in range(stocks):
        if not abs(system[s, stocks]) <= longest:  # so that NaN is passed on
            longest = abs(system[s, stocks])
    return longest
