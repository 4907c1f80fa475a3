"""The production curve of the generalised logistic model."""

import numpy as np

from ..core.arrays import Floats

MU = 2.39  # puts the MSY level at 0.6 K


def mu_for(msy_level: Floats | float, depensation: Floats | float) -> Floats:
    """The mu that puts the greatest production at `msy_level` = N/K; NaN if none does."""
    with np.errstate(all="ignore"):
        log_level = np.log(msy_level)
        halvings = np.minimum(np.log(2) * np.divide(msy_level, depensation), 700)
        elasticity = 1 + halvings / np.expm1(halvings)
        # The slope is zero where ln(1 + mu / elasticity) + mu ln(level) = 0. That is
        # concave in mu, so Newton from far above falls straight to the positive root.
        mu = np.asarray(-50 / log_level)
        for _ in range(30):
            miss = np.log1p(mu / elasticity) + mu * log_level
            mu = mu - miss / (1 / (elasticity + mu) + log_level)
        return np.where((log_level < 0) & (elasticity * log_level > -1), mu, np.nan)
