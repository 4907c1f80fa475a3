"""The population dynamics across lanes, with their derivatives with respect to each K.

A herd that is caught to below zero is carried on as a debt that grows at r. No such draw is
ever accepted, but it makes abundance a smooth function of K on both sides of extinction, so
that Newton's method can find its way back from an overshoot.
"""

from ...core.arrays import Floats
from .elementary import LN2, exp, exp2, log2, maximum
from .lanes import Lanes, compiled, inlined, rows, spread, where
from .layout import MU_ROW, NONE, Layout, State

TINY = 1e-18


@compiled
def load(state: State, lane: int, values: Floats, capacity: Floats, draw: int) -> None:
    for row in range(len(values)):
        state.values[row, lane] = values[row, draw]
    for s in range(len(capacity)):
        state.capacity[s, lane] = capacity[s, draw]


@compiled
def begin(layout: Layout, state: State) -> None:
    """Put every herd at its share of its stock's first year."""
    values, n_slope = rows(state.values), rows(state.n_slope)
    stocks = len(layout.r_row)
    for herd in range(len(layout.herd_stock)):
        stock = layout.herd_stock[herd]
        share = _share_of_capacity(layout, state, herd, 0) * values[layout.start_row[stock]]
        rows(state.n)[herd] = share * rows(state.capacity)[stock]
        for j in range(stocks):
            n_slope[herd * stocks + j] = 0.0
        n_slope[herd * stocks + stock] = share
    _set_capacities(layout, state, 0)


@inlined
def advance(layout: Layout, state: State, year: int, slopes: int) -> None:
    """Go on one year. `slopes` is the number of stocks, or 0 if no derivatives are wanted."""
    if layout.capacity_row != NONE:
        _set_capacities(layout, state, year)
    for pool in range(len(layout.pool_start) - 1):
        _grow(layout, state, pool, slopes)
    for ground in range(layout.hunted.shape[1]):
        if layout.hunted[year, ground]:
            _hunt(layout, state, year, ground, slopes)
    n, n_slope, caught = rows(state.n), rows(state.n_slope), rows(state.caught)
    for herd in range(len(layout.herd_stock)):
        n[herd] += rows(state.change)[herd] - caught[herd]
    for i in range(len(layout.herd_stock) * slopes):
        n_slope[i] += rows(state.change_slope)[i]
    if layout.survival_row != NONE:
        for herd in range(len(layout.herd_stock)):
            row = layout.survival_row + year * len(layout.r_row) + layout.herd_stock[herd]
            n[herd] *= rows(state.values)[row]
            for j in range(slopes):
                n_slope[herd * slopes + j] *= rows(state.values)[row]


@inlined
def _share_of_capacity(layout: Layout, state: State, herd: int, year: int) -> Lanes:
    """A herd's capacity in a year, over its stock's K."""
    share = rows(state.values)[layout.herd_row[herd]]
    if layout.capacity_row != NONE:
        row = layout.capacity_row + year * len(layout.r_row) + layout.herd_stock[herd]
        share *= rows(state.values)[row]
    return share


@compiled
def _set_capacities(layout: Layout, state: State, year: int) -> None:
    capacity_slope, stocks = rows(state.capacity_slope), len(layout.r_row)
    for pool in range(len(layout.pool_start) - 1):
        capacity = spread(0.0)
        for j in range(stocks):
            capacity_slope[pool * stocks + j] = 0.0
        for herd in range(layout.pool_start[pool], layout.pool_start[pool + 1]):
            stock, share = layout.herd_stock[herd], _share_of_capacity(layout, state, herd, year)
            capacity_slope[pool * stocks + stock] += share
            capacity += share * rows(state.capacity)[stock]
        rows(state.per_capacity)[pool] = 1.0 / maximum(capacity, TINY)


@inlined
def at_place(
    layout: Layout, state: State, place: int, table: Lanes, first: int, step: int
) -> Lanes:
    """The part of some quantity that is at `place`; herd h's is table[first + h * step]."""
    total = spread(0.0)
    for link in range(layout.place_start[place], layout.place_start[place + 1]):
        share = rows(state.values)[layout.link_row[link]]
        total += share * table[first + layout.link_herd[link] * step]
    return total


@inlined
def _grow(layout: Layout, state: State, pool: int, slopes: int) -> None:
    values, n, n_slope = rows(state.values), rows(state.n), rows(state.n_slope)
    first, end = layout.pool_start[pool], layout.pool_start[pool + 1]
    total = n[first]
    for herd in range(first + 1, end):
        total += n[herd]
    per_capacity = rows(state.per_capacity)[pool]
    crowding = maximum(total * per_capacity, TINY)
    mu = values[MU_ROW]
    power = exp2((mu - 1.0) * log2(crowding))
    growth, steepness = 1.0 - power * crowding, 0.0 - mu * power
    if layout.depensation_row != NONE:
        halvings = LN2 / maximum(values[layout.depensation_row], TINY * TINY)
        lost = exp(0.0 - halvings * crowding)
        steepness = steepness * (1.0 - lost) + growth * halvings * lost
        growth *= 1.0 - lost
    steepness = where(total > 0.0, steepness * per_capacity, 0.0)

    for herd in range(first, end):
        r = values[layout.r_row[layout.herd_stock[herd]]]
        rate, crowded = r * growth, r * n[herd] * steepness
        rows(state.change)[herd] = rate * n[herd]
        rows(state.caught)[herd] = 0.0
        for j in range(slopes):
            excess = 0.0 - crowding * rows(state.capacity_slope)[pool * slopes + j]
            for other in range(first, end):
                excess += n_slope[other * slopes + j]
            i = herd * slopes + j
            rows(state.change_slope)[i] = rate * n_slope[i] + crowded * excess


@inlined
def _hunt(layout: Layout, state: State, year: int, ground: int, slopes: int) -> None:
    """Split a ground's catch in proportion to the whales present."""
    values, n, n_slope = rows(state.values), rows(state.n), rows(state.n_slope)
    catch = spread(0.0)
    for term in range(layout.term_start[ground], layout.term_start[ground + 1]):
        times = values[layout.term_row[term]]
        if layout.term_error[term] != NONE:
            times *= values[layout.error_row + year * layout.errors + layout.term_error[term]]
        catch += layout.term_catch[year, term] * times
    first, end = layout.place_start[ground], layout.place_start[ground + 1]
    if end - first == 1:
        rows(state.caught)[layout.link_herd[first]] += catch
        return

    present = spread(0.0)
    for link in range(first, end):
        present += values[layout.link_row[link]] * maximum(n[layout.link_herd[link]], TINY)
    per_whale = 1.0 / present
    harvest_rate = catch * per_whale
    for link in range(first, end):
        herd, rate = layout.link_herd[link], harvest_rate * values[layout.link_row[link]]
        rows(state.caught)[herd] += rate * maximum(n[herd], TINY)
    for j in range(slopes):
        dilution = spread(0.0)
        for link in range(first, end):
            herd, share = layout.link_herd[link], values[layout.link_row[link]]
            dilution += where(n[herd] > 0.0, share * n_slope[herd * slopes + j], 0.0)
        dilution *= per_whale
        for link in range(first, end):
            herd, rate = layout.link_herd[link], harvest_rate * values[layout.link_row[link]]
            exposed = n_slope[herd * slopes + j] - n[herd] * dilution
            rows(state.change_slope)[herd * slopes + j] -= where(n[herd] > 0.0, rate * exposed, 0.0)
