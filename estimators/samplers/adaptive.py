"""Sampling-importance-resampling from an importance function that is learnt first."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from ...core.arrays import Floats
from ..engine import SKETCHED, Draws, Effort, examples_for
from . import weights
from .evaluator import Evaluator
from .mixture import Mixture, Partial
from .sampler import Classic, Sampler, Weighted
from .tempering import explore, fit_to, renew, temper

SMALL_CLOUD, LARGE_CLOUD, LARGEST_CLOUD = 512, 4_096, 16_384
# A posterior that takes more steps to reach is sharp. Its thin, curved tails escape a small
# cloud and a small sample alike, and no diagnostic shows what was never drawn.
QUICK_STEPS, SHARP_ESS = 5, 10_000
# Each mixture is given up if its effective sample is less than this share of its draws.
PATIENCE = (0.15, 0.1, 0.05, 0.02, 0.01, 0.005)
RAGGED_PATIENCE = (0.01, 0.005, 0.002)


class Adaptive(Sampler):
    name: str = "adaptive"
    ess: int = Field(1_000, ge=10, le=1_000_000)

    def weigh(self, model: Evaluator, rng: np.random.Generator) -> Weighted:
        """Learn a mixture, fix it, and draw from it until the effective sample is reached.

        Only draws from the one fixed mixture are used, so their weights are exact, however
        roughly it was learnt.
        """
        if not model.prior.dimension:
            return Classic(draws=max(self.ess + 1, 100)).weigh(model, rng)
        size = int(np.clip(self.ess // 4, SMALL_CLOUD, LARGE_CLOUD))
        if model.has_many_chances:  # few of a cloud's draws count
            size = min(3 * self.ess, LARGEST_CLOUD)
        if (explored := explore(model, size, rng)) is not None:
            return self.weigh_from(model, explored[0], self.ess, rng, log_shares=explored[1])
        cloud, arrived = temper(model, size, rng, QUICK_STEPS)
        wanted = self.ess if arrived else max(self.ess, SHARP_ESS)
        if not (arrived or model.clock.is_out):
            cloud, _ = temper(model, LARGE_CLOUD, rng)
        return self.weigh_from(model, cloud, wanted, rng)

    def weigh_from(
        self,
        model: Evaluator,
        cloud: Draws,
        wanted: int,
        rng: np.random.Generator,
        patience: Sequence[float] = (),
        log_shares: Floats | None = None,
    ) -> Weighted:
        """Draw from mixtures fitted to a cloud from the posterior, until one gives `wanted`.

        `log_shares` are the cloud's own weights, if it has any.
        """
        attempts, shares = [], np.zeros(len(cloud)) if log_shares is None else log_shares
        size = max(round(weights.effective_size(shares)), min(len(cloud), SMALL_CLOUD))
        patience = patience or (RAGGED_PATIENCE if model.is_ragged else PATIENCE)
        for turn, least in enumerate(patience):
            examples = min(len(cloud), examples_for(model.prior.dimension))
            model.engine.learn(cloud[weights.resample(shares, examples, rng)])
            mixture = fit_to(model, cloud, shares, 1.0, rng)
            attempts.append(_draw(model, mixture, wanted, least, rng))
            _, draws, log_weights = attempts[-1]
            attempts = [max(attempts, key=lambda attempt: attempt[0])]
            if attempts[0][0] >= wanted or model.clock.is_out or turn == len(patience) - 1:
                break
            cloud, shares = _pooled(cloud, shares, draws, log_weights)
            if turn or log_shares is None:  # a cloud that came cheaply is first mended cheaply
                size = min(2 * size, LARGEST_CLOUD)
                cloud, shares = renew(model, cloud, shares, 1.0, size, rng), np.zeros(size)
        _, draws, log_weights = attempts[0]
        log_weights -= np.log(model.constrained_share)
        return Weighted(log_weights, draws.__getitem__, draws.counts)

    def shortfall(self, ess: float, model: Evaluator) -> str | None:
        if ess >= self.ess:
            return None
        if model.clock.is_out:
            return self.out_of_time(f"ESS {ess:.0f} of {self.ess}", ess / self.ess, "ess")
        return f"low ESS: {ess:.0f} of {self.ess}; {model.engine.low_ess_advice}"


def _draw(
    model: Evaluator,
    mixture: Mixture | Partial,
    wanted: int,
    patience: float,
    rng: np.random.Generator,
) -> tuple[float, Draws, Floats]:
    """The effective size, draws and log weights, once those suffice or the mixture proves poor."""
    parts: list[Draws] = []
    log_ratios = np.empty(0)
    # Shocks make draws dear, so a mixture that is poor for them must show it early.
    size = min(int(1.4 * wanted), 1 << (12 if model.engine.latent or model.clock.is_out else 15))
    while True:
        parts.append(model.evaluate(scores := mixture.draw(size, rng), Effort.SIFTING))
        log_ratios = np.concatenate([log_ratios, mixture.log_ratio(scores)])
        log_weights = log_ratios + np.concatenate([part.log_likelihood for part in parts])
        ess, drawn = weights.effective_size(log_weights), len(log_weights)
        # Settling costs the sample a little, and each turn of it has a price of its own.
        aim = wanted * (1.15 if any(SKETCHED in part.outcome for part in parts) else 1)
        model.clock.stage, model.clock.done = "sampling", f"ESS {ess:,.0f} of {wanted:,}"
        if (late := model.clock.is_out) or not patience * drawn <= ess < aim:
            parts = [draws := Draws.join(parts)]
            # The slow draws have waited, so that they can share the lanes.
            if (log_factors := model.settle(draws, log_ratios, rng)) is not None:
                log_ratios += log_factors
                ess = weights.effective_size(log_weights := log_ratios + draws.log_likelihood)
            if late or not patience * drawn <= ess < wanted:
                return ess, draws, log_weights
        size = max(min(int(1.1 * drawn * (aim / ess - 1)), drawn, 1 << 18), 256)


def _pooled(
    cloud: Draws, shares: Floats, draws: Draws, log_weights: Floats
) -> tuple[Draws, Floats]:
    """The cloud and the weighted draws, with equal weight to each set.

    The draws that spoilt a mixture show where the next one must reach.
    """
    kept = np.isfinite(log_weights)
    if not kept.any():
        return cloud, shares
    share = weights.truncated(log_weights[kept])
    share -= weights.log_mean(log_weights[kept]) + np.log(kept.sum())
    own = shares - weights.log_mean(shares) - np.log(len(cloud))
    return Draws.join([cloud, draws[kept]]), np.append(own, share)
