"""Two ways to lead a cloud of draws from the prior to the posterior."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ..engine import Draws, Effort
from . import weights
from .evaluator import Evaluator
from .mixture import Mixture, Partial, log_prior

KEPT_AT_EACH_STEP = 0.35  # of the cloud's effective size
MOVED_AT_EACH_STEP = 0.7  # of its members
MOST_SWEEPS = 8
MOST_STEPS = 200
MEMBERS_PER_COMPONENT = 40
MOST_COMPONENTS = 40
NEGLIGIBLE = 0.1  # of the mean weight
SIZE_FOR_EACH_DIMENSION = 130
POWERS = np.append(0.7 ** np.arange(40), 0)


class Aims(NamedTuple):
    """What `explore` asks for. Effective draws are shares of a round's size."""

    kept: float  # by each round
    enough: float  # in the last three together
    most_information: float  # a posterior farther from the prior is left to `temper`
    most_rounds: int


SMOOTH, RAGGED = Aims(0.04, 0.27, 6.0, 10), Aims(0.025, 0.1, np.inf, 30)


def temper(
    model: Evaluator, size: int, rng: np.random.Generator, most_steps: int = MOST_STEPS
) -> tuple[Draws, bool]:
    """A cloud by sequential Monte Carlo, and whether it arrived within `most_steps`."""
    cloud, _ = model.realised_prior(size, rng, Effort.HASTY)
    power = 0.0
    for _ in range(most_steps):
        step = next_step(cloud.log_likelihood, 1 - power)
        power = 1.0 if step == 1 - power else power + step
        cloud = renew(model, cloud, step * cloud.log_likelihood, power, size, rng)
        model.clock.stage = f"finding the posterior, at {power:.2g} of the likelihood"
        if power == 1 or model.clock.is_out:
            break
    return cloud, power == 1


def fit_to(
    model: Evaluator, cloud: Draws, log_weights: Floats, power: float, rng: np.random.Generator
) -> Mixture | Partial:
    """A mixture for a cloud that was weighed for the likelihood raised to `power`."""
    shares = weights.normalised(log_weights)
    components = min(max(int(1 / (shares @ shares) / MEMBERS_PER_COMPONENT), 1), MOST_COMPONENTS)
    kept = np.flatnonzero(shares > NEGLIGIBLE / len(shares))
    shares, scores = shares[kept] / shares[kept].sum(), cloud.scores.take(kept, axis=1)
    informed = Partial.directions(scores, shares) if model.is_ragged else None
    if informed is not None:
        scores = informed @ scores
    log_target = log_prior(scores) + power * cloud.log_likelihood[kept]
    mixture = Mixture.fit(scores, shares, log_target, components, rng)
    return mixture if informed is None else Partial(mixture, informed)


def renew(
    model: Evaluator,
    cloud: Draws,
    log_weights: Floats,
    power: float,
    size: int,
    rng: np.random.Generator,
) -> Draws:
    """Resample, then move by Metropolis-Hastings under the likelihood raised to `power`.

    A refused proposal leaves a member where it was, so a poor mixture costs time but
    cannot make the cloud collapse.
    """
    mixture = fit_to(model, cloud, log_weights, power, rng)
    cloud = cloud[rng.permutation(weights.resample(log_weights, size, rng))]
    model.engine.learn(cloud)

    def log_ratio(draws: Draws) -> Floats:
        return power * draws.log_likelihood + mixture.log_ratio(draws.scores)

    moved = np.zeros(size, dtype=bool)
    for sweep in range(MOST_SWEEPS):
        if sweep and sweep % 2 == 0:
            mixture = fit_to(model, cloud, np.zeros(size), power, rng)
        scores = mixture.draw(size, rng).take(rng.permutation(size), axis=1)
        proposed = model.evaluate(scores, Effort.HASTY)
        accepted = -rng.standard_exponential(size) < log_ratio(proposed) - log_ratio(cloud)
        cloud = Draws.join([cloud, proposed])[np.arange(size) + size * accepted]
        moved |= accepted
        if moved.mean() >= MOVED_AT_EACH_STEP or model.clock.is_out:
            break
    return cloud


def next_step(log_likelihood: Floats, most: float) -> float:
    """The largest rise in the likelihood's power that keeps enough of the cloud."""
    wanted = KEPT_AT_EACH_STEP * len(log_likelihood)
    if weights.effective_size(most * log_likelihood) >= wanted:
        return most
    low, high = -40.0, 0.0
    for _ in range(12):
        middle = (low + high) / 2
        enough = weights.effective_size(most * np.exp(middle) * log_likelihood) >= wanted
        low, high = (middle, high) if enough else (low, middle)
    return float(most * np.exp(low))


class Round(NamedTuple):
    draws: Draws  # those that were feasible
    log_ratio: Floats  # the realised prior over what they were drawn from

    def log_weights(self, power: float) -> Floats:
        return self.log_ratio + power * self.draws.log_likelihood


def explore(model: Evaluator, size: int, rng: np.random.Generator) -> tuple[Draws, Floats] | None:
    """Draws and log weights by population Monte Carlo; None if the posterior is too sharp.

    Each round draws from a mixture fitted to the rounds before, whose weights took as high a power
    of the likelihood as left enough draws to fit. What comes of it only shapes the importance
    function, so the draws are solved roughly.
    """
    aims = RAGGED if model.is_ragged else SMOOTH
    size = max(size, SIZE_FOR_EACH_DIMENSION * min(model.prior.dimension, 32))
    draws, share = model.realised_prior(size // 6, rng, Effort.ROUGH, spare=6)
    log_share = np.log(share * model.constrained_share)
    rounds, power = [Round(draws, np.zeros(len(draws)))], 0.0
    for _ in range(aims.most_rounds):
        power = _highest_power(rounds[-1], power, aims.kept * size)
        cloud, log_weights = _pooled(rounds[-3:], power)
        information = weights.normalised(log_weights) @ (power * cloud.log_likelihood)
        if information - weights.log_mean(rounds[-1].log_weights(power)) > aims.most_information:
            break
        arrived = power == 1 and weights.effective_size(log_weights) >= aims.enough * size
        if arrived or model.clock.is_out:
            return cloud, log_weights
        model.engine.learn(draws)
        mixture = fit_to(model, cloud, log_weights, power, rng)
        draws = model.evaluate(mixture.draw(size, rng), Effort.ROUGH).feasible
        if len(draws) < aims.kept * size:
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
