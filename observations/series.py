"""The kinds of data that can be fitted and simulated."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..core.arrays import Flags, Floats, Integers
from ..core.expressions import Expression


@dataclass(frozen=True, kw_only=True)
class Series:
    """Observations of one kind. `years`, `grounds` and `observed` have one entry each."""

    kind: ClassVar[str]

    name: str
    years: Integers
    grounds: tuple[str, ...]
    observed: Floats
    weight: float = 1.0

    @property
    def expressions(self) -> tuple[Expression, ...]:
        """Those of its settings that may depend on parameters."""
        return ()


@dataclass(frozen=True, kw_only=True)
class Index(Series):
    """Lognormal about q times the whales on a ground."""

    kind = "index"

    covariance: Floats | None  # of the logs; None if sigma is fitted
    additional_cv: Expression
    q: Expression | None = None  # None if it takes its most likely value

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return (self.additional_cv,) if self.q is None else (self.additional_cv, self.q)


@dataclass(frozen=True, kw_only=True)
class Abundance(Index):
    """An index whose q is known, and usually 1."""

    kind = "abundance"


@dataclass(frozen=True, kw_only=True)
class NormalAbundance(Series):
    """Normal about the whales on a ground."""

    kind = "abundance"

    se: Floats


@dataclass(frozen=True, kw_only=True)
class Counts(Series):
    """Poisson about q times effort times the whales on a ground."""

    kind = "counts"

    effort: Floats


@dataclass(frozen=True, kw_only=True)
class GrowthRate(Series):
    """Normal about the mean yearly change in ln N from `since` to `years`."""

    kind = "growth_rate"

    since: Integers
    se: Floats


@dataclass(frozen=True, kw_only=True)
class Recaptures(Series):
    """Poisson counts of whales marked on one occasion and seen again on a later one."""

    kind = "recaptures"

    marked_years: Integers
    marked_grounds: tuple[str, ...]
    marked: Floats  # whales captured on the first occasion
    examined: Floats  # and on the second
    mortality: float
    fraction: float  # of the whales that can be captured: 0.5 for males alone
    between_grounds: bool  # whether the cells that join two grounds are fitted

    @property
    def fitted(self) -> Flags:
        """Which cells enter the likelihood."""
        within = np.array(self.marked_grounds) == np.array(self.grounds)
        return np.asarray(within | self.between_grounds)

    @property
    def exposure(self) -> Floats:
        """Expected recaptures, times N, if one closed stock of N whales used both grounds."""
        survival = np.exp(-self.mortality * (self.years - self.marked_years))
        return np.asarray(self.marked * self.examined * survival / self.fraction)
