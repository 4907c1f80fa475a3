"""Sampling an assessment that may have shocks: from their prior while that works, else guided."""

import numpy as np

from ...assessments import Assessment
from ..backwards import Backwards, Draws
from ..samplers import Adaptive, weights
from ..samplers.sampler import Resample, Sampler
from ..samplers.tempering import temper
from .guide import Guide, Misfit
from .guided import GuidedShocks
from .shocks import PriorShocks, backwards

CLOUDS = 512, 4_096
# Shocks from the prior are given up if the posterior takes more steps to reach, or if the
# effective sample is less than these shares of the draws.
MOST_STEPS, PATIENCE = 6, (0.1, 0.08)
REFERENCES = 8  # draws at which a guide is worked out


def sample(
    sampler: Sampler, assessment: Assessment, rng: np.random.Generator, threads: int = 1
) -> tuple[Backwards, Resample]:
    """Draws from the posterior, and the model that can project them."""
    model = backwards(assessment, threads)
    fitted = any(series.weight > 0 for series in assessment.observations)
    if not (isinstance(model, PriorShocks) and isinstance(sampler, Adaptive) and fitted):
        return model, sampler.sample(model, rng)
    size = int(np.clip(sampler.ess // 4, *CLOUDS))
    cloud, arrived = temper(model, size, rng, MOST_STEPS)
    if arrived:
        weighted = sampler.weigh_from(model, cloud, sampler.ess, rng, PATIENCE)
        if weights.effective_size(weighted.log_weights) >= sampler.ess:
            return model, sampler.resample(model, weighted, rng)

    model = _guided(model, cloud)
    cloud, _ = temper(model, size, rng)
    model = _guided(model, cloud)  # a better guide, from the posterior itself
    return model, sampler.resample(model, sampler.weigh_from(model, cloud, sampler.ess, rng), rng)


def _guided(model: PriorShocks, cloud: Draws) -> GuidedShocks:
    some, assessment = cloud[:REFERENCES], model.kernel.assessment
    values = model.kernel.values(some.scores)
    guide = Guide(Misfit(assessment), values, model.shock_scores(some.scores, values), some.capacity)
    guided = GuidedShocks(assessment, guide, model.threads)
    guided.evaluations = model.evaluations
    return guided
