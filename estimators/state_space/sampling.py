"""Sampling an assessment, with or without shocks."""

import numpy as np

from ...assessments import Assessment
from ..backwards import Backwards
from ..samplers.sampler import Resample, Sampler
from .shocks import backwards


def sample(
    sampler: Sampler, assessment: Assessment, rng: np.random.Generator, threads: int = 1
) -> tuple[Backwards, Resample]:
    """Draws from the posterior, and the model that can project them."""
    model = backwards(assessment, threads)
    return model, sampler.sample(model, rng)
