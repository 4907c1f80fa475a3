"""The joint prior of an assessment."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import count, islice
from math import isqrt
from typing import Self

import numpy as np
from scipy import special

from ..core.arrays import Flags, Floats
from ..core.errors import InputError
from ..core.expressions import Expression, Values
from .correlation import correlated_with, values_at
from .distributions import Distribution

# Constraints that fewer than 1 in this many draws meet cannot be sampled in useful time.
SURVEY_DRAWS = 1 << 16
# A survey leaves out each prior's last 1 in 2,000, so that a far tail never fails a check by luck.
SURVEY_REACH = 3.29


@dataclass(frozen=True)
class Prior:
    """Independent distributions, parameters derived from them, and constraints on both.

    Samplers work on standard normal scores, one row for each distribution. Names that a
    user cannot write, such as r[D], belong to the model itself.
    """

    distributions: Mapping[str, Distribution]
    derived: Mapping[str, Expression]  # each after those that it needs
    constraints: tuple[Expression, ...] = ()

    @property
    def dimension(self) -> int:
        return len(self.distributions)

    @property
    def names(self) -> list[str]:
        """The parameters that a user named."""
        return [name for name in (*self.distributions, *self.derived) if name.isidentifier()]

    def values(self, scores: Floats, probabilities: Floats | None = None) -> dict[str, Floats]:
        """Every parameter, for scores by (distribution, draw), and their probabilities if known."""
        values = values_at(self.distributions, scores, probabilities)
        for name, expression in self.derived.items():
            values[name] = np.broadcast_to(expression(values), scores.shape[1:])
        return values

    def allows(self, values: Values, draws: int) -> Flags:
        allowed = np.ones(draws, dtype=bool)
        for constraint in self.constraints:
            allowed &= constraint(values) > 0
        return allowed

    def draw_scores(self, draws: int, rng: np.random.Generator) -> Floats:
        """Exactly `draws` draws, constraints included."""
        part = self._constrained
        bound = np.isin(list(self.distributions), list(part.distributions))
        kept, found, tried = [], 0, 0
        while found < draws:
            size = min(int(1.02 * (draws - found) * (tried + 1) / (found + 1)) + 64, 1 << 17)
            candidates = rng.standard_normal((part.dimension, size))
            kept.append(candidates.compress(part.allows(part.values(candidates), size), axis=1))
            found, tried = found + kept[-1].shape[1], tried + size
        scores = np.empty((self.dimension, draws))
        scores[bound] = np.concatenate(kept, axis=1)[:, :draws]
        scores[~bound] = rng.standard_normal((self.dimension - part.dimension, draws))
        return scores

    def constrained_share(self) -> float:
        """The probability that a draw meets the constraints, which normalises the prior."""
        part = self._constrained
        return float(part.allows(part.values(survey_scores(part.dimension)), SURVEY_DRAWS).mean())

    @cached_property
    def _constrained(self) -> Self:
        return self.needed_for(self.constraints)

    def quasi_sample(self, draws: int = 2_000) -> dict[str, Floats]:
        """Up to `draws` values that meet the constraints, the same at every call."""
        scores = survey_scores(self.dimension)
        for size in (4 * draws, SURVEY_DRAWS):
            values = self.values(scores[:, :size].clip(-SURVEY_REACH, SURVEY_REACH))
            chosen = np.flatnonzero(self.allows(values, size))[:draws]
            if len(chosen) == draws:
                break
        if not len(chosen):
            listed = "; ".join(constraint.text for constraint in self.constraints)
            raise InputError(
                f"constraints: none of {SURVEY_DRAWS:,} draws from the priors meets '{listed}'. "
                "Loosen it, or define one parameter from another, as in `beta: 1 - alpha`."
            )
        return {name: drawn[chosen] for name, drawn in values.items()}

    def needed_for(self, expressions: Iterable[Expression]) -> Self:
        """The prior of just the parameters that bear on `expressions`."""
        needed = self.behind(expressions)
        linked: list[Expression] = []
        for _ in self.constraints:  # enough rounds for the longest chain of constraints
            linked = [c for c in self.constraints if self.behind([c]) & needed]
            needed |= self.behind(linked)
        return replace(
            self,
            distributions={k: v for k, v in self.distributions.items() if k in needed},
            derived={k: v for k, v in self.derived.items() if k in needed},
            constraints=tuple(linked),
        )

    def behind(self, expressions: Iterable[Expression]) -> set[str]:
        """The names of the parameters from which `expressions` are worked out."""
        names = {name for expression in expressions for name in expression.names}
        for name in reversed(list(self.derived)):
            if name in names:
                names |= self.derived[name].names
        return names | correlated_with(self.distributions, names)


@cache
def survey_scores(dimension: int) -> Floats:
    """Scores that cover the prior evenly, and so are far more precise than chance.

    They are multiples of the roots of primes. SciPy's sequences take most of a second to import.
    """
    primes = (n for n in count(2) if all(n % d for d in range(2, isqrt(n) + 1)))
    roots = np.sqrt(list(islice(primes, dimension)))
    return np.asarray(special.ndtri((0.5 + np.outer(roots, np.arange(1, SURVEY_DRAWS + 1))) % 1))
