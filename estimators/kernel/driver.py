"""The kernel as Python sees it: tables of draws in, K's and likelihoods out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...assessments import Assessment
from ...assessments.checks import ROUNDING
from ...core.arrays import Flags, Floats, Integers
from ...core.expressions import Values
from . import compilation
from .feasibility import Feasibility, Outcome
from .layout import MU_ROW, NONE, Rows, lay_out, new_state
from .newton import EXTINCT
from .observations import gather
from .scoring import new_record, new_sheet
from .unmixing import aimed_at_stocks, stock_targets, unmixed_names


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
        self.unmixed = unmixed_names(assessment)
        self.layout = lay_out(aimed_at_stocks(assessment), self.rows)
        self.observations = gather(assessment, assessment.observations, self.rows)
        weighted = [series for series in assessment.observations if series.weight > 0]
        self.fitted = gather(assessment, weighted, self.rows)

    def values(self, scores: Floats) -> dict[str, Floats]:
        """Every parameter, for prior scores by (distribution, draw)."""
        values = self.assessment.prior.values(scores)
        return values | stock_targets(self.assessment, values, scores.shape[1])

    def table(
        self, values: Values, draws: int, factors: Sequence[Floats | None] | None = None
    ) -> Floats:
        """Every number that can differ between draws, by (row, draw).

        `factors` are on survival and on K by (year, stock, draw), and on the catch terms that
        have a CV by (year, term, draw). They are the assessment's own unless they are given.
        """
        table = np.empty((len(self.rows), draws))
        table[MU_ROW] = self.assessment.mu_at(values)
        for expression, row in self.rows.expressions.items():
            table[row] = expression(values)
        blocks = self._factors(table)
        if any(block is not None for block in blocks):
            given = self.assessment.factors(values) if factors is None else factors
            for block, factor in zip(blocks, given, strict=True):
                if block is not None:
                    block[:] = 1 if factor is None else factor
        return table

    def solve(
        self,
        table: Floats,
        start: Floats | None = None,
        allowed: Flags | bool = True,
        thorough: bool = True,
    ) -> Solution:
        """Solve and score the allowed draws, from `start` (stock, draw) if that is given."""
        outcome = np.where(self._in_range(table), Outcome.UNSOLVED, Outcome.INFEASIBLE)
        outcome[~np.broadcast_to(allowed, outcome.shape)] = Outcome.EXCLUDED
        search = Feasibility(self.layout, self.fitted, table, outcome)
        search.run(start, lambda: self._ample(table), thorough)
        return Solution(search.capacity, search.log_likelihood, search.outcome)

    def project(self, table: Floats, capacity: Floats, *, grounds: bool) -> Projection:
        layout, years, draws = self.layout, len(self.assessment.years), table.shape[1]
        sheet = new_sheet(layout, self.observations, years)
        record = new_record(sheet, draws, whole=True)
        state, capacity = new_state(layout, len(table)), np.ascontiguousarray(capacity)
        compilation.score(layout, state, self.observations, sheet, table, capacity, record)
        herds = record.history.reshape(years, -1, draws)
        membership = np.eye(len(layout.r_row))[:, layout.herd_stock]
        wiped_out = membership @ (herds[-1] < EXTINCT) > 0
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
            statistics=record.statistics.reshape(len(self.observations.kind), 3, draws),
            wiped_out=wiped_out,
        )

    def _factors(self, table: Floats) -> list[Floats | None]:
        """Views of the table's factors on survival, K and catches."""
        layout, years = self.layout, len(self.layout.hunted)
        firsts = layout.survival_row, layout.capacity_row, layout.error_row
        widths = len(layout.r_row), len(layout.r_row), layout.errors
        return [
            None if row == NONE else table[row : row + years * width].reshape(years, width, -1)
            for row, width in zip(firsts, widths, strict=True)
        ]

    def _ample(self, table: Floats) -> Floats:
        """K's near the safe side: the target, plus the stock's rough part of all catches."""
        layout = self.layout
        capacity = table[layout.target_row].copy()
        totals = layout.term_catch[: layout.horizon].sum(axis=0)[:, None] * table[layout.term_row]
        for g in range(layout.hunted.shape[1]):
            catch = totals[slice(*layout.term_start[g : g + 2])].sum(axis=0)
            stocks = layout.herd_stock[layout.link_herd[slice(*layout.place_start[g : g + 2])]]
            np.add.at(capacity, stocks, catch / max(len(stocks), 1))
        # A stock that starts low has until its target to make that up.
        growth = (1 + table[layout.r_row]) ** (layout.target_year[:, None] / 2)
        capacity /= np.clip(table[layout.start_row] * growth, 1e-3, 1)
        if (factors := self._factors(table)[1]) is not None:
            capacity /= factors[: layout.horizon + 1].mean(axis=0)
        return capacity

    def _in_range(self, table: Floats) -> Flags:
        """Whether each draw makes sense; the far tail of an unbounded prior may not."""
        layout = self.layout
        shares = table[np.union1d(layout.link_row, layout.herd_row)]
        optional = [
            row for row in (layout.depensation_row, *self.observations.q_row) if row != NONE
        ]
        rates = table[[MU_ROW, *layout.r_row, *layout.target_row, *optional]]
        sound = (abs(shares - 0.5) <= 0.5 + ROUNDING).all(axis=0) & (rates >= 0).all(axis=0)
        for factors in (table[None, layout.start_row], *self._factors(table)):
            if factors is not None:
                sound &= (factors.min(axis=(0, 1)) > 0) & (factors.max(axis=(0, 1)) < np.inf)
        return np.asarray(sound)
