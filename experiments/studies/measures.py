"""Performance measures with their Monte Carlo standard errors (Morris et al. 2019).

Each takes arrays by (replicate, ...) and returns the measure and its standard error. A
replicate that lacks a value (NaN) is left out of that value's measure alone.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Flags, Floats
from ...estimators.quantiles import with_mcse

Measured = tuple[Floats, Floats]
# Relative errors explode if 2% of the truths are below this share of their median.
NEAR_ZERO = 1 / 3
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


def accuracy(truth: Floats, estimate: Floats, lower: Floats, upper: Floats) -> dict[str, Measured]:
    error = estimate - truth
    covered = np.where(np.isnan(lower + upper), np.nan, (lower <= truth) & (truth <= upper))
    return {
        "bias": mean(error),
        "relative_bias": mean(relative(error, truth)),
        "median_relative_error": median(relative(error, truth)),
        "rmse": root_mean_square(error),
        "relative_rmse": root_mean_square(relative(error, truth)),
        "coverage": share(covered),
        "interval_width": mean(upper - lower),
    }


def paired(truth: Floats, estimate: Floats, rival: Floats) -> dict[str, Measured]:
    """One estimator less another, on the same data."""
    return {
        "relative_bias_difference": mean((estimate - rival) / truth),
        "absolute_error_difference": mean((abs(estimate - truth) - abs(rival - truth)) / truth),
    }


def _over_years(values: Floats) -> Floats:
    return mean(np.moveaxis(values, -1, 0))[0]


NORMALISATIONS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "mean_squared": lambda true, estimated: _over_years(true) ** 2,
    "mean_square": lambda true, estimated: _over_years(true**2),
    "variance": lambda true, estimated: _over_years((true - _over_years(true)[..., None]) ** 2),
    "product_of_means": lambda true, estimated: _over_years(true) * _over_years(estimated),
}


def nmse(true: Floats, estimated: Floats, normalisation: str) -> Floats:
    """Of trajectories by (..., year), over the years that are estimated."""
    true = np.where(np.isnan(estimated), np.nan, true)
    return _over_years((estimated - true) ** 2) / NORMALISATIONS[normalisation](true, estimated)
