"""Medians and intervals of draws, and how far chance alone may have moved them."""

import sys
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats, Integers

MOST_SORTED = 1 << 17  # numbers; with more, compiled code is worth loading
SELECTED = range(500, 10_000)  # the numbers of draws for which it is quicker


def quantiles(draws: Floats, levels: Sequence[float], counts: Integers | None = None) -> Floats:
    """As np.quantile over the first axis, but several times quicker for many columns.

    `counts` says how many times each draw occurs.
    """
    counts = np.ones(len(draws), dtype=np.int64) if counts is None else counts
    columns, size = np.ascontiguousarray(draws.reshape(len(draws), -1).T), int(counts.sum())
    position = np.array(levels) * (size - 1)
    ranks = np.concatenate([np.floor(position), np.ceil(position)]).astype(np.int64)
    loaded = f"{__package__}.selection" in sys.modules
    if size in SELECTED and (loaded or columns.size >= MOST_SORTED):
        from .selection import order_statistics

        found = order_statistics(columns.astype(np.float64, copy=False), ranks, counts)
    else:
        found = np.sort(columns if (counts == 1).all() else columns.repeat(counts, 1))[:, ranks]
    low, high = found.T.reshape(2, len(position), *draws.shape[1:])
    return np.asarray(low + (high - low) * (position % 1).reshape(-1, *[1] * (draws.ndim - 1)))


def levels_of(interval: float) -> list[float]:
    """Those of the median, and of the lower and upper ends of a central interval."""
    return [0.5, 0.5 - interval / 2, 0.5 + interval / 2]


def median_and_interval(draws: Floats, interval: float) -> Floats:
    """[median, lower, upper] over the first axis."""
    return quantiles(draws, levels_of(interval))


def with_mcse(draws: Floats, interval: float, effective_size: float) -> tuple[Floats, Floats]:
    """[median, lower, upper] over the first axis, and the median's Monte Carlo error.

    The share of draws below the true median has a standard error of 0.5 / sqrt(size).
    """
    reach = min(0.5 / effective_size**0.5, 0.5)
    found = quantiles(draws, [*levels_of(interval), 0.5 - reach, 0.5 + reach])
    return found[:3], np.asarray((found[4] - found[3]) / 2)
