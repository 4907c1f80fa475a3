"""Sequential Monte Carlo, which leads a cloud of draws from the prior to the posterior."""

import numpy as np

from ...core.arrays import Floats
from ..engine import Draws, Effort
from . import weights
from .evaluator import Evaluator
from .mixture import Mixture, log_prior

KEPT_AT_EACH_STEP = 0.35  # of the cloud's effective size
MOVED_AT_EACH_STEP = 0.7  # of its members
MOST_SWEEPS = 8
MOST_STEPS = 200
MEMBERS_PER_COMPONENT = 40
MOST_COMPONENTS = 40
NEGLIGIBLE = 0.1  # of the mean weight


def temper(
    model: Evaluator, size: int, rng: np.random.Generator, most_steps: int = MOST_STEPS
) -> tuple[Draws, bool]:
    """A cloud of `size` draws, and whether it reached the posterior within `most_steps`."""
    cloud, _ = model.realised_prior(size, rng, Effort.HASTY)
    power = 0.0
    for _ in range(most_steps):
        step = _next_step(cloud.log_likelihood, 1 - power)
        power = 1.0 if step == 1 - power else power + step
        cloud = renew(model, cloud, step * cloud.log_likelihood, power, size, rng)
        if power == 1:
            break
    return cloud, power == 1


def fit_to(cloud: Draws, log_weights: Floats, power: float, rng: np.random.Generator) -> Mixture:
    """A mixture for a cloud that was weighed for the likelihood raised to `power`."""
    shares = weights.normalised(log_weights)
    components = min(max(int(1 / (shares @ shares) / MEMBERS_PER_COMPONENT), 1), MOST_COMPONENTS)
    kept = np.flatnonzero(shares > NEGLIGIBLE / len(shares))
    shares, scores = shares[kept], cloud.scores.take(kept, axis=1)
    log_target = log_prior(scores) + power * cloud.log_likelihood[kept]
    return Mixture.fit(scores, shares / shares.sum(), log_target, components, rng)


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
    mixture = fit_to(cloud, log_weights, power, rng)
    cloud = cloud[rng.permutation(weights.resample(log_weights, size, rng))]
    model.engine.learn(cloud)

    def log_ratio(draws: Draws) -> Floats:
        return power * draws.log_likelihood + mixture.log_ratio(draws.scores)

    moved = np.zeros(size, dtype=bool)
    for sweep in range(MOST_SWEEPS):
        if sweep and sweep % 2 == 0:
            mixture = fit_to(cloud, np.zeros(size), power, rng)
        scores = mixture.draw(size, rng).take(rng.permutation(size), axis=1)
        proposed = model.evaluate(scores, Effort.HASTY)
        accepted = -rng.standard_exponential(size) < log_ratio(proposed) - log_ratio(cloud)
        cloud = Draws.join([cloud, proposed])[np.arange(size) + size * accepted]
        moved |= accepted
        if moved.mean() >= MOVED_AT_EACH_STEP:
            break
    return cloud


def _next_step(log_likelihood: Floats, most: float) -> float:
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
