"""The yardstick: the backwards method as one would first write it, compiled with Numba.

One draw at a time, the library's power, and damped Newton with a finite-difference Jacobian.
"""

import numpy as np
from numba import njit

from rorqual.core.arrays import Floats, Integers


@njit
def project(capacity: Floats, r: Floats, shares: Floats, catches: Floats, n: Floats) -> bool:
    """Fill `n` (year, stock), and say whether every stock survives."""
    stocks, grounds = shares.shape
    n[0] = capacity
    for year in range(len(n) - 1):
        for s in range(stocks):
            n[year + 1, s] = n[year, s] * (1 + r[s] * (1 - (n[year, s] / capacity[s]) ** 2.39))
        for g in range(grounds):
            if catches[year, g] > 0:
                present = 0.0
                for s in range(stocks):
                    present += shares[s, g] * n[year, s]
                for s in range(stocks):
                    n[year + 1, s] -= catches[year, g] * shares[s, g] * n[year, s] / present
        for s in range(stocks):
            if n[year + 1, s] <= 0:
                return False
    return True


@njit
def solve(r: Floats, targets: Floats, shares: Floats, catches: Floats, n: Floats) -> Floats:
    """The K's that bring the last row of `n` to the targets; NaN if they are not found."""
    capacity = targets + catches.sum() / len(targets)
    while not project(capacity, r, shares, catches, n):
        capacity = 2 * capacity
    miss, jacobian = np.log(n[-1] / targets), np.empty((len(r), len(r)))
    for _ in range(200):
        if np.abs(miss).max() < 1e-6:
            return capacity
        for j in range(len(r)):
            nudged = capacity.copy()
            nudged[j] *= 1 + 1e-8
            project(nudged, r, shares, catches, n)
            jacobian[:, j] = (np.log(n[-1] / targets) - miss) / 1e-8
        step = np.linalg.solve(jacobian, -miss)
        for _ in range(40):
            trial = capacity * np.exp(step)
            alive = project(trial, r, shares, catches, n)
            if alive and (np.log(n[-1] / targets) ** 2).sum() < (miss**2).sum():
                break
            step /= 2
        capacity, miss = trial, np.log(n[-1] / targets)
    return capacity * np.nan


@njit
def johnston2005(
    uniforms: Floats, catches: Floats, series: Integers, points: Floats, weights: Floats
) -> Floats:
    """Log-likelihoods of the 2005 base case, for uniform numbers by (draw, parameter).

    `points` holds year, ground and ln(index); `series` says where each series starts.
    """
    to_target, whole = np.empty((1999 - 1904 + 1, 2)), np.empty((2003 - 1904 + 1, 2))
    low, high = np.array([5132.0, 2210.0]), np.array([12471.0, 5865.0])
    found = np.full(len(uniforms), np.nan)
    for i, u in enumerate(uniforms):
        shares = np.array([[1, 0, u[0], 1 - u[0]], [0, 1, 1 - u[1], u[1]]])
        r, targets = 0.126 * u[2::2], low * (high / low) ** u[3::2]
        capacity = solve(r, targets, shares, catches, to_target)
        if np.isnan(capacity[0]):
            continue
        project(capacity, r, shares, catches, whole)
        scores = np.log(np.array([8000.0, 3600.0]) / targets) / np.array([0.111, 0.122])
        found[i] = -0.5 * (scores**2).sum()
        for k, weight in enumerate(weights):
            residuals = points[series[k] : series[k + 1], 2].copy()
            for p in range(len(residuals)):
                year, g = int(points[series[k] + p, 0]), int(points[series[k] + p, 1])
                residuals[p] -= np.log(
                    shares[0, g] * whole[year, 0] + shares[1, g] * whole[year, 1]
                )
            found[i] -= weight * len(residuals) * (np.log(residuals.std()) + 0.5)
    return found
