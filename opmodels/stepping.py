"""Many replicates of a truth, advanced together a year at a time with catches decided as it goes.

Nothing is summed across replicates, so each comes out the same whatever its batch.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.errors import InputError
from ..population.life_history import UnreachableGrowthError
from .demography import Hunt, dot
from .dynamics import Course, Dynamics, project
from .history import History
from .truth import Population, Truth, WipedOutError
from .world import World


class Taken(NamedTuple):
    """The whales killed in one year."""

    stocks: Floats  # (replicate, stock)
    grounds: Floats  # (replicate, ground)


class Stepper:
    """A batch of truths at the start of a year. `OperatingModel.start` makes one.

    A `part` is one of those that a survey may see, such as "mature". Without ages, that is all
    whales. A stock that dies out stays at 0.

    Attributes:
        year: The present year.
        failures: The error of each replicate that did not reach the first managed year, by its
            position. Such a replicate has no whales, and its K and r are NaN.
        r: The growth rates, by (replicate, stock).
        recorded: What the record shows of last year's catch, by (replicate, ground). It falls
            short of what was asked for only where the whales ran out.
        bycatch: The whales that a `rate` killed last year, by (replicate, stock).
        by_chance: Whether chance plays a part in each replicate.

    Example:
        >>> from rorqual.assessments import load_assessment
        >>> from rorqual.opmodels import OperatingModel
        >>> truth = Truth(r=np.full(2, 0.1), capacity=np.full(2, 5e4),
        ...               parameters={"alpha": 0.8, "beta": 0.8})
        >>> rngs = np.random.default_rng(1).spawn(3)
        >>> kf = load_assessment("johnston2005/kf")
        >>> loop = OperatingModel().start(kf, [truth] * 3, rngs, 2005)
        >>> loop.advance([0, 0, 100, 0]).stocks.round()[0]
        array([80., 20.])
    """

    def __init__(self, worlds: Sequence[World], truths: Sequence[Truth], unchanged: bool) -> None:
        self._world = worlds[0]
        assert self._world.managed_from is not None
        self.year = self._first = self._world.managed_from
        self.failures: dict[int, Exception] = {}
        past = self.year - self._world.assessment.first_year
        self._histories: list[History] = []
        for i, (world, truth) in enumerate(zip(worlds, truths, strict=True)):
            if i and truth is truths[i - 1] and world.same_as(worlds[i - 1]):
                self._histories.append(self._histories[-1])
                if i - 1 in self.failures:
                    self.failures[i] = self.failures[i - 1]
                continue
            try:
                self._histories.append(History.of(world, truth, unchanged=unchanged))
            except (WipedOutError, UnreachableGrowthError) as error:
                self.failures[i] = error
                self._histories.append(_without_whales(world, past + 1))

        self.by_chance = np.array([world.by_chance for world in worlds])
        self._begin()

    def _begin(self) -> None:
        histories, past = self._histories, self._first - self._world.assessment.first_year
        self._dynamics = Dynamics.stacked([h.dynamics for h in histories], slice(past, None))
        self._demography = self._dynamics.demography
        self._course = Course(self._dynamics, np.array([h.sizes for h in histories]))
        self._states = [np.array([history.states[-1] for history in histories])]
        self._known = np.ones((len(histories), 1))
        self._known[list(self.failures)] = np.nan
        self.r = self._dynamics.r * self._known
        self.recorded = np.zeros((len(histories), len(self._world.assessment.grounds)))
        self.bycatch = np.zeros(self.r.shape)

    def copy(self) -> Self:
        """Another batch in the same state, with the same chance events to come."""
        other = copy.copy(self)
        other._states = list(self._states)
        return other

    def advance(self, catches: ArrayLike) -> Taken:
        """Take this year's catches, and go on to the start of the next.

        Args:
            catches: As recorded, by (replicate, ground) or (ground). Errors in the record apply
                to them as to the past ones. No more whales are taken than are there.

        Returns:
            The whales that these catches truly killed, as `stocks` and as `grounds`.

        Raises:
            InputError: If a catch is negative or not finite, or the assessment has no more years.
        """
        dynamics, state, now = self._dynamics, self._states[-1], self.year - self._first
        assessment = self._world.assessment
        if self.year >= assessment.last_year:
            raise InputError(f"years: the assessment ends in {self.year}; extend it.")
        limits = np.broadcast_to(np.asarray(catches, float), self.recorded.shape)
        if not 0 <= limits.min() <= limits.max() < np.inf:
            raise InputError(f"a catch for {self.year} is negative or not finite; correct it.")
        routes = np.eye(len(assessment.grounds))  # by (recorded ground, true ground)
        for error in self._world.catch_errors:
            routes = error.true(routes, self.year - assessment.first_year)
        true = dot(limits, routes[None])
        asked = true[:, dynamics.area] * dynamics.catch_shares[now]

        catchable, presence = self._demography.catchable(state), dynamics.hunted_presence[now]
        with np.errstate(all="ignore"):
            whales = dot(catchable, presence)
            rates = np.where(whales > asked, asked / whales, 1.0 * (asked > 0))
            every = rates if dynamics.rates is None else rates + dynamics.rates[now]
            sought = (presence @ every[..., None])[..., 0]
            harvest = np.where(sought > 1 - 1e-12, 1.0, sought)
            state = self._demography.survivors(
                self._course.step(state, now, Hunt(harvest)), harvest
            )
            self._states.append(self._course.moved(state, now))
        self.year += 1
        # A herd that is hunted on several grounds may not have enough whales for them all.
        killed = rates * dot(catchable / np.maximum(sought, 1), presence)
        killed = dot(killed, np.eye(len(assessment.grounds))[None, dynamics.area])
        short = killed < true * (1 - 1e-9)
        missed = 1 - np.divide(killed, true, out=np.ones_like(true), where=short)
        self.recorded = limits * (1 - dot(missed, routes.T[None]) / routes.sum(axis=1))
        lost = catchable * harvest
        if dynamics.rates is not None:
            unasked = (presence @ dynamics.rates[now][..., None])[..., 0]
            unasked = lost * np.divide(unasked, sought, out=np.zeros_like(lost), where=sought > 0)
            self.bycatch, lost = self._by_stock(unasked), lost - unasked
        return Taken(self._by_stock(lost), killed)

    def without_catch(self, years: int, part: str | None = None) -> Floats:
        """The whales if nothing were caught, but for any `rate`.

        Args:
            years: For how long, from the first managed year.
            part: The whales that are counted.

        Returns:
            An array by (replicate, year, stock), from the start of the first year to the end.
        """
        distinct = {id(history): history for history in self._histories}
        idle = copy.copy(self)
        idle._histories, idle.failures, idle.year = list(distinct.values()), {}, self._first
        idle._begin()
        for _ in range(years):
            idle.advance(0)
        position = {key: i for i, key in enumerate(distinct)}
        whales = idle.trajectories(part)[:, -years - 1 :]
        return whales[[position[id(history)] for history in self._histories]]

    @property
    def worlds(self) -> list[World]:
        """What is true of each replicate."""
        return [history.world for history in self._histories]

    def abundance(self, part: str | None = None) -> Floats:
        """The whales now, by (replicate, stock)."""
        return self._by_stock(self._demography.count(self._states[-1], part))

    def capacity(self, part: str | None = None) -> Floats:
        """K before any change to it, by (replicate, stock)."""
        return self._by_stock(self._herd_capacity(part))

    def on_grounds(self, part: str | None = None) -> Floats:
        """The whales now, by (replicate, ground)."""
        return self._by_ground(self._demography.count(self._states[-1], part))

    def capacity_on_grounds(self, part: str | None = None) -> Floats:
        """The whales that there would be at K, by (replicate, ground)."""
        return self._by_ground(self._herd_capacity(part))

    def trajectories(self, part: str | None = None) -> Floats:
        """The whales from the assessment's first year to now, by (replicate, year, stock)."""
        count = self._demography.count
        past = np.array([h.dynamics.demography.count(h.states[:-1], part) for h in self._histories])
        managed = np.stack([count(state, part) for state in self._states], axis=1)
        return self._by_stock(np.concatenate([past, managed], axis=1))

    def population(self, replicate: int) -> Population:
        """One replicate's history so far, by its position. Later years repeat the present one."""
        history = self._histories[replicate]
        states = np.concatenate([history.states[:-1], [s[replicate] for s in self._states]])
        return replace(history, states=states).population()

    def _herd_capacity(self, part: str | None) -> Floats:
        return self._course.herd_capacity * self._demography.at_capacity(part) * self._known

    def _by_stock(self, herds: Floats) -> Floats:
        firsts = np.flatnonzero(np.diff(self._dynamics.stock, prepend=-1))
        return np.add.reduceat(herds, firsts, axis=-1)

    def _by_ground(self, herds: Floats) -> Floats:
        return dot(herds, self._dynamics.presence[self.year - self._first])


def _without_whales(world: World, years: int) -> History:
    """What stands in for a failed replicate."""
    idle = tuple(
        replace(life, msyr=None, derived_calf_survival=False, most_calves=np.inf)
        for life in world.life_histories
    )
    dynamics = Dynamics.of(world.changed(r=0, life_histories=idle))
    capacity = np.ones(len(world.r))
    states = np.zeros((years, *project(dynamics, capacity, 1).shape[1:]))
    return History(world, dynamics, capacity, states)
