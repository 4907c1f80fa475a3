"""A slow reference for the solver: scalar dynamics and bisection, sharing no code with it."""

import numpy as np
from numba import njit


@njit
def run(capacity, r, shares, feeding, catches, by_area):
    """Each stock in the last year, and the fewest whales of any stock; 0 if a herd dies.

    With `by_area`, whales keep to their feeding areas and compete there.
    """
    stocks, grounds = shares.shape
    areas = np.flatnonzero(feeding) if by_area else np.zeros(1, np.int64)
    n = np.empty((stocks, len(areas)))
    for s in range(stocks):
        for a in range(len(areas)):
            n[s, a] = capacity[s] * (shares[s, areas[a]] if by_area else 1.0)
    first, rate, total = n.sum(axis=0), np.empty(grounds), n.sum(axis=1)
    crowding, powers, fewest = np.empty(len(areas)), np.empty(len(areas)), capacity.min()
    for year in range(len(catches)):
        for g in range(grounds):
            rate[g] = 0.0
            if catches[year, g] > 0 and not (by_area and feeding[g]):
                for s in range(stocks):
                    rate[g] += shares[s, g] * total[s]
                rate[g] = catches[year, g] / rate[g]
        for a in range(len(areas)):
            crowding[a] = n[:, a].sum()
            powers[a] = (crowding[a] / first[a]) ** 2.39 if by_area else 0.0
        for s in range(stocks):
            hunted, size = 0.0, total[s]
            for g in range(grounds):
                hunted += rate[g] * shares[s, g]
            for a in range(len(areas)):
                power = powers[a] if by_area else (size / capacity[s]) ** 2.39
                local = catches[year, areas[a]] / crowding[a] if by_area else 0.0
                n[s, a] *= 1 + r[s] * (1 - power) - hunted - local
                if n[s, a] <= 0:
                    return np.zeros(stocks), 0.0
            total[s] = n[s].sum()
            fewest = min(fewest, total[s])
    return total, fewest


@njit
def size_for(direction, wanted, by_fewest, model):
    """K's along `direction` that give the `wanted` total in the last year, or fewest whales."""
    low, high = 1.0, 1e9
    for _ in range(24 if by_fewest else 48):
        middle = np.sqrt(low * high)
        last, fewest = run(middle * direction, *model)
        if (fewest if by_fewest else last.sum()) < wanted:
            low = middle
        else:
            high = middle
    return high * direction


@njit
def _imbalance(log_ratio, targets, model):
    """At the least size that reaches the total, the first stock's share less its target share."""
    capacity = size_for(np.array([np.exp(log_ratio), 1.0]), targets.sum(), False, model)
    last, _ = run(capacity, *model)
    return last[0] / last.sum() - targets[0] / targets.sum(), capacity


def all_roots(targets, model, points=60):
    """Every pair of K's that a scan of their ratio brackets."""
    scan = np.linspace(-5, 5, points)
    signs = np.array([_imbalance(x, targets, model)[0] for x in scan])
    roots = []
    for i in np.flatnonzero(signs[:-1] * signs[1:] < 0):
        low, high = scan[i], scan[i + 1]
        for _ in range(32):
            miss, capacity = _imbalance((low + high) / 2, targets, model)
            low, high = ((low + high) / 2, high) if miss * signs[i] > 0 else (low, (low + high) / 2)
        if np.allclose(run(capacity, *model)[0], targets, rtol=1e-4):
            roots.append(capacity)
    return roots


def model_of(assessment, values):
    """The arguments of `run` after the K's."""
    years = assessment.stocks[0].target.year - assessment.first_year
    return (
        np.array([stock.r(values) for stock in assessment.stocks]),
        assessment.shares_at(values),
        np.array([ground.kind == "feeding" for ground in assessment.grounds]),
        assessment.catches_at(values)[:years],
        assessment.density_dependence == "feeding",
    )
