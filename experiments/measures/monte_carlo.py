"""Statistics of replicates with their Monte Carlo standard errors (Morris et al. 2019).

Most take arrays by (replicate, ...). A replicate that lacks a value (NaN) is left out of that
value's statistic alone.
"""

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Flags, Floats
from ...estimators.quantiles import with_mcse

Measured = tuple[Floats, Floats]
FEWEST_REPLICATES = 10  # with fewer, a standard error is itself too unsure to judge by
# Whether a fit fails may depend on how wrong it would have been, so a verdict can spare few.
# A truth that cannot exist is no such loss, unless those that are left are a minority.
MOST_FAILED, MOST_WITHOUT_TRUTH = 0.1, 0.5


def representative(usable: ArrayLike, with_truth: ArrayLike, tried: ArrayLike) -> Flags:
    """Whether the `usable` replicates can speak for all that were `tried`."""
    enough_fits = np.greater_equal(usable, np.multiply(with_truth, 1 - MOST_FAILED) - 1e-9)
    return enough_fits & np.greater_equal(with_truth, np.multiply(tried, 1 - MOST_WITHOUT_TRUTH))


def relative(error: Floats, truth: Floats) -> Floats:
    """An error over its truth. If that is 0, the error is none or infinite, and never unknown."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(error == 0, 0.0, error / truth)


def mean(values: Floats) -> Measured:
    known = ~np.isnan(values)
    size = known.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        centre = values.sum(axis=0, dtype=float, where=known) / size
        squares = ((values - centre.astype(values.dtype)) ** 2).sum(
            axis=0, dtype=float, where=known
        )
        return centre, np.where(size > 1, np.sqrt(squares / (size - 1) / size), np.nan)


def median(values: Floats) -> Measured:
    found = np.full((2, *values.shape[1:]), np.nan)
    for cell in np.ndindex(values.shape[1:]):
        column = values[:, *cell]
        if len(known := column[~np.isnan(column)]):
            with np.errstate(invalid="ignore"):  # an infinite error may lie beside it
                levels, error = with_mcse(known, 0, len(known))
            found[:, *cell] = levels[0], error if len(known) > 1 else np.nan
    return found[0], found[1]


def root_mean_square(values: Floats) -> Measured:
    square, error = mean(values**2)
    root = np.sqrt(square)
    return root, error / np.where(root > 0, 2 * root, 1)  # by the delta method


def share(hits: Floats) -> Measured:
    """Of values that are 1 or 0."""
    proportion, error = mean(hits)
    return proportion, error * np.sqrt(1 - 1 / np.maximum((~np.isnan(hits)).sum(axis=0), 1))


def ratio(above: Floats, below: Floats) -> Measured:
    """Of two means, over the replicates that have both. Its error is by the delta method."""
    above, below = above + 0 * below, below + 0 * above
    with np.errstate(divide="ignore", invalid="ignore"):
        divisor = mean(below)[0]
        found = np.where(divisor == 0, np.nan, mean(above)[0] / divisor)
        return found, mean(above - found * below)[1] / divisor


def covered(truth: Floats, lower: Floats, upper: Floats) -> Floats:
    """1 or 0; or NaN where there is no interval."""
    return np.where(np.isnan(lower + upper), np.nan, (lower <= truth) & (truth <= upper))


def quantile(values: Floats, level: float) -> tuple[float, float]:
    """As the IWC counts them: 5% is the 20th of 400. Its error is from the order statistics."""
    reach = 2 * np.sqrt(level * (1 - level) / len(values))
    levels = np.clip([level - reach, level, level + reach], 0, 1)
    low, middle, high = np.quantile(values, levels, method="weibull")
    # Where few lie beyond it, only the side that is known says how far off it may be.
    error = (high - low) * reach / (2 * (levels[2] - levels[0]))
    return float(middle), float(error) if len(values) > 1 else np.nan


def chance(happened: Flags) -> tuple[float, float]:
    """Its error is Agresti and Coull's, which is not zero when all replicates agree."""
    size, shrunk = len(happened), (happened.sum() + 2) / (len(happened) + 4)
    error = np.sqrt(shrunk * (1 - shrunk) / (size + 4))
    return float(happened.mean()), float(error) if size > 1 else np.nan
