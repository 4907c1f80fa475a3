"""Ladders of strengths, and where along one an added bias crosses the tolerance."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...assessments.documents import Document, merge, nested
from ...core.arrays import Floats

# Closer together near the null, where most departures tip. Only some rungs are ever run.
RUNGS = 17
FIRST_RUNGS = (0, 4, 8, 12, 16)
STEPS = np.linspace(0, 1, RUNGS) ** 2


@dataclass(frozen=True)
class Ladder:
    """One setting of one operating model, from where it has no effect to its strongest."""

    opmodel: str
    key: str  # as it follows `opmodel.` in an override
    null: float
    strongest: float
    block: Mapping[str, Any]

    @property
    def name(self) -> str:
        return f"{self.opmodel}: {self.key}"

    @property
    def values(self) -> Floats:
        return np.asarray(self.value(STEPS))

    def value(self, share: Any) -> Any:
        return self.null + share * (self.strongest - self.null)

    def label(self, rung: int) -> str:
        return f"{self.name[:70]}={self.values[rung]:.6g} to {self.strongest:g}"

    def at(self, value: float) -> Document:
        return dict(merge(self.block, nested({self.key: float(value)})))


class Crossing(NamedTuple):
    """Strengths, in the ladder's order; NaN where the tolerance is not reached."""

    earliest: float
    value: float
    latest: float


def crossing(strengths: Floats, bias: Floats, margin: Floats, tolerance: float) -> Crossing:
    """Where the bias first leaves the tolerance, and where each edge of its band does."""
    edges = (
        _first(strengths, bias + side * margin, bias - side * margin, tolerance) for side in (1, -1)
    )
    return Crossing(next(edges), _first(strengths, bias, bias, tolerance), next(edges))


def _first(strengths: Floats, high: Floats, low: Floats, tolerance: float) -> float:
    """The first strength at which `high` exceeds the tolerance, or `low` its negative."""
    for rung in np.flatnonzero((high > tolerance) | (low < -tolerance))[:1]:
        if rung == 0:
            return float(strengths[0])
        pair = slice(rung - 1, rung + 1)
        ends = [side[pair] for side in (high, -low) if side[rung] > tolerance]
        share = min((tolerance - before) / (after - before) for before, after in ends)
        return float(strengths[rung - 1] + share * (strengths[rung] - strengths[rung - 1]))
    return np.nan


def finer(run: list[int], bias: Floats, usable: int, tolerance: float) -> set[int]:
    """The rungs that halve each gap in which a bias tips, or in which the truths die out.

    `bias` is by (rung that was run, ...), and only the first `usable` of those rungs count.
    """
    beyond = (abs(bias[:usable]) > tolerance).reshape(usable, -1) if usable else np.empty((0, 0))
    ends = {int(np.argmax(column)) for column in beyond.T if column.any()} | {usable}
    return {(run[end - 1] + run[end]) // 2 for end in ends if 0 < end < len(run)} - set(run)
