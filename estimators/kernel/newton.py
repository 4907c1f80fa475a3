"""The two kinds of step that one lane can take towards its targets."""

import math
from typing import NamedTuple

import numpy as np

from ...population.arrays import Floats, Integers
from .lanes import WIDTH, allocate, compiled
from .layout import State

# How a step leaves a search.
GOING, ARRIVED, BLOCKED, LOST = 0, 1, 2, 3

LONGEST_STEP = 0.4  # as a share of K
SHORTEST_STEP = 1e-5
# A herd whose share is exactly 0 is not extinct, though rounding may take it below 0.
EXTINCT = -1e-6
SMALLEST_K, LARGEST_K = 0.5, 1e12


class Search(NamedTuple):
    """Where each lane's search stands. The lane comes last."""

    draw: Integers
    passes: Integers
    ratio: Floats  # abundance / target, by (stock)
    jacobian: Floats  # of the ratio with respect to K, by (stock x stock)
    base: Floats  # the best K so far, by (stock)
    base_miss: Floats
    direction: Floats  # the Newton step from the base, as a share of K, by (stock)
    fraction: Floats  # of that step being tried
    system: Floats  # (stock, stock + 1): room for one lane's linear equations


def new_search(stocks: int) -> Search:
    return Search(
        draw=np.zeros(WIDTH, dtype=np.int64),
        passes=np.zeros(WIDTH, dtype=np.int64),
        ratio=allocate(stocks),
        jacobian=allocate(stocks * stocks),
        base=allocate(stocks),
        base_miss=allocate(),
        direction=allocate(stocks),
        fraction=allocate(),
        system=np.zeros((stocks, stocks + 1)),
    )


@compiled
def bold_step(state: State, search: Search, lane: int, close_enough: float) -> int:
    """Newton on the abundances, straight through extinction. Quick, but it can wander."""
    stocks, miss = len(search.system), 0.0
    for s in range(stocks):
        search.system[s, stocks] = 1 - search.ratio[s, lane]
        miss = max(miss, abs(1 - search.ratio[s, lane]))
    longest = _find_direction(state, search, lane)
    if not math.isfinite(longest):
        return LOST
    _move(state, search, lane, min(1.0, LONGEST_STEP / longest))
    return ARRIVED if miss < close_enough else GOING


@compiled
def careful_step(state: State, search: Search, lane: int, close_enough: float) -> int:
    """Damped Newton on the log abundances, which never leaves a herd extinct."""
    stocks, alive, miss = len(search.system), True, 0.0
    for herd in range(len(state.n)):
        alive &= state.n[herd, lane] > EXTINCT
    for s in range(stocks):
        ratio = search.ratio[s, lane]
        alive &= ratio > 0
        search.system[s, stocks] = -ratio * math.log(ratio)
        miss += math.log(ratio) ** 2
    miss = math.sqrt(miss)

    if search.passes[lane] == 1:
        search.base_miss[lane], search.fraction[lane] = np.inf, 1.0
    if alive and miss < search.base_miss[lane] * (1 - search.fraction[lane] / 4):
        if miss < close_enough:
            return ARRIVED
        search.base_miss[lane] = miss
        longest = _find_direction(state, search, lane)
        if not math.isfinite(longest):
            return LOST
        _move(state, search, lane, min(1.0, 3 * search.fraction[lane], LONGEST_STEP / longest))
    elif search.base_miss[lane] == np.inf:  # nothing has survived yet
        for s in range(stocks):
            state.capacity[s, lane] *= 4
    elif search.fraction[lane] > SHORTEST_STEP:
        _move(state, search, lane, search.fraction[lane] / 3)
    else:
        _move(state, search, lane, 0.0)
        return LOST if alive else BLOCKED
    for s in range(stocks):
        if not SMALLEST_K < state.capacity[s, lane] < LARGEST_K:
            return BLOCKED
    return GOING


@compiled
def _move(state: State, search: Search, lane: int, fraction: float) -> None:
    search.fraction[lane] = fraction
    for s in range(len(search.system)):
        state.capacity[s, lane] = search.base[s, lane] * (1 + fraction * search.direction[s, lane])


@compiled
def _find_direction(state: State, search: Search, lane: int) -> float:
    """Make the present K the base, and return the largest part of the step from it."""
    system, stocks = search.system, len(search.system)
    for s in range(stocks):
        search.base[s, lane] = state.capacity[s, lane]
        for j in range(stocks):
            system[s, j] = search.jacobian[s * stocks + j, lane] * state.capacity[j, lane]
    _eliminate(system)
    longest = 0.0
    for s in range(stocks):
        search.direction[s, lane] = system[s, stocks]
        if not abs(system[s, stocks]) <= longest:  # so that NaN is passed on
            longest = abs(system[s, stocks])
    return longest


@compiled
def _eliminate(system: Floats) -> None:
    """Gauss-Jordan with pivoting; the last column becomes the solution."""
    size = len(system)
    for i in range(size):
        pivot = i
        for row in range(i + 1, size):
            if abs(system[row, i]) > abs(system[pivot, i]):
                pivot = row
        scale = 1 / system[pivot, i]
        for j in range(i, size + 1):
            chosen = system[pivot, j] * scale
            system[pivot, j] = system[i, j]
            system[i, j] = chosen
        for row in range(size):
            factor = system[row, i]
            if row != i:
                for j in range(i, size + 1):
                    system[row, j] -= factor * system[i, j]
