"""The true dynamics, in plain NumPy. The estimators' kernel is checked against these."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..core.arrays import Flags, Floats, Integers
from ..core.errors import InputError
from ..population.life_history import productivity, settled
from ..population.production import Optimum, optimum
from .demography import Hunt, Pooled, demography_of, dot
from .world import Division, World

_CONSTANT = "r least first_share competition start resilience mu depensation migration"
_YEARLY = (
    "capacity_factor survival spared presence hunted_presence catch_shares catches remixing "
    "females males rates"
)
NOTHING = 1e-100  # the whales of a herd that is in debt, when a catch is shared out


@dataclass(frozen=True, kw_only=True)
class Dynamics:
    """A world by herds. A herd is a stock, or the whales of a stock that share a feeding area.

    For a batch, each array of numbers has an axis of replicates too, after any axis of years.
    """

    demography: Pooled
    stock: Integers  # of each herd
    r: Floats  # (stock)
    least: Floats  # see `capacities`, by (stock)
    first_share: Floats  # the share of each stock in each herd at K, by (stock, herd)
    competition: Floats  # how much each herd crowds each other, by (herd, herd)
    start: Floats  # this and the next three are by (herd)
    resilience: Floats
    mu: Floats
    depensation: Floats
    capacity_factor: Floats  # (year, herd)
    survival: Floats  # (year, herd)
    spared: Floats  # the share of marked whales that no unforeseen death takes, by (year, herd)
    presence: Floats  # (year, herd, ground)
    hunted_presence: Floats  # (year, herd, hunting ground): sub-areas in place of their areas
    area: Integers  # the ground of each hunting ground
    catch_shares: Floats  # of its ground's catch, by (year, hunting ground)
    catches: Floats  # (year, hunting ground)
    females: Floats | None  # the part of those that is known to be female, if there are sexes
    males: Floats | None
    rates: Floats | None  # the share that is killed beside them, likewise
    aged_optimum: Floats | None  # an Optimum at a K of 1, by (field, stock)
    remixing: Floats | None  # (year, from herd, to herd)
    migration: Floats  # the yearly rate, by (1, 1)

    @classmethod
    def of(cls, world: World) -> Self:
        stocks, shares, remixing = len(world.r), world.shares, None
        stock, first, competition = np.arange(stocks), np.ones(stocks), np.eye(stocks)
        presence = shares
        if world.density_dependence == "feeding":
            feeding = np.array([ground.kind == "feeding" for ground in world.assessment.grounds])
            usual = shares[0] if world.first_shares is None else world.first_shares
            stock, area = np.nonzero(usual * feeding)
            first, competition = usual[stock, area], 1.0 * (area[:, None] == area)
            presence = np.where(feeding, np.eye(len(feeding))[area], shares[:, stock])
            if world.fidelity < 1:
                afresh = (stock[:, None] == stock) * np.roll(shares, -1, 0)[:, None, stock, area]
                remixing = world.fidelity * np.eye(len(stock)) + (1 - world.fidelity) * afresh

        r, resilience, mu = world.r, world.r, np.full(stocks, world.mu)
        lives, aged_optimum = list(world.life_histories), None
        if lives:
            given = zip(lives, r.tolist(), strict=True)
            found, best = zip(
                *(productivity(*one, world.mu, world.depensation) for one in given), strict=True
            )
            r, resilience, mu = np.transpose(found)[:3]
            lives, aged_optimum = [settled(lives[s], found[s]) for s in stock], np.transpose(best)

        # Whole grounds come first, then the sub-areas.
        years, grounds = world.catches.shape
        whole = Division(np.zeros(1), np.ones((stocks, 1)), np.ones((years, 1)))
        parts = {g: whole for g in range(grounds) if g not in world.divisions} | {**world.divisions}
        ground = np.array([g for g, part in parts.items() for _ in part.middles])
        whale_shares = np.hstack([part.whales for part in parts.values()])[stock]
        catch_shares = np.hstack([part.catches for part in parts.values()])

        def felt(factors: Mapping[int, Floats]) -> Floats:
            """By (year, herd): each has a ground's factor on its share that is there."""
            parts = (presence[..., g] * (factor[:, None] - 1) for g, factor in factors.items())
            return sum(parts, np.ones((1, 1)))

        food, catches = felt(world.ground_capacity), world.catches[:, ground] * catch_shares
        females = males = None
        if world.sexed is not None and lives and lives[0].female_births:
            females, males = world.sexed[..., ground] * catches
        return cls(
            demography=demography_of(lives),
            stock=stock,
            r=r,
            least=world.least_capacity,
            first_share=np.eye(stocks)[:, stock] * first,
            competition=competition + world.overlap * (1 - competition),
            start=world.start[stock] * food[0],
            resilience=resilience[stock],
            mu=mu[stock],
            depensation=np.full(len(stock), world.depensation),
            capacity_factor=world.capacity_factor[:, stock] * food,
            survival=world.survival[:, stock] * felt(world.ground_survival),
            spared=np.minimum(world.survival / world.variation, 1)[:, stock],
            presence=presence,
            hunted_presence=presence.take(ground, axis=-1) * whale_shares,
            area=ground,
            catch_shares=catch_shares,
            catches=catches,
            females=females,
            males=males,
            rates=None if world.rates is None else world.rates[:, ground],
            aged_optimum=aged_optimum,
            remixing=remixing,
            migration=np.full((1, 1), world.migration),
        )

    @classmethod
    def stacked(cls, batch: Sequence[Self], years: slice = slice(None)) -> Self:
        """The dynamics of all replicates as one, in these years."""
        first = batch[0]
        if any(one.outline != first.outline for one in batch):
            raise InputError(
                "a stock uses a feeding area in some replicates and not in others; keep its share "
                "above 0 in all of them."
            )
        alike = all(one is first for one in batch)
        arrays: dict[str, Any] = {}
        for names, part, axis in ((_CONSTANT, slice(None), 0), (_YEARLY, years, 1)):
            for name in names.split():
                if getattr(first, name) is not None:
                    each = [getattr(one, name)[part] for one in (batch[:1] if alike else batch)]
                    stack = np.ascontiguousarray(np.stack(each, axis))
                    shape = (*stack.shape[:axis], len(batch), *stack.shape[axis + 1 :])
                    arrays[name] = np.broadcast_to(stack, shape)
        demography = first.demography.stacked([one.demography for one in batch])
        return replace(first, demography=demography, **arrays)

    @property
    def outline(self) -> object:
        """What several must share to be `stacked`."""
        herds, hunts = self.stock.tobytes(), self.area.tobytes()
        absent = tuple(x is None for x in (self.remixing, self.females, self.rates))
        return herds, hunts, absent, self.demography.outline

    def capacities(self, sizes: Floats) -> Floats:
        """A stock's size is its K, unless K is held and the size is K times the start.

        Such a stock starts at K at the most, so a greater size raises its K.
        """
        return np.maximum(sizes, self.least)

    @property
    def optimum(self) -> Optimum:
        """Of each stock of one world, at a K of 1."""
        if self.aged_optimum is not None:
            return Optimum._make(self.aged_optimum)
        return optimum(self.r, self.by_stock(self.mu), self.by_stock(self.depensation))

    def by_stock(self, alike: Floats) -> Floats:
        """From what is the same for all the herds of a stock."""
        return np.broadcast_to(alike, self.stock.shape)[self.stock.searchsorted(range(len(self.r)))]

    @cached_property
    def hunted(self) -> Flags:
        """Whether any whale is killed, by (year)."""
        killed = self.catches if self.rates is None else self.catches + self.rates
        return np.asarray(killed.reshape(len(killed), -1).any(axis=1))

    def hunt(self, state: Floats, year: int | slice) -> tuple[Hunt, Floats]:
        """With the whales that it takes from each herd. A herd in debt still bears its catch."""
        presence, catches = self.hunted_presence[year], self.catches[year]

        def shared(catches: Floats, whales: Floats) -> tuple[Floats, Floats]:
            present = np.maximum(whales, NOTHING)
            rates = catches / np.maximum(dot(present, presence), NOTHING**2)
            caught = present * dot(rates, presence.swapaxes(-1, -2))
            return caught, caught / np.where(whales == 0, NOTHING, whales)

        catchable, by_sex, caught = self.demography.catchable(state), None, np.zeros(1)
        if self.females is not None and self.males is not None:
            known = self.females[year], self.males[year]
            each = zip(known, self.demography.catchable_by_sex(state), strict=True)
            (females, of_females), (males, of_males) = (shared(*one) for one in each)
            catches, caught = catches - known[0] - known[1], females + males
            by_sex = of_females, of_males
        others, harvest = shared(catches, catchable)
        if self.rates is not None:
            rate = dot(self.rates[year], presence.swapaxes(-1, -2))
            others, harvest = others + rate * catchable, harvest + rate
        return Hunt(harvest, by_sex), caught + others

    def movement(self, capacity: Floats) -> Floats | None:
        """Of marked whales, by (year, ..., from herd, to herd); None if all stay and live."""
        if self.remixing is None and not self.migration.any() and self.spared.min() == 1:
            return None
        moves = np.eye(len(self.stock)) if self.remixing is None else self.remixing
        if self.migration.any():
            moves = moves @ self.migration_matrix(capacity)
        return np.asarray(self.spared[..., None] * moves)

    @cached_property
    def membership(self) -> Floats:
        """1 where a herd belongs to a stock, by (herd, stock)."""
        return np.eye(self.r.shape[-1])[self.stock]

    @cached_property
    def hunts(self) -> list[tuple[Floats, Floats, Floats] | None]:
        """For each year with a catch: it, and the presence that divides it and that bears it."""
        # Where there is no catch, any divisor but 0 will do.
        dividing = self.hunted_presence + (self.catches == 0)[:, None]
        bearing = self.hunted_presence.swapaxes(1, 2).copy()
        return [
            (self.catches[year], dividing[year], bearing[year]) if hunted else None
            for year, hunted in enumerate(self.catches.any(axis=1).flat)
        ]

    def migration_matrix(self, capacity: Floats) -> Floats:
        """Yearly moves for good, by (..., from herd, to herd).

        The larger of two stocks loses whales at a lower rate, so that the flows balance at K and
        K is still where an unhunted stock stays. A migrant feeds as its new stock does.
        """
        stocks = capacity.shape[-1]
        source, destination = capacity[..., :, None], capacity[..., None, :]
        rates = self.migration / (stocks - 1) * np.minimum(destination / source, 1)
        rates = rates * (1 - np.eye(stocks))
        staying = 1 - rates.sum(axis=-1)[..., self.stock]
        arriving = self.membership @ rates @ self.first_share
        return np.asarray(arriving + staying[..., None] * np.eye(len(self.stock)))


class Course:
    """The dynamics at given sizes, by (..., stock). What would change nothing is skipped.

    With `debts`, a herd that is caught to below 0 goes on growing, as it does in the kernel.
    """

    def __init__(self, dynamics: Dynamics, sizes: Floats, *, debts: bool = False) -> None:
        self.dynamics, self.demography, self.debts = dynamics, dynamics.demography, debts
        self.sizes, capacity = sizes, dynamics.capacities(sizes)
        self.herd_capacity = dot(capacity, dynamics.first_share)
        self.migration = dynamics.migration_matrix(capacity) if dynamics.migration.any() else None
        self._room = self.herd_capacity * self.demography.competing
        self._shared = bool((dynamics.competition != np.eye(len(dynamics.stock))).any())
        self._steady_room = self._pooled(self._room)
        self._steady = bool((dynamics.capacity_factor == 1).all())
        self._shocked = bool((dynamics.survival != 1).any())
        self._depensatory = bool(dynamics.depensation.any())
        # NumPy is quickest when shapes are equal.
        self._resilience = dynamics.resilience + np.zeros_like(self._room)
        self._mu = dynamics.mu + np.zeros_like(self._room)

    def first(self) -> Floats:
        dynamics = self.dynamics
        whales = dot(self.sizes, dynamics.first_share) * dynamics.start
        depletion = whales / (self.herd_capacity * dynamics.capacity_factor[0])
        return self.demography.first(
            whales, depletion, lambda x: self._resilience * (1 - x**self._mu)
        )

    def _pooled(self, whales: Floats) -> Floats:
        return dot(whales, self.dynamics.competition) if self._shared else whales

    def step(self, state: Floats, year: int, hunt: Hunt | None) -> Floats:
        """Next year's state."""
        dynamics, room = self.dynamics, self._steady_room
        if not self._steady:
            room = self._pooled(self._room * dynamics.capacity_factor[year])

        def response(whales: Floats) -> Floats:
            crowding = self._pooled(whales) / room
            if self.debts:
                crowding = np.maximum(crowding, 1e-18)
            growth = self._resilience * (1 - crowding**self._mu)
            if self._depensatory:  # growth is halved at that N/K (Hilborn et al. 2014)
                growth *= 1 - np.exp2(-crowding / dynamics.depensation)
            return growth

        state = self.demography.renew(state, hunt, response, self.debts)
        return self.demography.scale(state, dynamics.survival[year]) if self._shocked else state

    def moved(self, state: Floats, year: int) -> Floats:
        """After the moves between herds at the end of a year."""
        if self.dynamics.remixing is not None:
            state = self.demography.move(state, self.dynamics.remixing[year])
        if self.migration is not None:  # which must not hide a herd's death
            state = np.where(state >= 0, self.demography.move(state, self.migration), state)
        return state


def project(dynamics: Dynamics, capacity: Floats, years: int) -> Floats:
    """States by (year, ...) from K's by (..., stock). After an extinction they mean nothing."""
    course, catchable = Course(dynamics, capacity), dynamics.demography.catchable
    state = course.first()
    states = np.empty((years, *state.shape))
    states[0] = state
    with np.errstate(all="ignore"):
        for year, simple in enumerate(dynamics.hunts[: years - 1]):
            if dynamics.females is not None or dynamics.rates is not None:
                hunt = dynamics.hunt(state, year)[0] if dynamics.hunted[year] else None
            else:  # which is most of a study's truths, and takes a third of the time
                hunt = simple and Hunt((simple[0] / catchable(state).dot(simple[1])).dot(simple[2]))
            states[year + 1] = state = course.moved(course.step(state, year, hunt), year)
    return states


def dying_out(dynamics: Dynamics, capacity: Floats, states: Floats, first: int) -> Floats:
    """One history again from the year `first`, where a herd that is wiped out stays at 0."""
    course, states = Course(dynamics, capacity), states.copy()
    with np.errstate(all="ignore"):
        for year in range(first, len(states) - 1):
            state = course.step(states[year], year, dynamics.hunt(states[year], year)[0])
            states[year + 1] = course.moved(np.where(state > 0, state, 0), year)
    return states


def harvest_rates(dynamics: Dynamics, states: Floats) -> Floats:
    """Catch over the catchable whales present, by (year, hunting ground), for one history."""
    catches = dynamics.catches[: len(states)]
    whales = dot(dynamics.demography.catchable(states), dynamics.hunted_presence[: len(states)])
    rates = np.divide(catches, whales, out=np.zeros_like(whales), where=whales > 0)
    return np.asarray(rates if dynamics.rates is None else rates + dynamics.rates[: len(states)])
