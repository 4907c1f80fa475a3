"""Runs draws forward from their K's and scores them, one set of lanes at a time.

Trajectories are held for those lanes alone, so memory does not grow with the draws.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Integers
from ..compiler.lanes import (
    WIDTH,
    Lanes,
    allocate_each,
    gather,
    magnitude,
    maximum,
    rows,
    scatter,
    spread,
    where,
)
from ..compiler.parts import inlined
from ..engine import FEASIBLE, INFEASIBLE
from .dynamics import EVERY_LANE, advance, begin
from .equations import NONE, TINY
from .layout import DrawStatus, Layout, State
from .likelihoods import NLL, Sheet, score_series, whales
from .newton import EXTINCT
from .observations import Observations

# The rows of a verdict. The last two are 1 or 0: whether every herd lives until the targets,
# and whether they all go on living, above their floors, until the horizon.
LOG_LIKELIHOOD, MISS, SURVIVED, VIABLE = range(4)
# How far a year of a given path may be from what the dynamics make of the year before.
LARGEST_DEFECT = 1e-9
ABOVE_K = 1 + 2e-6  # by more than the solver can tell


class Record(NamedTuple):
    """What a Sheet held, with the draw last. Tables that are not wanted have no rows."""

    history: Floats
    caught: Floats  # before each of `stops`, by (stop x herd)
    expected: Floats
    statistics: Floats
    verdict: Floats


def new_sheet(layout: Layout, data: Observations, years: int) -> Sheet:
    points = len(data.year)
    sizes = (years * layout.tracked, points, points, 3 * len(data.kind), 4)
    return Sheet(*allocate_each(*sizes))


def new_record(sheet: Sheet, draws: int, caught: int, *, series: bool) -> Record:
    """The verdicts; the `series` if wanted; and all, if there are rows for what is `caught`."""
    sizes = [len(sheet.history) * (caught > 0), caught]
    sizes += [len(table) * (series or caught > 0) for table in (sheet.expected, sheet.statistics)]
    return Record._make(np.empty((size, draws)) for size in (*sizes, len(sheet.verdict)))


def score(
    layout: Layout,
    state: State,
    data: Observations,
    sheet: Sheet,
    projector: Any,
    table: Floats,
    capacity: Floats,
    draws: Integers,
    paths: Floats,
    stops: Integers,
    record: Record,
    status: DrawStatus,
    tolerance: float,
) -> None:
    """Score these columns of `table` and `capacity`; the record has a column for each.

    So have `paths`, if they have any rows: herds until the last target, from `relaxation`.
    With a `tolerance` on the targets, the verdicts are entered in the status.
    """
    herds, years = len(layout.herd_stock), len(sheet.history) // layout.tracked
    for first in range(0, len(draws), WIDTH):
        gather(state.values, table, draws, first)
        gather(state.capacity, capacity, draws, first)
        begin(layout, state)
        for row in range((layout.first_change + 1) * herds):
            rows(sheet.history)[row] = rows(state.n)[row % herds]
        year, stop, defect = layout.first_change, 0, spread(0.0)
        while year < years - 1 or stop < len(stops):
            if stop < len(stops) and stops[stop] <= year:
                scatter(state.caught, record.caught[stop * herds : (stop + 1) * herds], first)
                stop += 1
                continue
            on_path = len(paths) > 0 and year < layout.last_target
            end = year + 1 if on_path else stops[stop] if stop < len(stops) else years - 1
            advance(layout, state, projector, sheet.history, year, end, EVERY_LANE)
            year = end
            if on_path:
                defect = maximum(_rejoin(state, sheet, paths, first, year), defect) + 0.0 * defect

        _judge(layout, state, sheet)
        verdict, log_likelihood = rows(sheet.verdict), spread(0.0)
        for series in range(len(data.kind)):
            score_series(layout, state, data, sheet, series)
            log_likelihood -= data.weight[series] * rows(sheet.statistics)[3 * series + NLL]
        verdict[LOG_LIKELIHOOD] = log_likelihood
        verdict[MISS] = where(defect < LARGEST_DEFECT, verdict[MISS], math.inf)
        if tolerance:
            _enter(sheet.verdict, draws[first : first + WIDTH], status, tolerance)
        scatter(sheet.verdict, record.verdict, first)
        scatter(sheet.history, record.history, first)
        scatter(sheet.expected, record.expected, first)
        scatter(sheet.statistics, record.statistics, first)


@inlined
def _enter(verdict: Floats, draws: Integers, status: DrawStatus, tolerance: float) -> None:
    for lane in range(len(draws)):
        draw, log_likelihood = draws[lane], verdict[LOG_LIKELIHOOD, lane]
        status.hit[draw] = verdict[MISS, lane] < tolerance
        if status.hit[draw] and verdict[SURVIVED, lane] > 0:
            feasible = verdict[VIABLE, lane] > 0 and abs(log_likelihood) < math.inf
            status.outcome[draw] = FEASIBLE if feasible else INFEASIBLE
            status.log_likelihood[draw] = log_likelihood if feasible else -math.inf


@inlined
def _rejoin(state: State, sheet: Sheet, paths: Floats, first: int, year: int) -> Lanes:
    """Move the herds on to their paths, and say how far that was, as a share of their size."""
    history, herds, defect = rows(sheet.history), len(state.n), spread(0.0)
    for herd in range(herds):
        row = year * herds + herd
        for lane in range(WIDTH):
            state.n[herd, lane] = paths[row, min(first + lane, paths.shape[1] - 1)]
        n = rows(state.n)[herd]
        moved = magnitude(n - history[row]) / maximum(maximum(n, history[row - herds]), TINY)
        defect = maximum(defect, moved) + 0.0 * moved
        history[row] = n
    return defect


@inlined
def _judge(layout: Layout, state: State, sheet: Sheet) -> None:
    herds, stocks = len(layout.herd_stock), len(layout.r_row)
    miss, survived, viable = spread(0.0), spread(1.0), spread(1.0)
    for year in range(layout.horizon + 1):  # far above K, growth can turn a debt's sign
        for herd in range(herds):
            viable = where(rows(sheet.history)[year * layout.tracked + herd] > EXTINCT, viable, 0.0)
        if year == layout.last_target:
            survived = viable
    for s in range(stocks):
        reached = size = rows(state.capacity)[s]
        if layout.target_place[s] != NONE:
            reached = whales(layout, state, sheet, layout.target_place[s], layout.target_year[s])
        if layout.least_row[s] != NONE:  # no stock starts above a K that is stated
            viable = where(size > ABOVE_K * rows(state.values)[layout.least_row[s]], 0.0, viable)
        error = reached / rows(state.values)[layout.target_row[s]] - 1.0
        miss += magnitude(error)
        if layout.floor[s] > 0:
            for year in range(layout.horizon + 1):
                stock = whales(layout, state, sheet, layout.hunted.shape[1] + s, year)
                viable = where(layout.floor[s] > stock, 0.0, viable)
    verdict = rows(sheet.verdict)
    verdict[MISS], verdict[SURVIVED], verdict[VIABLE] = miss, survived, viable
