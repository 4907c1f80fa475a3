"""From resampled draws to everything that a fit reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..assessments import Assessment
from ..core.arrays import Floats, Integers
from ..population.production import Optimum
from ..population.quantities import msy_quantities
from ..population.variation import Shocks
from .engine import Draws, Engine
from .estimate import Estimate
from .samplers.evaluator import PIECE

# Yearly values are kept for this many draws, which is plenty for envelopes and fits in a PIECE.
MOST_TRAJECTORIES = 4_000


@dataclass(frozen=True)
class Repeats:
    """The draws distinct[order]."""

    distinct: Floats
    order: Integers

    @property
    def counts(self) -> Integers:
        return np.bincount(self.order, minlength=len(self.distinct))

    @cached_property
    def written_out(self) -> Floats:
        # The draw stays last in memory, where quantiles want it.
        return np.moveaxis(np.moveaxis(self.distinct, 0, -1).take(self.order, axis=-1), -1, 0)


class MayRepeat:
    """A dataclass's field that reads as an array, and may be given as Repeats."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, instance: object, value: Floats | Repeats) -> None:
        vars(instance)[self.name] = value

    def __get__(self, instance: object, owner: Any = None) -> Floats:
        if instance is None:
            raise AttributeError(self.name)  # so that the field has no default
        value = vars(instance)[self.name]
        return value.written_out if isinstance(value, Repeats) else value


def repeats_of(instance: object, name: str) -> Repeats:
    """An attribute's draws, without writing them out."""
    given = getattr(instance, "__dict__", {}).get(name)
    # Once they are written out, they may have been changed in place.
    if isinstance(given, Repeats) and "written_out" not in vars(given):
        return given
    return Repeats(draws := getattr(instance, name), np.arange(len(draws)))


@dataclass(frozen=True, kw_only=True)
class Posterior(Estimate):
    trajectories: MayRepeat = MayRepeat()
    assessment: Assessment  # as the estimator saw it
    parameters: Mapping[str, Floats]  # each by (draw), with those that the model names itself
    total_catch: Floats  # (draw, stock)
    start: Floats  # (draw, stock): N/K in the first year where it was solved for, and else 1
    statistics: Floats  # (draw, series, [nll, q, sigma])
    wiped_out: Floats  # the share of draws that future catches wipe out, by (stock)
    grounds: MayRepeat = MayRepeat()  # (draw, year, ground), for the draws of `trajectories`
    expected: MayRepeat = MayRepeat()  # (draw, point), likewise
    # Shocks are many, so they are made again when they are wanted.
    engine: Engine = field(repr=False)
    scores: Floats = field(repr=False)  # (distribution, draw)

    def shocks_of(self, which: int | slice | Integers) -> Shocks:
        """The chance factors of one draw, or of several with the draw last."""
        chosen = self.scores[:, which]
        shocks = self.engine.shocks(chosen if chosen.ndim == 2 else chosen[:, None])
        shaped = (s if s is None else s.reshape(s.shape[:2] + chosen.shape[1:]) for s in shocks)
        return Shocks(*shaped)


def describe(
    assessment: Assessment,
    engine: Engine,
    distinct: Draws,
    order: Integers,
    *,
    grounds: bool = False,
    status: str = "ok",
    diagnostics: Mapping[str, float] | None = None,
) -> Posterior:
    """The draws distinct[order], projected a piece at a time to bound the memory."""
    if len(distinct) > PIECE:  # those whose yearly values are kept must come first
        later = np.bincount(order[:MOST_TRAJECTORIES], minlength=len(distinct)) == 0
        sequence = np.argsort(later, kind="stable")
        distinct, order = distinct[sequence], np.argsort(sequence)[order]
    values, each, years = [], [], assessment.report_years
    for first in range(0, len(distinct), PIECE):
        piece = distinct[first : first + PIECE]
        run = engine.project(piece.scores, piece.capacity, grounds=grounds and not first)
        stocks = np.moveaxis(run.stocks, -1, 0)
        values.append(engine.parameters(piece.scores))
        capacity = assessment.capacities(values[-1], piece.capacity).T
        best = Optimum._make(run.optimum.swapaxes(1, 2)).at(capacity)
        reported = stocks[:, np.array(years, int) - assessment.first_year]
        each.append(
            assessment.quantities(run.r.T, stocks, capacity)
            | msy_quantities(best, reported, np.moveaxis(run.report_catch, -1, 0), years)
            | {
                "start": piece.capacity.T / capacity,
                "total_catch": run.total_catch.T,
                "statistics": np.moveaxis(run.statistics, -1, 0),
                "wiped_out": run.wiped_out.T.astype(np.float64),
            }
        )
        if not first:
            trajectories, on_grounds, expected = (
                Repeats(np.moveaxis(yearly, -1, 0), order[:MOST_TRAJECTORIES])
                for yearly in (run.stocks, run.grounds[:, : len(assessment.grounds)], run.expected)
            )

    def joined(parts: list[dict[str, Floats]]) -> dict[str, Floats]:
        if len(parts) > 1:
            parts = [{name: np.concatenate([part[name] for part in parts]) for name in parts[0]}]
        return {name: whole.take(order, axis=0) for name, whole in parts[0].items()}

    drawn = joined(each)
    return Posterior(
        assessment=assessment,
        parameters=joined(values),
        total_catch=drawn.pop("total_catch"),
        start=drawn.pop("start"),
        statistics=drawn.pop("statistics"),
        wiped_out=drawn.pop("wiped_out").mean(axis=0),
        quantities=drawn,
        trajectories=trajectories,
        grounds=on_grounds,
        expected=expected,
        engine=engine,
        scores=distinct.scores.take(order, axis=1),
        status=status,
        diagnostics=diagnostics or {},
    )
