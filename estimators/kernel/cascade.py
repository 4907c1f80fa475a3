"""Settles every draw: solved, shown to be infeasible, or counted as unsolved."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from ...population.arrays import Flags, Floats, Integers
from . import entries
from .evidence import Evidence
from .layout import Layout, new_state
from .newton import ARRIVED, BLOCKED, STALLED, new_search
from .scoring import LOG_LIKELIHOOD, MISS, SURVIVED, VIABLE, new_record, new_sheet

TOLERANCE = 1e-6  # the relative misses of a draw's targets add up to less than this
# Newton's error is squared at each step, so the step from a miss of 1e-3 mostly does.
NEARLY, EXACTLY = 1e-3, 1e-8
BOLD_PASSES, CAREFUL_PASSES, HASTY_PASSES = 12, 150, 20


class Outcome(IntEnum):
    FEASIBLE = 0
    INFEASIBLE = 1  # no K hits the targets with every stock alive and above its floor
    UNSOLVED = 2  # the search ended without finding out
    EXCLUDED = 3  # by a constraint, so not a draw from the prior at all


class Cascade:
    """Ever more patient attempts on whichever draws are still UNSOLVED."""

    def __init__(self, layout: Layout, data: Evidence, table: Floats, outcome: Integers) -> None:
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
        self.hit = np.zeros(draws, dtype=bool)  # at the last attempt
        self.arrived = np.zeros(draws, dtype=bool)  # or thought that it had
        self.ever_hit = np.zeros(draws, dtype=bool)
        self.blocked = np.zeros(draws, dtype=np.int64)
        self.stalled = np.zeros(draws, dtype=np.int64)
        self.dead_ends = 2  # how many make a draw infeasible

    def run(self, start: Floats | None, ample: Callable[[], Floats], thorough: bool) -> None:
        """`ample` gives K's near the safe side of extinction."""
        careful = CAREFUL_PASSES if thorough else HASTY_PASSES
        leans = np.eye(len(self.capacity))[:, :, None]
        starts = (1, *(1 + 3 * leans), *(1 - 0.9 * leans))
        if thorough:
            self.dead_ends = len(starts)
        self._attempt(0.7 * ample() if start is None else start, BOLD_PASSES, careful, NEARLY)
        self._polish(self.arrived | thorough)
        # Stubborn draws start again from ample K's: level, then leaning to and from each stock.
        for lean in starts:
            if not (thorough and (self.outcome == Outcome.UNSOLVED).any()):
                return
            self._attempt(lean * ample(), 0, CAREFUL_PASSES, EXACTLY)
            self._polish(True)
        out_of_reach = self.can_be_blocked & (self.blocked + self.stalled >= len(starts))
        self.outcome[out_of_reach & (self.outcome == Outcome.UNSOLVED)] = Outcome.INFEASIBLE

    def _polish(self, which: Flags | bool) -> None:
        """Go on boldly from wherever a search stopped short."""
        self._attempt(self.capacity, BOLD_PASSES, 0, EXACTLY, which & ~self.hit)

    def _attempt(
        self, start: Floats, bold: int, careful: int, close: float, which: Flags | bool = True
    ) -> None:
        draws = np.flatnonzero(which & (self.outcome == Outcome.UNSOLVED))
        if not draws.size:
            return
        layout, data = self.layout, self.data
        table, capacity = self.table.take(draws, axis=1), start.take(draws, axis=1)
        endings = np.zeros(draws.size, dtype=np.int64)
        record = new_record(self.sheet, draws.size, whole=False)
        entries.solve(
            layout, self.state, self.search, table, capacity, endings, bold, careful, close
        )
        entries.score(layout, self.state, data, self.sheet, table, capacity, record)
        verdict = record.verdict

        self.capacity[:, draws] = capacity
        self.hit[draws] = verdict[MISS] < TOLERANCE
        self.arrived[draws] = endings == ARRIVED
        self.ever_hit |= self.hit
        self.blocked[draws] += (endings == BLOCKED) & self.can_be_blocked
        self.stalled[draws] += endings == STALLED
        solved = self.hit[draws] & (verdict[SURVIVED] > 0)
        # A search that ends at extinction can be a wrong turn, and so can the next few.
        # A stall shows a fold, beyond which only another start can look.
        dead_ends = self.ever_hit[draws] + self.blocked[draws]
        hopeless = (dead_ends >= self.dead_ends) & (self.stalled[draws] == 0)
        self.outcome[draws[solved | hopeless]] = Outcome.INFEASIBLE
        feasible = solved & (verdict[VIABLE] > 0) & np.isfinite(verdict[LOG_LIKELIHOOD])
        self.outcome[draws[feasible]] = Outcome.FEASIBLE
        self.log_likelihood[draws[feasible]] = verdict[LOG_LIKELIHOOD, feasible]
