"""Finds the K's at which an operating model reaches given recent abundances.

A posterior draw that leaves a hundred whales is wiped out by almost any change to the model.
Holding its recent abundance, and not its K, keeps the truth like the real stock.
"""

import numpy as np

from ..assessments import Assessment
from ..core.arrays import Floats
from .dynamics import World, project
from .truth import WipedOutError

TOLERANCE = 1e-5
MOST_STEPS = 100
NUDGE = 1e-8
# NumPy runs a fan of candidates almost as quickly as one. Each length of the Newton step is
# tried at several overall sizes, because the K's that survive can lie in a narrow curved valley.
LENGTHS = np.array([1, 0.5, 0.2, 0.06, 0.015, 0.002])
SIZES = 1 + np.array([0, 3e-4, 1e-3, 3e-3, 1e-2, -1e-3])
FIRST_SIZES = 1 + np.array([0, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 100])


def condition(world: World, assessment: Assessment, targets: Floats, guess: Floats) -> Floats:
    """Newton's method in logs, always moving to the best candidate in which all herds live."""
    nudges = np.vstack([np.ones(len(guess)), 1 + NUDGE * np.eye(len(guess))])
    candidates = FIRST_SIZES[:, None] * guess
    least = np.inf
    misses = np.full(len(guess), np.inf)
    for _ in range(MOST_STEPS):
        tried = _misses(world, assessment, targets, candidates[:, None] * nudges)
        distance = np.where(np.isfinite(tried).all(axis=(1, 2)), (tried[:, 0] ** 2).sum(1), np.inf)
        best = np.argmin(distance)
        if distance[best] >= least:
            break
        least, capacity, misses = distance[best], candidates[best], tried[best, 0]
        if least < TOLERANCE**2:
            return np.asarray(capacity)
        step = np.linalg.lstsq((tried[best, 1:] - misses).T / NUDGE, -misses)[0]
        step *= min(1, 0.5 / abs(step).max())
        fan = capacity * np.exp(LENGTHS[:, None] * step) * SIZES[:, None, None]
        candidates = fan.reshape(-1, len(guess))
    worst = int(np.argmax(abs(misses)))
    stock = assessment.stocks[worst]
    raise WipedOutError(
        f"no K was found that brings stock {stock.name} to {targets[worst]:,.0f} whales in "
        f"{stock.target.year} without wiping out a herd; draw truths from a fit of a like model"
    )


def _misses(world: World, assessment: Assessment, targets: Floats, capacity: Floats) -> Floats:
    """ln(abundance / target) by (..., stock); NaN where any herd dies."""
    herds = project(world, capacity, assessment.horizon - assessment.first_year + 1).herds
    reached = []
    for s, stock in enumerate(assessment.stocks):
        year, ground = stock.target.year - assessment.first_year, stock.target.ground
        counted = world.membership[:, s]
        if ground is not None:
            counted = world.presence[year, :, assessment.ground_names.index(ground)]
        reached.append(herds[year] @ counted)
    alive = np.asarray((herds > 0).all(axis=(0, -1)))
    return np.asarray(np.log(np.where(alive[..., None], np.stack(reached, -1) / targets, np.nan)))
