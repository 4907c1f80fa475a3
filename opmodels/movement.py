"""Departures in where whales go, and with whom they compete there."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from ..assessments.checks import breeding_grounds, check_feeding_areas
from ..core.arrays import Flags, Floats
from ..core.errors import InapplicableError
from .departures import Departure, percent
from .world import World


class Interchange(Departure):
    """Whales that use another stock's breeding ground.

    Args:
        kind: They go there in place of their own (`sabbatical`), as well (`tourist`), or for
            good (`migrant`).
        rate: The share of a stock that does so each year.

    Example:
        >>> Interchange(kind="migrant", rate=0.02).describe()
        'Each year 2% of a stock join another stock for good.'
    """

    kind: Literal["sabbatical", "migrant", "tourist"] = "sabbatical"
    rate: float = Field(ge=0, le=1)

    def apply(self, world: World, rng: np.random.Generator) -> World:
        assessment, homes = world.assessment, breeding_grounds(world.assessment).values()
        if self.kind == "migrant":
            return world.changed(migration=world.migration + self.rate)
        breeding = np.isin(assessment.ground_names, list(homes))
        shares, usual = world.shares.copy(), world.shares[..., breeding]
        # Visitors go wherever their hosts do, of whom a ground may hold only some.
        hosts = usual.sum(axis=1, keepdims=True) - usual
        visiting = self.rate / (len(world.r) - 1) * hosts
        if self.kind == "sabbatical":
            shares[..., breeding] = (1 - self.rate) * usual + visiting
        else:
            shares[..., breeding] = usual + (1 - usual) * visiting
        return world.changed(shares=shares)

    def describe(self) -> str:
        deed = {
            "sabbatical": "breed on another stock's ground in place of their own",
            "tourist": "visit another stock's breeding ground as well as their own",
            "migrant": "join another stock for good",
        }[self.kind]
        return f"Each year {percent(self.rate)} of a stock {deed}."


class VariableMixing(Departure):
    """Yearly noise that moves whales between feeding areas: the key `mixing_sd`."""

    needs: ClassVar[str] = "a stock that is hunted or counted in one of two feeding areas"

    sd: float = Field(ge=0, le=5)

    def apply(self, world: World, rng: np.random.Generator) -> World:
        feeding = np.array([ground.kind == "feeding" for ground in world.assessment.grounds])
        if (np.count_nonzero(world.shares[..., feeding], axis=-1) < 2).all():
            raise InapplicableError("no stock has two feeding areas to move between.", self.needs)
        shares = roamed(world.shares, feeding, self.sd * rng.standard_normal(world.shares.shape))
        return world.changed(shares=shares, first_shares=world.shares[0])

    def describe(self) -> str:
        return (
            "The share of each stock in each feeding area varies from year to year, with a "
            f"standard deviation of {self.sd:g} in logs."
        )


def roamed(shares: Floats, feeding: Flags, logs: Floats) -> Floats:
    """Shares by (..., ground), with these added to the logs of the feeding areas' own."""
    usual = shares * feeding
    moved = usual * np.exp(logs)
    total = np.maximum(moved.sum(axis=-1, keepdims=True), 1e-300)
    return np.where(feeding, moved / total * usual.sum(axis=-1, keepdims=True), shares)


class FeedingDensity(Departure):
    """Whales compete in their feeding area: the key `density_dependence: feeding`."""

    needs: ClassVar[str] = "two feeding areas, or two stocks in one"

    fidelity: float = Field(1.0, ge=0, le=1)

    def apply(self, world: World, rng: np.random.Generator) -> World:
        check_feeding_areas(world.assessment, world.parameters)
        return world.changed(density_dependence="feeding", fidelity=self.fidelity)

    def describe(self) -> str:
        moving = f"each year {percent(1 - self.fidelity)} choose their area afresh"
        return (
            "Growth depends on the whales of all stocks in a feeding area, not on a stock's own "
            f"numbers, and {'whales keep to their area' if self.fidelity == 1 else moving}."
        )
