"""Runs draws forward from their K's and scores them, one set of lanes at a time.

Trajectories are held for those lanes alone, so memory does not grow with the draws.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from .dynamics import advance, begin, load
from .elementary import maximum
from .lanes import WIDTH, allocate, compiled, rows, spread, where
from .layout import Layout, State
from .likelihoods import NLL, Sheet, score_series, whales
from .newton import EXTINCT
from .observations import Observations

# The rows of a verdict. The last two are 1 or 0: whether every herd lives until the targets,
# and whether they all go on living, above their floors, until the horizon.
LOG_LIKELIHOOD, MISS, SURVIVED, VIABLE = range(4)


class Record(NamedTuple):
    """The tables of a Sheet with the draw last. Those that are not wanted have no rows."""

    history: Floats
    total_catch: Floats
    expected: Floats
    statistics: Floats
    verdict: Floats


def new_sheet(layout: Layout, data: Observations, years: int) -> Sheet:
    herds, points = len(layout.herd_stock), len(data.year)
    sizes = (years * herds, herds, points, points, 3 * len(data.kind), 4)
    return Sheet(*(allocate(size) for size in sizes))


def new_record(sheet: Sheet, draws: int, *, whole: bool) -> Record:
    sizes = {
        name: len(getattr(sheet, name)) * (whole or name == "verdict") for name in Record._fields
    }
    return Record(**{name: np.empty((size, draws)) for name, size in sizes.items()})


@compiled
def score(
    layout: Layout,
    state: State,
    data: Observations,
    sheet: Sheet,
    values: Floats,
    capacity: Floats,
    record: Record,
) -> None:
    draws = values.shape[1]
    for first in range(0, draws, WIDTH):
        for lane in range(WIDTH):
            load(state, lane, values, capacity, min(first + lane, draws - 1))
        _project(layout, state, sheet)
        _judge(layout, state, sheet)
        log_likelihood = spread(0.0)
        for series in range(len(data.kind)):
            score_series(layout, state, data, sheet, series)
            log_likelihood -= data.weight[series] * rows(sheet.statistics)[3 * series + NLL]
        rows(sheet.verdict)[LOG_LIKELIHOOD] = log_likelihood
        _keep(sheet.verdict, record.verdict, first)
        _keep(sheet.history, record.history, first)
        _keep(sheet.total_catch, record.total_catch, first)
        _keep(sheet.expected, record.expected, first)
        _keep(sheet.statistics, record.statistics, first)


@compiled
def _project(layout: Layout, state: State, sheet: Sheet) -> None:
    herds = len(layout.herd_stock)
    years = len(sheet.history) // herds
    begin(layout, state)
    for herd in range(herds):
        rows(sheet.total_catch)[herd] = 0.0
    for year in range(years):
        for herd in range(herds):
            rows(sheet.history)[year * herds + herd] = rows(state.n)[herd]
        if layout.first_change <= year < years - 1:
            advance(layout, state, year, 0)
        if layout.first_change <= year < layout.horizon:
            for herd in range(herds):
                rows(sheet.total_catch)[herd] += rows(state.caught)[herd]


@compiled
def _judge(layout: Layout, state: State, sheet: Sheet) -> None:
    herds, stocks = len(layout.herd_stock), len(layout.r_row)
    miss, survived, viable = spread(0.0), spread(1.0), spread(1.0)
    aimed_at = 0
    for s in range(stocks):
        aimed_at = max(aimed_at, layout.target_year[s])
    for year in range(layout.horizon + 1):  # far above K, growth can turn a debt's sign
        for herd in range(herds):
            viable = where(rows(sheet.history)[year * herds + herd] > EXTINCT, viable, 0.0)
        if year == aimed_at:
            survived = viable
    for s in range(stocks):
        reached = whales(layout, state, sheet, layout.target_place[s], layout.target_year[s])
        error = reached / rows(state.values)[layout.target_row[s]] - 1.0
        miss += maximum(error, 0.0 - error)
        if layout.floor[s] > 0:
            for year in range(layout.horizon + 1):
                stock = whales(layout, state, sheet, layout.hunted.shape[1] + s, year)
                viable = where(layout.floor[s] > stock, 0.0, viable)
    verdict = rows(sheet.verdict)
    verdict[MISS], verdict[SURVIVED], verdict[VIABLE] = miss, survived, viable


@compiled
def _keep(table: Floats, kept: Floats, first: int) -> None:
    for row in range(len(kept)):
        for lane in range(min(WIDTH, kept.shape[1] - first)):
            kept[row, first + lane] = table[row, lane]
