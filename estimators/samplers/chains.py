"""Many Markov chains side by side, for posteriors with too many dimensions to weigh.

The cost of importance sampling grows exponentially with the dimensions, and that of chains as a
power. Each step is a Crank-Nicolson move (Cotter et al. 2013), which needs no gradient: of the
parameters about a Student-t fitted to them, and then of the engine's `latent` normal numbers.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ..engine import Draws, Effort, Outcome
from . import weights
from .evaluator import Evaluator, no_survivors
from .mixture import DEGREES, Mixture
from .sampler import Weighted
from .tempering import MOST_STEPS, next_step

CHAINS = 256
SHORTEST, LONGEST = 0.2, 2.0  # the least share of the tuned length, and the most that that can be
ACCEPTED = 0.27  # the share of moves that their lengths are tuned for
# Effective draws for each chain. With fewer, the chains remember where they began.
WARM, MIXED = 1.3, 2.5
WARMING_SWEEPS = 12  # at most, at each power of the likelihood
MOST_ROUNDS = 25  # of refitting the reference to the posterior itself
MOST_TRIES = 3
STILL = 4.0  # a last round's drift, squared, in Monte Carlo errors
MOST_SWEEPS = 2_000  # for each effective draw that is wanted of a chain
KEPT = 16  # the fewest states that are kept of each chain, if it has had so many


@dataclass(frozen=True)
class Reference:
    """A Student-t distribution of the parameters' scores, with the latent numbers' own prior."""

    centre: Floats  # (dimension, 1)
    root: Floats

    def refitted(self, scores: Floats, size: float) -> "Reference":
        """To scores by (dimension, draw) that are worth `size` independent draws."""
        scores = scores[: len(self.root)]
        spread = np.atleast_2d(np.cov(np.linalg.solve(self.root, scores)))
        doubt = len(scores) / (len(scores) + 4 * size)  # few draws cannot show a thin direction
        spread = (1 - doubt) * spread + np.diag(doubt * spread.diagonal() + 1e-12)
        return Reference(scores.mean(axis=1, keepdims=True), self.root @ np.linalg.cholesky(spread))

    def log_ratio(self, scores: Floats) -> Floats:
        """The log of the prior's density over its own."""
        one = Mixture(np.ones(1), self.centre.T.copy(), self.root[None].copy())
        return one.log_ratio(scores[: len(self.root)])

    def moved(self, scores: Floats, length: Floats, rng: np.random.Generator) -> Floats:
        """A move that leaves this distribution as it is (Grumitt, Karamanis and Seljak 2024)."""
        offsets = scores - self.centre
        distance = np.square(np.linalg.solve(self.root, offsets)).sum(axis=0)
        scale = (DEGREES + distance) / rng.chisquare(DEGREES + len(scores), len(distance))
        noise = np.sqrt(scale) * (self.root @ rng.standard_normal(scores.shape))
        return np.asarray(self.centre + np.sqrt(1 - length**2) * offsets + length * noise)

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
        model, power = self.model, 0.0
        run = Run(model.realised_prior(4 * CHAINS, self.rng, self.effort, latent=True)[0], CHAINS)
        for _ in range(MOST_STEPS):
            model.clock.stage = f"finding the posterior, at {power:.2g} of the likelihood"
            step = next_step(run.draws.log_likelihood, 1 - power)
            power = 1.0 if step == 1 - power else power + step
            cloud = self._resampled(run.draws, step * run.draws.log_likelihood, 4 * CHAINS)
            self.reference = self.reference.refitted(cloud.scores, run.ess / 2)
            adapt(cloud)
            run = self._run(self._again(cloud[:CHAINS]), (power, 1.0), WARM, WARMING_SWEEPS)
            if power == 1 or model.clock.is_out:
                break
        # Chains lag behind the power, and then drift for as long as the reference follows them.
        self._drift(run)
        for _ in range(MOST_ROUNDS * (not model.clock.is_out)):
            adapt(run.draws)
            run = self._run(self._again(run.draws[-CHAINS:]), (1.0, 1.0), MIXED, 3 * WARMING_SWEEPS)
            if self._drift(run) < STILL * self.dimension / run.ess or model.clock.is_out:
                break
        return run.draws

    def _drift(self, run: Run) -> float:
        """Refit the reference. Gives how far it moved, squared, in its standard deviations."""
        before, self.reference = self.reference, self.reference.refitted(run.draws.scores, run.ess)
        moved = np.linalg.solve(before.root, self.reference.centre - before.centre)
        return float(np.square(moved).sum())

    def _again(self, state: Draws) -> Draws:
        """Under an engine that has changed."""
        again = self.model.evaluate(state.scores, self.effort).feasible
        return again[np.arange(CHAINS) % len(again)] if len(again) else state

    def sample(self, wanted: int) -> Weighted:
        """Chains that all drift together look as if they agreed, so those are run again."""
        for _ in range(MOST_TRIES):
            found = self._climb(wanted)
            if not found.ess:
                return found
            run = Run(found.draws_at(np.arange(len(found.log_weights))), found.ess)
            if self._drift(run) < 1 + STILL * self.dimension / run.ess:
                return found
        return replace(found, ess=0.0)

    def _climb(self, wanted: int) -> Weighted:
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
            clock.done = f"ESS {ess:,.0f} of {each * CHAINS:,.0f}" * (clock.stage == "sampling")
            if ess >= each * CHAINS or clock.is_out:
                break
        return Run(Draws.join(kept[1:]), ess)

    def _watched(self, state: Draws) -> Floats:
        own = state.scores[: self.dimension], np.log(state.capacity), state.log_likelihood
        return np.vstack(own)

    def _move(self, state: Draws, block: int, powers: tuple[float, float], *, tune: bool) -> Draws:
        """The target is the reference, times these powers of the likelihood and of `log_ratio`."""
        scores, rng = state.scores.copy(), self.rng
        # Of many lengths, since a chain that has found a narrow place can leave only by short ones.
        length = np.minimum(self.lengths[block] * SHORTEST ** rng.random(CHAINS), 1)
        own, latent = np.split(scores, [self.dimension])
        if block:
            latent[:] = np.sqrt(1 - length**2) * latent + length * rng.standard_normal(latent.shape)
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
            self.lengths[block] = min(
                self.lengths[block] * math.exp(1.5 * (accepted.mean() - ACCEPTED)), LONGEST
            )
        return Draws.join([state, proposed])[np.arange(CHAINS) + CHAINS * accepted]
