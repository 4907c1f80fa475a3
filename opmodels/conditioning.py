"""Finds the K's at which a world reaches given recent abundances, or a given depletion.

A posterior draw that leaves a hundred whales is wiped out by almost any change to the model.
Holding its recent abundance, and not its K, keeps the truth like the real stock.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core.arrays import Flags, Floats, Integers
from .dynamics import Dynamics, project
from .truth import Truth, WipedOutError
from .world import World

TOLERANCE = 1e-5
# Over centuries, the last digit of K can move the target by more than the tolerance.
LAST_DIGIT_TOLERANCE = 1e-3
STEEP_YEARS = 200  # a history so long is usually too steep in K for Newton's method
NUDGE = 1e-8
# NumPy runs a fan of candidates almost as quickly as one. Each length of the Newton step is
# tried at several overall sizes, because the K's that survive can lie in a narrow curved valley.
LENGTHS = np.array([1, 0.5, 0.2, 0.06, 0.015, 0.002])
SIZES = 1 + np.array([0, 3e-4, 1e-3, 3e-3, 1e-2, -1e-3])
WIDE, NARROW = (LENGTHS, SIZES), (LENGTHS[:3], SIZES[::3])
FIRST_SIZES = 1 + np.array([0, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 100])
_NEAR = np.geomspace(1e-7, 1, 15)
AROUND = np.concatenate([-_NEAR[::-1], [0], _NEAR])


@dataclass(frozen=True)
class Conditioning:
    """What each stock must reach."""

    dynamics: Dynamics
    span: int  # the years that every herd must survive
    years: Integers  # from the first, by (stock)
    counted: Floats  # the share of each herd that counts, by (stock, herd)
    values: Floats  # (stock)
    part: str | None = None
    relative: bool = False  # to K
    forward: Flags | bool = False  # by (stock): whether its value is K itself

    @classmethod
    def of(cls, world: World, dynamics: Dynamics, truth: Truth) -> Self | None:
        assessment, counted = world.assessment, dynamics.membership.T.copy()
        first = assessment.first_year
        if depletion := world.depletion:
            year, levels = depletion.year - first, np.array(depletion.levels)
            values = levels * dynamics.by_stock(dynamics.demography.at_capacity(depletion.part))
            years = np.full(len(levels), year)
            return cls(dynamics, year + 1, years, counted, values, depletion.part, relative=True)
        if truth.targets is None:
            return None
        years = np.array([stock.target.year - first for stock in assessment.stocks])
        for s, stock in enumerate(assessment.stocks):
            if (ground := stock.target.ground) is not None:
                counted[s] = dynamics.presence[years[s], :, assessment.ground_names.index(ground)]
        forward = np.array([stock.target.is_capacity for stock in assessment.stocks])
        span = assessment.horizon - first + 1
        return cls(dynamics, span, years, counted, truth.targets, forward=forward)

    @property
    def outline(self) -> object:
        """What several must share to be solved as a batch."""
        return self.dynamics.outline, self.years.tobytes(), self.part, self.relative

    @property
    def tolerance(self) -> float:
        # Near K, depletion changes little with K.
        return TOLERANCE * (0.1 * (1 - self.values.max()) ** 2 + 1e-5 if self.relative else 1)

    def misses(self, states: Floats, capacity: Floats) -> Floats:
        """ln(reached / wanted) by (..., stock); NaN where any herd dies."""
        demography = self.dynamics.demography
        herds = demography.count(states[self.years], self.part)
        reached = np.where(self.forward, capacity, np.einsum("s...h,sh->...s", herds, self.counted))
        alive = np.asarray((demography.count(states[: self.span]).min(axis=0) > 0).all(axis=-1))
        wanted = self.values * (self.dynamics.capacities(capacity) if self.relative else 1)
        return np.asarray(np.log(np.where(alive[..., None], reached / wanted, np.nan)))

    def tried(self, capacity: Floats) -> Floats:
        """The misses of K's by (..., stock)."""
        flat = capacity.reshape(-1, capacity.shape[-1])
        return self.misses(project(self.dynamics, flat, self.span), flat).reshape(capacity.shape)


def condition(goal: Conditioning, world: World, guess: Floats) -> Floats:
    """The K's that meet `goal`: by Newton's method, and where that stalls, stock by stock."""
    if np.all(goal.forward):
        return goal.values
    alone, costly = len(guess) == 1, bool(goal.dynamics.demography.parts)
    capacity, misses = guess, np.full(len(guess), np.inf)
    if not alone:
        capacity, misses = _newton(
            goal, FIRST_SIZES[:, None] * guess, 100, NARROW if costly else WIDE
        )
    elif goal.span < STEEP_YEARS and not costly:
        capacity, misses = _newton(goal, FIRST_SIZES[:, None] * guess, 100, WIDE)
    while np.linalg.norm(misses) >= goal.tolerance:
        trial = capacity
        for s in range(len(guess)):
            trial, left = _bracket(goal, trial, s)
        if not alone and np.linalg.norm(left) >= goal.tolerance:
            trial, left = _newton(goal, trial[None], 20, WIDE)
        gained = np.linalg.norm(left) < 0.5 * np.linalg.norm(misses)
        if gained:
            capacity, misses = trial, left
        if alone or not gained:
            break
    if abs(misses).max() < LAST_DIGIT_TOLERANCE:
        return capacity
    worst = int(np.argmax(abs(misses)))
    wanted, remedy = f"{goal.values[worst]:,.0f} whales", "draw truths from a fit of a like model"
    if world.depletion:
        wanted, remedy = f"{world.depletion.levels[worst]:g} of K", "change `depletion`"
    raise WipedOutError(
        f"no K was found that brings stock {world.assessment.stock_names[worst]} to {wanted} in "
        f"{world.years[goal.years[worst]]} without wiping out a herd; {remedy}"
    )


def _newton(
    goal: Conditioning, candidates: Floats, steps: int, fan: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """In logs, always moving to the best candidate in which all herds live."""
    stocks = candidates.shape[1]
    capacity, misses, least, nudge = candidates[0], np.full(stocks, np.inf), np.inf, NUDGE
    for _ in range(steps):
        nudges = np.vstack([np.ones(stocks), 1 + nudge * np.eye(stocks)])
        tried = goal.tried(candidates[:, None] * nudges)
        distance = np.where(np.isfinite(tried).all(axis=(1, 2)), (tried[:, 0] ** 2).sum(1), np.inf)
        best = np.argmin(distance)
        if distance[best] >= least:
            break
        least, capacity, misses = distance[best], candidates[best], tried[best, 0]
        if least < goal.tolerance**2:
            break
        slopes = (tried[best, 1:] - misses).T / nudge
        nudge = float(np.clip(1e-2 / (abs(slopes).max() + 1), 1e-14, NUDGE))
        step = np.linalg.lstsq(slopes, -misses)[0]
        step *= 0.5 / max(abs(step).max(), 0.5)
        lengths, sizes = fan
        candidates = capacity * np.exp(lengths[:, None] * step) * sizes[:, None, None]
        candidates = candidates.reshape(-1, stocks)
    return capacity, misses


def _bracket(goal: Conditioning, capacity: Floats, s: int) -> tuple[Floats, Floats]:
    """Closes in on one stock's K from both sides, which no steepness can defeat."""
    sizes = capacity[s] * np.exp(12 * AROUND)
    misses = np.full(len(capacity), np.inf)
    for _ in range(20):
        candidates = np.tile(capacity, (len(sizes), 1))
        candidates[:, s] = sizes
        tried = goal.tried(candidates)
        high = int(np.argmax(tried[:, s] >= 0))
        if high == 0:
            break
        best = high - int(-tried[high - 1, s] < tried[high, s])
        capacity, misses = candidates[best], tried[best]
        low, width = sizes[high - 1], sizes[high] - sizes[high - 1]
        if abs(misses[s]) < goal.tolerance / 4 or width <= np.spacing(low):
            break
        # Abundance is nearly straight in K, so most candidates go where a line meets the target.
        pair = [high - 1, high] if np.isfinite(tried[high - 1, s]) else [high, -1]
        (left, right), (below, above) = sizes[pair], np.expm1(tried[pair, s])
        aim = left - below * (right - left) / (above - below) if above > below else low
        closer = np.clip(aim + width * AROUND, low, sizes[high])
        sizes = np.unique([*closer, *np.linspace(low, sizes[high], 33)])
    return capacity, misses
