"""The backwards method: from prior scores to K's and likelihoods."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..assessments import Assessment
from ..assessments.checks import check_recaptures
from ..population.arrays import Flags, Floats, Integers
from ..population.errors import InputError
from .kernel.driver import Kernel, Outcome
from .warm_start import WarmStart

# Small enough to stay in cache. Fixed, so that results do not depend on the threads.
PIECE = 4_096
MOST_BARREN_DRAWS = 100_000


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
        return type(self)(*(array[..., which] for array in vars(self).values()))

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        arrays = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(pieces, axis=-1) for pieces in arrays))

    @property
    def feasible(self) -> Self:
        return self[self.outcome == Outcome.FEASIBLE]


class Backwards:
    """What a sampler samples. Keeps count of the outcomes of all that it is asked."""

    def __init__(self, assessment: Assessment, threads: int = 1) -> None:
        check_recaptures(assessment)
        self.prior = assessment.prior
        self.kernel = Kernel(assessment)
        self.threads = threads
        self.counts = np.zeros(len(Outcome), dtype=np.int64)
        self._warm_start: WarmStart | None = None

    def evaluate(self, scores: Floats, *, count: bool = True) -> Draws:
        pieces = [scores[:, i : i + PIECE] for i in range(0, scores.shape[1], PIECE)]
        if self.threads > 1 and len(pieces) > 1:
            with ThreadPoolExecutor(self.threads) as pool:
                draws = Draws.join(list(pool.map(self._evaluate, pieces)))
        else:
            draws = Draws.join([self._evaluate(piece) for piece in pieces])
        if count:
            self.counts += np.bincount(draws.outcome, minlength=len(Outcome))
        return draws

    def learn(self, solved: Draws) -> None:
        """Start later searches from what these feasible draws suggest."""
        if len(solved) > 3 * self.prior.dimension + 3:
            parameters = self._free(self.prior.values(solved.scores), len(solved))
            self._warm_start = WarmStart(parameters, solved.capacity)

    def prior_scores(self, draws: int, rng: np.random.Generator) -> Floats:
        """Exactly `draws` draws from the prior, constraints included."""
        kept, found, tried = [], 0, 0
        while found < draws:
            size = min(int(1.1 * (draws - found) * (tried + 1) / (found + 1)) + 64, 1 << 17)
            scores = rng.standard_normal((self.prior.dimension, size))
            kept.append(scores[:, self.prior.allows_scores(scores)])
            found, tried = found + kept[-1].shape[1], tried + size
        return np.concatenate(kept, axis=1)[:, :draws]

    def realised_prior(self, draws: int, rng: np.random.Generator) -> tuple[Draws, float]:
        """About `draws` feasible draws from the prior, and the share of draws that were."""
        kept, found, tried = [], 0, 0
        while found < draws and tried < MOST_BARREN_DRAWS * (10 if found else 1):
            wanted = (draws - found) * (tried + 1) // (found + 1) + 16
            size = min(wanted, 8 * PIECE) if tried else min(draws, 256)
            kept.append(self.evaluate(self.prior_scores(size, rng)).feasible)
            found, tried = found + len(kept[-1]), tried + size
            if found < draws:
                self.learn(Draws.join(kept))
        if not found:
            raise no_survivors(tried)
        return Draws.join(kept)[:draws], found / tried

    def _evaluate(self, scores: Floats) -> Draws:
        size = scores.shape[1]
        values = self.prior.values(scores)
        allowed = np.flatnonzero(self.prior.allows(values, size))
        capacity = np.full((len(self.kernel.layout.r_row), size), np.nan)
        draws = Draws(scores, capacity, np.full(size, -np.inf), np.full(size, Outcome.EXCLUDED))
        if allowed.size:
            values = {name: drawn[allowed] for name, drawn in values.items()}
            start = self._warm_start and self._warm_start(self._free(values, allowed.size))
            solution = self.kernel.solve(self.kernel.table(values, allowed.size), start)
            capacity[:, allowed], draws.log_likelihood[allowed], draws.outcome[allowed] = solution
        return draws

    def _free(self, values: dict[str, Floats], draws: int) -> Floats:
        return np.array([values[name] for name in self.prior.distributions]).reshape(-1, draws)


def no_survivors(tried: int) -> InputError:
    return InputError(
        f"none of {tried:,} draws from the priors survives: each wipes out a stock, breaks a "
        "floor or cannot reach its target. Lower the floors, or widen the priors on r and the "
        "targets."
    )
