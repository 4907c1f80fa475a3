"""The kernel as Python sees it: tables of draws in, K's and likelihoods out."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...assessments import Assessment
from ...assessments.checks import ROUNDING
from ...population.arrays import Flags, Floats, Integers
from ...population.expressions import Values
from . import entries
from .evidence import gather
from .layout import MU_ROW, Rows, lay_out, new_state
from .newton import BLOCKED, new_search
from .scoring import ABOVE_FLOORS, LOG_LIKELIHOOD, MISS, SURVIVED, new_record, new_sheet

TOLERANCE = 1e-6  # the relative misses of a draw's targets add up to less than this
# Newton's error is squared at each step, so the step from a miss of 1e-4 should do.
NEARLY, EXACTLY = 1e-4, 1e-8
BOLD_PASSES, CAREFUL_PASSES = 12, 150


class Outcome(IntEnum):
    FEASIBLE = 0
    INFEASIBLE = 1  # no K hits the targets with every stock alive and above its floor
    UNSOLVED = 2  # the search ended without finding out
    EXCLUDED = 3  # by a constraint, so not a draw from the prior at all


class Solution(NamedTuple):
    capacity: Floats  # (stock, draw)
    log_likelihood: Floats  # minus infinity unless feasible
    outcome: Integers


class Projection(NamedTuple):
    """Everything about some solved draws. The draw comes last."""

    stocks: Floats  # (year, stock)
    grounds: Floats  # (year, ground)
    total_catch: Floats  # (stock)
    expected: Floats  # (point)
    statistics: Floats  # (series, [nll, q, sigma])
    wiped_out: Flags  # whether future catches took more whales than there were, by (stock)


class Kernel:
    """One assessment, compiled. Safe to use from several threads at once."""

    def __init__(self, assessment: Assessment) -> None:
        self.assessment = assessment
        self.rows = Rows()
        self.layout = lay_out(assessment, self.rows)
        self.evidence = gather(assessment, assessment.observations, self.rows)
        weighted = [series for series in assessment.observations if series.weight > 0]
        self.fitted = gather(assessment, weighted, self.rows)

    def table(self, values: Values, draws: int) -> Floats:
        """Every number that can differ between draws, by (row, draw)."""
        table = np.empty((len(self.rows), draws))
        table[MU_ROW] = self.assessment.mu_at(values)
        for expression, row in self.rows.expressions.items():
            table[row] = expression(values)
        return table

    def solve(self, table: Floats, start: Floats | None = None) -> Solution:
        """Solve and score each draw, beginning at `start` (stock, draw) if that is given."""
        search = _Cascade(self, table)
        if start is None:
            start = 0.7 * self._ample(table)
        search.attempt(start, BOLD_PASSES, CAREFUL_PASSES, NEARLY)
        stocks = len(self.layout.r_row)
        # Stubborn draws start again from ample K's: level, then leaning to each stock in turn.
        for lean in (np.ones(stocks), *(1 + 3 * np.eye(stocks)), *(4 - 3 * np.eye(stocks))):
            search.polish()
            if not search.pending.size:
                break
            search.attempt(self._ample(table) * lean[:, None], 0, CAREFUL_PASSES)
        return Solution(search.capacity, search.log_likelihood, search.outcome)

    def project(self, table: Floats, capacity: Floats, *, grounds: bool) -> Projection:
        layout, years, draws = self.layout, len(self.assessment.years), table.shape[1]
        sheet = new_sheet(layout, self.evidence, years)
        record = new_record(sheet, draws, whole=True)
        state, capacity = new_state(layout, len(table)), np.ascontiguousarray(capacity)
        entries.score(layout, state, self.evidence, sheet, table, capacity, record)
        herds = record.history.reshape(years, -1, draws)
        membership = np.eye(len(layout.r_row))[:, layout.herd_stock]
        wiped_out = membership @ (herds[-1] < -ROUNDING) > 0
        np.maximum(herds, 0, out=herds)  # a debt is the solver's device: the herd is gone
        on_grounds = np.zeros((years, layout.hunted.shape[1] * grounds, draws))
        for g in range(on_grounds.shape[1]):
            for link in range(*layout.place_start[g : g + 2]):
                on_grounds[:, g] += table[layout.link_row[link]] * herds[:, layout.link_herd[link]]
        return Projection(
            stocks=membership @ herds,
            grounds=on_grounds,
            total_catch=membership @ record.total_catch,
            expected=record.expected,
            statistics=record.statistics.reshape(len(self.evidence.kind), 3, draws),
            wiped_out=wiped_out,
        )

    def _ample(self, table: Floats) -> Floats:
        """K's near the safe side: the target, plus the stock's rough part of all catches."""
        layout = self.layout
        capacity = table[layout.target_row].copy()
        totals = layout.term_catch[: layout.horizon].sum(axis=0)[:, None] * table[layout.term_row]
        for g in range(layout.hunted.shape[1]):
            catch = totals[slice(*layout.term_start[g : g + 2])].sum(axis=0)
            stocks = layout.herd_stock[layout.link_herd[slice(*layout.place_start[g : g + 2])]]
            np.add.at(capacity, stocks, catch / max(len(stocks), 1))
        return capacity

    def in_range(self, table: Floats) -> Flags:
        """Whether each draw makes sense; the far tail of an unbounded prior may not."""
        layout = self.layout
        shares = table[np.union1d(layout.link_row, layout.herd_row)]
        rates = table[[MU_ROW, *layout.r_row, *layout.target_row]]
        return np.asarray((abs(shares - 0.5) <= 0.5 + ROUNDING).all(axis=0) & (rates >= 0).all(axis=0))


class _Cascade:
    """Successive attempts on whichever draws are not yet settled."""

    def __init__(self, kernel: Kernel, table: Floats) -> None:
        self.kernel, self.table = kernel, table
        layout, draws = kernel.layout, table.shape[1]
        self.state = new_state(layout, len(table))
        self.search = new_search(len(layout.r_row))
        self.sheet = new_sheet(layout, kernel.fitted, layout.horizon + 1)
        self.capacity = np.full((len(layout.r_row), draws), np.nan)
        self.log_likelihood = np.full(draws, -np.inf)
        self.outcome = np.where(kernel.in_range(table), Outcome.UNSOLVED, Outcome.INFEASIBLE)
        self.pending = np.flatnonzero(self.outcome == Outcome.UNSOLVED)
        self.hit = np.zeros(draws, dtype=bool)  # at the last attempt
        self.ever_hit = np.zeros(draws, dtype=bool)
        self.blocked = np.zeros(draws, dtype=np.int64)

    def polish(self) -> None:
        """Go on boldly from wherever a search stopped short."""
        self._try(self.pending[~self.hit[self.pending]], self.capacity, (BOLD_PASSES, 0, EXACTLY))

    def attempt(self, start: Floats, bold: int, careful: int, close: float = EXACTLY) -> None:
        self._try(self.pending, start, (bold, careful, close))

    def _try(self, draws: Integers, start: Floats, how: tuple[int, int, float]) -> None:
        if not draws.size:
            return
        layout, data = self.kernel.layout, self.kernel.fitted
        table, capacity = self.table.take(draws, axis=1), start.take(draws, axis=1)
        endings = np.zeros(draws.size, dtype=np.int64)
        record = new_record(self.sheet, draws.size, whole=False)
        entries.solve(layout, self.state, self.search, table, capacity, endings, *how)
        entries.score(layout, self.state, data, self.sheet, table, capacity, record)
        verdict = record.verdict

        self.capacity[:, draws] = capacity
        self.hit[draws] = verdict[MISS] < TOLERANCE
        self.ever_hit |= self.hit
        self.blocked[draws] += endings == BLOCKED
        solved = self.hit[draws] & (verdict[SURVIVED] > 0)
        # One search that ends at extinction can be a wrong turn; two that differ settle it.
        hopeless = self.ever_hit[draws] + self.blocked[draws] >= 2
        self.outcome[draws[solved | hopeless]] = Outcome.INFEASIBLE
        feasible = solved & (verdict[ABOVE_FLOORS] > 0) & np.isfinite(verdict[LOG_LIKELIHOOD])
        self.outcome[draws[feasible]] = Outcome.FEASIBLE
        self.log_likelihood[draws[feasible]] = verdict[LOG_LIKELIHOOD, feasible]
        self.pending = self.pending[self.outcome[self.pending] == Outcome.UNSOLVED]
