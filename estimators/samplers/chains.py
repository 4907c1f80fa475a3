"""Many Markov chains side by side, for posteriors with too many dimensions to weigh.

The cost of importance sampling grows exponentially with the dimensions, and that of chains as a
power. Each step is a Crank-Nicolson move (Cotter et al. 2013), which needs no gradient: of the
parameters about a Student-t fitted to them, and then of the engine's `latent` normal numbers.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...core.arrays import Floats
from ..engine import Draws, Effort, Outcome
from . import weights
from .evaluator import Evaluator, no_survivors
from .mixture import DEGREES, Mixture
from .sampler import Weighted
from .tempering import MOST_STEPS, next_step

CHAINS = 256
ACCEPTED = 0.3  # the share of moves that their lengths are tuned for
# Effective draws for each chain. With fewer, the chains remember where they began.
WARM, MIXED = 1.3, 2.5
WARMING_SWEEPS = 12  # at most, at each power of the likelihood
MOST_SWEEPS = 2_000  # for each effective draw that is wanted of a chain
KEPT = 16  # the fewest states that are kept of each chain, if it has had so many


@dataclass(frozen=True)
class Reference:
    """A Student-t distribution of the parameters' scores, with the latent numbers' own prior."""

    centre: Floats  # (dimension, 1)
    root: Floats

    @classmethod
    def fit(cls, scores: Floats, size: float) -> Self:
        """To scores by (dimension, draw) that are worth `size` independent draws."""
        spread = np.atleast_2d(np.cov(scores))
        doubt = len(scores) / (len(scores) + 4 * size)  # few draws cannot show a thin direction
        spread = (1 - doubt) * spread + np.diag(doubt * spread.diagonal() + 1e-12)
        return cls(scores.mean(axis=1, keepdims=True), np.linalg.cholesky(spread))

    def log_ratio(self, scores: Floats) -> Floats:
        """The log of the prior's density over its own."""
        one = Mixture(np.ones(1), self.centre.T.copy(), self.root[None].copy())
        return one.log_ratio(scores[: len(self.root)])

    def moved(self, scores: Floats, length: float, rng: np.random.Generator) -> Floats:
        """A move that leaves this distribution as it is (Grumitt, Karamanis and Seljak 2024)."""
        offsets = scores - self.centre
        distance = np.square(np.linalg.solve(self.root, offsets)).sum(axis=0)
        scale = (DEGREES + distance) / rng.chisquare(DEGREES + len(scores), len(distance))
        noise = np.sqrt(scale) * (self.root @ rng.standard_normal(scores.shape))
        return np.asarray(self.centre + math.sqrt(1 - length**2) * offsets + length * noise)

    def draw(self, size: int, latent: int, rng: np.random.Generator) -> Floats:
        scores = rng.standard_normal((len(self.root) + latent, size))
        own = scores[: len(self.root)]
        own[:] = self.centre + np.sqrt(DEGREES / rng.chisquare(DEGREES, size)) * (self.root @ own)
        return scores


class Run(NamedTuple):
    draws: Draws  # state after state, each with every chain in order
    ess: float


class Chains:
    def __init__(self, model: Evaluator, rng: np.random.Generator) -> None:
        self.model, self.rng, self.dimension = model, rng, model.prior.dimension
        self.reference = Reference(np.zeros((self.dimension, 1)), np.eye(self.dimension))
        self.lengths, self.effort = np.full(2, 0.5), Effort.HASTY
        self.counts = np.zeros(len(Outcome), dtype=np.int64)

    def warm(self, adapt: Callable[[Draws], None]) -> Draws:
        """Roughly from the posterior, by raising the likelihood's power from 0.

        `adapt` is given each power's draws, and may change the engine.
        """
        model, power, last = self.model, 0.0, False
        run = Run(model.realised_prior(4 * CHAINS, self.rng, self.effort, latent=True)[0], CHAINS)
        for _ in range(MOST_STEPS):
            model.clock.stage = f"finding the posterior, at {power:.2g} of the likelihood"
            step = next_step(run.draws.log_likelihood, 1 - power)
            power = 1.0 if step == 1 - power else power + step
            cloud = self._resampled(run.draws, step * run.draws.log_likelihood, 4 * CHAINS)
            self.reference = Reference.fit(cloud.scores[: self.dimension], run.ess / 2)
            adapt(cloud)
            again = model.evaluate(cloud.scores[:, :CHAINS], self.effort).feasible
            start = self._resampled(again, np.zeros(len(again)), CHAINS) if len(again) else cloud
            aims = (MIXED, 4 * WARMING_SWEEPS) if last else (WARM, WARMING_SWEEPS)
            run = self._run(start[:CHAINS], (power, 1.0), *aims)
            if last or model.clock.is_out:
                break
            last = power == 1
        self.reference = Reference.fit(run.draws.scores[: self.dimension], run.ess)
        return run.draws

    def sample(self, wanted: int) -> Weighted:
        """By waste-free sequential Monte Carlo (Dau and Chopin 2022), from the reference.

        The rungs multiply to the marginal likelihood, and the spread between chains gives errors.
        """
        model, self.effort, power = self.model, Effort.THOROUGH, 0.0
        size = CHAINS * KEPT
        draws = model.evaluate(self.reference.draw(size, model.engine.latent, self.rng))
        log_mean, variance, ess = -math.log(model.constrained_share), 0.0, 0.0
        while power < 1:
            logs = draws.log_likelihood + self.reference.log_ratio(draws.scores)
            if not (lived := np.isfinite(logs)).any():
                raise no_survivors(size)
            step = 1 - power if model.clock.is_out else next_step(logs[lived], 1 - power)
            power, logs = 1.0 if step == 1 - power else power + step, step * logs
            log_mean += (rung := weights.log_mean(logs))
            variance += np.exp(logs - rung).reshape(-1, CHAINS).mean(axis=0).var(ddof=1) / CHAINS
            if model.clock.is_out:
                return Weighted(logs - rung + log_mean, draws.__getitem__, draws.counts, 0.0)
            model.clock.stage = "weighing the model" if power < 1 else "sampling"
            each = max(wanted / CHAINS / (1 if power == 1 else 2), MIXED)
            start, self.counts[:] = self._resampled(draws, logs, CHAINS), 0
            draws, ess = self._run(start, (power, power), each, int(each * MOST_SWEEPS))
        ess *= ess >= MIXED * CHAINS  # or else they have not shown that they mix at all
        logs = np.full(len(draws), log_mean)
        return Weighted(logs, draws.__getitem__, self.counts, ess, math.sqrt(variance))

    def _resampled(self, draws: Draws, log_weights: Floats, size: int) -> Draws:
        return draws[self.rng.permutation(weights.resample(log_weights, size, self.rng))]

    def _run(self, state: Draws, powers: tuple[float, float], each: float, most: int) -> Run:
        """Until each chain is worth `each` draws, by the worst of the parameters and the K's."""
        kept, every, ess, clock = [state], 1, 0.0, self.model.clock
        sums = squares = np.zeros(1)
        first = self._watched(state).mean(axis=1, keepdims=True)  # so that no digits are lost
        for sweep in range(1, most + 1):
            for block in range(2):
                state = self._move(
                    state, block, powers, tune=self.effort == Effort.HASTY or sweep < 9
                )
            watched = self._watched(state) - first
            sums, squares = sums + watched, squares + watched**2
            between = (sums / sweep).var(axis=1, ddof=1)
            spread = squares.mean(axis=1) / sweep - (sums.mean(axis=1) / sweep) ** 2
            ess = CHAINS * float((spread / np.maximum(between, 1e-300))[spread > 1e-20].min())
            if sweep % every == 0:
                kept.append(state)
            if len(kept) > 2 * max(KEPT, 2 * each):
                kept, every = kept[::2], 2 * every
            clock.done = f"ESS {ess:,.0f} of {each * CHAINS:,.0f}" if powers == (1, 1) else ""
            if ess >= each * CHAINS or clock.is_out:
                break
        return Run(Draws.join(kept[1:]), ess)

    def _watched(self, state: Draws) -> Floats:
        own = state.scores[: self.dimension], np.log(state.capacity), state.log_likelihood
        return np.vstack(own)

    def _move(self, state: Draws, block: int, powers: tuple[float, float], *, tune: bool) -> Draws:
        """The target is the reference, times these powers of the likelihood and of `log_ratio`."""
        scores, length, rng = state.scores.copy(), self.lengths[block], self.rng
        own, latent = np.split(scores, [self.dimension])
        if block:
            latent[:] = math.sqrt(1 - length**2) * latent + length * rng.standard_normal(
                latent.shape
            )
        else:
            own[:] = self.reference.moved(own, length, rng)
        proposed = self.model.evaluate(scores, self.effort)
        self.counts += proposed.counts
        gain = powers[0] * (proposed.log_likelihood - state.log_likelihood)
        gain += powers[1] * (
            self.reference.log_ratio(scores) - self.reference.log_ratio(state.scores)
        )
        accepted = -rng.standard_exponential(CHAINS) < gain
        if tune:
            self.lengths[block] = min(length * math.exp(1.5 * (accepted.mean() - ACCEPTED)), 1)
        return Draws.join([state, proposed])[np.arange(CHAINS) + CHAINS * accepted]
