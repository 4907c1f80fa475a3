"""Sampling an assessment that may have shocks, in the cheapest way that works.

That is with shocks from their prior; or else with guided shocks; or else by chains of those.
"""

from dataclasses import replace

import numpy as np

from ..samplers import Adaptive, weights
from ..samplers.chains import Chains
from ..samplers.evaluator import Evaluator
from ..samplers.sampler import Resample, Sampler, Weighted
from ..samplers.tempering import explore
from .guided import GuidedShocks
from .shocks import PriorShocks

CLOUD = 512
# Each way of proposing shocks is given up if the effective sample is less than these shares of
# the draws, in turn.
FROM_PRIOR, GUIDED = (0.08, 0.05), (0.1, 0.05)


def sample(sampler: Sampler, model: Evaluator, rng: np.random.Generator) -> Resample:
    """Draws from the posterior. The engine that can project them is left in `model`."""
    fitted = any(series.weight > 0 for series in model.engine.assessment.observations)
    guidable = fitted and not model.is_ragged
    if not (isinstance(model.engine, PriorShocks) and isinstance(sampler, Adaptive) and guidable):
        return sampler.sample(model, rng)
    weighted = _weigh(sampler, model, rng)
    drawn, guide = sampler.resample(model, weighted, rng), getattr(model.engine, "guide", None)
    how = {"guided": len(guide.sums) if guide else 0.0, "chains": weighted.ess is not None}
    return replace(drawn, diagnostics=drawn.diagnostics | {k: float(v) for k, v in how.items()})


def _weigh(sampler: Adaptive, model: Evaluator, rng: np.random.Generator) -> Weighted:
    def enough(weighted: Weighted) -> bool:
        return weights.effective_size(weighted.log_weights) >= sampler.ess or model.clock.is_out

    if (explored := explore(model, CLOUD * (4 if sampler.ess > 4_000 else 1), rng)) is not None:
        cloud, shares = explored
        if enough(tried := sampler.weigh_from(model, cloud, sampler.ess, rng, FROM_PRIOR, shares)):
            return tried
    model.engine = guided = GuidedShocks(model.engine.assessment)
    chains = Chains(model, rng)
    cloud = chains.warm(guided.follow)
    cloud = replace(cloud, scores=cloud.scores[: model.prior.dimension])
    if GUIDED:
        tried = sampler.weigh_from(model, cloud, sampler.ess, rng, GUIDED, np.zeros(len(cloud)))
        if enough(tried):
            return tried
    return chains.sample(sampler.ess)
