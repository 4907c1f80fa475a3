"""One true history: a world run forward, and whether a departure makes any difference to it."""

import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from ..assessments import Assessment
from ..core.arrays import Floats
from ..population.life_history import UnreachableGrowthError, productivities
from .conditioning import Conditioning, condition
from .dynamics import Dynamics, dying_out, harvest_rates, project
from .truth import Part, Population, Truth, WipedOutError, refuse_extinct
from .world import World

TRIES = 30  # a departure that strikes by chance may miss one history
WorldMaker = Callable[[Truth, np.random.Generator, str | None], World]


@lru_cache(maxsize=1)
def _project_again(pickled: bytes) -> Floats:
    """A stated truth that leaves nothing to chance has one history in every replicate."""
    return project(*pickle.loads(pickled))


@dataclass(frozen=True)
class History:
    world: World
    dynamics: Dynamics
    sizes: Floats  # (stock)
    states: Floats  # at the start of each year so far

    @property
    def capacity(self) -> Floats:
        return self.dynamics.capacities(self.sizes)

    @classmethod
    def of(cls, world: World, truth: Truth, *, unchanged: bool = False) -> Self:
        """Up to the last year, or to the first managed one.

        In a world that is `unchanged` from the assessment, a drawn K is likely to be right. So is
        that of a conditioned truth.
        """
        dynamics, capacity = Dynamics.of(world), truth.sizes
        first, managed = world.assessment.first_year, world.managed_from
        years = len(world.years) if managed is None else managed - first + 1
        goal = Conditioning.of(world, dynamics, truth)
        states = None
        if goal is not None and (unchanged or truth.events):
            states = project(dynamics, capacity, max(years, goal.span))
            if not np.linalg.norm(goal.misses(states, capacity)) < goal.tolerance:
                states = None
        if states is None:
            capacity = capacity if goal is None else condition(goal, world, capacity)
            states = _project_again(pickle.dumps((dynamics, capacity, years))).copy()
        names = [world.assessment.stock_names[s] for s in dynamics.stock]
        # As in a fit, only the years of the data must be survived. A managed truth may die sooner.
        end = world.assessment.planned_horizon if managed is None else world.assessment.horizon
        states = states[:years]
        herds = dynamics.demography.count(states)
        refuse_extinct(herds[: end - first + 1], names, first)
        if not (herds > 0).all():
            states = dying_out(dynamics, capacity, states, end - first)
        return cls(world, dynamics, capacity, states)

    def population(self) -> Population:
        """What surveys and results are taken from. Years still to come repeat the latest."""
        dynamics, demography = self.dynamics, self.dynamics.demography
        years, managed = len(self.world.years), self.world.managed_from
        states = self.states[np.minimum(np.arange(years), len(self.states) - 1)]
        recorded = states if managed is None else states[: managed - self.world.years[0]]
        herds, caught = demography.count(states), None
        if managed is None:
            caught = np.minimum(
                dynamics.hunt(states, slice(None))[1], demography.count(states, "all")
            )
        return Population(
            r=dynamics.r,
            abundance=herds @ dynamics.membership,
            herds=herds,
            presence=dynamics.presence,
            movement=dynamics.movement(self.capacity),
            highest_harvest_rate=float(harvest_rates(dynamics, recorded).max(initial=0)),
            profile=self._profile(),
            capacity=self.capacity,
            membership=dynamics.membership,
            by_chance=self.world.by_chance,
            optimum=None if caught is None else dynamics.optimum.at(self.capacity),
            caught=None if caught is None else caught @ dynamics.membership,
            parts={
                name: Part(
                    demography.count(states, name),
                    self.capacity * dynamics.by_stock(demography.at_capacity(name)),
                )
                for name in demography.parts
            },
        )

    def _profile(self) -> tuple[Floats, Floats, Floats] | None:
        if not self.world.divisions:
            return None
        middles = np.concatenate([part.middles for part in self.world.divisions.values()])
        whales = self.dynamics.first_share @ self.dynamics.hunted_presence[0, :, -len(middles) :]
        catch = self.dynamics.catches[:, -len(middles) :].sum(axis=0)
        return whales, catch / max(catch.sum(), 1e-300), middles


def idle_departure(
    keys: Sequence[str], world: WorldMaker, assessment: Assessment, truth: Truth | None
) -> str | None:
    """The first key that makes no difference. `world` leaves out the key that it is given."""
    truth = replace(truth or typical_truth(assessment), targets=None)
    idle, compared = list(keys), False
    for seed in range(TRIES):
        worlds = {key: world(truth, np.random.default_rng(seed), key) for key in (None, *idle)}
        try:
            outcomes = {key: _outcome(one, truth) for key, one in worlds.items()}
        except WipedOutError:
            truth = replace(truth, capacity=1.5 * truth.capacity)
        except UnreachableGrowthError:  # which is the fault of this truth, not of the assessment
            truth = replace(truth, r=truth.r / 2)
        else:
            idle = [key for key in idle if np.allclose(outcomes[key], outcomes[None], 1e-11, 0)]
            compared = True
        if not idle:
            return None
    return idle[0] if compared else None


def _outcome(world: World, truth: Truth) -> Floats:
    population = History.of(world, truth).population()
    return np.hstack([population.abundance, population.on_grounds])


def typical_truth(assessment: Assessment) -> Truth:
    """Values from the priors, with K's low enough for the catches to bite."""
    drawn, last = assessment.prior.quasi_sample(8), -1
    if any(stock.ages for stock in assessment.stocks):  # not every draw has a life history
        drawn = assessment.prior.quasi_sample()
        rates = [
            productivities(s.ages.at(drawn), s.r(drawn), assessment.mu_at(drawn)).r
            for s in assessment.stocks
            if s.ages
        ]
        last = int(np.isfinite(sum(rates)).argmax())
    values = {name: float(column[last]) for name, column in drawn.items()}
    stocks, catch = assessment.stocks, assessment.catches_at(values).sum()
    recent = np.array([stock.target.abundance(values) for stock in stocks])
    capacity = recent + catch / len(stocks) / 4
    for s, stock in enumerate(stocks):
        if stock.stated_capacity is not None:
            capacity[s] = stock.stated_capacity(values)
    return Truth(
        r=np.array([stock.r(values) for stock in stocks], dtype=float),
        capacity=capacity,
        parameters=values,
    )
