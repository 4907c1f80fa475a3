"""Many worlds at once, for a fit: the K's that meet their goals, and the histories that follow.

As in the kernel, a herd that is caught to below 0 is carried on as a debt. No such history is
accepted, but it lets Newton's method find its way back from an overshoot.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats
from .conditioning import LAST_DIGIT_TOLERANCE, Conditioning
from .demography import dot
from .dynamics import Course, Dynamics
from .truth import Part, Population

NUDGE = 1e-9
MOST_STEPS = 40
LONGEST_STEP = 0.4  # as a share of K
NOTHING = 1e-100  # the whales of a herd that is in debt, when a catch is shared out


class Solved(NamedTuple):
    capacity: Floats  # (draw, stock)
    arrived: Flags  # at the goals, though perhaps through a debt


class Histories(NamedTuple):
    """The draw comes first."""

    population: Population
    alive: Flags  # whether every herd has lived so far, by (draw, year, stock)
    caught: Floats  # (draw, year, stock)


def solve(goals: Sequence[Conditioning], guess: Floats) -> Solved:
    """By Newton's method, from K's by (draw, stock)."""
    capacity, (draws, stocks) = guess.copy(), guess.shape
    nudges = 1 + NUDGE * np.eye(stocks + 1, stocks, -1)[:, None]
    miss, steps, going = np.full(draws, np.inf), np.zeros(guess.shape), np.arange(draws)
    tolerance = np.array([goal.tolerance for goal in goals])
    batch = _Goals(goals)
    for _ in range(MOST_STEPS):
        misses = batch.misses(capacity[going] * nudges)
        slopes = np.moveaxis((misses[1:] - misses[0]) / NUDGE, 0, -1)
        sound = np.isfinite(misses).all(axis=(0, 2))
        sound[sound] = np.linalg.det(slopes[sound]) != 0
        miss[going] = np.where(sound, abs(misses[0]).max(axis=-1), np.inf)
        step = np.zeros((len(going), stocks))
        step[sound] = -np.linalg.solve(slopes[sound], misses[0, sound, :, None])[..., 0]
        step *= LONGEST_STEP / np.maximum(abs(step).max(axis=-1, keepdims=True), LONGEST_STEP)
        # Where steps go to and fro, the solution lies between them.
        length, last = (np.linalg.norm(s, axis=-1, keepdims=True) for s in (step, steps[going]))
        back = ((step * steps[going]).sum(axis=-1, keepdims=True) < 0) & (length > 0.7 * last)
        step = np.where(back, step * 0.5 * last / np.maximum(length, 1e-300), step)
        step[~sound] = LONGEST_STEP / 4
        left = miss[going] >= tolerance[going]
        steps[going] = step * left[:, None]
        capacity[going] *= 1 + steps[going]
        if not left.any():
            break
        if left.mean() < 0.6:  # those that have arrived are carried along until it pays to stop
            going = going[left]
            batch = _Goals([goals[i] for i in going])
    capacity /= 1 + steps
    return Solved(capacity, miss < LAST_DIGIT_TOLERANCE)


class _Goals:
    def __init__(self, goals: Sequence[Conditioning]) -> None:
        self.first = first = goals[0]
        self.span = int(first.years.max()) + 1
        self.dynamics = Dynamics.stacked([goal.dynamics for goal in goals], slice(self.span))
        self.counted = np.array([goal.counted for goal in goals])
        self.values = np.array([goal.values for goal in goals])

    def misses(self, capacity: Floats) -> Floats:
        """Reached / wanted - 1, by (..., draw, stock)."""
        first, reached = self.first, np.empty(capacity.shape)
        with np.errstate(all="ignore"):
            for year, (state, _) in enumerate(_years(self.dynamics, capacity, self.span)):
                for s in np.flatnonzero(first.years == year):
                    herds = self.dynamics.demography.count(state, first.part)
                    reached[..., s] = (herds * self.counted[:, s]).sum(axis=-1)
            return reached / (self.values * (capacity if first.relative else 1)) - 1


def run(batch: Sequence[Dynamics], capacity: Floats, years: int) -> Histories:
    """Their first `years`, from K's by (draw, stock). A herd that is wiped out shows as 0."""
    dynamics = Dynamics.stacked(batch, slice(years))
    demography, membership = dynamics.demography, dynamics.membership
    with np.errstate(all="ignore"):
        states, caught = map(np.array, zip(*_years(dynamics, capacity, years), strict=True))
        alive = np.logical_and.accumulate(demography.alive(states))

        def counted(part: str | None) -> Floats:
            return np.where(alive, demography.count(states, part), 0).swapaxes(0, 1)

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
        living = ~alive @ membership == 0
        return Histories(population, living.swapaxes(0, 1), (caught @ membership).swapaxes(0, 1))


def _years(dynamics: Dynamics, capacity: Floats, years: int) -> Iterator[tuple[Floats, Floats]]:
    """Each year's state, and each herd's catch from it."""
    course = Course(dynamics, capacity, debts=True)
    state, hunted = course.first(), dynamics.catches.any(axis=(1, 2))
    nothing = np.zeros(course.herd_capacity.shape)
    for year in range(years):
        caught, harvest = nothing, None
        if hunted[year]:
            catchable, presence = course.demography.catchable(state), dynamics.hunted_presence[year]
            present = np.maximum(catchable, NOTHING)
            rates = dynamics.catches[year] / np.maximum(dot(present, presence), NOTHING**2)
            caught = present * dot(rates, presence.swapaxes(1, 2))
            harvest = caught / catchable
        yield state, caught
        state = course.moved(course.step(state, year, harvest), year)
