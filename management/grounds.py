"""Which grounds get a limit, and how far they hold the same whales."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..assessments import Assessment
from ..core.arrays import Floats
from ..core.errors import InputError, unknown


@dataclass(frozen=True)
class Grounds:
    """What a manager can tell from an assessment before any fit. Parameters are at prior means."""

    assessment: Assessment
    hunted: tuple[str, ...]
    values: dict[str, float]
    catches: Floats  # by (year, ground)
    overlap: Floats  # the share of one ground's whales that also use another, by (one, another)
    alike: dict[str, list[str]]  # for each ground, those that hold the very same whales
    shares: dict[str, float]  # for each hunted ground, its part of the limit for its whales

    @classmethod
    def of(cls, assessment: Assessment, hunted: Sequence[str]) -> Self:
        names = assessment.ground_names
        check_grounds(hunted, names)
        values = _prior_means(assessment)
        present = assessment.shares_at(values)
        overlap = _overlap(present, [ground.kind for ground in assessment.grounds])
        same = np.isclose(present[:, :, None], present[:, None]).all(axis=0) & (overlap > 1 - 1e-9)
        times_hunted = overlap[:, np.isin(names, hunted)].sum(axis=1)
        return cls(
            assessment,
            tuple(hunted),
            values,
            assessment.catches_at(values),
            overlap,
            {name: [names[h] for h in np.flatnonzero(same[g])] for g, name in enumerate(names)},
            {name: float(1 / times_hunted[names.index(name)]) for name in hunted},
        )


def check_grounds(given: Sequence[str], names: Sequence[str]) -> None:
    for name in given:
        if name not in names:
            raise InputError(unknown("ground", name, names))
    if len(set(given)) < len(given):
        raise InputError("a ground is named twice; keep one.")


def usual_grounds(assessment: Assessment) -> list[str]:
    """For each stock, its feeding grounds that have catches; else any that have; else all."""
    chosen = set()
    for stock in assessment.stock_names:
        used = [ground for ground in assessment.grounds if stock in ground.shares]
        hunted = [g for g in used if any(term.catches.any() for term in g.catches)] or used
        chosen |= {g.name for g in [g for g in hunted if g.kind == "feeding"] or hunted}
    return [name for name in assessment.ground_names if name in chosen]


def _prior_means(assessment: Assessment) -> dict[str, float]:
    needed = [
        e for series in assessment.observations + assessment.planned for e in series.expressions
    ]
    for ground in assessment.grounds:
        needed += [*ground.shares.values(), *(term.times for term in ground.catches)]
    if not any(expression.names for expression in needed):
        return {}
    drawn = assessment.prior.needed_for(needed).quasi_sample(1 << 14)
    return {name: float(values.mean()) for name, values in drawn.items()}


def _overlap(present: Floats, kinds: Sequence[str]) -> Floats:
    """From the stocks' shares by (stock, ground), as if the stocks were of one size.

    Breeding and feeding grounds are used in different seasons, and independently. Two of one
    kind hold different whales, as far as their shares allow.
    """
    one, another = present[:, :, None], present[:, None, :]
    one_season = np.equal.outer(kinds, kinds)
    on_both = np.where(one_season, np.maximum(one + another - 1, 0), one * another).sum(axis=0)
    overlap = on_both / np.maximum(present.sum(axis=0), 1e-300)[:, None]
    np.fill_diagonal(overlap, 1)
    return np.asarray(overlap)
