"""The backwards method: from prior scores to K's and likelihoods."""

import pickle
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self, TypeVar

import numpy as np

from ..assessments import Assessment
from ..assessments.checks import check_recaptures
from ..core.arrays import Flags, Floats, Integers
from ..core.errors import InputError
from .kernel.driver import Kernel
from .kernel.feasibility import DOUBTFUL, Effort, Outcome, tilted
from .warm_start import WarmStart

# Small enough to stay in cache. Fixed, so that results do not depend on the threads.
PIECE = 4_096
ONE_IN = 10  # of the doubtful draws is settled
PILOT = 1_024  # the most draws that are solved without a warm start
MOST_BARREN_DRAWS = 100_000

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass
class Draws:
    """Draws and what came of them. The draw comes last."""

    scores: Floats
    capacity: Floats
    log_likelihood: Floats
    outcome: Integers

    def __len__(self) -> int:
        return len(self.outcome)

    def __getitem__(self, which: Integers | Flags | slice) -> Self:
        if isinstance(which, slice):
            return type(self)(*(array[..., which] for array in vars(self).values()))
        chosen = np.flatnonzero(which) if which.dtype == bool else which
        return type(self)(*(array.take(chosen, axis=-1) for array in vars(self).values()))

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        arrays = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(pieces, axis=-1) for pieces in arrays))

    @property
    def counts(self) -> Integers:
        """How many had each Outcome."""
        return np.bincount(self.outcome, minlength=len(Outcome))

    @property
    def feasible(self) -> Self:
        return self[self.outcome == Outcome.FEASIBLE.value]


class Backwards:
    """What a sampler samples."""

    def __init__(self, assessment: Assessment, threads: int = 1) -> None:
        check_recaptures(assessment)
        self.prior = assessment.prior
        self.kernel = Kernel(assessment)
        self.threads = threads
        self.evaluations = 0
        self._warm_start: WarmStart | None = None

    def evaluate(self, scores: Floats, *, thorough: bool = True, rough: bool = False) -> Draws:
        """A search that is not `thorough` gives up early, and must not feed the final weights.

        If it is `rough` as well, it is content to miss the targets by a little.
        """
        self.evaluations += scores.shape[1]
        effort = Effort.THOROUGH if thorough else Effort.ROUGH if rough else Effort.HASTY
        return self._in_pieces(scores, effort)

    def sift(self, scores: Floats, rng: np.random.Generator) -> tuple[Draws, Floats]:
        """Draws for importance sampling, and the logs of factors on their weights.

        A draw whose targets are hit through extinction takes a hundred times the work to settle,
        and very seldom has another solution. One in every few is settled, and stands for them all,
        so that the weights stay unbiased.
        """
        self.evaluations += scores.shape[1]
        draws, log_factors = self._in_pieces(scores, Effort.SIFTING), np.zeros(scores.shape[1])
        if (doubtful := np.flatnonzero(draws.outcome == DOUBTFUL)).size:
            draws.outcome[doubtful] = Outcome.INFEASIBLE
            if (chosen := doubtful[rng.integers(ONE_IN) :: ONE_IN]).size:
                settled = self._in_pieces(scores[:, chosen], Effort.THOROUGH)
                unsolved = np.repeat(settled.outcome == Outcome.UNSOLVED, ONE_IN)[: doubtful.size]
                draws.outcome[doubtful[: unsolved.size][unsolved]] = Outcome.UNSOLVED
                for name in ("capacity", "log_likelihood", "outcome"):
                    getattr(draws, name)[..., chosen] = getattr(settled, name)
                log_factors[chosen] = np.log(ONE_IN)
        return draws, log_factors

    @cached_property
    def constrained_share(self) -> float:
        """The prior's, which takes a while to work out and is the same in every replicate."""
        part = self.prior.needed_for(self.prior.constraints)
        return _constrained_share(pickle.dumps(part))

    def table(self, scores: Floats) -> tuple[dict[str, Floats], Floats]:
        """Every parameter of these draws, and the kernel's table of them."""
        values = self.kernel.values(scores)
        return values, self.kernel.table(values, scores.shape[1])

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """On this model's threads; the kernel and NumPy both let go of the interpreter."""
        if min(self.threads, len(items)) == 1:
            return [function(item) for item in items]
        with ThreadPoolExecutor(self.threads) as pool:
            return list(pool.map(function, items))

    def learn(self, solved: Draws) -> None:
        """Start later searches from what these feasible draws suggest."""
        if len(solved) > 3 * self.prior.dimension + 3:
            parameters = self._predictors(self.kernel.values(solved.scores), len(solved))
            self._warm_start = WarmStart(parameters, solved.capacity)

    def second_solutions(self, solved: Draws) -> float:
        """The share of these draws whose targets are also hit by other K's, as far as is seen."""
        if len(solved.capacity) == 1:  # there is no ratio of K's to change
            return 0.0
        size, starts = len(solved), tilted(solved.capacity)
        table = np.tile(self.table(solved.scores)[1], len(starts))
        known = np.tile(solved.capacity, len(starts))
        found = self.kernel.solve(table, np.hstack(list(starts)), effort=Effort.HASTY)
        other = (abs(found.capacity / known - 1).max(0) > 0.01) & (
            found.outcome == Outcome.FEASIBLE
        )
        return float(other.reshape(-1, size).any(axis=0).mean())

    def unsolved_advice(self) -> str:
        """What to do about unsolved draws."""
        values, kernel = self.prior.survey(), self.kernel
        rates = [stock.r(values) for stock in kernel.assessment.stocks]
        if max(np.max(r * kernel.assessment.mu_at(values)) for r in rates) > 2:
            return "keep r x mu below 2, above which the dynamics are unstable"
        return "narrow the priors on r and on the targets, or put the targets in an earlier year"

    def realised_prior(
        self,
        draws: int,
        rng: np.random.Generator,
        *,
        thorough: bool = True,
        rough: bool = False,
        spare: int = 1,
    ) -> tuple[Draws, float]:
        """About `draws` feasible draws from the prior, and the share of draws that were.

        Up to `spare` times as many are given, if the first try finds them.
        """
        kept, found, tried = [], 0, 0
        while found < draws and tried < MOST_BARREN_DRAWS * (10 if found else 1):
            wanted = (draws - found) * (tried + 1) // (found + 1) + 16
            size = min(wanted, 8 * PIECE) if tried else min(spare * draws, PILOT)
            scores = self.prior.draw_scores(size, rng)
            kept.append(self.evaluate(scores, thorough=thorough, rough=rough).feasible)
            found, tried = found + len(kept[-1]), tried + size
            thorough |= not found  # before saying that nothing survives, make sure
            if found < draws:
                self.learn(Draws.join(kept))
        if not found:
            raise no_survivors(tried)
        return Draws.join(kept)[: spare * draws], found / tried

    def _in_pieces(self, scores: Floats, effort: Effort) -> Draws:
        pieces = [scores[:, i : i + PIECE] for i in range(0, scores.shape[1], PIECE)]
        return Draws.join(self.map(lambda piece: self._evaluate(piece, effort), pieces))

    def _evaluate(self, scores: Floats, effort: Effort) -> Draws:
        size = scores.shape[1]
        values, table = self.table(scores)
        start = self._warm_start(self._predictors(values, size)) if self._warm_start else None
        allowed = self.prior.allows(values, size)
        return Draws(scores, *self.kernel.solve(table, start, allowed, effort))

    def _predictors(self, values: dict[str, Floats], draws: int) -> Floats:
        columns = [values[name] for name in self.prior.distributions]
        columns += [np.log(np.fmax(values[name], 1e-3)) for name in self.kernel.unmixed]
        return np.array(columns).reshape(-1, draws)


@lru_cache(maxsize=16)
def _constrained_share(pickled: bytes) -> float:
    return float(pickle.loads(pickled).constrained_share())


def no_survivors(tried: int) -> InputError:
    return InputError(
        f"none of {tried:,} draws from the priors survives: each wipes out a stock, breaks a "
        "floor or cannot reach its target. Lower the floors, or widen the priors on r and the "
        "targets."
    )
