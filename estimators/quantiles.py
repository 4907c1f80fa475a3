"""Medians and intervals of draws, and how far chance alone may have moved them."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats

MOST_SORTED = 1 << 17  # numbers; with more, compiled code is worth loading


def quantiles(draws: Floats, levels: Sequence[float]) -> Floats:
    """As np.quantile over the first axis, but several times quicker for many columns."""
    columns = np.ascontiguousarray(draws.reshape(len(draws), -1).T)
    position = np.array(levels) * (len(draws) - 1)
    ranks = np.concatenate([np.floor(position), np.ceil(position)]).astype(np.int64)
    if columns.size < MOST_SORTED:
        found = np.sort(columns)[:, ranks]
    else:
        from .selection import order_statistics

        found = order_statistics(columns.astype(np.float64, copy=False), ranks)
    low, high = np.split(found.T.reshape(len(ranks), *draws.shape[1:]), 2)
    return np.asarray(low + (high - low) * (position % 1).reshape(-1, *[1] * (draws.ndim - 1)))


def median_and_interval(draws: Floats, interval: float) -> Floats:
    """[median, lower, upper] over the first axis."""
    return quantiles(draws, [0.5, 0.5 - interval / 2, 0.5 + interval / 2])


def median_mcse(draws: Floats, effective_size: float) -> Floats:
    """The share of draws below the true median has a standard error of 0.5 / sqrt(size)."""
    reach = min(0.5 / effective_size**0.5, 0.5)
    low, high = quantiles(draws, [0.5 - reach, 0.5 + reach])
    return np.asarray((high - low) / 2)
