"""What an operating model is given, and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..assessments import Assessment
from ..core.arrays import Floats


class WipedOutError(Exception):
    """The true population does not survive its catches."""


@dataclass(frozen=True, kw_only=True)
class Truth:
    """The true values of one replicate."""

    r: Floats  # (stock)
    capacity: Floats  # K, by (stock)
    parameters: Mapping[str, float] = field(default_factory=dict)
    # If given, the recent abundance to hold, by (stock); K is then only a first guess.
    targets: Floats | None = None
    # By series, where the assessment leaves them to be fitted:
    q: Mapping[str, float] = field(default_factory=dict)
    sigma: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Population:
    """A true history. A herd is a stock, or the whales of a stock that share a feeding area."""

    r: Floats  # (stock)
    abundance: Floats  # at the start of each year, by (year, stock)
    herds: Floats  # (year, herd)
    presence: Floats  # the share of each herd on each ground, by (year, herd, ground)
    movement: Floats | None = None  # at the end of each year, by (year, from herd, to herd)
    highest_harvest_rate: float = np.nan  # catch over whales present, on any ground or sub-area
    # The shares of each stock and of the catch, by sub-area, with the sub-areas' middles.
    profile: tuple[Floats, Floats, Floats] | None = None

    @staticmethod
    def from_abundance(assessment: Assessment, truth: Truth, abundance: ArrayLike) -> "Population":
        """Stocks of `abundance` (year, stock), spread over the grounds as the assessment says."""
        whales = np.asarray(abundance, dtype=float)
        shares = assessment.shares_at(truth.parameters)
        if whales.shape != (len(assessment.years), len(shares)):
            expected = (len(assessment.years), len(shares))
            raise ValueError(f"expected abundance of shape {expected}, not {whales.shape}")
        refuse_extinct(whales, assessment.stock_names, assessment.first_year)
        presence = np.broadcast_to(shares, (len(whales), *shares.shape))
        return Population(r=truth.r, abundance=whales, herds=whales, presence=presence)

    @property
    def on_grounds(self) -> Floats:
        """Whales by (year, ground)."""
        return np.asarray(np.einsum("yh,yhg->yg", self.herds, self.presence))


class Simulator(Protocol):
    """Anything with this method can be named in a study with `_target_`."""

    def simulate(
        self, assessment: Assessment, truth: Truth, rng: np.random.Generator
    ) -> Population:
        """The true history, taking every random number from `rng`."""


def refuse_extinct(herds: Floats, names: list[str], first_year: int) -> None:
    for year, herd in np.argwhere(~(herds > 0))[:1]:
        raise WipedOutError(
            f"stock {names[herd]} is wiped out in {first_year + year - 1}; raise its K or r"
        )
