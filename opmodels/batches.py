"""Many worlds at once, for a fit: the K's that meet their goals, and the histories that follow.

As in the kernel, a herd that is caught to below 0 is carried on as a debt. No such history is
accepted, but its size says how far a search has overshot.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Integers
from .conditioning import LAST_DIGIT_TOLERANCE, Conditioning
from .dynamics import Course, Dynamics
from .truth import Part, Population

NUDGE = 1e-9
MOST_STEPS = 40
LONGEST_STEP = 0.3  # as a share of K
SPARED = 0.15  # the least share of a stock's lowest numbers that one step aims to leave
REVIVED = 0.03  # of its goal: the lowest numbers to aim for, if it dies at the first guess
FEWEST = 0.5  # a stock that has so few whales, and needs to have far fewer, has no solution
BLOCKED = 5  # and nor has a search that ends after running into extinction this often


class Solved(NamedTuple):
    capacity: Floats  # (draw, stock)
    arrived: Flags  # at the goals, though a herd of a living stock may be in debt
    hopeless: Flags  # a stock would have to die out


class Histories(NamedTuple):
    """The draw comes first."""

    population: Population
    alive: Flags  # whether every herd has lived so far, by (draw, year, stock)
    caught: Floats  # (draw, year, stock)


def solve(goals: Sequence[Conditioning], guess: Floats) -> Solved:
    """By Newton's method, from K's by (draw, stock), keeping to those at which the stocks live."""
    search, batch, going = _Search(goals, guess), _Goals(goals), np.arange(len(goals))
    stocks = guess.shape[1]
    nudges = 1 + NUDGE * np.eye(stocks + 1, stocks, -1)[:, None]
    for _ in range(MOST_STEPS):
        step = search.step(going, *batch.tried(search.capacity[going] * nudges))
        left = ~(search.miss[going] < search.tolerance[going]) & ~search.hopeless[going]
        if not left.any():
            break
        search.capacity[going] *= 1 + step * left[:, None]
        if left.mean() < 0.7:  # those that have ended are carried along until it pays to stop
            going = going[left]
            batch = _Goals([goals[i] for i in going.tolist()])
    arrived = search.miss < LAST_DIGIT_TOLERANCE
    return Solved(
        search.survived, arrived, ~arrived & (search.hopeless | (search.deaths >= BLOCKED))
    )


class _Search:
    """What is known of each draw. Steps are shares of K."""

    def __init__(self, goals: Sequence[Conditioning], guess: Floats) -> None:
        self.capacity, draws = guess.copy(), len(guess)
        self.tolerance = np.array([goal.tolerance for goal in goals])
        self.miss = np.full(draws, np.inf)  # at the latest K's that were survived
        self.hopeless, self.deaths = np.zeros(draws, dtype=bool), np.zeros(draws)
        self.reach = np.full(draws, LONGEST_STEP)
        self.boost = np.ones(draws)  # on a rise in K, which doubles until the stocks live
        wanted = np.array([goal.values for goal in goals]) * (guess if goals[0].relative else 1)
        self.aim = REVIVED * wanted  # the lowest numbers that the last step should have left
        self.survived = guess.copy()

    def step(self, which: Integers, misses: Floats, lowest: Floats) -> Floats:
        """From what `_Goals.tried` gave for these draws."""
        slopes, low_slopes = (np.moveaxis((x[1:] - x[0]) / NUDGE, 0, -1) for x in (misses, lowest))
        alive = (lowest[0] > 0).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2))
        alive[alive] = np.linalg.det(slopes[alive]) != 0
        step = np.empty(lowest[0].shape)
        given = misses[0, alive], slopes[alive], lowest[0, alive], low_slopes[alive]
        step[alive] = self._towards_goals(which[alive], *given)
        step[~alive] = self._out_of_debt(which[~alive], lowest[0, ~alive], low_slopes[~alive])
        return step

    def _towards_goals(
        self, which: Integers, misses: Floats, slopes: Floats, low: Floats, low_slopes: Floats
    ) -> Floats:
        """A stock that has recovered says little of its K, and a whole step would wipe it out."""
        miss = abs(misses).max(axis=1)
        change = np.where(miss > self.miss[which], 0.5, 1.5)
        self.reach[which] = np.minimum(self.reach[which] * change, LONGEST_STEP)
        self.miss[which], self.boost[which] = miss, 1
        self.survived[which] = self.capacity[which]
        step = -np.linalg.solve(slopes, misses[..., None])[..., 0]
        fall = -(low_slopes @ step[..., None])[..., 0]
        self.hopeless[which] = ((low < FEWEST) & (fall > 10 * low)).any(axis=1)
        room = ((1 - SPARED) * low / np.maximum(fall, 1e-100)).min(axis=1, initial=1)
        length = np.minimum(room, self.reach[which] / (abs(step).max(axis=1) + 1e-100))[:, None]
        self.aim[which] = low - fall * length
        return np.asarray(step * length)

    def _out_of_debt(self, which: Integers, low: Floats, low_slopes: Floats) -> Floats:
        """Past an extinction the ratios of the K's have no useful slope, but their total has."""
        fresh = which[(self.boost[which] == 1) & np.isfinite(self.miss[which])]
        self.reach[fresh] /= 2
        self.deaths[fresh] += 1
        slopes = np.maximum(low_slopes.sum(axis=-1), self.capacity[which] / 100)
        needed = np.where(low > 0, 0, (self.aim[which] - low) / slopes).max(axis=1)
        rise = np.maximum(np.nan_to_num(needed, nan=0.01), NUDGE) * self.boost[which]
        self.boost[which] *= 2
        return np.asarray(np.minimum(rise, LONGEST_STEP)[:, None])


class _Goals:
    def __init__(self, goals: Sequence[Conditioning]) -> None:
        self.first = first = goals[0]
        self.span = int(first.years.max()) + 1
        self.dynamics = Dynamics.stacked([goal.dynamics for goal in goals], slice(self.span))
        self.counted = np.array([goal.counted for goal in goals])
        self.values = np.array([goal.values for goal in goals])

    @np.errstate(all="ignore")
    def tried(self, capacity: Floats) -> tuple[Floats, Floats]:
        """Reached / wanted - 1; and the catchable whales at their fewest, or once none are left.

        Both are by (nudge, draw, stock), and the first nudge says which year is the lowest.
        """
        first, dynamics, reached, paths = self.first, self.dynamics, np.empty(capacity.shape), []
        for year, (state, catchable, _) in enumerate(_years(dynamics, capacity, self.span)):
            paths.append(catchable)
            for s in np.flatnonzero(first.years == year):
                herds = dynamics.demography.count(state, first.part)
                reached[..., s] = (herds * self.counted[:, s]).sum(axis=-1)
        herds = np.array(paths)
        stocks = herds[:, 0] @ dynamics.membership
        dead = ~(stocks > 0)
        when = np.where(dead.any(axis=0), dead.argmax(axis=0), stocks.argmin(axis=0))
        lowest = np.take_along_axis(herds, when[None, None][..., dynamics.stock], axis=0)[0]
        wanted = self.values * (dynamics.capacities(capacity) if first.relative else 1)
        return np.where(first.forward, capacity, reached) / wanted - 1, lowest @ dynamics.membership


def run(batch: Sequence[Dynamics], capacity: Floats, years: int) -> Histories:
    """Their first `years`, from K's by (draw, stock). A herd that is wiped out shows as 0."""
    dynamics = Dynamics.stacked(batch, slice(years))
    demography, membership = dynamics.demography, dynamics.membership
    with np.errstate(all="ignore"):
        states, _, caught = map(np.array, zip(*_years(dynamics, capacity, years), strict=True))
        alive = np.asarray(np.logical_and.accumulate(demography.alive(states)))

        def counted(part: str | None) -> Floats:
            return np.where(alive, demography.count(states, part), 0).swapaxes(0, 1)

        capacity = dynamics.capacities(capacity)
        herds, movement = counted(None), dynamics.movement(capacity)
        population = Population(
            r=dynamics.r,
            abundance=herds @ membership,
            herds=herds,
            presence=dynamics.presence.swapaxes(0, 1),
            movement=None if movement is None else movement.swapaxes(0, 1),
            capacity=capacity,
            membership=membership,
            parts={part: Part(counted(part), capacity) for part in demography.parts},
        )
        living = np.asarray(~alive @ membership == 0)
        return Histories(population, living.swapaxes(0, 1), (caught @ membership).swapaxes(0, 1))


def _years(dynamics: Dynamics, capacity: Floats, years: int) -> Iterator[tuple[Floats, ...]]:
    """Each year's state, and each herd's catchable whales, but for new migrants, and its catch."""
    course = Course(dynamics, capacity, debts=True)
    state, nothing, own = course.first(), np.zeros(course.herd_capacity.shape), None
    for year in range(years):
        hunt, caught = dynamics.hunt(state, year) if dynamics.hunted[year] else (None, nothing)
        yield state, course.demography.catchable(state) if own is None else own, caught
        state = course.step(state, year, hunt)
        own = None if course.migration is None else course.demography.catchable(state)
        state = course.moved(state, year)
