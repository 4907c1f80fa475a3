"""Finds a departure that changes nothing, by running the truth with it and without it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..assessments import Assessment
from ..core.arrays import Floats
from .history import History
from .truth import Truth, UnreachableGrowthError, WipedOutError
from .world import World

TRIES = 30  # a departure that strikes by chance may miss one history
WorldMaker = Callable[[Truth, np.random.Generator, str | None], World]


def idle_departure(
    keys: Sequence[str], world: WorldMaker, assessment: Assessment, truth: Truth | None
) -> str | None:
    """The first key that makes no difference. `world` leaves out the key that it is given."""
    truth = replace(truth or _plausible(assessment), targets=None)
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


def _plausible(assessment: Assessment) -> Truth:
    """Values from the priors, with K's low enough for the catches to bite."""
    drawn = assessment.prior.quasi_sample(8)
    values = {name: float(column[-1]) for name, column in drawn.items()}
    stocks, catch = assessment.stocks, assessment.catches_at(values).sum()
    recent = np.array([stock.target.abundance(values) for stock in stocks])
    return Truth(
        r=np.array([stock.r(values) for stock in stocks], dtype=float),
        capacity=recent + catch / len(stocks) / 4,
        parameters=values,
    )
