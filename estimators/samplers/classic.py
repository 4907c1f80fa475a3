"""Sampling-importance-resampling from the prior, as in the papers."""

from copy import copy

import numpy as np
from pydantic import Field

from ...core.arrays import Floats, Integers
from ..engine import EXCLUDED, Draws, Engine
from .evaluator import Evaluator, no_survivors
from .sampler import Sampler, Weighted

BATCH = 1 << 16
PILOT = 512


class Classic(Sampler):
    name: str = "classic"
    draws: int = Field(100_000, ge=100, le=500_000_000)
    ess: int = Field(100, ge=1)  # with fewer effective draws than this, the fit is not ok

    def weigh(self, model: Evaluator, rng: np.random.Generator) -> Weighted:
        model.engine.learn(model.evaluate(model.prior.draw_scores(PILOT, rng)).feasible)
        # Only the weights are kept. The few draws that are resampled are made again.
        seed = int(rng.integers(1 << 63))

        def scores(batch: int) -> Floats:
            size = min(BATCH, self.draws - batch * BATCH)
            return model.prior.draw_scores(size, np.random.default_rng([seed, batch]))

        def weigh_batch(batch: int) -> Integers:
            draws = each.evaluate(scores(batch))
            log_weights[batch * BATCH :][: len(draws)] = draws.log_likelihood
            return draws.counts

        def draws_at(indices: Integers) -> Draws:
            batch, position = np.divmod(indices, BATCH)
            again = model.map(
                lambda b: scores(b)[:, position[batch == b]], np.unique(batch).tolist()
            )
            return model.evaluate(np.concatenate(again, axis=1))

        log_weights = np.empty(self.draws)
        # The threads share out the batches or, if those are few, each batch's pieces.
        batches, each = range(-(-self.draws // BATCH)), copy(model)
        each.threads = 1 if len(batches) >= 2 * model.threads else model.threads
        weighed = map(weigh_batch, batches) if each.threads > 1 else model.map(weigh_batch, batches)
        counts = np.sum(list(weighed), axis=0)
        model.evaluations += self.draws
        if not np.isfinite(log_weights.max()):
            raise no_survivors(self.draws)
        # A constraint that only rounding decides may exclude some again, in the kernel's digits.
        log_weights -= np.log1p(-counts[EXCLUDED] / self.draws)
        return Weighted(log_weights, draws_at, counts)

    def shortfall(self, ess: float, engine: Engine) -> str | None:
        if ess >= self.ess:
            return None
        return f"low ESS: {ess:.0f} of {self.ess}; raise sampler.draws or use sampler=adaptive"
