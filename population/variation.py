"""What differs from year to year: chance shocks, and the effects of covariates."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.expressions import Expression, Values

ZERO = Expression.parse(0)


@dataclass(frozen=True)
class Effect:
    """In year y, K or survival is multiplied by exp(size x covariate[y])."""

    on: Literal["K", "survival"]
    covariate: Floats  # (year)
    size: Expression


@dataclass(frozen=True)
class ProcessError:
    """Lognormal factors on the whales that reach the next year, independent between stocks."""

    size: Expression  # of the logs, whatever their autocorrelation
    scale: Literal["sd", "variance"] = "sd"  # which of the two `size` is
    autocorrelation: Expression = ZERO
    centre: Literal["mean", "median"] = "mean"  # which of the two is 1

    def sd(self, values: Values) -> Floats | float:
        """The standard deviation of the logs; NaN where a prior's far tail makes it negative."""
        size = np.asarray(self.size(values))
        size = np.where(size >= 0, size, np.nan)
        return size if self.scale == "sd" else np.sqrt(size)

    def shocks(self, values: Values, scores: Floats) -> Floats:
        """The factors, from independent standard normal `scores` by (year, ...)."""
        sd = self.sd(values)
        logs = sd * autocorrelated(scores, self.autocorrelation(values))
        if self.centre == "mean":
            logs -= sd**2 / 2
        return np.exp(logs, out=logs)


class Shocks(NamedTuple):
    """The chance factors of some histories. Each is None if the model has none."""

    process: Floats | None = None  # on the whales that reach the next year, by (year, stock, ...)
    catches: Floats | None = None  # by (year, catch term that has a cv, ...)


class Factors(NamedTuple):
    """All that multiplies the dynamics. Each is None, or broadcasts to the shape given."""

    survival: Floats | None  # (year, stock, draw)
    capacity: Floats | None  # (year, stock, draw)
    catches: Floats | None  # (year, catch term that has a cv, draw)


def autocorrelated(scores: Floats, rho: Floats | float) -> Floats:
    """A stationary first-order autoregression with variance 1, along the first axis."""
    if not np.any(rho):
        return scores
    with np.errstate(invalid="ignore"):
        series = np.sqrt(1 - np.square(rho)) * scores
    series[0] = scores[0]
    for year in range(1, len(series)):
        series[year] += rho * series[year - 1]
    return np.asarray(series)


def log_sd(cv: Floats | float) -> Floats:
    """The standard deviation of the logs of a lognormal with this CV."""
    return np.asarray(np.sqrt(np.log1p(np.square(cv))))
