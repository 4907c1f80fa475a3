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
    """The shape of the weights' tail (Vehtari et al. 2024); NaN if they have none to fit."""
    from arviz_stats.base import array_stats

    # As plain weights: given their logs, arviz-stats 0.8 fits the tail of the logs.
    positive = normalised(log_weights[np.isfinite(log_weights)])
    try:
        with np.errstate(all="ignore"):
            return float(array_stats.pareto_khat(positive[None], r_eff=1, tail="right"))
    except ValueError:  # too few weights, or all the same
        return np.nan
