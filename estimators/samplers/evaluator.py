"""An engine as the samplers use it: on several threads, with its draws counted."""

import pickle
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, lru_cache
from typing import TypeVar

import numpy as np

from ...assessments.distributions import Sometimes
from ...assessments.prior import Prior
from ...core.arrays import Floats
from ...core.clock import Clock
from ...core.errors import InputError
from ..engine import DOUBTFUL, FEASIBLE, POSTPONED, SKETCHED, Draws, Effort, Engine, Outcome
from . import weights

# Small enough to stay in cache. Fixed, so that results do not depend on the threads.
PIECE = 4_096
ONE_IN = 40  # of the doubtful draws is settled
# Enough postponed draws are settled that, were they all feasible, the weights' variance would
# rise by no more than about this share.
MOST_ADDED_VARIANCE = 0.1
LEAST_CHANCE = 0.08  # that a sketched draw is settled, however poor it seems
PILOT = 1_024  # the most draws that are solved without a warm start
MOST_BARREN_DRAWS = 100_000
FEW_CHANCES = 4

Item = TypeVar("Item")
Result = TypeVar("Result")


class Evaluator:
    def __init__(self, engine: Engine, threads: int = 1, seconds: float = np.inf) -> None:
        self.engine, self.threads, self.evaluations = engine, threads, 0
        self.clock, self.unweighed = Clock(seconds), 0.0  # the share that there was no time for

    @property
    def prior(self) -> Prior:
        return self.engine.assessment.prior

    @cached_property
    def has_many_chances(self) -> bool:
        priors = self.prior.distributions.values()
        return sum(isinstance(one, Sometimes) and one.chance < 1 for one in priors) > FEW_CHANCES

    @property
    def is_ragged(self) -> bool:
        """Whether no mixture can follow the posterior closely, at a cost that would pay."""
        return self.has_many_chances or self.engine.is_slow

    def evaluate(self, scores: Floats, effort: Effort = Effort.THOROUGH) -> Draws:
        """Draws that are only sifted must be finished by `settle`."""
        self.evaluations += scores.shape[1]
        return self._in_pieces(scores, effort)

    def settle(self, draws: Draws, log_ratios: Floats, rng: np.random.Generator) -> Floats | None:
        """Finish any sifted draws that wait, in place, and give the logs of factors on weights.

        Such a draw takes a hundred times the work, and seldom proves feasible. One in every few
        is settled, and stands for them all, so that the weights stay unbiased. `log_ratios` are
        the weights without the likelihood.
        """
        if draws.outcome.min() >= FEASIBLE:
            return None
        doubtful, postponed = (np.flatnonzero(draws.outcome == o) for o in (DOUBTFUL, POSTPONED))
        log_factors = np.zeros(len(draws))
        spared = MOST_ADDED_VARIANCE * np.isfinite(draws.log_likelihood).sum()
        kinds = (doubtful, ONE_IN), (postponed, min(1 + int(spared / (postponed.size + 1)), ONE_IN))
        standing = [waiting[rng.integers(one_in) :: one_in] for waiting, one_in in kinds]
        draws.outcome[doubtful] = draws.outcome[postponed] = Outcome.INFEASIBLE
        if (sketched := np.flatnonzero(draws.outcome == SKETCHED)).size:
            chances = _chances(log_ratios + draws.log_likelihood)[sketched]
            lucky = rng.random(len(sketched)) < chances
            log_factors[sketched] = np.where(lucky, -np.log(chances), -np.inf)
            lived = np.isfinite(draws.log_likelihood[sketched])
            draws.outcome[sketched] = np.where(lived, FEASIBLE, Outcome.INFEASIBLE)
            sketched = sketched[lucky]
        if (chosen := np.concatenate([*standing, sketched])).size:
            settled = self._in_pieces(draws.scores[:, chosen], Effort.THOROUGH)
            for name in ("capacity", "log_likelihood", "outcome"):
                getattr(draws, name)[..., chosen] = getattr(settled, name)
        for (waiting, one_in), some in zip(kinds, standing, strict=True):
            log_factors[some] = np.log(one_in)
            unsolved = np.count_nonzero(draws.outcome[some] == Outcome.UNSOLVED)
            others = np.setdiff1d(waiting, some, assume_unique=True)
            draws.outcome[others[: unsolved * (one_in - 1)]] = Outcome.UNSOLVED
        return log_factors

    @cached_property
    def constrained_share(self) -> float:
        """The prior's, which takes a while to work out and is the same in every replicate."""
        part = self.prior.needed_for(self.prior.constraints)
        return _constrained_share(pickle.dumps(part))

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """On several threads; the kernel and NumPy both let go of the interpreter."""
        if min(self.threads, len(items)) == 1:
            return [function(item) for item in items]
        with ThreadPoolExecutor(self.threads) as pool:
            return list(pool.map(function, items))

    def realised_prior(
        self,
        draws: int,
        rng: np.random.Generator,
        effort: Effort = Effort.THOROUGH,
        spare: int = 1,
        *,
        latent: bool = False,
    ) -> tuple[Draws, float]:
        """About `draws` feasible draws from the prior, and the share of draws that were.

        Up to `spare` times as many are given, if the first try finds them. Their scores end
        with the engine's `latent` numbers, if those are wanted.
        """
        kept, found, tried = [], 0, 0
        while found < draws and tried < MOST_BARREN_DRAWS * (10 if found else 1):
            wanted = (draws - found) * (tried + 1) // (found + 1) + 16
            size = min(wanted, 8 * PIECE) if tried else min(spare * draws, PILOT)
            scores = self.prior.draw_scores(size, rng)
            if latent:
                scores = np.vstack([scores, rng.standard_normal((self.engine.latent, size))])
            kept.append(self.evaluate(scores, effort).feasible)
            found, tried = found + len(kept[-1]), tried + size
            if not found:  # before saying that nothing survives, make sure
                effort = Effort.THOROUGH
            if found < draws:
                self.engine.learn(Draws.join(kept))
        if not found:
            raise no_survivors(tried)
        return Draws.join(kept)[: spare * draws], found / tried

    def _in_pieces(self, scores: Floats, effort: Effort) -> Draws:
        if scores.shape[1] <= PIECE:
            return self._evaluated(scores, effort)
        pieces = [scores[:, i : i + PIECE] for i in range(0, scores.shape[1], PIECE)]
        return Draws.join(self.map(lambda piece: self._evaluated(piece, effort), pieces))

    def _evaluated(self, scores: Floats, effort: Effort) -> Draws:
        draws, stocks = self.engine.evaluate(scores, effort), self.engine.assessment.stocks
        self.clock.tick()
        if stretches := [stock.target.stretch for stock in stocks if stock.target.stretch]:
            values = self.engine.parameters(scores)
            draws.log_likelihood += sum(np.log(stretch(values)) for stretch in stretches)
        return draws


def _chances(log_weights: Floats) -> Floats:
    """Of being settled: in proportion to the weight, up to where it is a large one."""
    if not np.isfinite(log_weights.max()):
        return np.ones(len(log_weights))
    shares = weights.normalised(weights.truncated(log_weights))
    return np.asarray(np.clip(shares / (MOST_ADDED_VARIANCE * (shares @ shares)), LEAST_CHANCE, 1))


@lru_cache(maxsize=16)
def _constrained_share(pickled: bytes) -> float:
    return float(pickle.loads(pickled).constrained_share())


def no_survivors(tried: int) -> InputError:
    return InputError(
        f"none of {tried:,} draws from the priors survives: each wipes out a stock, breaks a "
        "floor or cannot reach its target. Lower the floors, or widen the priors on r, K and "
        "the targets."
    )
