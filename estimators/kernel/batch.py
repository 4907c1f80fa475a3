"""A table of draws and the working memory to run the compiled code on any of them."""

from copy import copy
from typing import Self

import numpy as np

from ...core.arrays import Flags, Floats, Integers
from ..compiler.lanes import WIDTH
from . import compilation
from .ages import Classes
from .equations import NONE, ONE_ROW, Shape, projector
from .layout import DrawStatus, Layout, new_state, new_status, stock_columns
from .life_table import LifeTable
from .newton import new_search
from .observations import Observations
from .relaxation import SETTLED, new_paths
from .scoring import Record, new_record, new_sheet
from .solver import SearchSettings

# Where errors can grow this much, rounding in K may matter, and may hide a solution altogether.
SENSITIVE, BLINDING = 1e6, 1e12
MOST_BYTES = 2e9  # of working memory for relaxation
SWEEPS = 0, 1, 2, 4, 9  # for each try at relaxation
NO_PATHS, NO_STOPS = np.empty((0, 0)), np.empty(0, dtype=np.int64)
NO_RECORD = Record._make([NO_PATHS] * len(Record._fields))
NO_STATUS = new_status(1, np.empty(0, dtype=np.int64))


class Batch:
    """For use by one thread. `years` is how many are to be scored."""

    def __init__(
        self,
        layout: Layout,
        shape: Shape,
        data: Observations,
        table: Floats,
        years: int,
        lives: LifeTable | None = None,
    ) -> None:
        self.layout, self.shape, self.data = layout, shape, data
        self.table, self.stocks = np.ascontiguousarray(table), len(layout.r_row)
        self.state = new_state(layout, len(table), self.stocks)
        self.search = new_search(self.stocks)
        self.sheet = new_sheet(layout, data, years)
        # Stocks that are single herds can reach any targets of their own, so a search for
        # those that gets stuck has failed, and proves nothing.
        grounds = len(shape.links)
        own_targets = all(
            place >= grounds or (place != NONE and shape.links[place] == ((s, ONE_ROW),))
            for s, place in enumerate(layout.target_place.tolist())
        )
        single = len(shape.pools) == len(shape.herds) == self.stocks
        stated = NONE in layout.target_place or max(shape.least_rows) != NONE
        self.can_be_relaxed = not (stated or lives)
        self.can_be_blocked = not (self.can_be_relaxed and own_targets and single)
        self.classes = lives and {n: lives.classes(1 + n) for n in (0, self.stocks)}

    def _projector(self, slopes: int, rough: bool) -> int | Classes:
        return self.classes[slopes] if self.classes else projector(self.shape, slopes, rough)

    def of(self, draws: Integers) -> Self:
        """A batch of just these, which shares the working memory."""
        part = copy(self)
        part.table = self.table.take(draws, axis=1)
        return part

    def solve(
        self, status: DrawStatus, chosen: Flags, start: Floats, method: SearchSettings
    ) -> Integers:
        """Search for the chosen draws that are unsolved, and give those that seem to arrive."""
        code = self._projector(self.stocks, method.rough)
        # Single precision does the approach. From near by, the plain equations are as good.
        logistic = method.rough and not (self.can_be_blocked or self.layout.yearly_rows)
        given = self.layout, self.state, self.search, code, method, logistic, self.table
        return status.listed[: compilation.solve(*given, status, chosen, start)]

    def judge(
        self, status: DrawStatus, draws: Integers, tolerance: float, paths: Floats, rough: bool
    ) -> None:
        """Enter in the status what these draws' K's come to. `paths` are for these alone."""
        given = draws, status.capacity, paths, NO_STOPS, NO_RECORD
        self._score(*given, status, tolerance, rough)

    def score(
        self,
        draws: Integers,
        capacity: Floats,
        paths: Floats = NO_PATHS,
        stops: Integers = NO_STOPS,
        *,
        series: bool = False,
    ) -> Record:
        """`capacity` has a column for every draw, and `paths` and the record for these alone.

        The record is whole if there are `stops`: years, in order, before which catches are summed.
        """
        record = new_record(
            self.sheet, len(draws), len(stops) * len(self.shape.herds), series=series
        )
        self._score(
            draws, np.ascontiguousarray(capacity), paths, stops, record, NO_STATUS, 0.0, False
        )
        return record

    def _score(
        self,
        draws: Integers,
        capacity: Floats,
        paths: Floats,
        stops: Integers,
        record: Record,
        status: DrawStatus,
        tolerance: float,
        rough: bool,
    ) -> None:
        given = self.layout, self.state, self.data, self.sheet, self._projector(0, rough)
        paths = np.ascontiguousarray(paths)
        compilation.score(
            *given, self.table, capacity, draws, paths, stops, record, status, tolerance
        )

    def relax(self, draws: Integers) -> tuple[Floats, Floats]:
        """These draws' K's and paths. They depend on the table alone, so can be made again."""
        layout, work = self.layout, new_paths(self.layout)
        slopes = self.stocks + len(layout.herd_stock)
        state = new_state(layout, len(self.table), slopes)
        code = projector(self.shape, 0, False), projector(self.shape, slopes, False)
        found = np.full((self.stocks + 1 + len(work.path), len(draws)), np.nan)
        for sweeps in SWEEPS if self.stocks > 1 else SWEEPS[:1]:
            if not (left := np.flatnonzero(~(found[self.stocks] <= SETTLED))).size:
                break
            again = np.empty((len(found), len(left)))
            compilation.relax(layout, state, work, code, sweeps, self.table, draws[left], again)
            found[:, left] = again
        return found[: self.stocks], found[self.stocks + 1 :]

    def sensitive(self, draws: Integers, least: float = SENSITIVE) -> Integers:
        """Those of these draws in which an error could grow by the factor `least`."""
        layout, table = self.layout, self.table
        years, size = layout.last_target - layout.first_change, self.stocks + len(layout.herd_stock)
        if not self.can_be_relaxed or 16 * WIDTH * years * size**2 > MOST_BYTES:
            return draws[:0]
        growth = years * np.log1p(abs(table[layout.r_row[:, None], draws]))
        if layout.survival_row != NONE:
            rows = np.add.outer(np.arange(years) * layout.yearly_rows, stock_columns(layout))
            growth += np.log(table[layout.survival_row + rows[..., None], draws]).sum(0).clip(0)
        return draws.compress(growth.max(axis=0) > np.log(least))
