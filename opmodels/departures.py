"""Ways in which the truth can depart from an assessment. Each is one block of settings."""

from typing import Literal

import numpy as np
from pydantic import Field

from ..assessments import Assessment
from ..assessments.geography import breeding_grounds
from ..core.arrays import Flags, Floats
from ..core.errors import InputError, unknown
from ..core.settings import Settings
from ..observations.sources import YearRange


class Interchange(Settings):
    """Whales that use another stock's breeding ground."""

    kind: Literal["sabbatical", "migrant", "tourist"] = "sabbatical"
    rate: float = Field(ge=0, le=1)

    def shares(self, assessment: Assessment, shares: Floats) -> Floats:
        """`shares` by (stock, ground), with those of the breeding grounds replaced."""
        shares = shares.copy()
        away = 0.0 if self.kind == "migrant" else self.rate / max(len(shares) - 1, 1)
        at_home = 1 - self.rate if self.kind == "sabbatical" else 1.0
        for stock, ground in breeding_grounds(assessment).items():
            g = assessment.ground_names.index(ground)
            shares[:, g] = away
            shares[assessment.stock_names.index(stock), g] = at_home
        return shares


class ProcessError(Settings):
    """Lognormal yearly shocks with mean 1, independent between stocks."""

    sd: float = Field(ge=0, le=1)
    autocorrelation: float = Field(0.0, gt=-1, lt=1)

    def shocks(self, years: int, stocks: int, rng: np.random.Generator) -> Floats:
        deviations = rng.standard_normal((years, stocks))
        rho = self.autocorrelation
        for year in range(1, years):
            deviations[year] = rho * deviations[year - 1] + (1 - rho**2) ** 0.5 * deviations[year]
        return np.exp(self.sd * deviations - self.sd**2 / 2)


class CapacityChange(Settings):
    """K moves in a straight line to `factor` times its first value, and stays there."""

    factor: float = Field(gt=0)
    years: YearRange

    def trend(self, assessment: Assessment) -> Floats:
        start, end = self.years
        if not assessment.first_year <= start < assessment.last_year:
            raise InputError("years: the change must start within the assessment's years.")
        return np.interp(assessment.years, [min(start, end - 0.5), end], [1, self.factor])


class _CatchError(Settings):
    share: float = Field(ge=0, lt=1)
    years: YearRange | None = None
    grounds: list[str] | None = None

    def affected(self, assessment: Assessment, catches: Floats, usual: list[str]) -> Flags:
        """Which catches are wrong, by (year, ground)."""
        first, last = self.years or (assessment.first_year, assessment.last_year)
        years = (assessment.years >= first) & (assessment.years <= last)
        cells = np.outer(years, _chosen(assessment, self.grounds or usual))
        if not catches[cells].any():
            raise InputError("there are no catches in those `years` and `grounds`; widen them.")
        return cells


class Unreported(_CatchError):
    """This share of the true catch is missing from the record."""

    def true_catches(self, assessment: Assessment, catches: Floats) -> Floats:
        return catches / (
            1 - self.share * self.affected(assessment, catches, assessment.ground_names)
        )


class Misallocated(_CatchError):
    """This share of a ground's recorded catch was really taken, equally, on those in `to`."""

    to: list[str] | None = None

    def true_catches(self, assessment: Assessment, catches: Floats) -> Floats:
        feeding = [ground.name for ground in assessment.grounds if ground.kind == "feeding"]
        affected = self.affected(assessment, catches, feeding)
        routes = (1 - np.eye(catches.shape[1])) * _chosen(assessment, self.to or feeding)
        if not routes[affected.any(axis=0)].any(axis=1).all():
            raise InputError("there is no other ground for the catch to go to; name one in `to`.")
        moved = self.share * affected * catches
        routes /= np.maximum(routes.sum(axis=1, keepdims=True), 1)
        return np.asarray(catches - moved + moved @ routes)


def _chosen(assessment: Assessment, names: list[str]) -> Flags:
    for name in set(names).difference(assessment.ground_names):
        raise InputError(unknown("ground", name, assessment.ground_names))
    return np.isin(assessment.ground_names, names)
