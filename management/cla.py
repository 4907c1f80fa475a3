"""The IWC's Catch Limit Algorithm."""

import math

import numpy as np
from pydantic import Field

from ..core.arrays import Floats
from ..core.settings import Settings
from .data import Data, Estimates
from .quadrature import Law, posterior_limit
from .rules import NoLimitError, no_estimate


class CatchLaw(Settings):
    """The algorithm's way from a posterior to a limit, which other estimators can share."""

    quantile: float = Field(0.402, gt=0, lt=1)
    slope: float = Field(3.0, gt=0, le=100)
    protection: float = Field(0.54, ge=0, lt=1)
    lasts: int = Field(5, ge=1, le=1_000)
    phase_out_after: int = Field(8, ge=0)
    phase_out_rate: float = Field(0.2, ge=0, le=1)

    def _phased_out(self, limit: float, since_survey: int) -> Floats:
        first = since_survey - self.phase_out_after
        if first + self.lasts <= 1:
            return np.full(self.lasts, limit)
        left = 1 - self.phase_out_rate * np.arange(first, first + self.lasts)
        return np.asarray(limit * left.clip(0, 1))

    def _in_words(self) -> str:
        return (
            f"no catch below {self.protection:.0%} of K, a slope of {self.slope:.5g} and the "
            f"{self.quantile:.4g} quantile"
        )


class CLA(CatchLaw):
    """The Catch Limit Algorithm of the Revised Management Procedure; not the certified program.

    The limit is a quantile of slope x productivity x (depletion - protection) x whales, over
    the posterior of a simple model of each ground's catches and abundance estimates.

    Args:
        quantile: The quantile, which is how the algorithm is tuned.
        slope: The slope of the control law.
        protection: The depletion below which nothing is caught.
        lasts: The years for which a limit stands, unless a survey comes first.
        phase_out_after: The years after the last survey for which the whole limit is allowed.
        phase_out_rate: The share of the limit that is lost in each further year.
        highest_productivity: The top of the uniform prior on productivity.
        highest_bias: The top of the uniform prior on the surveys' bias.
        likelihood_weight: What the log-likelihood is multiplied by.
        catches_elsewhere: Whether a ground's whales that were caught on other grounds count.
        precision: How closely, as a share, a grid of half the size must give the same limit.

    Example:
        >>> from rorqual.assessments import load_assessment
        >>> data = Data.of(load_assessment("johnston2005/kf"), 2005)
        >>> CLA().limits(data)["east_coast"]  # far below 54% of K
        array([0., 0., 0., 0., 0.])
    """

    highest_productivity: float = Field(0.05, gt=0, le=0.3)
    highest_bias: float = Field(5 / 3, gt=0)
    likelihood_weight: float = Field(1 / 16, gt=0, le=1)
    catches_elsewhere: bool = True
    precision: float = Field(3e-4, ge=1e-5, le=0.1)

    def describe(self) -> str:
        """The rule in words."""
        return f"The IWC's Catch Limit Algorithm, with {self._in_words()}"

    def limits(self, data: Data, rng: np.random.Generator | None = None) -> dict[str, Floats]:
        """See `Rule.limits`. A ground with no estimate, or with one of zero, gets no catch."""
        limits = {}
        for ground in data.grounds:
            found, limits[ground] = data.estimates(ground), np.zeros(self.lasts)
            if not len(found.years):
                data.warn(no_estimate(ground, data.year))
            elif found.values.min() > 0:
                limit = self._nominal(data, ground, found) * data.share(ground)
                limits[ground] = self._phased_out(limit, data.year - int(found.years[-1]))
        return limits

    def _nominal(self, data: Data, ground: str, found: Estimates) -> float:
        catches = data.catches(ground, elsewhere=self.catches_elsewhere)
        # Without any catch depletion says nothing of K, so the algorithm supposes one whale.
        catches = catches[(catches > 0).argmax() :] if catches.any() else np.ones(1)
        law = Law(
            self.quantile, self.slope, self.protection, self.highest_productivity, self.highest_bias
        )
        years = found.years - (data.year - len(catches))
        information = _inverse(found.covariance / self.likelihood_weight)
        limit, gap = posterior_limit(catches, years, found.values, information, law, self.precision)
        if not math.isfinite(limit + gap):
            raise NoLimitError(f"the algorithm fails on {ground}; check its catches and estimates.")
        if gap > max(self.precision, 0.005):
            data.warn(f"the limit on {ground} may be {gap:.1%} out, since its CVs are so small.")
        return limit


def _inverse(covariance: Floats) -> Floats:
    if np.count_nonzero(covariance) == len(covariance):  # which is usual, and much quicker
        return np.diag(1 / covariance.diagonal())
    return np.asarray(np.linalg.inv(covariance), dtype=float)
