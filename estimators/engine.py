"""All that a sampler may ask of whatever projects a population."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from ..assessments import Assessment
from ..core.arrays import Flags, Floats, Integers
from ..core.words import listed
from ..population.variation import Shocks


class Outcome(IntEnum):
    FEASIBLE = 0
    INFEASIBLE = 1  # no K hits the targets with every stock alive and above its floor
    UNSOLVED = 2  # the search ended without finding out
    EXCLUDED = 3  # by a constraint, so not a draw from the prior at all


FEASIBLE, INFEASIBLE, UNSOLVED, EXCLUDED = map(int, Outcome)  # plain numbers are quicker
# Not yet outcomes. A doubtful draw hits its targets through extinction, and so seldom in any
# other way. Of a postponed one nothing is known. A sketched one has a guess at its likelihood.
DOUBTFUL, POSTPONED, SKETCHED = -1, -2, -3


class Effort(IntEnum):
    """How hard to seek each K. An engine may always be thorough."""

    ROUGH = 0  # as the next, but content with a near miss
    HASTY = 1  # gives up early, and so must not feed the final weights
    THOROUGH = 2
    SIFTING = 3  # thorough, but leaves the slowest draws DOUBTFUL, POSTPONED or SKETCHED


@dataclass
class Draws:
    """Draws and what came of them. The draw comes last."""

    scores: Floats  # normal scores, by (distribution of the prior)
    capacity: Floats  # by (stock): K, or K times the start where it is that which is solved for
    log_likelihood: Floats  # minus infinity unless feasible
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


class Projection(NamedTuple):
    """Everything about some solved draws. The draw comes last."""

    r: Floats  # (stock)
    optimum: Floats  # an Optimum at a K of 1, by (field, stock)
    stocks: Floats  # (year, stock)
    grounds: Floats  # (year, ground)
    total_catch: Floats  # (stock)
    report_catch: Floats  # (report year, stock)
    expected: Floats  # (point)
    statistics: Floats  # (series, [nll, q, sigma])
    wiped_out: Flags  # whether future catches took more whales than there were, by (stock)


class Engine(ABC):
    """A model of one assessment. Draws may come from several threads at once.

    The same scores must give the same results. Only the abstract methods are needed.
    """

    assessment: Assessment
    is_slow = False  # so that a better importance function would cost more than it saves
    latent = 0  # the normal numbers that a draw has of its own, which may follow its scores

    @property
    def low_ess_advice(self) -> str:
        """What would make the posterior easier to sample."""
        fitted = [s.name for s in self.assessment.observations if s.weight > 0 and s.fits_sigma]
        if fitted:
            return (
                f"the fitted sigma of {listed(fitted)} can make the posterior too sharp, so raise "
                "sigma_floor, or give `sigma` a value or a prior"
            )
        return "the posterior is too sharp, so allow the series an `additional_cv`, or raise theirs"

    @abstractmethod
    def evaluate(self, scores: Floats, effort: Effort = Effort.THOROUGH) -> Draws:
        """The K's that hit these draws' targets, and the likelihood there."""

    @abstractmethod
    def project(self, scores: Floats, capacity: Floats, *, grounds: bool = False) -> Projection:
        """Feasible draws in every year. The whales on `grounds` may be left out unless asked."""

    def parameters(self, scores: Floats) -> dict[str, Floats]:
        return self.assessment.prior.values(scores)

    def shocks(self, scores: Floats) -> Shocks:
        """The chance factors of these draws, with the draw last."""
        return Shocks()

    def learn(self, solved: Draws) -> None:
        """Start later searches from what these feasible draws suggest."""
        return

    def second_solutions(self, solved: Draws) -> float:
        """The share of these draws whose targets are also hit by other K's, as far as is seen."""
        return 0.0


def examples_for(parameters: int) -> int:
    """How many solved draws are worth learning from."""
    return max(300, 50 * parameters)
