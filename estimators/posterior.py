"""From resampled draws to everything that a fit reports."""

# ruff: noqa: RUF009 (MayRepeat is a descriptor, not a default)

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..assessments import Assessment
from ..core.arrays import Floats, Integers
from ..population.variation import Shocks
from .backwards import PIECE, Backwards, Draws
from .estimate import Estimate
from .repeats import MayRepeat, Repeats
from .state_space import PriorShocks

# Yearly values are kept for this many draws, which is plenty for envelopes and fits in a PIECE.
MOST_TRAJECTORIES = 4_000


@dataclass(frozen=True, kw_only=True)
class Posterior(Estimate):
    trajectories: MayRepeat = MayRepeat()
    assessment: Assessment  # as the estimator saw it
    parameters: Mapping[str, Floats]  # each by (draw), with those that the model names itself
    total_catch: Floats  # (draw, stock)
    statistics: Floats  # (draw, series, [nll, q, sigma])
    wiped_out: Floats  # the share of draws that future catches wipe out, by (stock)
    grounds: MayRepeat = MayRepeat()  # (draw, year, ground), for the draws of `trajectories`
    expected: MayRepeat = MayRepeat()  # (draw, point), likewise
    # Shocks are many, so they are made again when they are wanted.
    model: Backwards = field(repr=False)
    scores: Floats = field(repr=False)  # (distribution, draw)

    def shocks_of(self, which: int | slice | Integers) -> Shocks:
        """The chance factors of one draw, or of several with the draw last."""
        if not isinstance(self.model, PriorShocks):
            return Shocks()
        chosen = self.scores[:, which]
        shocks = self.model.shocks(chosen.reshape(len(chosen), -1))
        shaped = (s if s is None else s.reshape(s.shape[:2] + chosen.shape[1:]) for s in shocks)
        return Shocks(*shaped)


def describe(
    model: Backwards,
    distinct: Draws,
    order: Integers,
    *,
    grounds: bool = False,
    status: str = "ok",
    diagnostics: Mapping[str, float] | None = None,
) -> Posterior:
    """The draws distinct[order], projected a piece at a time to bound the memory."""
    kernel, assessment = model.kernel, model.kernel.assessment
    if len(distinct) > PIECE:  # those whose yearly values are kept must come first
        later = np.bincount(order[:MOST_TRAJECTORIES], minlength=len(distinct)) == 0
        sequence = np.argsort(later, kind="stable")
        distinct, order = distinct[sequence], np.argsort(sequence)[order]
    values, each = [], []
    for first in range(0, len(distinct), PIECE):
        piece = distinct[first : first + PIECE]
        found, table = model.table(piece.scores)
        run = kernel.project(table, piece.capacity, grounds=grounds and not first)
        stocks = np.moveaxis(run.stocks, -1, 0)
        values.append(found)
        each.append(
            assessment.quantities(table[kernel.layout.r_row].T, stocks, piece.capacity.T)
            | {
                "total_catch": run.total_catch.T,
                "statistics": np.moveaxis(run.statistics, -1, 0),
                "wiped_out": run.wiped_out.T.astype(np.float64),
            }
        )
        if not first:
            trajectories, on_grounds, expected = (
                Repeats(np.moveaxis(yearly, -1, 0), order[:MOST_TRAJECTORIES])
                for yearly in (run.stocks, run.grounds, run.expected)
            )

    def joined(parts: list[dict[str, Floats]]) -> dict[str, Floats]:
        return {k: np.concatenate([p[k] for p in parts]).take(order, axis=0) for k in parts[0]}

    drawn = joined(each)
    return Posterior(
        assessment=assessment,
        parameters=joined(values),
        total_catch=drawn.pop("total_catch"),
        statistics=drawn.pop("statistics"),
        wiped_out=drawn.pop("wiped_out").mean(axis=0),
        quantities=drawn,
        trajectories=trajectories,
        grounds=on_grounds,
        expected=expected,
        model=model,
        scores=distinct.scores.take(order, axis=1),
        status=status,
        diagnostics=diagnostics or {},
    )
