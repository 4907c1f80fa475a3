"""The kernel as Python sees it: tables of draws in, K's and likelihoods out."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ...assessments import Assessment
from ...assessments.checks import ROUNDING
from ...core.arrays import Flags, Floats, Integers
from ...core.expressions import Values
from ...population.production import optimum
from ...population.variation import Factors
from ..compiler.lanes import WIDTH, fill, normal_probability, rows, scatter
from ..compiler.parts import entry
from ..engine import EXCLUDED, INFEASIBLE, UNSOLVED, Effort, Projection
from .batch import Batch
from .equations import MU_ROW, NONE, RATE
from .feasibility import SCOUTING, TOLERANCE, Feasibility
from .layout import RowIndex, lay_out, new_status, stock_columns
from .life_table import LifeTable
from .likelihoods import SIGMA
from .newton import ARRIVED, EXTINCT
from .observations import gather
from .scoring import MISS, SURVIVED, VIABLE
from .unmixing import aimed_at_stocks, stock_targets, unmixed_names


class Solution(NamedTuple):
    capacity: Floats  # (stock, draw)
    log_likelihood: Floats  # minus infinity unless feasible
    outcome: Integers


class Kernel:
    """One assessment, compiled. Safe to use from several threads at once."""

    def __init__(self, assessment: Assessment) -> None:
        self.assessment = assessment
        self.rows = RowIndex()
        self.unmixed = unmixed_names(assessment)
        self.layout, self.shape = lay_out(aimed_at_stocks(assessment), self.rows)
        self.lives = None
        if assessment.stocks[0].ages is not None:
            self.lives = LifeTable(assessment, self.layout, self.shape, self.rows)
        self.observations = gather(assessment, assessment.observations, self.rows)
        weighted = [series for series in assessment.observations if series.weight > 0]
        self.fitted = self.observations
        if len(weighted) < len(assessment.observations):
            self.fitted = gather(assessment, weighted, self.rows)
        self.forward = self.layout.target_place == NONE  # the stocks that need no search
        self._by_herd = bool(assessment.varying_grounds)
        self._idle: list[Batch] = []
        self._checked, self._least, self._most = self._ranges()

    def values(self, scores: Floats) -> dict[str, Floats]:
        """Every parameter, for prior scores by (distribution, draw)."""
        scores = scores[: self.assessment.prior.dimension]  # any further rows are shocks
        below, work = np.empty(scores.shape), np.empty((len(scores), WIDTH))
        _probabilities(np.ascontiguousarray(scores, dtype=float), work, below)
        values = self.assessment.prior.values(scores, below)
        return values | stock_targets(self.assessment, values, scores.shape[1])

    def table(self, values: Values, draws: int, factors: Factors | None = None) -> Floats:
        """Every number that can differ between draws, by (row, draw).

        `factors` are the assessment's own, without shocks, unless they are given.
        """
        table = np.empty((len(self.rows), draws))
        table[MU_ROW] = self.assessment.mu_at(values)
        for expression, row in self.rows.expressions.items():
            table[row] = expression(values)
        if self.lives is not None:
            self.lives.fill(table, values)
        if self.layout.yearly_rows:
            given = self.assessment.factors(values) if factors is None else factors
            survival, capacity, catches = self._factors(table)
            self._fill(survival, given.survival, given.ground_survival, table)
            self._fill(capacity, given.capacity, given.ground_capacity, table)
            if catches is not None:
                catches[:] = given.catches
        return table

    def _fill(
        self, block: Floats | None, own: Floats | None, shared: Mapping[int, Floats], table: Floats
    ) -> None:
        """A herd has its stock's `own` factor, and a ground's for its share that is there."""
        if block is None:
            return
        by_herd = self.layout.herd_stock if self._by_herd else slice(None)
        block[:] = 1 if own is None or shared else own[:, by_herd]
        for g, factor in shared.items():
            for herd, row in self.shape.links[g]:
                block[:, herd] += table[row] * (factor - 1)
        if own is not None and shared:
            block *= own[:, by_herd]

    def solve(
        self,
        table: Floats,
        start: Floats | None = None,
        allowed: Flags | bool = True,
        effort: Effort = Effort.THOROUGH,
    ) -> Solution:
        """Solve and score the allowed draws, from `start` (stock, draw) if that is given."""
        outcome = np.where(
            allowed, np.where(self.makes_sense(table), UNSOLVED, INFEASIBLE), EXCLUDED
        )
        with self._batch(table) as batch:
            search = Feasibility(batch, outcome)
            if self.forward.all():
                search.run_forward(table[self.layout.target_row])
            else:
                search.run(start, lambda: self._ample(table), effort)
        return Solution(search.capacity, search.log_likelihood, search.outcome)

    def approach(self, table: Floats, start: Floats) -> Floats:
        """Roughly the K's that a search from `start` comes to, or NaN if it does not arrive."""
        status = new_status(len(start), np.full(table.shape[1], UNSOLVED))
        with self._batch(table) as batch:
            for method in SCOUTING:
                batch.solve(status, status.ending != ARRIVED, start, method)
        return np.where(status.ending == ARRIVED, status.capacity, np.nan)

    def fit(self, table: Floats, capacity: Floats) -> tuple[Floats, Floats]:
        """What the fitted series expect, by (point, draw), and their sigmas, by (series, draw).

        Both are NaN where a stock dies out.
        """
        with self._batch(table) as batch:
            record = batch.score(np.arange(table.shape[1]), capacity, series=True)
        lived = np.where(record.verdict[VIABLE] > 0, 1, np.nan)
        return record.expected * lived, record.statistics[SIGMA::3] * lived

    def project(self, table: Floats, capacity: Floats, *, grounds: bool) -> Projection:
        """Run draws on from their K's, along the paths that `solve` found if those were needed."""
        layout, years, draws = self.layout, len(self.assessment.years), table.shape[1]
        # One year more is run, so that the last one's catch is shared among the stocks too.
        batch = Batch(layout, self.shape, self.observations, table, years + 1, self.lives)
        reported = np.array(self.assessment.report_years, int) - self.assessment.first_year
        stops = np.unique([layout.horizon, *reported, *reported + 1])
        record = batch.score(np.arange(draws), capacity, stops=stops)
        verdict = record.verdict
        missed = ~(verdict[MISS] < TOLERANCE) | (verdict[SURVIVED] == 0)
        astray = np.flatnonzero(missed & (capacity.max(axis=0) > 1))  # not those with no K
        if astray.size and (astray := batch.sensitive(astray)).size:
            found, paths = batch.relax(astray)
            same = (abs(found / capacity[:, astray] - 1) < TOLERANCE).all(axis=0)
            again = batch.score(astray[same], capacity, paths.compress(same, axis=1), stops)
            for whole, part in zip(record, again, strict=True):
                whole[:, astray[same]] = part
        herds = record.history.reshape(years + 1, -1, draws)[:-1, : len(layout.herd_stock)]
        membership = np.eye(len(layout.r_row))[:, layout.herd_stock]
        wiped_out = membership @ (herds[-1] < EXTINCT) > 0
        indebted = np.flatnonzero(~(herds[-1] > 0).all(axis=0) | (verdict[VIABLE] == 0))
        herds[..., indebted] = herds[..., indebted].clip(0)  # a debt is only the solver's device
        on_grounds = np.zeros((years, layout.hunted.shape[1] * grounds, draws))
        for g in range(on_grounds.shape[1]):
            for link in range(*layout.place_start[g : g + 2]):
                on_grounds[:, g] += table[layout.link_row[link]] * herds[:, layout.link_herd[link]]
        whole_stocks = np.array_equal(membership, np.eye(len(membership)))
        caught = membership @ record.caught.reshape(len(stops), -1, draws)
        before, after = (caught[stops.searchsorted(reported + later)] for later in (0, 1))
        r, row = table[layout.r_row], self.shape.depensation_row
        return Projection(
            r=r,
            optimum=np.array(optimum(r, table[MU_ROW], 0.0 if row == NONE else table[row])),
            stocks=herds if whole_stocks else membership @ herds,
            grounds=on_grounds,
            total_catch=caught[stops.searchsorted(layout.horizon)],
            report_catch=np.maximum(after - before, 0),
            expected=record.expected,
            statistics=record.statistics.reshape(len(self.observations.kind), 3, draws),
            wiped_out=wiped_out,
        )

    @contextmanager
    def _batch(self, table: Floats) -> Iterator[Batch]:
        """With the working memory of an earlier batch, if one has finished."""
        try:
            batch = self._idle.pop()
            batch.table = np.ascontiguousarray(table)
        except IndexError:
            batch = Batch(
                self.layout, self.shape, self.fitted, table, self.layout.horizon + 1, self.lives
            )
        yield batch
        batch.table = np.empty((0, 0))
        self._idle.append(batch)

    def _factors(self, table: Floats) -> list[Floats | None]:
        """Views of the table's factors on survival, K and catches."""
        layout, columns, years = self.layout, max(self.shape.columns) + 1, len(self.layout.hunted)
        errors = [row for ground in self.shape.terms for _, row, _ in ground if row != NONE]
        firsts = layout.survival_row, layout.capacity_row, min(errors, default=NONE)
        if not layout.yearly_rows:
            return [None] * 3
        first = min(row for row in firsts if row != NONE)
        yearly = table[first : first + years * layout.yearly_rows].reshape(years, -1, len(table.T))
        return [
            None if row == NONE else yearly[:, row - first : row - first + width]
            for row, width in zip(firsts, (columns, columns, len(errors)), strict=True)
        ]

    def _ample(self, table: Floats) -> Floats:
        """K's near the safe side: the target, plus the stock's rough part of all catches."""
        layout = self.layout
        capacity = table[layout.target_row]
        totals = iter(layout.term_catch[: layout.horizon].sum(axis=0))
        for links, terms in zip(self.shape.links, self.shape.terms, strict=True):
            catch = sum(next(totals) * table[row] * (kind != RATE) for row, _, kind in terms)
            for herd, _ in links:
                capacity[layout.herd_stock[herd]] += catch / len(links)
        # A stock that starts low has until its target to make that up.
        growth = (1 + table[layout.r_row]) ** (layout.target_year[:, None] / 2)
        capacity /= np.clip(table[layout.start_row] * growth, 1e-3, 1)
        if (factors := self._factors(table)[1]) is not None:
            capacity /= factors[: layout.horizon + 1, stock_columns(layout)].mean(axis=0)
        capacity[layout.least_row != NONE] /= np.minimum(growth[layout.least_row != NONE], 1e3)
        capacity[self.forward] = table[layout.target_row[self.forward]]
        return capacity

    def _ranges(self) -> tuple[Integers, Floats, Floats]:
        """The rows that can make no sense, and the least and most of each by (row, 1)."""
        layout, rows = self.layout, len(self.rows)
        least, most = np.full((rows, 1), -np.inf), np.full((rows, 1), np.inf)
        for factors in self._factors(most):
            if factors is not None:
                factors[:] = np.finfo(float).max
        most[layout.start_row] = np.finfo(float).max
        positive, shares = np.isfinite(most), [*layout.link_row, *layout.herd_row]
        least[shares], most[shares] = -ROUNDING, 1 + ROUNDING
        rates = {MU_ROW, self.shape.depensation_row, *layout.r_row, *layout.target_row}
        rates.update(layout.least_row)
        least[list({*rates, *self.observations.q_row} - {NONE})] = 0
        least[positive] = np.finfo(float).tiny
        checked = np.flatnonzero(np.isfinite(least))
        return checked, least[checked], most[checked]

    def makes_sense(self, table: Floats) -> Flags:
        """Whether each draw makes sense; the far tail of an unbounded prior may not."""
        if len(self._checked) < len(table):
            table = table.take(self._checked, axis=0)
        return np.asarray(((table >= self._least) & (table <= self._most)).all(axis=0))


@entry
def _probabilities(scores: Floats, work: Floats, found: Floats) -> None:
    """Of normal scores. `work` is lanes for each of their rows."""
    for first in range(0, scores.shape[1], WIDTH):
        fill(work, scores, first)
        for i in range(len(scores)):
            rows(work)[i] = normal_probability(rows(work)[i])
        scatter(work, found, first)
