"""A table as it was understood, whose errors name file, row and column."""

import csv
import io
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...core.arrays import Floats, Integers
from ...core.errors import InputError, at, unknown
from .cells import Unusable, is_missing, quote
from .decimal_marks import Marks
from .header import header_years
from .matching import fold, matching
from .numerals import PLACEHOLDER, is_number, plain
from .seasons import parse_year, season_start

LAST_YEAR = 9999


@dataclass(frozen=True)
class Column:
    """One column, with what was decided from all of its rows."""

    name: str
    cells: tuple[str, ...]
    marks: Marks
    numeric: bool


@dataclass(frozen=True)
class Table:
    """The rows of a file. `notes` tells of everything that was set aside or decided."""

    path: Path
    notes: tuple[str, ...]
    _columns: tuple[Column, ...] = field(repr=False)
    _row_numbers: tuple[int, ...] = field(repr=False)
    _headers: tuple[str, ...] = field(repr=False)
    _season: str | None = field(repr=False)

    def __len__(self) -> int:
        return len(self._row_numbers)

    @property
    def columns(self) -> tuple[str, ...]:
        """The headers, or "1", "2", ... if there are none."""
        return tuple(column.name for column in self._columns)

    def has(self, name: str) -> bool:
        """Whether a header has this text, apart from case and stray spaces."""
        return fold(name) in map(fold, self._headers)

    def column(self, name: str) -> str:
        """The header that `name` means, by its text or else as a position counted from 1."""
        return self._find(name).name

    def select(self, rows: Mapping[str, str | Sequence[str]]) -> "Table":
        """The rows that hold, in each column named, the value or one of the values given."""
        table = self
        for name, wanted in rows.items():
            values = [wanted] if isinstance(wanted, str | int | float) else wanted
            if not values:
                raise InputError(f"{self.path}, column '{name}': give a value to select.")
            keep = table._matches(name, [str(value) for value in values])
            table = replace(
                table,
                _columns=tuple(
                    replace(column, cells=tuple(column.cells[i] for i in keep))
                    for column in table._columns
                ),
                _row_numbers=tuple(table._row_numbers[i] for i in keep),
            )
        return table

    def text(self, column: str) -> list[str]:
        """The cells as they were typed, without surrounding spaces."""
        return [str(cell) for cell in self._find(column).cells]

    def numbers(self, column: str, *, blank: Collection[str] = ()) -> Floats:
        """The cells as finite numbers, with NaN for a blank, NA or one of the `blank` markers."""
        found = self._find(column)
        markers = {fold(marker) for marker in blank}
        values = np.full(len(self), np.nan)
        for index, cell in enumerate(found.cells):
            if not (is_missing(cell) or fold(cell) in markers):
                values[index] = self._number(index, found, "a number")
        return values

    def years(self, column: str) -> Integers:
        """The cells as years. A season such as 1959/60 counts as one of its years."""
        found = self._find(column)
        years = np.empty(len(self), dtype=np.int64)
        for index, cell in enumerate(found.cells):
            if is_missing(cell):
                raise self.error(index, column, "the year is missing. Give it, or remove the row.")
            year = parse_year(cell, self._season) or self._number(
                index, found, "a year or a season such as 1959/60"
            )
            if year != int(year) or not 0 <= year <= LAST_YEAR:
                problem = f"{quote(cell)} is not a whole year from 0 to {LAST_YEAR}."
                raise self.error(index, column, problem)
            years[index] = year
        return years

    def error(self, index: int, column: str, problem: str) -> InputError:
        """An error about the cell at `index`, counted from 0 among this table's rows."""
        row = self._row_numbers[index]
        return InputError(f"{self.path}, row {row}, column '{self.column(column)}': {problem}")

    def to_csv(self) -> str:
        """The table as it was understood, as plain CSV."""
        names = self.columns
        if header_years(names):
            names = tuple(str(parse_year(name, self._season) or name) for name in names)
        shown = [[self._shown(i, column) for i in range(len(self))] for column in self._columns]
        out = io.StringIO()
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(map(_inert, names))
        writer.writerows(zip(*shown, strict=True))
        return out.getvalue()

    def _find(self, name: str) -> Column:
        name = str(name)
        found = [column for column in self._columns if column.name == name.strip()]
        found = found or [column for column in self._columns if fold(column.name) == fold(name)]
        if len(found) > 1:
            choices = " or ".join(f"'{column.name}'" for column in found)
            raise InputError(f"{self.path}: column '{name}' could be {choices}. Spell it exactly.")
        if found:
            return found[0]
        if name.strip().isdecimal() and 1 <= float(name) <= len(self._columns):
            return self._columns[int(name) - 1]
        hint = "" if self._headers else " No header was found, so give the column's position."
        raise InputError(f"{self.path}: {unknown('column', name, self.columns)}{hint}")

    def _number(self, index: int, column: Column, expected: str) -> float:
        cell = column.cells[index]
        value = column.marks.read(cell)
        if value is not None:
            return value
        if isinstance(cell, Unusable):
            problem = f"{quote(cell)} {cell.problem}"
        else:
            problem = column.marks.doubt(cell) or f"{quote(cell)} is not {expected}."
        raise self.error(index, column.name, problem)

    def _shown(self, index: int, column: Column) -> str:
        cell = column.cells[index]
        # Among words NA may be a name, such as the North Atlantic's.
        if is_missing(cell) and (column.numeric or all(map(is_missing, column.cells))):
            return ""
        if column.numeric and season_start(cell) is not None:
            return str(parse_year(cell, self._season))
        if column.numeric and is_number(cell):
            return plain(self._number(index, column, "a number"))
        return _inert(cell)

    def _matches(self, name: str, values: list[str]) -> list[int]:
        column = self._find(name)
        cells = column.cells
        for index, cell in enumerate(cells):
            if column.numeric and (doubt := column.marks.doubt(cell)):
                raise self.error(index, name, doubt)
        with at(f"{self.path}, column '{column.name}'"):
            chosen = matching(cells, values, column.marks, self._season)
        # A label given once for a block of rows would select only the block's first row.
        labels = [cell for cell in cells if cell]
        if cells[0] and len(set(labels)) == len(labels) < len(cells):
            problem = "rows are selected by this column, but it is blank here. Label every row."
            raise self.error(cells.index(""), name, problem)
        return [index for index, cell in enumerate(cells) if cell in chosen]


def _inert(text: str) -> str:
    """Keep a spreadsheet from running text as a formula."""
    harmless = PLACEHOLDER.fullmatch(text) or is_number(text)
    return "'" + text if text.startswith(("=", "+", "-", "@")) and not harmless else text
