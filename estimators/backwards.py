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
from .kernel.feasibility import Effort, tilted
from .kernel.ledger import DOUBTFUL, FEASIBLE, POSTPONED, Outcome
from .warm_start import WarmStart, examples_for

# Small enough to stay in cache. Fixed, so that results do not depend on the threads.
PIECE = 4_096
ONE_IN = 40  # of the doubtful draws is settled
# Enough postponed draws are settled that, were they all feasible, the weights' variance would
# rise by no more than about this share.
MOST_ADDED_VARIANCE = 0.1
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
        chosen = which.nonzero()[0] if which.dtype == bool else which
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
        return self[self.outcome == FEASIBLE]


class Backwards:
    """What a sampler samples."""

    def __init__(self, assessment: Assessment, threads: int = 1) -> None:
        check_recaptures(assessment)
        self.prior = assessment.prior
        self.kernel = Kernel(assessment)
        self.threads = threads
        self.evaluations = 0
        self.examples = examples_for(self.prior.dimension)
        self._warm_start: WarmStart | None = None

    def evaluate(self, scores: Floats, *, thorough: bool = True, rough: bool = False) -> Draws:
        """A search that is not `thorough` gives up early, and must not feed the final weights.

        If it is `rough` as well, it is content to miss the targets by a little.
        """
        self.evaluations += scores.shape[1]
        effort = Effort.THOROUGH if thorough else Effort.ROUGH if rough else Effort.HASTY
        return self._in_pieces(scores, effort)

    def sift(self, scores: Floats) -> Draws:
        """As `evaluate`, but the draws that would take longest are left for `settle`."""
        self.evaluations += scores.shape[1]
        return self._in_pieces(scores, Effort.SIFTING)

    def settle(self, draws: Draws, rng: np.random.Generator) -> Floats | None:
        """Finish any sifted draws that wait, in place, and give the logs of factors on weights.

        Such a draw takes a hundred times the work, and seldom proves feasible. One in every few
        is settled, and stands for them all, so that the weights stay unbiased.
        """
        if draws.outcome.min() >= FEASIBLE:
            return None
        doubtful, postponed = (np.flatnonzero(draws.outcome == o) for o in (DOUBTFUL, POSTPONED))
        log_factors = np.zeros(len(draws))
        spared = MOST_ADDED_VARIANCE * np.isfinite(draws.log_likelihood).sum()
        kinds = (doubtful, ONE_IN), (postponed, min(1 + int(spared / (postponed.size + 1)), ONE_IN))
        standing = [waiting[rng.integers(one_in) :: one_in] for waiting, one_in in kinds]
        draws.outcome[doubtful] = draws.outcome[postponed] = Outcome.INFEASIBLE
        if (chosen := np.concatenate(standing)).size:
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
            some = solved[:: -(-len(solved) // self.examples)]
            parameters = self._predictors(self.kernel.values(some.scores), len(some))
            self._warm_start = WarmStart(parameters, some.capacity)

    def second_solutions(self, solved: Draws) -> float:
        """The share of these draws whose targets are also hit by other K's, as far as is seen."""
        if len(solved.capacity) == 1:  # there is no ratio of K's to change
            return 0.0
        starts = tilted(solved.capacity)
        draw = np.tile(np.arange(len(solved)), len(starts))
        table, known = self.table(solved.scores)[1].take(draw, axis=1), solved.capacity[:, draw]

        def elsewhere(capacity: Floats, searches: Integers | slice) -> Flags:
            return np.asarray(~(abs(capacity / known[:, searches] - 1).max(axis=0) <= 0.01))

        # Most searches come straight back, and need not be finished.
        start = np.concatenate(starts, axis=1)
        strays = np.flatnonzero(elsewhere(self.kernel.approach(table, start), slice(None)))
        if not strays.size:
            return 0.0
        found = self.kernel.solve(table[:, strays], start[:, strays], effort=Effort.HASTY)
        other = elsewhere(found.capacity, strays) & (found.outcome == Outcome.FEASIBLE)
        return len(set(draw[strays[other]].tolist())) / len(solved)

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
        if scores.shape[1] <= PIECE:
            return self._evaluate(scores, effort)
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
