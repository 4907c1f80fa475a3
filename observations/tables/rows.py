"""Rows and columns of cells, kept as codes into one list of the distinct cells.

A long record repeats a few thousand texts millions of times. Each is judged once, and the rest
is done on arrays.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from string import ascii_letters
from typing import Any, Self, overload

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...core.arrays import Flags, Integers
from ...core.limits import check_shape
from .cells import Row, tidy

Codes = NDArray[np.int32]

BLANK = 0
SAMPLE_CELLS = 2_000
# Cells of one shape, such as 12.05 and 34.06, are numbers under the same decimal marks.
SHAPE = str.maketrans(
    dict.fromkeys("23456789", "1") | dict.fromkeys(set(ascii_letters) - set("eE"), "a")
)


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of one column."""

    texts: NDArray[np.object_]
    codes: Codes

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, index: int) -> str:
        cell: str = self.texts[self.codes[index]]
        return cell

    def __iter__(self) -> Iterator[str]:
        return iter(self.texts[self.codes])

    def keep(self, which: Flags | Integers | slice) -> Self:
        return replace(self, codes=self.codes[which])

    def blanked(self, which: Flags) -> Self:
        return replace(self, codes=np.where(which, BLANK, self.codes))

    @property
    def filled(self) -> Flags:
        return np.asarray(self.codes != BLANK)

    @cached_property
    def _used(self) -> Integers:
        if len(self.texts) > 10 * len(self):
            return np.unique(self.codes).astype(np.int64)
        used = np.zeros(len(self.texts), dtype=bool)
        used[self.codes] = True
        return np.flatnonzero(used)

    @property
    def distinct(self) -> list[str]:
        """The different cells, in the order in which the file first has them."""
        cells: list[str] = self.texts[self._used].tolist()
        return cells

    def map(self, function: Callable[[str], Any], dtype: DTypeLike = bool) -> NDArray[Any]:
        """`function` of every cell."""
        results = np.fromiter(map(function, self.distinct), dtype, len(self._used))
        if len(self.texts) > 10 * len(self):
            return results[np.searchsorted(self._used, self.codes)]
        by_code = np.empty(len(self.texts), dtype)
        by_code[self._used] = results
        return by_code[self.codes]

    def sample(self) -> list[str]:
        """All of a short column. Of a long one, an even spread and a cell of every shape."""
        step = len(self) // SAMPLE_CELLS
        if step < 2:
            return list(self)
        typed = [cell for cell in self.distinct if type(cell) is str]
        shapes = "\0".join(typed).translate(SHAPE).split("\0")
        return [
            *self.keep(slice(None, None, step)),
            *dict(zip(shapes, typed, strict=False)).values(),
        ]


@dataclass(frozen=True, eq=False)
class Rows(Sequence[Row]):
    """Rows of any length, none of them blank."""

    texts: NDArray[np.object_]
    codes: Codes
    starts: Integers
    lengths: Integers
    numbers: Integers  # as a spreadsheet shows them

    def __len__(self) -> int:
        return len(self.numbers)

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> Self: ...
    def __getitem__(self, index: int | slice) -> Row | Self:
        if isinstance(index, slice):
            return self.keep(index)
        codes = self.codes[self.starts[index] : self.starts[index] + self.lengths[index]]
        return Row(int(self.numbers[index]), tuple(self.texts[codes]))

    def keep(self, which: Flags | Integers | slice) -> Self:
        return replace(
            self,
            starts=self.starts[which],
            lengths=self.lengths[which],
            numbers=self.numbers[which],
        )

    def column(self, position: int) -> Cells:
        codes = self.codes.take(self.starts + position, mode="clip")
        codes[self.lengths <= position] = BLANK
        return Cells(self.texts, codes)

    @property
    def firsts(self) -> Cells:
        """The first cell of each row that is not blank."""
        return self._outermost(self.starts.copy(), 1)[0]

    @property
    def reaches(self) -> Integers:
        """The length of each row without the blanks at its end."""
        return self._outermost(self.starts + self.lengths - 1, -1)[1] - self.starts + 1

    def _outermost(self, places: Integers, step: int) -> tuple[Cells, Integers]:
        blank = np.flatnonzero(self.codes[places] == BLANK)
        while len(blank):
            places[blank] += step
            blank = blank[self.codes[places[blank]] == BLANK]
        return Cells(self.texts, self.codes[places]), places


@dataclass(frozen=True)
class Grid:
    """The rows of a file that are not blank."""

    rows: Rows
    delimiter: str | None = None  # None for a workbook, " " for any run of white space
    quoted_labels: bool = False  # whether rows begin with a quotation mark, as R's do
    header: Row | None = None  # if the layout settles it; `rows` are then all data
    missing: tuple[str, ...] = ()  # codes for no value that the file itself states
    headless: bool = False  # in a format that has neither header nor titles


class RowCollector(dict[Any, int]):
    """Gathers rows, giving a code to each cell that it has not met.

    A workbook's cell that is more than text comes as (its class, the cell), to keep it apart.
    """

    def __init__(self) -> None:
        super().__init__({"": BLANK})
        self._texts = [""]
        self._codes = [np.empty(0, np.int32)]
        self._lengths = [np.empty(0, np.int64)]
        self.rows = self._cells = 0

    def __missing__(self, cell: str | tuple[type, str]) -> int:
        if isinstance(cell, str) and (tidied := tidy(cell)) != cell:
            code = self[tidied]
        else:
            code = len(self._texts)
            self._texts.append(cell if isinstance(cell, str) else cell[1])
        self[cell] = code
        return code

    def add(self, records: Sequence[Sequence[Any]]) -> None:
        """The next rows of the file, blank ones included."""
        lengths = np.fromiter(map(len, records), np.int64, len(records))
        count = int(lengths.sum())
        self.rows, self._cells = self.rows + len(records), self._cells + count
        check_shape(self.rows, int(lengths.max(initial=0)), self._cells)
        cells = chain.from_iterable(records)
        self._codes.append(np.fromiter(map(self.__getitem__, cells), np.int32, count))
        self._lengths.append(lengths)

    def finish(self) -> Rows:
        self.clear()
        codes, lengths = np.concatenate(self._codes), np.concatenate(self._lengths)
        texts = np.fromiter(self._texts, object, len(self._texts))
        rows = Rows(texts, codes, lengths.cumsum() - lengths, lengths, np.arange(len(lengths)) + 1)
        rows = rows.keep(lengths > 0)
        return rows.keep(np.maximum.reduceat(codes, rows.starts) != BLANK) if len(rows) else rows
