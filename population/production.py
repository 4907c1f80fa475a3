"""The production curve of a stock without ages, and where it peaks."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats

HALVINGS = 45  # of the range in which the peak is sought


class Optimum(NamedTuple):
    """The largest catch that a stock can bear for ever, in ordinary years. Each is by stock."""

    catch: Floats  # MSY
    rate: Floats  # MSYR
    whales: Floats  # N_MSY

    def at(self, capacity: Floats) -> "Optimum":
        """From that of a stock whose K is 1."""
        return Optimum(self.catch * capacity, self.rate + 0 * capacity, self.whales * capacity)


@np.errstate(all="ignore")
def optimum(r: Floats, mu: Floats | float, depensation: Floats | float) -> Optimum:
    """For a K of 1."""
    level = np.asarray((1 + mu) ** (-1 / mu))
    if np.any(depensation):
        step = (1 - level) / 2  # depensation can only move the peak up
        for _ in range(HALVINGS):
            tried = level + step
            rising = _elasticity(tried, depensation) * (tried**-mu - 1) > mu
            level, step = np.where(rising, tried, level), step / 2
    rate = r * (1 - level**mu) * (1 - np.exp2(-np.divide(level, depensation)))
    return Optimum(rate * level, rate, level + 0 * rate)


@np.errstate(all="ignore")
def mu_for(msy_level: Floats | float, depensation: Floats | float) -> Floats:
    """The mu that puts the greatest production at `msy_level` = N/K; NaN if none does."""
    log_level, elasticity = np.log(msy_level), _elasticity(msy_level, depensation)
    # The slope is zero where ln(1 + mu / elasticity) + mu ln(level) = 0. That is
    # concave in mu, so Newton from far above falls straight to the positive root.
    mu = np.asarray(-50 / log_level)
    for _ in range(30):
        miss = np.log1p(mu / elasticity) + mu * log_level
        mu = mu - miss / (1 / (elasticity + mu) + log_level)
    return np.where((log_level < 0) & (elasticity * log_level > -1), mu, np.nan)


def _elasticity(level: Floats | float, depensation: Floats | float) -> Floats:
    """Of production to N, but for crowding."""
    halvings = np.minimum(np.log(2) * np.divide(level, depensation), 700)
    return np.asarray(1 + halvings / np.expm1(halvings))
