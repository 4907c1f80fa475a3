"""From resampled draws to everything that a fit reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..assessments import Assessment
from ..core.arrays import Floats, Integers
from ..population.variation import Shocks
from .backwards import PIECE, Backwards, Draws
from .estimate import Estimate
from .kernel.driver import Projection
from .state_space import PriorShocks

# Yearly values are kept for this many draws, which is plenty for envelopes.
MOST_TRAJECTORIES = 4_000


@dataclass(frozen=True, kw_only=True)
class Posterior(Estimate):
    assessment: Assessment  # as the estimator saw it
    parameters: Mapping[str, Floats]  # each by (draw), with those that the model names itself
    total_catch: Floats  # (draw, stock)
    statistics: Floats  # (draw, series, [nll, q, sigma])
    wiped_out: Floats  # the share of draws that future catches wipe out, by (stock)
    grounds: Floats  # (draw, year, ground), for the draws of `trajectories`
    expected: Floats  # (draw, point), likewise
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
    values = kernel.values(distinct.scores)

    def project(which: Integers, grounds: bool) -> tuple[Projection, dict[str, Floats]]:
        _, table = model.table(distinct.scores.take(which, axis=1))
        capacity = distinct.capacity.take(which, axis=1)
        run = kernel.project(table, capacity, grounds=grounds)
        stocks = np.moveaxis(run.stocks, -1, 0)
        return run, assessment.quantities(table[kernel.layout.r_row].T, stocks, capacity.T) | {
            "total_catch": run.total_catch.T,
            "statistics": np.moveaxis(run.statistics, -1, 0),
            "wiped_out": run.wiped_out.T.astype(np.float64),
        }

    # The yearly values are too many to shuffle, so their draws are projected as they come.
    shown, first = project(order[:MOST_TRAJECTORIES], grounds)
    rest, repeats = np.unique(order[MOST_TRAJECTORIES:], return_inverse=True)
    each = [first, *(project(rest[i : i + PIECE], False)[1] for i in range(0, len(rest), PIECE))]
    rows = np.append(np.arange(len(order) - len(repeats)), MOST_TRAJECTORIES + repeats)
    drawn = {name: np.concatenate([part[name] for part in each])[rows] for name in first}
    trajectories, on_grounds, expected = (
        np.moveaxis(table, -1, 0) for table in (shown.stocks, shown.grounds, shown.expected)
    )
    return Posterior(
        assessment=assessment,
        parameters={name: column[order] for name, column in values.items()},
        total_catch=drawn.pop("total_catch"),
        statistics=drawn.pop("statistics"),
        wiped_out=drawn.pop("wiped_out").mean(axis=0),
        quantities=drawn,
        trajectories=trajectories,
        grounds=on_grounds,
        expected=expected,
        model=model,
        scores=distinct.scores[:, order],
        status=status,
        diagnostics=diagnostics or {},
    )
