"""What differs from year to year: chance shocks, and the effects of covariates."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from ..core.arrays import Flags, Floats, Integers
from ..core.expressions import Expression, Values

ZERO = Expression.parse(0)


@dataclass(frozen=True)
class Effect:
    """In year y, K or survival is multiplied by exp(size x covariate[y])."""

    on: Literal["K", "survival"]
    covariate: Floats  # (year)
    size: Expression
    lasting: bool = field(default=True, compare=False)  # false for an event in named years
    linear: bool = False  # if so, it is multiplied by 1 + size x covariate[y] instead

    def logs(self, values: Values) -> Floats:
        """Of its factors, by (year, draw)."""
        products = np.outer(self.covariate, self.size(values))
        return np.asarray(np.log1p(products) if self.linear else products)

    def over(self, years: int) -> Self:
        """Cut short or carried on. A state lasts, but one bad year is not repeated for ever."""
        later = self.covariate[-1]
        if not self.lasting:
            later = 0.0
        elif self.on == "survival" and np.ptp(self.covariate[-2:]):
            later = np.median(self.covariate)
        added = np.full(max(years - len(self.covariate), 0), later)
        return replace(self, covariate=np.append(self.covariate[:years], added))


@dataclass(frozen=True)
class ProcessError:
    """Lognormal factors on the whales that reach the next year, independent between stocks.

    If it has `grounds`, each of them has shocks in place of the stocks, for the whales there.
    """

    size: Expression  # of the logs, whatever their autocorrelation
    scale: Literal["sd", "variance"] = "sd"  # which of the two `size` is
    autocorrelation: Expression = ZERO
    centre: Literal["mean", "median"] = "mean"  # which of the two is 1
    years: tuple[int, int] | None = None  # the first and last that have shocks, if not all
    grounds: tuple[str, ...] = ()

    def acts_in(self, years: Integers) -> Flags:
        first, last = self.years or (years[0], years[-1])
        return (years >= first) & (years <= last)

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

    def scores(self, values: Values, shocks: Floats) -> Floats:
        """The inverse of `shocks`; NaN where they say nothing of their scores."""
        sd, rho = self.sd(values), self.autocorrelation(values)
        with np.errstate(divide="ignore", invalid="ignore"):
            series = (np.log(shocks) + (sd**2 / 2 if self.centre == "mean" else 0)) / sd
            series[1:] = (series[1:] - rho * series[:-1]) / np.sqrt(1 - rho**2)
        return np.where(np.isfinite(series), series, np.nan)


class Shocks(NamedTuple):
    """The chance factors of some histories. Each is None if the model has none."""

    process: Floats | None = None  # on the whales that reach the next year, by (year, source, ...)
    catches: Floats | None = None  # by (year, catch term that has a cv, ...)


class Factors(NamedTuple):
    """All that multiplies the dynamics. Each is None, or broadcasts to the shape given."""

    survival: Floats | None  # (year, stock, draw)
    capacity: Floats | None  # (year, stock, draw)
    catches: Floats | None  # (year, catch term that has a cv, draw)
    # By the position of each ground that has any, factors by (year, draw) on the whales there:
    ground_survival: Mapping[int, Floats]
    ground_capacity: Mapping[int, Floats]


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
