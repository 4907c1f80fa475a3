"""Performance measures with their Monte Carlo standard errors (Morris et al. 2019).

Each takes arrays by (replicate, ...) and returns the measure and its standard error.
"""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Floats
from ...estimators.quantiles import median_mcse, quantiles

Measured = tuple[Floats, Floats]


def mean(values: Floats) -> Measured:
    unknown = np.full(values.shape[1:], np.nan)
    size = len(values)
    return (
        values.mean(axis=0, dtype=float) if size else unknown,
        values.std(axis=0, ddof=1, dtype=float) / size**0.5 if size > 1 else unknown,
    )


def median(values: Floats) -> Measured:
    if len(values) < 2:
        return mean(values)
    return quantiles(values, [0.5])[0], median_mcse(values, len(values))


def root_mean_square(values: Floats) -> Measured:
    square, error = mean(values**2)
    root = np.sqrt(square)
    return root, error / np.where(root > 0, 2 * root, 1)  # by the delta method


def share(hits: Floats) -> Measured:
    """Of values that are 1 or 0."""
    proportion, error = mean(hits)
    return proportion, error * (max(len(hits) - 1, 0) / max(len(hits), 1)) ** 0.5


def accuracy(truth: Floats, estimate: Floats, lower: Floats, upper: Floats) -> dict[str, Measured]:
    error = estimate - truth
    covered = np.where(np.isnan(lower), np.nan, (lower <= truth) & (truth <= upper))
    return {
        "bias": mean(error),
        "relative_bias": mean(error / truth),
        "median_relative_error": median(error / truth),
        "rmse": root_mean_square(error),
        "relative_rmse": root_mean_square(error / truth),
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
    return np.asarray(values.mean(axis=-1, dtype=float))


NORMALISATIONS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "mean_squared": lambda true, estimated: _over_years(true) ** 2,
    "mean_square": lambda true, estimated: _over_years(true**2),
    "variance": lambda true, estimated: true.var(axis=-1, dtype=float),
    "product_of_means": lambda true, estimated: _over_years(true) * _over_years(estimated),
}


def nmse(true: Floats, estimated: Floats, normalisation: str) -> Floats:
    """Of trajectories by (..., year)."""
    return _over_years((estimated - true) ** 2) / NORMALISATIONS[normalisation](true, estimated)
