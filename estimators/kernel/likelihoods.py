"""One function for each kind of series, giving its negative log-likelihood, q and sigma.

As in the papers, terms that depend on the data alone are left out. Each function also
leaves the expected value of every point in `sheet.expected`.
"""

import math
from typing import NamedTuple

from ...core.arrays import Floats
from ..compiler.lanes import WIDTH, Lanes, exp, log, maximum, rows, spread
from ..compiler.parts import compiled, inlined
from . import observations
from .dynamics import at_place
from .equations import NONE, TINY
from .layout import Layout, State
from .observations import (
    BEGAN,
    BIAS,
    EAGERNESS,
    HYPERSTABILITY,
    LOG_DRIFT,
    RECOGNISED,
    Observations,
)

NLL, Q, SIGMA = range(3)


class Sheet(NamedTuple):
    """Working memory for scoring, with the lane last."""

    history: Floats  # whales by (year x herd)
    expected: Floats  # (point)
    residual: Floats  # (point)
    statistics: Floats  # (series x [NLL, Q, SIGMA])
    verdict: Floats  # see scoring


@compiled
def score_series(
    layout: Layout, state: State, data: Observations, sheet: Sheet, series: int
) -> None:
    first, end = data.point_start[series], data.point_start[series + 1]
    for point in range(first, end):
        place, year = data.place[point], data.year[point]
        seen = spread(0.0)
        for back in range(data.span[point]):
            seen += _seen(layout, state, data, sheet, series, place, year - back)
        rows(sheet.expected)[point] = seen * (1 / data.span[point])
    if data.power_row[series] != NONE:
        power = rows(state.values)[data.power_row[series]]
        for point in range(first, end):
            rows(sheet.expected)[point] = exp(power * log(rows(sheet.expected)[point]))
    kind = data.kind[series] % observations.INTEGRATE_Q
    q = sigma = spread(math.nan)
    if kind == observations.FITTED_SIGMA:
        nll, q, sigma = _fitted_sigma(state, data, sheet, series)
    elif kind == observations.KNOWN_SIGMA:
        nll, q, sigma = _known_sigma(state, data, sheet, series)
    elif kind == observations.NORMAL:
        nll = _normal(data, sheet, first, end)
    elif kind == observations.COUNTS:
        nll, q = _counts(data, sheet, first, end)
    elif kind == observations.GROWTH_RATE:
        nll = _growth_rate(layout, state, data, sheet, series)
    elif kind == observations.RECAPTURES:
        nll = _recaptures(layout, state, data, sheet, series)
    elif kind == observations.M_ARRAY:
        nll = _m_array(layout, state, data, sheet, series)
    else:
        nll = _composition(layout, state, data, sheet, first, end)
    statistics = rows(sheet.statistics)
    statistics[3 * series + NLL] = nll
    statistics[3 * series + Q] = q
    statistics[3 * series + SIGMA] = sigma


@inlined
def whales(layout: Layout, state: State, sheet: Sheet, place: int, year: int) -> Lanes:
    first = year * layout.tracked
    return maximum(at_place(layout, state, place, rows(sheet.history), first, 1), TINY)


@inlined
def _seen(
    layout: Layout,
    state: State,
    data: Observations,
    sheet: Sheet,
    series: int,
    place: int,
    year: int,
) -> Lanes:
    """The whales there, as a series with faults sees them."""
    seen = whales(layout, state, sheet, place, year)
    if data.faults[series, HYPERSTABILITY] != NONE:
        power = _factor(state, data, series, HYPERSTABILITY)
        seen *= exp((power - 1.0) * log(seen / whales(layout, state, sheet, place, 0)))
    if data.faults[series, BIAS] != NONE:
        seen *= _factor(state, data, series, BIAS)
    if data.faults[series, LOG_DRIFT] != NONE:
        seen *= exp(_factor(state, data, series, LOG_DRIFT) * (year - data.faults[series, BEGAN]))
    return seen


@inlined
def _factor(state: State, data: Observations, series: int, fault: int) -> Lanes:
    row = data.faults[series, fault]
    return spread(1.0) if row == NONE else rows(state.values)[row]


@inlined
def _fitted_sigma(state: State, data: Observations, sheet: Sheet, series: int) -> tuple[Lanes, ...]:
    first, end = data.point_start[series], data.point_start[series + 1]
    expected, residual = rows(sheet.expected), rows(sheet.residual)
    points, free_q = end - first, data.q_row[series] == NONE
    mean = squares = spread(0.0)
    for point in range(first, end):
        residual[point] = data.observed[point] - log(expected[point])
        mean += residual[point] * (1 / points)
    log_q = mean if free_q else log(rows(state.values)[data.q_row[series]])
    for point in range(first, end):
        squares += (residual[point] - log_q) * (residual[point] - log_q)

    freedom = max(points - 1, 1) if data.kind[series] & observations.INTEGRATE_Q else points
    variance = squares * (1 / freedom)
    shifted = data.centred[series] and not free_q  # a free q takes up the shift of sigma^2 / 2
    if shifted:  # the most likely variance v then solves v^2 / 4 + v = the mean square
        variance = 2.0 * variance / (1.0 + exp(0.5 * log(1.0 + variance)))
    variance = maximum(variance, data.sigma_floor**2)
    log_sigma = 0.5 * log(variance)
    if shifted:
        squares += points * variance * (mean - log_q + 0.25 * variance)
    elif data.centred[series]:
        log_q += 0.5 * variance
    nll = points * log_sigma + 0.5 * squares / variance
    if data.kind[series] & observations.INTEGRATE_SIGMA:
        residual[first] = squares
        _integrate_sigma(sheet.residual, first, 0.5 * freedom, data.sigma_floor)
        nll = residual[first] + (0.5 * math.log(points / (2 * math.pi)) if free_q else 0.0)
    q = exp(log_q)
    for point in range(first, end):
        expected[point] *= q
    return nll, q, exp(log_sigma)


@compiled
def _integrate_sigma(table: Floats, row: int, shape: float, floor: float) -> None:
    """Replace each sum of squares S by -ln of the integral, over ln sigma from `floor` up, of
    sigma^(-2 shape) exp(-S / (2 sigma^2)). That is a lower incomplete gamma function."""
    constant, far = math.lgamma(shape), shape + 8 * math.sqrt(shape) + 30
    for lane in range(WIDTH):
        half = 0.5 * table[row, lane]
        x = half / floor**2
        if x < far:
            term = total = 1 / shape
            divisor = shape
            while term > 1e-14 * total:
                divisor += 1
                term *= x / divisor
                total += term
            table[row, lane] = 2 * shape * math.log(floor) + x - math.log(0.5 * total)
        else:  # the floor cuts off nothing
            table[row, lane] = shape * math.log(half) - constant + math.log(2)


@inlined
def _known_sigma(state: State, data: Observations, sheet: Sheet, series: int) -> tuple[Lanes, ...]:
    first, end = data.point_start[series], data.point_start[series + 1]
    expected, residual = rows(sheet.expected), rows(sheet.residual)
    additional = rows(state.values)[data.additional_row[series]]
    log_q = spread(0.0)
    if data.q_row[series] != NONE:
        log_q = log(rows(state.values)[data.q_row[series]])
    for point in range(first, end):
        residual[point] = data.observed[point] - log(expected[point]) - log_q
        if data.centred[series]:
            residual[point] += 0.5 * (data.centring[point] + additional * additional)

    # Weighted least squares of the independent errors on what a change in ln q does to each.
    squares = products = information = widening = total_variance = spread(0.0)
    for point in range(first, end):
        error, effect = residual[point], 1.0
        if data.rotation_start[series] != NONE:
            row = data.rotation_start[series] + (point - first) * (end - first) - first
            error, effect = spread(0.0), 0.0
            for other in range(first, end):
                error += data.rotations[row + other] * residual[other]
                effect += data.rotations[row + other]
        variance = data.scale[point] + additional * additional
        precision = 1.0 / variance
        squares += precision * error * error
        products += precision * error * effect
        information += precision * (effect * effect)
        widening += log(variance * (1 / data.scale[point] if data.scale[point] > 0 else 1.0))
        total_variance += variance
    if data.q_row[series] == NONE:
        log_q = products / information
        squares -= log_q * products
    if data.kind[series] & observations.INTEGRATE_Q:
        widening += log(information * (0.5 / math.pi))
    q = exp(log_q)
    for point in range(first, end):
        expected[point] *= q
    return 0.5 * (squares + widening), q, exp(0.5 * log(total_variance * (1 / (end - first))))


@inlined
def _normal(data: Observations, sheet: Sheet, first: int, end: int) -> Lanes:
    nll = spread(0.0)
    for point in range(first, end):
        error = data.observed[point] - rows(sheet.expected)[point]
        nll += error * error * (0.5 / data.scale[point])
    return nll


@inlined
def _poisson(data: Observations, sheet: Sheet, first: int, end: int) -> Lanes:
    nll = spread(0.0)
    for point in range(first, end):
        if data.scale[point] > 0:
            mean = rows(sheet.expected)[point]
            nll += mean - data.observed[point] * log(maximum(mean, 1e-300))
    return nll


@inlined
def _counts(data: Observations, sheet: Sheet, first: int, end: int) -> tuple[Lanes, Lanes]:
    expected = rows(sheet.expected)
    seen, searched = 0.0, spread(0.0)
    for point in range(first, end):
        seen += data.observed[point]
        searched += data.scale[point] * expected[point]
    q = seen / searched
    for point in range(first, end):
        expected[point] *= q * data.scale[point]
    return _poisson(data, sheet, first, end), q


@inlined
def _growth_rate(
    layout: Layout, state: State, data: Observations, sheet: Sheet, series: int
) -> Lanes:
    first, end = data.point_start[series], data.point_start[series + 1]
    expected = rows(sheet.expected)
    for point in range(first, end):
        start = _seen(
            layout, state, data, sheet, series, data.place[point], data.earlier_year[point]
        )
        expected[point] = log(expected[point] / start) / (
            data.year[point] - data.earlier_year[point]
        )
    return _normal(data, sheet, first, end)


@inlined
def _recaptures(
    layout: Layout, state: State, data: Observations, sheet: Sheet, series: int
) -> Lanes:
    first, end = data.point_start[series], data.point_start[series + 1]
    values, expected = rows(state.values), rows(sheet.expected)
    recorded = _factor(state, data, series, EAGERNESS)
    recorded *= _factor(state, data, series, RECOGNISED)
    for point in range(first, end):
        year, here, there = data.earlier_year[point], data.earlier_place[point], data.place[point]
        on_both = spread(0.0)
        for i in range(layout.place_start[here], layout.place_start[here + 1]):
            for j in range(layout.place_start[there], layout.place_start[there + 1]):
                if layout.link_herd[i] == layout.link_herd[j]:
                    herd = rows(sheet.history)[year * layout.tracked + layout.link_herd[i]]
                    on_both += values[layout.link_row[i]] * values[layout.link_row[j]] * herd
        at_marking = whales(layout, state, sheet, here, year)
        expected[point] = data.scale[point] * recorded * on_both / (at_marking * expected[point])
    return _poisson(data, sheet, first, end)


@inlined
def _m_array(layout: Layout, state: State, data: Observations, sheet: Sheet, series: int) -> Lanes:
    """A row's cells are adjacent and in order, on one ground, and skip no year with captures."""
    first, end = data.point_start[series], data.point_start[series + 1]
    values, expected, per_whale = rows(state.values), rows(sheet.expected), rows(sheet.residual)
    eagerness = _factor(state, data, series, EAGERNESS)
    recognised = _factor(state, data, series, RECOGNISED)
    for point in range(first, end):  # no chance of capture is above 1
        per_whale[point] = recognised / maximum(expected[point] / eagerness, data.captured[point])
        expected[point] = spread(0.0)
    nll, start, place = spread(0.0), first, data.place[first]
    while start < end:
        year, stop = data.earlier_year[start], start + 1
        while stop < end and data.earlier_year[stop] == year:
            stop += 1
        at_release = whales(layout, state, sheet, place, year)
        for link in range(layout.place_start[place], layout.place_start[place + 1]):
            herd = rows(sheet.history)[year * layout.tracked + layout.link_herd[link]]
            share = values[layout.link_row[link]]
            unseen = share * herd / at_release
            for point in range(start, stop):
                met = unseen * share * per_whale[point]
                expected[point] += data.scale[point] * met
                unseen = maximum(unseen - data.captured[point] * met, 0.0)
        never, expected_never = data.released[start], spread(data.released[start])
        for point in range(start, stop):
            nll -= data.observed[point] * log(maximum(expected[point], 1e-300))
            never -= data.observed[point]
            expected_never -= expected[point]
        nll -= never * log(maximum(expected_never, 1e-300))
        start = stop
    return nll


@inlined
def _composition(
    layout: Layout, state: State, data: Observations, sheet: Sheet, first: int, end: int
) -> Lanes:
    """A sample's points are adjacent, and only the last of them has a scale."""
    values, expected = rows(state.values), rows(sheet.expected)
    nll = total = spread(0.0)
    start = first
    for point in range(first, end):
        place, present = data.place[point], spread(0.0)
        for link in range(layout.place_start[place], layout.place_start[place + 1]):
            herd = layout.link_herd[link]
            if layout.herd_stock[herd % len(layout.herd_stock)] == data.stock[point]:
                history = rows(sheet.history)[data.year[point] * layout.tracked + herd]
                present += values[layout.link_row[link]] * history
        expected[point] = maximum(present, TINY)
        total += expected[point]
        if data.scale[point] > 0:
            for member in range(start, point + 1):
                expected[member] = expected[member] / total
                nll -= data.observed[member] * log(expected[member])
            start, total = point + 1, spread(0.0)
    return nll
