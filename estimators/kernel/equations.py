"""The population dynamics and their slopes, written out as machine code for each shape of model.

Written for one shape, a year is a few dozen instructions on numbers that stay in registers,
and what a model does not have costs nothing. For two stocks, writing them takes 0.05 s.

A herd that is caught to below zero is carried on as a debt that grows at r. No such draw is
ever accepted, but it makes abundance a smooth function of K on both sides of extinction, so
that Newton's method can find its way back from an overshoot.
"""

from collections.abc import Sequence
from functools import cache, partial
from threading import Lock
from typing import Any, NamedTuple

from llvmlite import ir

from ..compiler.lanes import WIDTH
from ..compiler.powers import LN2, exp, exp2, log2, maximum, rough_power
from ..compiler.vectors import (
    DOUBLE,
    SINGLE,
    WORD,
    Number,
    Vector,
    machine_code,
    only_if,
    register_width,
    repeat,
    where,
)

MU_ROW, ONE_ROW, NONE = 0, 1, -1
# The kinds of catch term.
EITHER_SEX, FEMALES, MALES, RATE = range(4)
KINDS = {None: EITHER_SEX, "female": FEMALES, "male": MALES}
TINY = 1e-18
# Whales on a ground that has none. A debt of this size is still nothing after 2,000 years.
NOTHING = {DOUBLE: 1e-200, SINGLE: 1e-20}

Pairs = tuple[tuple[int, int], ...]


class Shape(NamedTuple):
    """All that the code depends on: not the catches, the years or any value that is drawn."""

    pools: tuple[tuple[int, ...], ...]  # the herds in each
    herds: Pairs  # each one's stock, and the row of its share of that
    links: tuple[Pairs, ...]  # by ground: each herd there, and the row of its share
    # By ground: the rows of each term's multiplier and first factor, and its kind.
    terms: tuple[tuple[tuple[int, int, int], ...], ...]
    columns: tuple[int, ...]  # which of a year's factors are each herd's
    r_rows: tuple[int, ...]
    least_rows: tuple[int, ...]
    depensation_row: int
    survival_row: int
    capacity_row: int
    yearly_rows: int
    plain_mu: float | None  # mu, if it is fixed and nothing takes a herd far above its K


class Pointers(NamedTuple):
    """What the code is called with. All but the last three are the addresses of arrays."""

    values: Any
    capacity: Any
    n: Any
    n_slope: Any
    history: Any  # each year's n is left here, unless there are slopes
    caught: Any  # and the catches are added to this, unless the code is rough
    term_catch: Any
    hunted: Any
    first: Any  # the year that n is in
    end: Any  # the year to take it to
    busy: Any  # a bit for each lane that matters


_writing = Lock()  # or each of a fit's threads would write the same code


def projector(shape: Shape, slopes: int, rough: bool = False) -> int:
    """The address of code that takes n through the years, with this many slopes for each herd.

    The first slopes are derivatives with respect to each K, on which the rest do not bear.
    `rough` code works in single precision, and is about three times as fast.
    """
    with _writing:  # exact code is the same for every mu
        return _written(shape if rough else shape._replace(plain_mu=None), slopes, rough)


@cache
def _written(shape: Shape, slopes: int, rough: bool) -> int:
    # A year's steps each wait for the last, so a strip is enough registers to keep the
    # processor busy, and no more than it can hold.
    herds = len(shape.herds)
    registers = 2 if herds <= 4 and len(shape.links) <= 16 else 1
    if herds == 1 or (herds == 2 and registers == 2 and (rough or not slopes)):
        registers = 4
    width = min(register_width() * (1 + rough) * registers, WIDTH)
    kind = ir.VectorType(SINGLE if rough else DOUBLE, width)

    def write(builder: Any, *words: Any) -> None:
        given = Pointers(*words)

        def each_strip(index: Any, _: object) -> list[Vector]:
            lane = builder.mul(index, WORD(width))
            busy = builder.and_(builder.lshr(given.busy, lane), WORD((1 << width) - 1))
            with builder.if_then(builder.icmp_unsigned("!=", busy, WORD(0))):
                Strip(builder, given, shape, slopes, lane, kind).advance()
            return []

        repeat(builder, WORD(0), WORD(WIDTH // width), each_strip, [])

    return machine_code(len(Pointers._fields), write)


def _added(states: list[list[Number]]) -> list[Number]:
    return [sum(parts) for parts in zip(*states, strict=True)]


class Strip:
    """Writes the code for some lanes. A herd's `state` is its n and then its slopes."""

    def __init__(
        self, builder: Any, given: Pointers, shape: Shape, slopes: int, lane: Any, kind: Any
    ) -> None:
        self.builder, self.given, self.shape = builder, given, shape
        self.slopes, self.lane, self.width, self.element = slopes, lane, kind.count, kind.element
        used = [row for pairs in (shape.herds, *shape.links) for _, row in pairs]
        used += [row for terms in shape.terms for row, *_ in terms]
        used += [MU_ROW, *shape.r_rows, *shape.least_rows, shape.depensation_row]
        self.values: dict[int, Number] = {
            row: 1.0 if row == ONE_ROW else self._load(given.values, row)
            for row in sorted(set(used) - {NONE})
        }
        self.capacity: list[Number] = []
        self.rises: list[Number] = []  # the slope of each K, with respect to its size
        for s, row in enumerate(shape.least_rows):
            size = self._load(given.capacity, s)
            if row == NONE:
                self.capacity, self.rises = [*self.capacity, size], [*self.rises, 1.0]
            else:
                self.capacity.append(maximum(size, self.values[row]))
                self.rises.append(where(size > self.values[row], size / size, 0.0))
        self.fixed = None if shape.capacity_row != NONE else self._capacities(None)

    def advance(self) -> None:
        given, slopes = self.given, self.slopes
        cells = []
        for h in range(len(self.shape.herds)):
            cells += [(given.n, h), *((given.n_slope, h * slopes + j) for j in range(slopes))]
        state = [self._load(*cell) for cell in cells]
        state = repeat(self.builder, given.first, given.end, self._year, state)
        for cell, vector in zip(cells, state, strict=True):
            self._store(vector, *cell)

    def _year(self, year: Any, flat: list[Vector]) -> list[Number]:
        shape, given, size = self.shape, self.given, 1 + self.slopes
        now = [flat[i : i + size] for i in range(0, len(flat), size)]
        following = list(now)
        for pool, capacity in zip(shape.pools, self.fixed or self._capacities(year), strict=True):
            for h, state in zip(pool, self._grown(pool, now, *capacity), strict=True):
                following[h] = state
        first_term = 0
        for g, (links, terms) in enumerate(zip(shape.links, shape.terms, strict=True)):
            if terms and links:
                flag = self._element(given.hunted, ir.IntType(8), year, len(shape.links), g)
                hunt = partial(self._hunted, year, g, first_term, now)
                before = [vector for h, _ in links for vector in following[h]]
                after = only_if(self.builder, self.builder.trunc(flag, ir.IntType(1)), hunt, before)
                for i, (h, _) in enumerate(links):
                    following[h] = after[i * size : (i + 1) * size]
            first_term += len(terms)
        for h, column in enumerate(shape.columns):
            survival = self._factor(shape.survival_row, column, year)
            following[h] = [vector * survival for vector in following[h]]
            if not self.slopes:
                row = self._index(year, len(shape.herds), len(shape.herds) + h)
                self._store(following[h][0], given.history, row)
        return [vector for state in following for vector in state]

    def _capacities(self, year: Any) -> list[tuple[Number, list[Number]]]:
        """For each pool, 1 / its capacity, and the slopes of that capacity."""
        found = []
        for pool in self.shape.pools:
            shares: list[Number] = [0.0] * len(self.capacity)
            for h in pool:
                (stock, row), column = self.shape.herds[h], self.shape.columns[h]
                factor = self._factor(self.shape.capacity_row, column, year)
                shares[stock] = self.values[row] * factor
            total: Number = sum(k * share for k, share in zip(self.capacity, shares, strict=True))
            rises = [share * rise for share, rise in zip(shares, self.rises, strict=True)]
            found.append((1.0 / maximum(total, TINY), [*rises, *[0.0] * self.slopes]))
        return found

    def _grown(
        self, pool: Sequence[int], now: list[list[Vector]], per_capacity: Number, rise: list[Number]
    ) -> list[list[Number]]:
        total, *total_slopes = _added([now[h] for h in pool])
        crowding, mu = maximum(total * per_capacity, TINY), self.values[MU_ROW]
        power = self.shape.plain_mu and rough_power(crowding, self.shape.plain_mu - 1)
        power = power or exp2((mu - 1.0) * log2(crowding))
        growth, steepness = 1.0 - power * crowding, mu * power
        if self.shape.depensation_row != NONE:
            level = Vector(self.builder, mu.like(self.values[self.shape.depensation_row]))
            halvings = LN2 / maximum(level, TINY / 1_000)
            lost = exp(0.0 - halvings * crowding)
            steepness = steepness * (1.0 - lost) - growth * halvings * lost
            growth *= 1.0 - lost
        steepness = where(total > 0.0, steepness * per_capacity, 0.0)
        excess = [slope - crowding * rise[j] for j, slope in enumerate(total_slopes)]
        grown = []
        for h in pool:
            (n, *slopes), r = now[h], self.values[self.shape.r_rows[self.shape.herds[h][0]]]
            rate, crowded = 1.0 + r * growth, r * n * steepness
            slopes = [rate * slope - crowded * excess[j] for j, slope in enumerate(slopes)]
            grown.append([rate * n, *slopes])
        return grown

    def _hunted(
        self, year: Any, ground: int, term: int, now: list[list[Vector]], left: list[Vector]
    ) -> list[Number]:
        """What is `left` of a ground's herds once its catch is split by the whales present."""
        links, terms = self.shape.links[ground], sum(map(len, self.shape.terms))
        amounts: list[Number] = [0.0, 0.0]  # whales, and a share of those there
        for t, (row, error_row, kind) in enumerate(self.shape.terms[ground], term):
            listed = self._element(self.given.term_catch, DOUBLE, year, terms, t)
            times = self.values[row] * self._factor(error_row, 0, year)
            listed = self.builder.fptrunc(listed, self.element)
            amounts[kind == RATE] += Vector.spread(self.builder, listed, self.width) * times
        catch, share = amounts
        taken: list[list[Number]] = [[catch, *[0.0] * self.slopes]]
        if len(links) > 1:
            there = [
                [
                    self.values[row] * maximum(n, NOTHING[self.element]),
                    *(self.values[row] * where(n > 0.0, slope, 0.0) for slope in slopes),
                ]
                for row, (n, *slopes) in ((row, now[h]) for h, row in links)
            ]
            present, *present_slopes = _added(there)
            per_whale = 1.0 / present
            rate, dilution = catch * per_whale, [slope * per_whale for slope in present_slopes]
            taken = [
                [rate * n, *(rate * (slope - n * dilution[j]) for j, slope in enumerate(slopes))]
                for n, *slopes in there
            ]
        for (h, row), own in zip(links, taken, strict=True):
            own[:] = [a + b * (share * self.values[row]) for a, b in zip(own, now[h], strict=True)]
        if not self.slopes and self.element == DOUBLE:
            for (h, _), (caught,) in zip(links, taken, strict=True):
                self._store(self._load(self.given.caught, h) + caught, self.given.caught, h)
        return [a - b for a, b in zip(left, (part for herd in taken for part in herd), strict=True)]

    def _factor(self, row: int, offset: int, year: Any) -> Number:
        if row == NONE:
            return 1.0
        return self._load(
            self.given.values, self._index(year, self.shape.yearly_rows, row + offset)
        )

    def _index(self, year: Any, each_year: int, offset: int) -> Any:
        return self.builder.add(self.builder.mul(year, WORD(each_year)), WORD(offset))

    def _element(self, array: Any, kind: Any, year: Any, columns: int, column: int) -> Any:
        start = self.builder.inttoptr(array, kind.as_pointer())
        return self.builder.load(self.builder.gep(start, [self._index(year, columns, column)]))

    def _cell(self, array: Any, row: Any) -> Any:
        builder, row = self.builder, WORD(row) if isinstance(row, int) else row
        start = builder.gep(builder.inttoptr(array, DOUBLE.as_pointer()), [self.lane])
        cell = builder.gep(start, [builder.mul(row, WORD(WIDTH))])
        return builder.bitcast(cell, ir.VectorType(DOUBLE, self.width).as_pointer())

    def _load(self, array: Any, row: Any) -> Vector:
        loaded = self.builder.load(self._cell(array, row), align=8)
        return Vector(self.builder, loaded).rounded_to(self.element)

    def _store(self, vector: Vector, array: Any, row: Any) -> None:
        self.builder.store(vector.rounded_to(DOUBLE).value, self._cell(array, row), align=8)
