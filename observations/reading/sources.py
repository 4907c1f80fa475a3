"""From a table in any layout to one series of numbers by year."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import AfterValidator, field_validator

from ...core.arrays import Flags, Floats, Integers, first_true
from ...core.errors import Doubt, InputError
from ...datasets import locate
from ..tables import Table, TableSettings, read_table
from ..tables.cells import some
from ..tables.footnotes import TOTAL
from ..tables.header import MARKED_YEAR
from ..tables.matching import fold
from ..tables.numerals import is_number
from ..tables.table import Reading, part_way
from .far_values import far_value

YEAR_HEADERS = ("year", "season", "years", "yr")
# A year with a footnote's mark, as in 1950* or 1950 (a).
ANNOTATED_YEAR = re.compile(r"[12][0-9]{3} ?(\W*[^\W\d]?\W*|[¹²³])")

T = TypeVar("T")


def _in_order(years: tuple[int, int]) -> tuple[int, int]:
    if years[0] > years[1]:
        raise InputError(f"{years[0]} is after {years[1]}; write [first, last].")
    return years


YearRange = Annotated[tuple[int, int], AfterValidator(_in_order)]


def typed(name: str) -> str:
    """A name as it would be written in an assessment file."""
    return name if re.fullmatch(r"[-\w.]+", name) else repr(name)


def flow(names: Iterable[str]) -> str:
    return f"[{', '.join(map(typed, names))}]"


class Source(TableSettings):
    """A table, and the rows of it that are meant."""

    file: str
    rows: dict[str, str | list[str]] = {}
    year: str | None = None
    accept: list[str] | None = None  # columns that the user has looked at, and found right

    @property
    def adds_rows(self) -> bool:
        """Whether the rows of a year are added together."""
        return False

    def accepts(self, column: str) -> bool:
        return fold(column) in map(fold, self.accept or ())

    def to_accept(self, *columns: str) -> str:
        """The remedy for a doubt that is unfounded."""
        return f"set `accept: {flow([*(self.accept or ()), *columns])}`"

    @field_validator("rows", mode="before")
    @classmethod
    def _as_text(cls, given: Any) -> Any:
        """R writes TRUE and FALSE in its tables."""
        if not isinstance(given, dict):
            return given
        return {key: str(v).upper() if isinstance(v, bool) else v for key, v in given.items()}


@dataclass(frozen=True)
class Column:
    """Numbers by year, each able to say which cell it came from."""

    years: Integers
    values: Floats
    cells: Integers
    blame: Callable[[int, str], InputError]
    name: str = ""
    table: Table | None = None  # if `cells` are its rows

    @classmethod
    def of(cls, table: Table, name: str, years: Integers, values: Floats | None = None) -> Self:
        """A column of a table, or other `values` that are blamed on it."""
        return cls(
            years,
            table.numbers(name) if values is None else values,
            np.arange(len(table)),
            lambda cell, problem: table.error(cell, name, problem),
            table.column(name),
            table,
        )

    def error(self, index: int, problem: str) -> InputError:
        return self.blame(int(self.cells[index]), problem)

    def refuse(self, wrong: Flags, problem: str) -> None:
        """Raise at the first wrong entry; `problem` may hold {year} and {value}."""
        if (i := first_true(wrong)) is not None:
            raise self.error(i, problem.format(year=self.years[i], value=self.values[i]))

    def keep(self, which: Flags | Integers) -> Self:
        return replace(
            self, years=self.years[which], values=self.values[which], cells=self.cells[which]
        )

    def without(self, which: Flags, why: str) -> Self:
        """The other entries. The table's account says `why` these are left out."""
        if self.table is not None and which.any():
            self.table.leave_out(self.cells[which], why)
        return self.keep(~which)

    def within(self, years: tuple[int, int] | None) -> Self:
        if years is None:
            return self
        return self.without(self.outside(years), f"outside the years {years[0]} to {years[1]}")

    def outside(self, years: tuple[int, int]) -> Flags:
        return (self.years < years[0]) | (self.years > years[1])

    @property
    def repeated(self) -> Flags:
        """Entries whose year has come before."""
        again = np.ones(len(self.years), dtype=bool)
        again[np.unique(self.years, return_index=True)[1]] = False
        return again


@dataclass
class Reader:
    """Reads the tables of one assessment, each once, and notes what it had to decide."""

    years: tuple[int, int]
    notes: list[str] = field(default_factory=list)
    uses: dict[int, tuple[Source, Table]] = field(default_factory=dict)  # by the source's id
    _known: dict[tuple[str, ...], Any] = field(default_factory=dict)

    def note(self, source: Source, text: str, kind: type[str] = str) -> None:
        line = kind(f"{Path(source.file).name}: {text}")
        if line not in self.notes:
            self.notes.append(line)

    def warn(self, source: Source, text: str) -> None:
        self.note(source, text, Doubt)

    def aside(self) -> Self:
        """A reader of the same tables, for a look that does not count as using them."""
        return replace(self, uses={})

    def remember(self, source: Source, what: tuple[str, ...], make: Callable[[], T]) -> T:
        """What `make` gives, made once for all the series that share these rows."""
        return self._once((*_file_key(source), repr(source.rows), *what), make)

    def _once(self, key: tuple[str, ...], make: Callable[[], T]) -> T:
        if key not in self._known:
            self._known[key] = make()
        known: T = self._known[key]
        return known

    def whole(self, source: Source) -> Table:
        """The table with all its rows, to be looked at."""
        return self._once(_file_key(source), lambda: read_table(locate(source.file), source))

    def table(self, source: Source) -> Table:
        """The rows that are meant, with a record of what this source reads from them."""
        if id(source) not in self.uses:
            table = self.remember(source, (), lambda: self.whole(source).select(source.rows))
            self.uses[id(source)] = source, replace(table, reading=Reading())
            for text in table.notes:
                self.note(source, text)
        return self.uses[id(source)][1]

    def across(self, source: Source) -> dict[str, int]:
        """The year of each column, if the years run across the top; else nothing."""
        table = self.table(source)
        year = source.year or first_of(table, YEAR_HEADERS)
        if year is not None:  # which may head the corner cell, above the rows' labels
            listed = any(map(MARKED_YEAR.match, table.cells(year).distinct))
            if listed or table.column(year) != table.columns[0]:
                return {}
        across = years_across(table)
        for name in table.columns[1:]:
            if name in across or not MARKED_YEAR.search(name):
                continue
            if is_number(name) and MARKED_YEAR.match(name):
                raise InputError(f"{table.path}: {part_way(name, float(name[:4]))}")
            if across and ANNOTATED_YEAR.fullmatch(name):
                raise InputError(f"{table.path}: the header '{name}' is not a year; correct it.")
            if across and not TOTAL.fullmatch(name):
                self.note(source, f"Column '{name}' is not one year, and is left out.")
        return across

    def first_of(self, source: Source, names: Iterable[str]) -> str | None:
        """The first of `names` that heads a column or, if the years run across, labels a row."""
        table = self.table(source)
        if not self.across(source):
            return first_of(table, names)
        labels = set(map(fold, table.cells(table.columns[0]).distinct))
        return next((name for name in names if fold(name) in labels), None)

    def column(self, source: Source, name: str) -> Column:
        """The column `name`; or the row of that label, if the years run across the top."""
        table = self.table(source)
        if across := self.across(source):
            return _row(table, name, across)
        year = source.year or first_of(table, YEAR_HEADERS)
        if year is None:
            raise InputError(
                f"{table.path} has no column called year; name it with `year:`, by header or "
                f"by position. Its columns: {', '.join(table.columns[:20])}."
            )
        return Column.of(table, name, table.years(year))

    def value_column(self, source: Source, name: str | None, usual: Sequence[str]) -> Column:
        """The column `name` or, unnamed, the one that can only be meant."""
        if name is not None:
            return self.column(source, name)
        table = self.table(source)
        found = [header for header in usual if self.first_of(source, [header])]
        if not found and self.across(source):
            found = list(table.cells(table.columns[0]))
            found = [label for label in found if not TOTAL.fullmatch(label)] or found
        elif not found and len(table.columns) == 2 and first_of(table, YEAR_HEADERS):
            found = [h for h in table.columns if h.casefold() not in YEAR_HEADERS]
        if len(found) != 1 and self.across(source):
            raise InputError(
                f"cannot tell which row of {table.path} is meant; name it with `column:`. "
                f"Its rows: {', '.join(table.text(table.columns[0])[:20])}."
            )
        if len(found) != 1:
            raise InputError(
                f"cannot tell which column of {table.path} is meant; name it with `column:`. "
                f"Its columns: {', '.join(table.columns[:20])}."
            )
        return self.column(source, found[0])

    def warn_of_far_value(self, source: Source, column: Column) -> None:
        if not source.accepts(column.name) and (value := far_value(column.values)) is not None:
            self.warn(source, far_problem(source, column, value, column.values))

    def refuse_outside(self, column: Column, matters: Flags | bool = True) -> None:
        column.refuse(
            column.outside(self.years) & matters,
            f"{{year}} is outside the model's years, {self.years[0]} to {self.years[1]}. Widen "
            "the assessment's `years`, or leave it out with `years: [first, last]` on this series.",
        )


def _file_key(source: Source) -> tuple[str, ...]:
    return (source.file, *(repr(getattr(source, key)) for key in TableSettings.model_fields))


def far_problem(source: Source, column: Column, value: float, among: Floats) -> str:
    rest, code = among[among != value], f"{value:.15g}"
    return (
        f"{code} in '{column.name}' ({some(np.unique(column.years[column.values == value]))}) "
        f"stands far from the rest, which run from {np.nanmin(rest):g} to {np.nanmax(rest):g}. If "
        f"it means no value, set `missing: {flow([*(source.missing or ()), code])}`; if it is "
        f"right, {source.to_accept(column.name)}."
    )


def first_of(table: Table, headers: Iterable[str]) -> str | None:
    return next((header for header in headers if table.has(header)), None)


def years_across(table: Table) -> dict[str, int]:
    """The headers after the first that are years."""
    parsed = {header: table.year_of(header) for header in table.columns[1:]}
    return {header: year for header, year in parsed.items() if year and 999 < year < 3000}


def _row(table: Table, label: str, across: dict[str, int]) -> Column:
    row = table.select({table.columns[0]: label})
    if len(row) > 1:
        raise row.error(1, table.columns[0], f"'{label}' is repeated; choose one with `rows:`.")
    headers = list(across)
    row.use(table.columns[0])
    return Column(
        np.array(list(across.values())),
        np.array([row.numbers(header)[0] for header in headers]),
        np.arange(len(headers)),
        lambda cell, problem: row.error(0, headers[cell], problem),
        label,
    )
