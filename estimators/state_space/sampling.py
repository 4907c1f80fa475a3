"""Sampling an assessment that may have shocks: from their prior while that works, else guided."""

from dataclasses import replace

import numpy as np

from ..engine import Draws
from ..samplers import Adaptive, weights
from ..samplers.evaluator import Evaluator
from ..samplers.sampler import Resample, Sampler, Weighted
from ..samplers.tempering import explore, temper
from .guide import Guide, Misfit
from .guided import GuidedShocks
from .shocks import PriorShocks

CLOUD = 512
FIRST_STEPS = 3  # of tempering with shocks from the prior, to find a place for the first guide
# Each way of proposing shocks is given up if the effective sample is less than these shares of
# the draws, in turn. Each costs about five times as much as the one before.
FROM_PRIOR, GUIDED, WITH_OWN_SLOPES = (0.08, 0.05), (0.2, 0.15), (0.15, 0.1, 0.05, 0.02)
REFERENCES = 8  # draws at which a guide is worked out


def sample(sampler: Sampler, model: Evaluator, rng: np.random.Generator) -> Resample:
    """Draws from the posterior. The engine that can project them is left in `model`."""
    fitted = any(series.weight > 0 for series in model.engine.assessment.observations)
    guidable = fitted and not model.is_ragged
    if not (isinstance(model.engine, PriorShocks) and isinstance(sampler, Adaptive) and guidable):
        return sampler.sample(model, rng)
    drawn = sampler.resample(model, _weigh(sampler, model, model.engine, rng), rng)
    guided = len(model.engine.guide.sums) if isinstance(model.engine, GuidedShocks) else 0
    return replace(drawn, diagnostics=drawn.diagnostics | {"guided": float(guided)})


def _weigh(
    sampler: Adaptive, model: Evaluator, plain: PriorShocks, rng: np.random.Generator
) -> Weighted:
    def enough(weighted: Weighted) -> bool:
        return weights.effective_size(weighted.log_weights) >= sampler.ess

    size = CLOUD * (4 if sampler.ess > 4_000 else 1)
    if (explored := explore(model, size, rng)) is not None:
        cloud, shares = explored
        if enough(tried := sampler.weigh_from(model, cloud, sampler.ess, rng, FROM_PRIOR, shares)):
            return tried
        cloud = cloud[weights.resample(shares, REFERENCES, rng)]
    else:
        cloud, _ = temper(model, CLOUD, rng, FIRST_STEPS)
    model.engine = guided = _guided(plain, cloud)
    cloud, _ = temper(model, size, rng)
    model.engine = guided = _guided(guided, cloud)  # a better guide, from the posterior itself
    cloud = model.evaluate(cloud.scores).feasible
    if enough(tried := sampler.weigh_from(model, cloud, sampler.ess, rng, GUIDED)):
        return tried
    guided.own_slopes = True
    cloud = model.evaluate(cloud.scores).feasible
    return sampler.weigh_from(model, cloud, sampler.ess, rng, WITH_OWN_SLOPES)


def _guided(engine: PriorShocks, cloud: Draws) -> GuidedShocks:
    some, assessment = cloud[:REFERENCES], engine.assessment
    values = engine.parameters(some.scores)
    scores = engine.shock_scores(some.scores, values)
    return GuidedShocks(assessment, Guide(Misfit(assessment), values, scores, some.capacity))
