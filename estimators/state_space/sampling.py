"""Sampling an assessment that may have shocks: from their prior while that works, else guided."""

from dataclasses import replace

import numpy as np

from ...assessments import Assessment
from ..backwards import Backwards, Draws
from ..samplers import Adaptive, weights
from ..samplers.exploring import explore
from ..samplers.sampler import Resample, Sampler, Weighted
from ..samplers.tempering import temper
from .guide import Guide, Misfit
from .guided import GuidedShocks
from .shocks import PriorShocks, backwards

CLOUD = 512
FIRST_STEPS = 3  # of tempering with shocks from the prior, to find a place for the first guide
# Each way of proposing shocks is given up if the effective sample is less than these shares of
# the draws, in turn. Each costs about five times as much as the one before.
FROM_PRIOR, GUIDED, WITH_OWN_SLOPES = (0.08, 0.05), (0.2, 0.15), (0.15, 0.1, 0.05, 0.02)
REFERENCES = 8  # draws at which a guide is worked out


def sample(
    sampler: Sampler, assessment: Assessment, rng: np.random.Generator, threads: int = 1
) -> tuple[Backwards, Resample]:
    """Draws from the posterior, and the model that can project them."""
    model = backwards(assessment, threads)
    fitted = any(series.weight > 0 for series in assessment.observations)
    if not (isinstance(model, PriorShocks) and isinstance(sampler, Adaptive) and fitted):
        return model, sampler.sample(model, rng)
    model, weighted = _weigh(sampler, model, rng)
    drawn = sampler.resample(model, weighted, rng)
    guided = float(isinstance(model, GuidedShocks) and len(model.guide.sums))
    status = drawn.status
    if status.startswith("low ESS"):
        status = (
            f"low ESS: {drawn.diagnostics['ess']:.0f} of {sampler.ess}; shocks that fit the data "
            "are too rare, so narrow the prior on their size, or raise sigma_floor or the CVs"
        )
    return model, replace(drawn, status=status, diagnostics=drawn.diagnostics | {"guided": guided})


def _weigh(
    sampler: Adaptive, model: PriorShocks, rng: np.random.Generator
) -> tuple[PriorShocks, Weighted]:
    def enough(weighted: Weighted) -> bool:
        return weights.effective_size(weighted.log_weights) >= sampler.ess

    size = CLOUD * (4 if sampler.ess > 4_000 else 1)
    if (explored := explore(model, size, rng)) is not None:
        cloud, shares = explored
        if enough(tried := sampler.weigh_from(model, cloud, sampler.ess, rng, FROM_PRIOR, shares)):
            return model, tried
        cloud = cloud[weights.resample(shares, REFERENCES, rng)]
    else:
        cloud, _ = temper(model, CLOUD, rng, FIRST_STEPS)
    model = _guided(model, cloud)
    cloud, _ = temper(model, size, rng)
    model = _guided(model, cloud)  # a better guide, from the posterior itself
    cloud = model.evaluate(cloud.scores).feasible
    if enough(tried := sampler.weigh_from(model, cloud, sampler.ess, rng, GUIDED)):
        return model, tried
    model.own_slopes = True
    cloud = model.evaluate(cloud.scores).feasible
    return model, sampler.weigh_from(model, cloud, sampler.ess, rng, WITH_OWN_SLOPES)


def _guided(model: PriorShocks, cloud: Draws) -> GuidedShocks:
    some, assessment = cloud[:REFERENCES], model.kernel.assessment
    values = model.kernel.values(some.scores)
    scores = model.shock_scores(some.scores, values)
    guide = Guide(Misfit(assessment), values, scores, some.capacity)
    guided = GuidedShocks(assessment, guide, model.threads)
    guided.evaluations = model.evaluations
    return guided
