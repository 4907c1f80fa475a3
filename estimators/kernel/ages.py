"""The dynamics of herds with ages and sexes, in lanes.

The solver and the likelihoods see only the whales that are counted, as they do without ages. The
classes behind those are kept here. Slopes come from further copies of the classes, each with one
stock's size nudged.
"""

from typing import NamedTuple

from ...core.arrays import Floats, Integers
from ..compiler.lanes import Lanes, exp, log, magnitude, maximum, minimum, rows, spread, where
from ..compiler.parts import compiled, inlined
from ..compiler.powers import LN2
from .equations import EITHER_SEX, NONE, RATE, TINY
from .layout import Layout, State, factor

# A stock's rows of the table. FEMALE and the next are by sex, and so are SELECTED and the next.
RESILIENCE, EXPONENT, BIRTHS, COMPETING, FEMALE, _, SELECTED, _, SCHEDULES = range(9)
# Then, for each age: STAYING is the share of uncatchable survivors that stay so.
SURVIVAL, MATURITY, STAYING = range(3)
# What is summed of each sex.
CATCHABLE, MATURE, GROWN, CALVES = range(4)
SUMS = 4
COMPETITORS, COUNTED = 0, 1  # the first two `weights`; the parts that series see follow
NUDGE, NOTHING = 1e-7, 1e-100
HIGHEST_RATE, HALVINGS, SECANTS = 0.999, 8, 5  # of the search for a start's steady harvest


class Classes(NamedTuple):
    """What the dynamics need beside a Layout, with their working memory."""

    copies: int  # 1 where no slopes are wanted
    sexes: int
    ages: int
    young: int  # the ages below this may have uncatchable whales
    lag: int
    depleted: bool  # whether any stock may start below K
    depensation_row: int
    life_row: Integers  # (stock)
    pool_start: Integers
    term_start: Integers  # terms are ordered by ground
    terms: Integers  # the rows of the multiplier and the first factor, and the kind, by (term)
    weights: Floats  # (view, sex x sum)
    # A `cell` is a copy and a herd. All have the lane last.
    whales: Floats  # (cell x sex x [catchable, uncatchable] x age)
    sums: Floats  # (cell x sex x sum)
    past: Floats  # the whales that competed, by (cell x year before)
    sign: Floats  # by (herd): -1 once a sex has been wiped out
    harvest: Floats  # (herd x [EITHER_SEX, FEMALES, MALES])
    work: Floats  # (herd x [whales that compete, its K])


@compiled
def advance(
    layout: Layout, state: State, classes: Classes, history: Floats, first: int, end: int
) -> None:
    """Without slopes, each year is left in `history`, and its catches are added up."""
    herds, stocks, n = len(layout.herd_stock), len(layout.r_row), rows(state.n)
    for copy in range(classes.copies):
        if first == layout.first_change:
            for herd in range(herds):
                _begin(layout, state, classes, copy, herd)
        for year in range(first, end + 1):
            if classes.copies == 1:
                for row in range(layout.tracked):
                    seen = _seen(classes, row % herds, COUNTED + row // herds)
                    dead = rows(classes.sign)[row % herds] < 0.0
                    debt = -1.0 - magnitude(seen)
                    rows(history)[year * layout.tracked + row] = where(dead, debt, seen)
            if year < end:
                _year(layout, state, classes, copy, year)
        for herd in range(herds):
            counted = _seen(classes, copy * herds + herd, COUNTED)
            if copy == 0:
                n[herd] = counted
            else:
                nudge = NUDGE * rows(state.capacity)[copy - 1]
                rows(state.n_slope)[herd * stocks + copy - 1] = (counted - n[herd]) / nudge


@inlined
def _seen(classes: Classes, cell: int, view: int) -> Lanes:
    total, size = spread(0.0), classes.sexes * SUMS
    for i in range(size):
        if classes.weights[view, i]:
            total += rows(classes.sums)[cell * size + i]
    return total


@inlined
def _size(state: State, copy: int, stock: int) -> Lanes:
    return rows(state.capacity)[stock] * (1 + NUDGE * (copy == stock + 1))


@inlined
def _capacity(layout: Layout, state: State, copy: int, stock: int) -> Lanes:
    if layout.least_row[stock] == NONE:
        return _size(state, copy, stock)
    return maximum(_size(state, copy, stock), rows(state.values)[layout.least_row[stock]])


@compiled
def _begin(layout: Layout, state: State, classes: Classes, copy: int, herd: int) -> None:
    """With the ages of a stock that a steady harvest holds at its first N/K."""
    values, whales, sums = rows(state.values), rows(classes.whales), rows(classes.sums)
    stock, cell = layout.herd_stock[herd], copy * len(layout.herd_stock) + herd
    life, size = classes.life_row[stock], 2 * classes.ages
    start = values[layout.start_row[stock]] * _size(state, copy, stock)
    harvest = spread(0.0)
    if classes.depleted:
        depletion = start / _capacity(layout, state, copy, stock)
        low, high = spread(0.0), spread(HIGHEST_RATE)
        before = missed = spread(0.0)
        for step in range(HALVINGS + SECANTS):
            miss = _shortage(state, classes, cell, life, harvest, depletion)
            low, high = where(miss < 0.0, harvest, low), where(miss < 0.0, high, harvest)
            tried = 0.5 * (low + high)
            if step >= HALVINGS:
                change = where(
                    magnitude(miss - missed) > TINY, (harvest - before) / (miss - missed), 0.0
                )
                tried = minimum(maximum(harvest - miss * change, low), high)
            before, missed, harvest = harvest, miss, tried
    _steady(state, classes, cell, life, harvest)
    start *= values[layout.herd_row[herd]] * factor(layout, state, layout.capacity_row, herd, 0)
    scale = start / _seen(classes, cell, COUNTED)
    for sex in range(classes.sexes - 1, -1, -1):
        own, share = cell * classes.sexes + sex, scale * values[life + FEMALE + sex]
        for i in range(size):
            whales[own * size + i] = share * whales[cell * classes.sexes * size + i]
        for i in range(SUMS):
            sums[own * SUMS + i] *= scale
    for back in range(classes.lag):
        rows(classes.past)[cell * classes.lag + back] = _seen(classes, cell, COMPETITORS)
    rows(classes.sign)[herd] = 1.0


@inlined
def _shortage(
    state: State, classes: Classes, cell: int, life: int, harvest: Lanes, depletion: Lanes
) -> Lanes:
    """Of births: those that this steady harvest needs for each one at K, less those there are."""
    values = rows(state.values)
    _steady(state, classes, cell, life, harvest)
    mothers = values[life + BIRTHS] * rows(classes.sums)[cell * classes.sexes * SUMS + MATURE]
    competing = _seen(classes, cell, COMPETITORS) / _seen(classes, cell, COUNTED)
    crowding = maximum(depletion * competing / values[life + COMPETING], TINY)
    extra = values[life + RESILIENCE] * (1.0 - exp(values[life + EXPONENT] * log(crowding)))
    return 1.0 / mothers - 1.0 - extra


@compiled
def _steady(state: State, classes: Classes, cell: int, life: int, harvest: Lanes) -> None:
    """The sums for each calf, and in the first sex's place the classes of both."""
    values, whales, ages = rows(state.values), rows(classes.whales), classes.ages
    first = cell * classes.sexes * 2 * ages
    whales[first], whales[first + ages] = 0.0, 1.0
    old = catchable = mature = grown = spread(0.0)
    young, kept = spread(1.0), 1.0 - harvest
    for age in range(1, ages):
        before = life + SCHEDULES + 3 * (age - 1)
        old *= values[before + SURVIVAL] * kept
        if age <= classes.young:
            young *= values[before + SURVIVAL]
            old += young * (1.0 - values[before + STAYING])
            young *= values[before + STAYING]
        if age == ages - 1:
            old = old / (1.0 - values[before + 3 + SURVIVAL] * kept)
        whales[first + age], whales[first + ages + age] = old, young
        catchable += old
        grown += old + young
        mature += (old + young) * values[before + 3 + MATURITY]
    for sex in range(classes.sexes):
        share, sums = (
            values[life + FEMALE + sex],
            rows(classes.sums[(cell * classes.sexes + sex) * SUMS :]),
        )
        sums[CATCHABLE], sums[MATURE] = share * catchable, share * mature
        sums[GROWN], sums[CALVES] = share * grown, share


@compiled
def _year(layout: Layout, state: State, classes: Classes, copy: int, year: int) -> None:
    values, work, past = rows(state.values), rows(classes.work), rows(classes.past)
    herds, lag = len(layout.herd_stock), classes.lag
    for i in range(len(classes.harvest)):
        rows(classes.harvest)[i] = 0.0
    for ground in range(layout.hunted.shape[1]):
        if layout.hunted[year, ground]:
            _hunt(layout, state, classes, copy, year, ground)
    for herd in range(herds):
        cell, stock = copy * herds + herd, layout.herd_stock[herd]
        for back in range(lag - 1, -1, -1):
            past[cell * lag + back] = (
                past[cell * lag + back - 1] if back else _seen(classes, cell, COMPETITORS)
            )
        survival = factor(layout, state, layout.survival_row, herd, year)
        _survive(state, classes, cell, herd, classes.life_row[stock], survival)
        work[2 * herd] = (
            past[cell * lag + lag - 1] if lag else _seen(classes, cell, COMPETITORS) / survival
        )
        room = values[layout.herd_row[herd]] * values[classes.life_row[stock] + COMPETING]
        room *= factor(layout, state, layout.capacity_row, herd, year)
        work[2 * herd + 1] = room * _capacity(layout, state, copy, stock)
    for pool in range(len(classes.pool_start) - 1):
        competing = room = spread(0.0)
        for herd in range(classes.pool_start[pool], classes.pool_start[pool + 1]):
            competing, room = competing + work[2 * herd], room + work[2 * herd + 1]
        crowding = maximum(competing / maximum(room, TINY), TINY)
        for herd in range(classes.pool_start[pool], classes.pool_start[pool + 1]):
            _breed(
                state,
                classes,
                copy * herds + herd,
                classes.life_row[layout.herd_stock[herd]],
                crowding,
            )


@inlined
def _catchable(state: State, classes: Classes, cell: int, life: int, kind: int) -> Lanes:
    """The whales that a kind of catch term falls on."""
    sums, total = rows(classes.sums[cell * classes.sexes * SUMS :]), spread(0.0)
    if kind != EITHER_SEX:
        return sums[(kind - 1) * SUMS + CATCHABLE]
    for sex in range(classes.sexes):
        total += rows(state.values)[life + SELECTED + sex] * sums[sex * SUMS + CATCHABLE]
    return total


@inlined
def _hunt(
    layout: Layout, state: State, classes: Classes, copy: int, year: int, ground: int
) -> None:
    """Each term is split among the herds by the whales that they have there."""
    values, cells = rows(state.values), copy * len(layout.herd_stock)
    links = range(layout.place_start[ground], layout.place_start[ground + 1])
    for term in range(classes.term_start[ground], classes.term_start[ground + 1]):
        if not layout.term_catch[year, term]:
            continue
        row, error_row, kind = (
            classes.terms[term, 0],
            classes.terms[term, 1],
            classes.terms[term, 2],
        )
        rate = layout.term_catch[year, term] * values[row]
        if error_row != NONE:
            rate *= values[error_row + year * layout.yearly_rows]
        if kind != RATE:
            present = spread(0.0)
            for link in links:
                herd = layout.link_herd[link]
                whales = _catchable(
                    state, classes, cells + herd, classes.life_row[layout.herd_stock[herd]], kind
                )
                present += values[layout.link_row[link]] * maximum(whales, NOTHING)
            rate = rate / maximum(present, NOTHING**2)
        for link in links:
            herd, of = layout.link_herd[link], EITHER_SEX if kind == RATE else kind
            whales = _catchable(
                state, classes, cells + herd, classes.life_row[layout.herd_stock[herd]], of
            )
            share = rate * values[layout.link_row[link]]
            taken = share * (whales if kind == RATE else maximum(whales, NOTHING))
            rows(state.caught)[herd] += taken
            rows(classes.harvest)[3 * herd + of] += taken / where(
                magnitude(whales) > 0.0, whales, NOTHING
            )


@inlined
def _survive(
    state: State, classes: Classes, cell: int, herd: int, life: int, survival: Lanes
) -> None:
    """Take the catch, and move the survivors up an age."""
    values, harvest, ages = rows(state.values), rows(classes.harvest[3 * herd :]), classes.ages
    sums = rows(classes.sums[cell * classes.sexes * SUMS :])
    females = males = harvest[EITHER_SEX] * values[life + SELECTED]
    if classes.sexes == 2:
        males = harvest[EITHER_SEX] * values[life + SELECTED + 1]
        # Once the more catchable sex is gone, the rest of the catch falls on the other.
        ratio = sums[CATCHABLE] / sums[SUMS + CATCHABLE]
        others = where(
            females > males, males + (females - 1.0) * ratio, females + (males - 1.0) / ratio
        )
        moved = (maximum(females, males) > 1.0) & (others < 1.0) & (females * males > 0.0)
        females, males = (
            where(moved, where(females > males, 1.0, others), females) + harvest[1],
            where(moved, where(females > males, others, 1.0), males) + harvest[2],
        )
    sign = rows(classes.sign)
    sign[herd] = where(maximum(females, males) > 1.0, -1.0, sign[herd])
    for sex in range(classes.sexes):
        old = rows(classes.whales[(cell * classes.sexes + sex) * 2 * ages :])
        kept = survival * (1.0 - (males if sex else females))
        catchable = mature = uncatchable = spread(0.0)
        carried = old[ages - 1] * values[life + SCHEDULES + 3 * (ages - 1) + SURVIVAL] * kept
        for age in range(ages - 2, -1, -1):
            row = life + SCHEDULES + 3 * age
            whales = carried + old[age] * values[row + SURVIVAL] * kept
            if age < classes.young:
                young = old[ages + age] * values[row + SURVIVAL] * survival
                old[ages + age + 1] = staying = young * values[row + STAYING]
                whales += young - staying
                uncatchable += staying
                mature += staying * values[row + 3 + MATURITY]
            old[age + 1], carried = whales, spread(0.0)
            catchable += whales
            mature += whales * values[row + 3 + MATURITY]
        sums[sex * SUMS + CATCHABLE], sums[sex * SUMS + MATURE] = catchable, mature
        sums[sex * SUMS + GROWN] = catchable + uncatchable


@inlined
def _breed(state: State, classes: Classes, cell: int, life: int, crowding: Lanes) -> None:
    values, sums = rows(state.values), rows(classes.sums[cell * classes.sexes * SUMS :])
    extra = values[life + RESILIENCE] * (1.0 - exp(values[life + EXPONENT] * log(crowding)))
    if classes.depensation_row != NONE:
        halvings = crowding / maximum(values[classes.depensation_row], TINY / 1_000)
        extra *= 1.0 - exp(-LN2 * halvings)
    calves = values[life + BIRTHS] * sums[MATURE] * maximum(1.0 + extra, 0.0)
    for sex in range(classes.sexes):
        sums[sex * SUMS + CALVES] = born = calves * values[life + FEMALE + sex]
        rows(classes.whales)[((cell * classes.sexes + sex) * 2 + 1) * classes.ages] = born
