"""A table as it was understood, whose errors name file, row and column."""

import csv
import io
import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Integers, first_true
from ...core.errors import InputError, at, unknown
from .cells import Stored, Unusable, is_missing, parse_date, parse_year, quote, season_start
from .header import header_years
from .matching import fold, matching
from .numerals import PLACEHOLDER, Marks, is_number, plain, to_number
from .rows import Cells
from .settings import TableSettings

LAST_YEAR = 9999
NOT_A_YEAR = -1
# Nearly every number of a long record, which float() reads many times faster than the full rule.
SIMPLE = re.compile(r"-?[0-9]{1,15}(\.[0-9]+)?")
# Digits that a number would not keep, as in a capture history or a catalogue's 007.
CODE = re.compile(r"0[0-9][0-9.]*|[0-9]{16,}")


class Omission(NamedTuple):
    """Rows that were read, and then left out."""

    why: str
    rows: Integers  # as a spreadsheet numbers them
    whales: Floats | None = None  # in each, where losing them deserves a warning
    advice: str = ""


@dataclass
class Reading:
    """A table fills this in as it is read, so that no kind of data has to remember to."""

    columns: set[str] = field(default_factory=set)
    rows: list[Integers] = field(default_factory=list)
    omissions: list[Omission] = field(default_factory=list)

    def add(self, column: str, rows: Integers) -> None:
        self.columns.add(column)
        if not self.rows or self.rows[-1] is not rows:
            self.rows.append(rows)


@dataclass(frozen=True)
class TableColumn:
    """One column, with what was decided from all of its rows."""

    name: str
    cells: Cells
    marks: Marks
    numeric: bool


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of a file. `notes` tells of everything that was set aside or decided.

    `text`, `numbers`, `years` and `use` enter a column and these rows in `reading`. The other
    methods only look.
    """

    path: Path
    notes: tuple[str, ...]
    _columns: tuple[TableColumn, ...] = field(repr=False)
    row_numbers: Integers = field(repr=False)
    _headers: tuple[str, ...] = field(repr=False)
    _settings: TableSettings = field(repr=False)
    reading: Reading = field(default_factory=Reading, repr=False)

    def __len__(self) -> int:
        return len(self.row_numbers)

    @property
    def columns(self) -> tuple[str, ...]:
        """The headers, or "1", "2", ... if there are none."""
        return tuple(str(column.name) for column in self._columns)

    def has(self, name: str) -> bool:
        """Whether a header has this text, apart from case and stray spaces."""
        return fold(name) in map(fold, self._headers)

    def column(self, name: str) -> str:
        """The header that `name` means, by its text or else as a position counted from 1."""
        return str(self._find(name).name)

    def select(self, rows: Mapping[str, str | Sequence[str]]) -> "Table":
        """The rows that hold, in each column named, the value or one of the values given."""
        table = self
        for name, wanted in rows.items():
            values = [wanted] if isinstance(wanted, str | int | float) else wanted
            if not values:
                raise InputError(f"{self.path}, column '{name}': give a value to select.")
            notes: list[str] = []
            table = table.keep(table._matches(name, [str(value) for value in values], notes))
            table = replace(table, notes=(*table.notes, *notes))
        return table

    def keep(self, which: Flags | Integers) -> "Table":
        """Some of the rows, by flags or by their indices."""
        columns = tuple(replace(column, cells=column.cells.keep(which)) for column in self._columns)
        return replace(self, _columns=columns, row_numbers=self.row_numbers[which])

    def text(self, column: str) -> list[str]:
        """The cells as they were typed, without surrounding spaces."""
        return [str(cell) for cell in self.use(column)]

    def use(self, column: str) -> Cells:
        """The same, in a form that suits a table of any length."""
        found = self._find(column)
        self.reading.add(str(found.name), self.row_numbers)
        return found.cells

    def leave_out(
        self, indices: Integers, why: str, whales: Floats | None = None, advice: str = ""
    ) -> None:
        """Record that some of the rows that were read are not used."""
        self.reading.omissions.append(Omission(why, self.row_numbers[indices], whales, advice))

    def cells(self, column: str) -> Cells:
        """The cells, for a look that does not count as using them."""
        return self._find(column).cells

    def values(self, column: str) -> Floats:
        """The same as numbers, with NaN for any cell that is not one."""
        found = self._find(column)
        return found.cells.map(found.marks.read, float)

    def whole_numbers(self, column: str) -> Floats | None:
        """The numbers in a column, if they could all be counts."""
        if not self.is_numeric(column):
            return None
        values = self.values(column)
        values = values[~np.isnan(values)]
        return values if len(values) and values.min() >= 0 and not (values % 1).any() else None

    def is_numeric(self, column: str) -> bool:
        """Whether a column holds mostly numbers or seasons."""
        return self._find(column).numeric

    def numbers(self, column: str, *, blank: Collection[str] = ()) -> Floats:
        """The cells as finite numbers, with NaN for a blank, NA or one of the `blank` markers."""
        found = self._find(column)
        markers, pointed = {fold(marker) for marker in blank}, found.marks.decimal == "."

        def read(cell: str) -> float:
            if markers and fold(cell) in markers:
                return np.nan
            if pointed and type(cell) is str and SIMPLE.fullmatch(cell):
                return float(cell)
            value = np.nan if is_missing(cell) else found.marks.read(cell)
            return np.inf if value is None else value

        values = self.use(column).map(read, float)
        if (index := first_true(np.isinf(values))) is not None:
            self._number(index, found, "a number")
        return values

    def years(self, column: str, *, dates: bool = False) -> Integers:
        """The cells as years. A season such as 1959/60 counts as one of its years.

        A date counts as its year if `dates` is true, or if years are rounded down.
        """
        found = self._find(column)
        dates = dates or self._settings.round_years == "down"

        def read(cell: str) -> int:
            date = parse_date(cell) if dates else None
            year = date[0] if date else self.year_of(cell, found.marks)
            return NOT_A_YEAR if year is None else year

        years = self.use(column).map(read, np.int64)
        if (index := first_true(years == NOT_A_YEAR)) is not None:
            raise self.error(index, column, self._year_problem(index, found))
        return years

    def year_of(self, text: str, marks: Marks | None = None) -> int | None:
        """The year that a cell or a header stands for under this table's settings, if any."""
        time = parse_year(text, self._settings.season) or (marks or Marks(None)).read(text)
        if time is None or not 0 <= time <= LAST_YEAR:
            return None
        rounded = {
            "down": math.floor(time),
            "nearest": math.floor(time + 0.5),
            "up": math.ceil(time),
        }
        return rounded.get(self._settings.round_years or "", None if time % 1 else int(time))

    def _year_problem(self, index: int, column: TableColumn) -> str:
        cell = column.cells[index]
        if is_missing(cell):
            return "the year is missing. Give it, or remove the row."
        if parse_date(cell):
            return (
                f"{quote(cell)} is a date. Set `round_years: down` to take its year. If a "
                "spreadsheet made it of a season, format the column as text and type it again."
            )
        time = self._number(index, column, "a year or a season such as 1959/60")
        if time < 10 and SIMPLE.fullmatch(cell) and len(cell.partition(".")[2]) == 3:
            return f"{quote(cell)} is not a year. Write it without a thousands separator."
        if 0 <= time <= LAST_YEAR:
            return part_way(cell, time)
        return f"{quote(cell)} is not a year from 0 to {LAST_YEAR}."

    def error(self, index: int, column: str, problem: str) -> InputError:
        """An error about the cell at `index`, counted from 0 among this table's rows."""
        row = self.row_numbers[index]
        return InputError(f"{self.path}, row {row}, column '{self.column(column)}': {problem}")

    def refuse(self, wrong: Flags, column: str, problem: str) -> None:
        """Raise at the first wrong cell, which is quoted before the `problem`."""
        if (index := first_true(wrong)) is not None:
            raise self.error(index, column, f"{quote(self.cells(column)[index])} {problem}")

    def to_csv(self) -> str:
        """The table as it was understood, as plain CSV."""
        names = self.columns
        if header_years(names):
            names = tuple(str(parse_year(name, self._settings.season) or name) for name in names)
        shown = [self._shown(column) for column in self._columns]
        out = io.StringIO()
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(map(_inert, names))
        writer.writerows(zip(*shown, strict=True))
        return out.getvalue()

    def _find(self, name: str) -> TableColumn:
        name = str(name)
        found = [column for column in self._columns if column.name == name.strip()]
        found = found or [column for column in self._columns if fold(column.name) == fold(name)]
        if len(found) > 1:
            choices = " or ".join(f"'{column.name}'" for column in found)
            raise InputError(f"{self.path}: column '{name}' could be {choices}. Spell it exactly.")
        if found:
            return found[0]
        if name.strip() in map(str, range(1, len(self._columns) + 1)):
            return self._columns[int(name) - 1]
        for column in self._columns:  # a spreadsheet makes 4.1 of a typed 4.10
            if isinstance(column.name, Stored) and float(column.name) == to_number(name, ".", ""):
                return column
        hint = "" if self._headers else " No header was found, so give the column's position."
        raise InputError(f"{self.path}: {unknown('column', name, self.columns)}{hint}")

    def _number(self, index: int, column: TableColumn, expected: str) -> float:
        cell = column.cells[index]
        value = column.marks.read(cell)
        if value is not None:
            return value
        if isinstance(cell, Unusable):
            problem = f"{quote(cell)} {cell.problem}"
        else:
            problem = column.marks.doubt(cell) or f"{quote(cell)} is not {expected}."
        raise self.error(index, column.name, problem)

    def _shown(self, column: TableColumn) -> list[str]:
        if any(map(CODE.fullmatch, column.cells.distinct)):
            return list(column.cells.map(_inert, object))
        # Among words NA may be a name, such as the North Atlantic's.
        blanks = column.numeric or all(map(is_missing, column.cells.distinct))
        self._refuse_doubts(column)
        numbers = [column.marks.read(cell) for cell in set(column.cells.distinct)]
        names = len(set(numbers) - {None}) < len(numbers) - numbers.count(None)

        def show(cell: str) -> str:
            if blanks and is_missing(cell):
                return ""
            if column.numeric and season_start(cell) is not None:
                return str(parse_year(cell, self._settings.season))
            if column.numeric and (number := column.marks.read(cell)) is not None:
                return cell if names and to_number(cell, ".", "") == number else plain(number)
            return _inert(cell)

        return list(column.cells.map(show, object))

    def _refuse_doubts(self, column: TableColumn) -> None:
        if not column.numeric:
            return
        if (index := first_true(column.cells.map(column.marks.doubt))) is not None:
            raise self.error(index, column.name, str(column.marks.doubt(column.cells[index])))

    def _matches(self, name: str, values: list[str], notes: list[str]) -> Flags:
        column = self._find(name)
        cells, distinct = column.cells, column.cells.distinct
        if not set(values) <= set(distinct):
            self._refuse_doubts(column)
        with at(f"{self.path}, column '{column.name}'"):
            chosen = matching(distinct, values, column.marks, self._settings.season, notes)
        # A label given once for a block of rows would select only the block's first row.
        if cells[0] and len(distinct) - 1 == cells.filled.sum() < len(cells):
            problem = "rows are selected by this column, but it is blank here. Label every row."
            raise self.error(int(cells.filled.argmin()), name, problem)
        return cells.map(chosen.__contains__)


def part_way(cell: str, time: float) -> str:
    """What to say of a time such as 2000.5."""
    return (
        f"{quote(cell)} is part of the way through a year, and the model has whole years. Set "
        f"`round_years: down` to count it as {math.floor(time)}, the year that it falls in."
    )


def _inert(text: str) -> str:
    """Keep a spreadsheet from running text as a formula."""
    harmless = PLACEHOLDER.fullmatch(text) or is_number(text)
    return "'" + text if text.startswith(("=", "+", "-", "@")) and not harmless else text
