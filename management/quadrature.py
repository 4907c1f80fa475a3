"""The Catch Limit Algorithm's posterior quantile, compiled.

The survey bias integrates out in closed form. What is left is an integral over productivity, by
Fejer's rule, and over depletion, along a ladder of K's for each productivity. Every other node
of either makes a coarser rule for nothing, which says whether the grid was fine enough.
"""

import math
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba import njit

from ..core.arrays import Floats, Integers
from ..core.compiling import cached

GROWTH = 1.4184  # r over productivity, in the algorithm's own model
FIRST_GRID = 16, 48  # intervals of productivity, and of K
MOST_PRODUCTIVITIES = 1024
# A limit below this share of the whales is found as closely as one of that size.
SMALL = 1e-3
ROOT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))

Function = TypeVar("Function", bound=Callable[..., Any])


def _compiled(function: Function) -> Function:
    return cast(Function, njit(error_model="numpy", no_cpython_wrapper=True)(function))


class Law(NamedTuple):
    quantile: float
    slope: float
    protection: float
    highest_productivity: float
    highest_bias: float


def posterior_limit(
    catches: Floats,
    years: Integers,
    estimates: Floats,
    information: Floats,
    law: Law,
    precision: float,
) -> tuple[float, float]:
    """The limit for the year after `catches`, and how far off the coarser rules were, as a share.

    `years` are in order and index `catches`. `information` is the inverse covariance of
    ln `estimates`, already weighted down. The grid is refined until `precision` is met.
    """
    across, along = FIRST_GRID
    logs, small = np.log(estimates), SMALL * estimates[-1]
    while True:
        limit, *coarser = _limits(catches, years, logs, information, *_fejer(across), along, *law)
        gap = max(abs(other - limit) for other in coarser) / max(limit, small)
        if gap <= precision or across == MOST_PRODUCTIVITIES:
            return limit, gap
        across, along = 2 * across, 2 * along


@cache
def _fejer(intervals: int) -> tuple[Floats, Floats]:
    """Nodes on (0, 1), and the weights of the whole rule and of its every other node."""
    angles = np.arange(1, intervals) * np.pi / intervals
    weights = np.zeros((2, len(angles)))
    for row, step in enumerate((1, 2)):
        odd, used = np.arange(1, intervals // step, 2), angles[step - 1 :: step]
        series = (np.sin(np.outer(used, odd)) / odd).sum(axis=1)
        weights[row, step - 1 :: step] = np.sin(used) * series
    # Squared, since a small limit turns on the least productive stocks.
    roots = (1 - np.cos(angles)) / 2
    return roots**2, weights * roots


@_compiled
def _project(catches: Floats, r: Floats, capacity: Floats, years: Integers, seen: Floats) -> Floats:
    """[D, dD/dK] at the end, for pairs of r and K. `seen` gets the depletions in `years`."""
    size, survey = len(capacity), 0
    inverse, depletion, slope = 1 / capacity, np.ones(size), np.zeros(size)
    for year in range(len(catches)):
        while survey < len(years) and years[survey] <= year:
            for i in range(size):
                seen[survey, i] = depletion[i]
            survey += 1
        for i in range(size):
            d, taken = depletion[i], catches[year] * inverse[i]
            slope[i] = slope[i] * (1 + r[i] * (1 - 3 * d * d)) + taken * inverse[i]
            depletion[i] = max(d + r[i] * d * (1 - d * d) - taken, 0.0)
    ends = np.empty((2, size))
    for i in range(size):
        ends[0, i], ends[1, i] = depletion[i], slope[i]
    return ends


@_compiled
def _lowest_capacities(catches: Floats, r: Floats, years: Integers) -> tuple[Floats, Floats]:
    """By bisection, the K's that only just survive the catches, and dD/dK there."""
    low, high = np.zeros(len(r)), np.full(len(r), 1.0005 * catches.sum())
    reached, slope, unseen = np.ones(len(r)), np.ones(len(r)), np.empty((0, 0))
    for _ in range(64):
        middle = (low + high) / 2
        ends = _project(catches, r, middle, years[:0], unseen)
        for i in range(len(r)):
            if ends[0, i] > 0:
                high[i], reached[i], slope[i] = middle[i], ends[0, i], ends[1, i]
            else:
                low[i] = middle[i]
        if reached.max() < 2e-3:
            break
    return high, _project(catches, r, high, years[:0], unseen)[1]


@_compiled
def _negative_logs(values: Floats) -> None:
    """In place, to ten digits. The library's log takes one number at a time, and most of ours."""
    bits, powers = values.view(np.int64), np.empty(len(values))
    for i in range(len(bits)):
        power = (bits[i] - ROOT_HALF_BITS) >> 52
        powers[i], bits[i] = np.int32(power), bits[i] - (power << 52)
    for i in range(len(values)):
        s = (values[i] - 1) / (values[i] + 1)
        t = s * s
        series = 1 + t * (1 / 3 + t * (1 / 5 + t * (1 / 7 + t * (1 / 9 + t * (1 / 11)))))
        values[i] = -2 * s * series - powers[i] * math.log(2)


@_compiled
def _log_weights(misses: Floats, information: Floats, highest_bias: float) -> Floats:
    """The likelihood of each column of ln(estimate / whales), summed over the survey bias."""
    surveys, size = misses.shape
    total, squares, mean = information.sum(), np.zeros(size), np.zeros(size)
    for a in range(surveys):
        share = information[a].sum() / total
        for i in range(size):
            mean[i] += share * misses[a, i]
    for a in range(surveys):
        for b in range(surveys):
            entry = information[a, b]
            if entry != 0:
                for i in range(size):
                    squares[i] += entry * (misses[a, i] - mean[i]) * (misses[b, i] - mean[i])
    for i in range(size):
        z = (math.log(highest_bias) - mean[i] - 1 / total) * math.sqrt(total)
        mean[i] -= squares[i] / 2
        if z < -30:  # where erfc underflows
            mean[i] -= z * z / 2 + math.log(-z * math.sqrt(2 * math.pi))
        elif z < 6:
            mean[i] += math.log(math.erfc(-z / math.sqrt(2)) / 2)
    return mean


@_compiled
def _cubic(t: float, start: float, end: float, first: float, last: float) -> float:
    """Hermite's curve on (0, 1), from its values and its slopes at the ends."""
    rise = end - start
    return start + t * (first + t * (3 * rise - 2 * first - last + t * (first + last - 2 * rise)))


@_compiled
def _mass_below(trial: float, grid: Floats, below: Floats, weights: Floats, step: int) -> float:
    limit, slope, density = grid[0], grid[1], grid[2]
    mass, last = 0.0, limit.shape[1] - 1
    for m in range(len(limit)):
        if weights[m] == 0 or trial >= limit[m, last]:
            mass += weights[m] * below[m, last]
            continue
        j, k = 0, last // step
        while k - j > 1:
            middle = (j + k) // 2
            j, k = (middle, k) if limit[m, middle * step] <= trial else (j, middle)
        j, k = j * step, k * step
        start, end, first, final = limit[m, j], limit[m, k], step * slope[m, j], step * slope[m, k]
        t = (trial - start) / (end - start)
        for _ in range(4):
            t -= (_cubic(t, start, end, first, final) - trial) / (first + t * (final - first))
            t = min(t, 1.0) if t > 0 else 0.0
        ends = step * density[m, j], step * density[m, k]
        mass += weights[m] * _cubic(t, below[m, j], below[m, k], *ends)
    return mass


@_compiled
def _quantile(grid: Floats, weights: Floats, step: int, level: float, guess: float) -> float:
    """From every `step`th rung of [limit, its slope, density, the mass beyond either end]."""
    density, beyond, last = grid[2], grid[3], grid.shape[2] - 1
    below, wanted = np.empty(density.shape), 0.0
    for m in range(len(density)):
        f, running = density[m], beyond[m, 0]
        first, below[m, 0] = (4 * f[step] - 3 * f[0] - f[2 * step]) / 2, running
        for j in range(step, last + 1, step):  # the trapezium rule, with its end correction
            running += step * (f[j - step] + f[j]) / 2
            below[m, j] = running - step * ((f[min(j + step, last)] - f[j - step]) / 2 - first) / 12
        wanted += level * weights[m] * (below[m, last] + beyond[m, last])
    low, under = 0.0, _mass_below(0.0, grid, below, weights, step) - wanted
    if not under < 0:
        return 0.0 * under + 0.0  # or NaN
    high, over = guess, _mass_below(guess, grid, below, weights, step) - wanted
    while over < 0 and high < math.inf:
        low, under, high = high, over, 2 * high
        over = _mass_below(high, grid, below, weights, step) - wanted
    for _ in range(200):  # the Illinois method
        trial = (low * over - high * under) / (over - under)
        miss = _mass_below(trial, grid, below, weights, step) - wanted
        if not abs(miss) > 1e-8 * wanted:
            break
        low, under = (high, over) if (miss < 0) != (over < 0) else (low, under / 2)
        high, over = trial, miss
    return trial


def _on_grid(
    catches: Floats,
    years: Integers,
    logs: Floats,
    information: Floats,
    nodes: Floats,
    weights: Floats,
    along: int,
    level: float,
    steepness: float,
    protection: float,
    highest_productivity: float,
    highest_bias: float,
) -> tuple[float, float, float]:
    """The limit; and again from half the productivities, and from half the K's."""
    r, rungs = GROWTH * highest_productivity * nodes, along + 1
    lowest, rising = _lowest_capacities(catches, r, years)
    grid, log_weights = np.zeros((4, len(r), rungs)), np.empty((len(r), rungs))
    capacity, spacing, misses = np.empty(rungs), np.empty(rungs), np.empty((len(years), rungs))
    scales = np.exp(-logs)
    for m in range(len(r)):
        # Even steps in depletion at first, and then in ln K.
        scale = max(0.1 / rising[m], 1e-13 * lowest[m])
        stride = math.log(500 * max(lowest[m], math.exp(logs.max())) / scale) / along
        ratio, reach = math.exp(stride), scale
        for j in range(rungs):
            capacity[j], spacing[j] = lowest[m] + (reach - scale), reach * stride
            reach *= ratio
        ends = _project(catches, np.full(rungs, r[m]), capacity, years, misses)
        for a in range(len(years)):
            for j in range(rungs):
                misses[a, j] *= capacity[j] * scales[a]
        _negative_logs(misses.reshape(-1))
        likelihoods, rate = _log_weights(misses, information, highest_bias), r[m] / GROWTH
        for j in range(rungs):
            d, gain = ends[0, j], ends[1, j] * spacing[j]
            spare = steepness * rate * (d - protection)
            grid[0, m, j] = spare * d * capacity[j]
            grid[1, m, j] = spare * (gain * capacity[j] + d * spacing[j])
            grid[1, m, j] += steepness * rate * gain * d * capacity[j]
            grid[2, m, j], grid[3, m, j] = gain, 1 - d if j else d
            log_weights[m, j] = likelihoods[j]
    best = log_weights.max()
    for m in range(len(r)):
        for j in range(rungs):
            weight = math.exp(log_weights[m, j] - best)
            grid[2, m, j] *= weight
            grid[3, m, j] *= weight
    usual = 0.01 * math.exp(logs[-1])
    limit = _quantile(grid, weights[0], 1, level, usual)
    guess = limit if limit > 0 else usual
    fewer = _quantile(grid, weights[1], 1, level, guess)
    return limit, fewer, _quantile(grid, weights[0], 2, level, guess)


_limits = cached(_on_grid, Path(__file__).read_bytes(), error_model="numpy", nogil=True)
