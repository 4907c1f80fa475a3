"""One true history: a world run forward from K's that are given or solved for."""

import pickle
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from ..core.arrays import Floats
from .conditioning import Goal, condition
from .dynamics import Dynamics, harvest_rates, project
from .truth import Part, Population, Truth, refuse_extinct
from .world import World


@lru_cache(maxsize=1)
def _project_again(pickled: bytes) -> Floats:
    """A stated truth that leaves nothing to chance has one history in every replicate."""
    return project(*pickle.loads(pickled))


@dataclass(frozen=True)
class History:
    world: World
    dynamics: Dynamics
    capacity: Floats  # (stock)
    states: Floats  # at the start of each year so far

    @classmethod
    def of(cls, world: World, truth: Truth, *, unchanged: bool = False) -> Self:
        """Up to the last year, or to the first managed one.

        In a world that is `unchanged` from the assessment, a drawn K is likely to be right.
        """
        dynamics, capacity = Dynamics.of(world), np.asarray(truth.capacity, dtype=float)
        first, managed = world.assessment.first_year, world.managed_from
        years = len(world.years) if managed is None else managed - first + 1
        goal = Goal.of(world, dynamics, truth)
        states = None
        if goal is not None and unchanged:
            states = project(dynamics, capacity, max(years, goal.span))
            if not np.linalg.norm(goal.misses(states, capacity)) < goal.tolerance:
                states = None
        if states is None:
            capacity = capacity if goal is None else condition(goal, world, capacity)
            states = _project_again(pickle.dumps((dynamics, capacity, years))).copy()
        names = [world.assessment.stock_names[s] for s in dynamics.stock]
        refuse_extinct(dynamics.demography.count(states[:years]), names, first)
        return cls(world, dynamics, capacity, states[:years])

    def population(self) -> Population:
        """What surveys and results are taken from. Years still to come are NaN."""
        dynamics, demography = self.dynamics, self.dynamics.demography
        years, managed = len(self.world.years), self.world.managed_from
        states = np.full((years, *self.states.shape[1:]), np.nan)
        states[: len(self.states)] = self.states
        recorded = states if managed is None else states[: managed - self.world.years[0]]
        herds = demography.count(states)
        return Population(
            r=dynamics.r,
            abundance=herds @ dynamics.membership,
            herds=herds,
            presence=dynamics.presence,
            movement=self._movement(),
            highest_harvest_rate=float(harvest_rates(dynamics, recorded).max(initial=0)),
            profile=self._profile(),
            capacity=self.capacity,
            membership=dynamics.membership,
            parts={
                name: Part(
                    demography.count(states, name), self.capacity * demography.at_capacity(name)
                )
                for name in demography.parts
            },
        )

    def _movement(self) -> Floats | None:
        dynamics, world = self.dynamics, self.world
        spared = np.minimum(world.survival / world.variation, 1)[:, dynamics.stock, None]
        if dynamics.remixing is None and not world.migration and spared.min() == 1:
            return None
        moves = np.eye(len(dynamics.stock)) if dynamics.remixing is None else dynamics.remixing
        if world.migration:
            moves = moves @ dynamics.migration_matrix(self.capacity)
        return np.asarray(spared * moves)

    def _profile(self) -> tuple[Floats, Floats, Floats] | None:
        if not self.world.divisions:
            return None
        middles = np.concatenate([part.middles for part in self.world.divisions.values()])
        whales = self.dynamics.first_share @ self.dynamics.hunted_presence[0, :, -len(middles) :]
        catch = self.dynamics.catches[:, -len(middles) :].sum(axis=0)
        return whales, catch / max(catch.sum(), 1e-300), middles
