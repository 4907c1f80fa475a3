"""Departures in the catch record."""

from abc import abstractmethod
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ..assessments import Assessment
from ..core.arrays import Flags
from ..core.errors import InapplicableError
from ..core.settings import ONE_OR_MORE
from ..observations.reading.sources import YearRange
from .departures import Departure, chosen, during, percent
from .world import CatchError, World


class _WrongRecord(Departure):
    needs: ClassVar[str] = "a catch"

    share: float = Field(ge=0, lt=1)
    years: YearRange | None = None
    grounds: Annotated[list[str] | None, ONE_OR_MORE] = None

    @abstractmethod
    def error(self, assessment: Assessment) -> CatchError:
        """What turns the record into the true catches."""

    def apply(self, world: World, rng: np.random.Generator) -> World:
        error, cells = self.error(world.assessment), self.affected(world.assessment)
        to_come = world.managed_from is not None and cells[world.years >= world.managed_from].any()
        if not (world.catches[cells].any() or to_come):
            problem = "there are no catches in those `years` and `grounds`; widen them."
            raise InapplicableError(problem, self.needs)
        errors = (*world.catch_errors, error)
        return world.changed(catches=error.true(world.catches), catch_errors=errors)

    def affected(self, assessment: Assessment) -> Flags:
        """Where catches are wrong, by (year, ground)."""
        years, names = assessment.years, assessment.ground_names
        first, last = self.years or (years[0], years[-1])
        grounds = chosen("ground", self.grounds or self._usual(assessment), names)
        return np.outer((years >= first) & (years <= last), grounds)

    def _usual(self, assessment: Assessment) -> list[str]:
        return assessment.ground_names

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

    def error(self, assessment: Assessment) -> CatchError:
        routes = np.eye(len(assessment.grounds)) / (1 - self.share)
        return CatchError(self.affected(assessment).astype(float), routes)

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

    needs: ClassVar[str] = "two feeding areas that hold different whales, and a catch on one"

    to: Annotated[list[str] | None, ONE_OR_MORE] = None

    def error(self, assessment: Assessment) -> CatchError:
        names, feeding = assessment.ground_names, self._usual(assessment)
        if not (feeding or self.grounds):
            problem = "no ground has `kind: feeding`; name some in `grounds` and `to`."
            raise InapplicableError(problem, self.needs)
        affected = self.affected(assessment)
        routes = (1 - np.eye(len(names))) * chosen("ground", self.to or feeding, names)
        if not routes[affected.any(axis=0)].any(axis=1).all():
            problem = "there is no other ground for the catch to go to; name one in `to`."
            raise InapplicableError(problem, self.needs)
        routes /= np.maximum(routes.sum(axis=1, keepdims=True), 1)
        return CatchError(np.where(affected, self.share, 0.0), routes)

    def _usual(self, assessment: Assessment) -> list[str]:
        return [ground.name for ground in assessment.grounds if ground.kind == "feeding"]

    def describe(self) -> str:
        where = self._where(" on each feeding area")
        others = " and ".join(self.to or ["the other feeding areas"])
        return f"{percent(self.share)} of the catch recorded{where} was really taken on {others}."
