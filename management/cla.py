"""The IWC's Catch Limit Algorithm."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from ..core.arrays import Floats
from ..core.errors import InputError, at
from ..core.settings import Settings
from ..core.words import listed
from .areas import Member, Period, capped, cascaded, check_area, grounds_of, pooled
from .data import Data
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
        cascade: Combination areas, each a list of grounds, which share one limit by their surveys.
            A list among them is a small area that joins several grounds.
        cap: Medium areas, each a list of grounds, whose limits may not add up to more than its.
        pool: Periods, as [first, last], whose surveys are added up to one estimate of an area.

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
    cascade: list[list[Member]] = []
    cap: list[list[str]] = []
    pool: list[Period] = []

    @field_validator("cascade", "cap", "pool", mode="before")
    @classmethod
    def _one_or_more(cls, given: Any) -> Any:
        if not isinstance(given, list | tuple):
            raise InputError(f"give lists, as in [[A, B], [C, D]], not {given!r:.60}.")
        is_one = given and not any(isinstance(item, list | tuple) for item in given)
        return [given] if is_one else given

    @field_validator("cascade", "cap")
    @classmethod
    def _apart(cls, areas: list[list[Member]]) -> list[list[Member]]:
        if any(len(members) < 2 or [] in members for members in areas):
            raise InputError("an area joins two grounds or more, as in [[A, B]].")
        names = [name for members in areas for name in grounds_of(members)]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"{twice[0]} is named twice; a ground lies in one such area.")
        return areas

    @field_validator("pool")
    @classmethod
    def _in_turn(cls, periods: list[Period]) -> list[Period]:
        backwards = any(first > last for first, last in periods)
        if backwards or any(one[1] >= later[0] for one, later in pairwise(sorted(periods))):
            raise InputError("give periods as [first, last], with no year in two of them.")
        return periods

    def describe(self) -> str:
        """The rule in words."""
        said = [f"The IWC's Catch Limit Algorithm, with {self._in_words()}"]
        said += [f"One limit is shared by {listed(grounds_of(a), None)}" for a in self.cascade]
        said += [f"The sum for {listed(area, None)} is capped" for area in self.cap]
        return ". ".join(said)

    def limits(self, data: Data, rng: np.random.Generator | None = None) -> dict[str, Floats]:
        """See `Rule.limits`. A ground with no estimate, or with one of zero, gets no catch."""
        limits = {}
        for members in self.cascade:
            with at("cascade"):
                check_area(data, grounds := grounds_of(members))
            limit, since_survey = self.of_area(data, grounds)
            for ground, share in cascaded(data, members, self.pool).items():
                if ground in data.grounds:
                    own = limit * share * data.share(ground)
                    limits[ground] = self._phased_out(own, since_survey)
        for ground in data.grounds:
            if ground not in limits:
                limit, since_survey = self.of_area(data, [ground])
                limits[ground] = self._phased_out(limit * data.share(ground), since_survey)
        for grounds in self.cap:
            with at("cap"):
                check_area(data, grounds)
            hunted = [ground for ground in grounds if ground in limits]
            if any(limits[ground].any() for ground in hunted):
                most = self.of_area(data, grounds)[0]
                limits |= zip(hunted, capped([limits[g] for g in hunted], most), strict=True)
        return {ground: limits[ground] for ground in data.grounds}

    def of_area(self, data: Data, grounds: Sequence[str]) -> tuple[float, int]:
        """The limit for some grounds taken as one.

        Args:
            data: All that is known.
            grounds: Their names. They must hold different whales.

        Returns:
            The limit before any phase-out, and the years since the area's latest survey.
        """
        found, area = pooled(data, grounds, self.pool), "+".join(grounds)
        if not len(found.years):
            data.warn(no_estimate(area, data.year))
        if not len(found.years) or found.values.min() <= 0:
            return 0.0, 0
        catches = data.catches(grounds[0], elsewhere=self.catches_elsewhere)
        for ground in grounds[1:]:
            catches += data.catches(ground, elsewhere=self.catches_elsewhere)
        # Without any catch depletion says nothing of K, so the algorithm supposes one whale.
        catches = catches[(catches > 0).argmax() :] if catches.any() else np.ones(1)
        law = Law(
            self.quantile, self.slope, self.protection, self.highest_productivity, self.highest_bias
        )
        years = found.years - (data.year - len(catches))
        information = _inverse(found.covariance / self.likelihood_weight)
        limit, gap = posterior_limit(catches, years, found.values, information, law, self.precision)
        if not math.isfinite(limit + gap):
            raise NoLimitError(f"the algorithm fails on {area}; check its catches and estimates.")
        if gap > max(self.precision, 0.005):
            data.warn(f"the limit on {area} may be {gap:.1%} out, since its CVs are so small.")
        return limit, data.year - int(found.years[-1])


def _inverse(covariance: Floats) -> Floats:
    if np.count_nonzero(covariance) == len(covariance):  # which is usual, and much quicker
        return np.diag(1 / covariance.diagonal())
    return np.asarray(np.linalg.inv(covariance), dtype=float)
