"""Importance weights: how good they are, and resampling by them."""

import numpy as np

from ...core.arrays import Floats, Integers


def normalised(log_weights: Floats) -> Floats:
    weights = log_weights - log_weights.max()
    np.exp(weights, out=weights)
    weights /= weights.sum()
    return np.asarray(weights)


def effective_size(log_weights: Floats) -> float:
    if not np.isfinite(top := log_weights.max()):
        return 0.0
    weights = np.exp(log_weights - top)
    return float(weights.sum() ** 2 / (weights @ weights))


def log_mean(log_weights: Floats) -> float:
    top = log_weights.max()
    return float(top + np.log(np.exp(log_weights - top).mean()))


def truncated(log_weights: Floats) -> Floats:
    """Capped at the mean times the root of their number, so that no one draw shapes a mixture."""
    return np.asarray(np.minimum(log_weights, log_mean(log_weights) + np.log(len(log_weights)) / 2))


def resample(log_weights: Floats, size: int, rng: np.random.Generator) -> Integers:
    """Indices in ascending order. Systematic, which adds less noise than drawing afresh."""
    cumulative = np.cumsum(normalised(log_weights))
    points = (rng.random() + np.arange(size)) * (cumulative[-1] * (1 - 1e-15) / size)
    return np.asarray(np.searchsorted(cumulative, points, side="right"))


def pareto_k(log_weights: Floats) -> float:
    """The shape of the weights' tail (Vehtari et al. 2024); NaN if they have none to fit.

    ArviZ gives the same number, but takes longer to import than a fit takes to make.
    """
    finite = log_weights[np.isfinite(log_weights)]
    size = int(min(3 * len(finite) ** 0.5, len(finite) / 5))
    if size < 5:
        return np.nan
    largest = np.sort(np.partition(finite, -size - 1)[-size - 1 :])
    excess = np.exp(largest[1:] - largest[-1]) - np.exp(largest[0] - largest[-1])
    if not (quartile := excess[int(size / 4 + 0.5) - 1]) > 0:
        return np.nan
    # Zhang and Stephens (2009): the posterior mean of shape over scale, on a grid.
    points = 30 + int(size**0.5)
    grid = (np.sqrt(points / (np.arange(points) + 0.5)) - 1) / (3 * quartile) - 1 / excess[-1]
    with np.errstate(all="ignore"):
        shapes = np.log1p(np.outer(grid, excess)).mean(axis=1)
        ratio = grid @ normalised(size * (np.log(grid / shapes) - shapes))
        shape = np.log1p(ratio * excess).mean()
    return float((size * shape + 10 * 0.5) / (size + 10))  # as if ten more weights had said 0.5
