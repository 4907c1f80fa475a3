"""Departures in the catch record."""

import numpy as np
from pydantic import Field

from ..core.arrays import Floats
from ..core.errors import InputError
from ..observations.reading.sources import YearRange
from .departures import Departure, chosen, during, percent
from .world import CatchError, World


class _WrongRecord(Departure):
    share: float = Field(ge=0, lt=1)
    years: YearRange | None = None
    grounds: list[str] | None = None

    def _affected(self, world: World, usual: list[str]) -> Floats:
        """1 where catches are wrong, by (year, ground)."""
        first, last = self.years or (world.years[0], world.years[-1])
        cells = np.outer(
            (world.years >= first) & (world.years <= last),
            chosen("ground", self.grounds or usual, world.assessment.ground_names),
        )
        to_come = world.managed_from is not None and cells[world.years >= world.managed_from].any()
        if not (world.catches[cells].any() or to_come):
            raise InputError("there are no catches in those `years` and `grounds`; widen them.")
        return cells.astype(float)

    def _where(self, usual: str) -> str:
        return (f" on {' and '.join(self.grounds)}" if self.grounds else usual) + during(self.years)


class Unreported(_WrongRecord):
    """A share of the true catch is missing from the record.

    Args:
        share: Of the true catch.
        years: The first and last year affected; by default all.
        grounds: Those affected; by default all.

    Example:
        >>> Unreported(share=0.2, years=(1959, 1961)).describe()
        '20% of the true catch between 1959 and 1961 is missing from the record.'
    """

    def apply(self, world: World, rng: np.random.Generator) -> World:
        names = world.assessment.ground_names
        affected = self._affected(world, names)
        return _corrected(world, CatchError(affected, np.eye(len(names)) / (1 - self.share)))

    def describe(self) -> str:
        where = self._where("")
        return f"{percent(self.share)} of the true catch{where} is missing from the record."


class Misallocated(_WrongRecord):
    """A share of the catch recorded on a ground was really taken, equally, on others.

    Args:
        share: Of the recorded catch.
        years: The first and last year affected; by default all.
        grounds: Where it was recorded; by default the feeding areas.
        to: Where it was taken; by default the feeding areas.

    Example:
        >>> Misallocated(share=0.2, grounds=["V"], to=["IV"]).describe()
        '20% of the catch recorded on V was really taken on IV.'
    """

    to: list[str] | None = None

    def apply(self, world: World, rng: np.random.Generator) -> World:
        names = world.assessment.ground_names
        feeding = [ground.name for ground in world.assessment.grounds if ground.kind == "feeding"]
        if not (feeding or self.grounds):
            raise InputError("no ground has `kind: feeding`; name some in `grounds` and `to`.")
        affected = self._affected(world, feeding)
        routes = (1 - np.eye(len(names))) * chosen("ground", self.to or feeding, names)
        if not routes[affected.any(axis=0)].any(axis=1).all():
            raise InputError("there is no other ground for the catch to go to; name one in `to`.")
        routes /= np.maximum(routes.sum(axis=1, keepdims=True), 1)
        return _corrected(world, CatchError(self.share * affected, routes))

    def describe(self) -> str:
        where = self._where(" on each feeding area")
        others = " and ".join(self.to or ["the other feeding areas"])
        return f"{percent(self.share)} of the catch recorded{where} was really taken on {others}."


def _corrected(world: World, error: CatchError) -> World:
    errors = (*world.catch_errors, error)
    return world.changed(catches=error.true(world.catches), catch_errors=errors)
