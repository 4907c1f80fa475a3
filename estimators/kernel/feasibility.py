"""Settles every draw: solved, shown to be infeasible, or counted as unsolved."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from ...core.arrays import Flags, Floats, Integers
from . import compilation
from .layout import Layout, new_state
from .newton import ARRIVED, BLOCKED, GOING, STALLED, new_search
from .observations import Observations
from .scoring import LOG_LIKELIHOOD, MISS, SURVIVED, VIABLE, new_record, new_sheet

TOLERANCE = 1e-6  # the relative misses of a draw's targets add up to less than this
# Newton's error is squared at each step, so the step from a miss of 1e-3 mostly does.
NEARLY, EXACTLY = 1e-3, 1e-8
BOLD_PASSES, CAREFUL_PASSES, HASTY_PASSES = 12, 150, 20
MOST_OPEN_ENDS = 1  # searches that may run out of passes, in a draw that is called infeasible
TILTS = (0.3, 1.5, 5.0)  # how much one K is raised against the others


class Outcome(IntEnum):
    FEASIBLE = 0
    INFEASIBLE = 1  # no K hits the targets with every stock alive and above its floor
    UNSOLVED = 2  # the search ended without finding out
    EXCLUDED = 3  # by a constraint, so not a draw from the prior at all


def tilted(capacity: Floats) -> Floats:
    """The same totals of K, tilted towards each stock in turn, by (start, stock, draw)."""
    leans = 1 + np.multiply.outer(TILTS, np.eye(len(capacity))).reshape(-1, len(capacity), 1)
    starts = leans * capacity
    return np.asarray(starts * capacity.sum(axis=0) / starts.sum(axis=1, keepdims=True))


class Feasibility:
    """Ever more patient attempts on whichever draws are still UNSOLVED."""

    def __init__(
        self, layout: Layout, data: Observations, table: Floats, outcome: Integers
    ) -> None:
        self.layout, self.data, self.table, self.outcome = layout, data, table, outcome
        stocks, draws = len(layout.r_row), table.shape[1]
        # Stocks that are single herds can reach any targets of their own, so a search for
        # those that gets stuck has failed, and proves nothing.
        own_targets = (layout.target_place >= layout.hunted.shape[1]).all()
        self.can_be_blocked = not (
            own_targets and len(layout.pool_start) - 1 == len(layout.herd_stock) == stocks
        )
        self.state = new_state(layout, len(table))
        self.search = new_search(stocks)
        self.sheet = new_sheet(layout, data, layout.horizon + 1)
        self.capacity = np.full((stocks, draws), np.nan)
        self.log_likelihood = np.full(draws, -np.inf)
        # What the last attempt came to:
        self.ending = np.full(draws, GOING)
        self.hit = np.zeros(draws, dtype=bool)
        # Where each search last stalled, if it ever did.
        self.fold = np.full((stocks, draws), np.nan)

    def run(self, start: Floats | None, ample: Callable[[], Floats], thorough: bool) -> None:
        """`ample` gives K's near the safe side of extinction."""
        careful = CAREFUL_PASSES if thorough else HASTY_PASSES
        self._attempt(0.7 * ample() if start is None else start, BOLD_PASSES, careful, NEARLY)
        if not thorough:
            self._polish(self.ending == ARRIVED)
            return
        open_ends = self._conclude()
        if not self._unsolved.any():
            return
        # Stubborn draws start again from ample K's: level, then leaning away from each stock.
        safe, leans = ample(), np.eye(len(self.capacity))[:, :, None]
        for lean in (1, *(1 - 0.9 * leans)):
            self._attempt(lean * safe, 0, CAREFUL_PASSES, EXACTLY)
            open_ends += self._conclude()
        # A solution beyond a fold has much the same total of K's, in another ratio.
        folded = np.isfinite(self.fold[0])
        for beyond in tilted(self.fold):
            self._attempt(beyond, BOLD_PASSES, 0, EXACTLY, folded)
            self._polish(folded)
        if self.can_be_blocked:
            self.outcome[self._unsolved & (open_ends <= MOST_OPEN_ENDS)] = Outcome.INFEASIBLE

    @property
    def _unsolved(self) -> Flags:
        return np.asarray(self.outcome == Outcome.UNSOLVED)

    def _conclude(self) -> Integers:
        """Follow up a careful search. Gives 1 where it ended without meeting any obstacle."""
        stalled = self.ending == STALLED
        obstructed = stalled | (self.ending == BLOCKED)
        self.fold[:, stalled] = self.capacity[:, stalled]
        self._polish(True)
        return np.where(obstructed | self.hit, 0, 1)  # an unsolved hit went through extinction

    def _polish(self, which: Flags | bool) -> None:
        """Go on boldly from wherever a search stopped short."""
        self._attempt(self.capacity, BOLD_PASSES, 0, EXACTLY, which & ~self.hit)

    def _attempt(
        self, start: Floats, bold: int, careful: int, close: float, which: Flags | bool = True
    ) -> None:
        draws = np.flatnonzero(which & self._unsolved)
        if not draws.size:
            return
        layout, data = self.layout, self.data
        table, capacity = self.table.take(draws, axis=1), start.take(draws, axis=1)
        endings = np.zeros(draws.size, dtype=np.int64)
        record = new_record(self.sheet, draws.size, whole=False)
        compilation.solve(
            layout, self.state, self.search, table, capacity, endings, bold, careful, close
        )
        compilation.score(layout, self.state, data, self.sheet, table, capacity, record)
        verdict = record.verdict

        self.capacity[:, draws] = capacity
        self.hit[draws] = verdict[MISS] < TOLERANCE
        self.ending[draws] = endings
        solved = self.hit[draws] & (verdict[SURVIVED] > 0)
        self.outcome[draws[solved]] = Outcome.INFEASIBLE
        feasible = solved & (verdict[VIABLE] > 0) & np.isfinite(verdict[LOG_LIKELIHOOD])
        self.outcome[draws[feasible]] = Outcome.FEASIBLE
        self.log_likelihood[draws[feasible]] = verdict[LOG_LIKELIHOOD, feasible]
