"""The quick way from the prior to a posterior that is not sharp: population Monte Carlo.

Each round draws from a mixture fitted to the rounds before, whose weights took as high a power
of the likelihood as left enough draws to fit. What comes of it only shapes the importance
function, so the draws are solved roughly.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ..engine import Draws, Effort
from . import weights
from .evaluator import Evaluator
from .tempering import fit_to

MOST_ROUNDS = 10
SIZE_FOR_EACH_DIMENSION = 130
# The effective draws that a round must keep, and that the last must bring them all to, as
# shares of a round's size.
KEPT, ENOUGH = 0.04, 0.27
# The posterior's divergence from the prior beyond which it is left to sequential Monte Carlo.
MOST_INFORMATION = 6.0
POWERS = np.append(0.7 ** np.arange(40), 0)


class Round(NamedTuple):
    draws: Draws  # those that were feasible
    log_ratio: Floats  # the realised prior over what they were drawn from

    def log_weights(self, power: float) -> Floats:
        return self.log_ratio + power * self.draws.log_likelihood


def explore(model: Evaluator, size: int, rng: np.random.Generator) -> tuple[Draws, Floats] | None:
    """Draws and log weights for the posterior; None if it is sharp or hard to reach."""
    size = max(size, SIZE_FOR_EACH_DIMENSION * min(model.prior.dimension, 32))
    draws, share = model.realised_prior(size // 6, rng, Effort.ROUGH, spare=6)
    log_share = np.log(share * model.constrained_share)
    rounds, power = [Round(draws, np.zeros(len(draws)))], 0.0
    for _ in range(MOST_ROUNDS):
        power = _highest_power(rounds[-1], power, KEPT * size)
        cloud, log_weights = _pooled(rounds[-3:], power)
        information = weights.normalised(log_weights) @ (power * cloud.log_likelihood)
        if information - weights.log_mean(rounds[-1].log_weights(power)) > MOST_INFORMATION:
            break
        if power == 1 and weights.effective_size(log_weights) >= ENOUGH * size:
            return cloud, log_weights
        model.engine.learn(draws)
        mixture = fit_to(cloud, log_weights, power, rng)
        draws = model.evaluate(mixture.draw(size, rng), Effort.ROUGH).feasible
        if len(draws) < KEPT * size:
            break
        scale = np.log(len(draws) / size) - log_share
        rounds.append(Round(draws, mixture.log_ratio(draws.scores) + scale))
    return None


def _highest_power(last: Round, least: float, fewest: float) -> float:
    """The highest, from `least` up, at which the effective sample is `fewest` or more."""
    powers = (float(power) for power in 1 - (1 - least) * (1 - POWERS))
    return next((p for p in powers if weights.effective_size(last.log_weights(p)) >= fewest), least)


def _pooled(rounds: list[Round], power: float) -> tuple[Draws, Floats]:
    """The rounds as one sample, in which each counts as much as its effective size."""
    shares = []
    for each in rounds:
        share = weights.normalised(each.log_weights(power))
        np.minimum(share, len(share) ** -0.5, out=share)  # as `weights.truncated`
        shares.append(share * (share.sum() / (share @ share)))
    with np.errstate(divide="ignore"):
        return Draws.join([each.draws for each in rounds]), np.log(np.concatenate(shares))
