"""Medians and intervals of draws, and how far chance alone may have moved them."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats


def quantiles(draws: Floats, levels: Sequence[float]) -> Floats:
    """As np.quantile over the first axis, but several times quicker for many columns."""
    ordered = np.array(np.moveaxis(draws, 0, -1), order="C")
    ordered.sort()
    position = np.array(levels) * (len(draws) - 1)
    low, high = (
        ordered[..., np.floor(position).astype(int)],
        ordered[..., np.ceil(position).astype(int)],
    )
    return np.asarray(np.moveaxis(low + (high - low) * (position % 1), -1, 0))


def median_and_interval(draws: Floats, interval: float) -> Floats:
    """[median, lower, upper] over the first axis."""
    return quantiles(draws, [0.5, 0.5 - interval / 2, 0.5 + interval / 2])


def median_mcse(draws: Floats, effective_size: float) -> Floats:
    """The share of draws below the true median has a standard error of 0.5 / sqrt(size)."""
    reach = min(0.5 / effective_size**0.5, 0.5)
    low, high = quantiles(draws, [0.5 - reach, 0.5 + reach])
    return np.asarray((high - low) / 2)
