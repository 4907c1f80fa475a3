"""Catch records, which have a row for each whale or each day's catch, and not for each year."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from ..core.arrays import Integers
from ..core.errors import InputError
from .sources import YEAR_HEADERS, first_of
from .tables import Table
from .tables.cells import quote
from .tables.dates import parse_date, parse_month
from .tables.seasons import season_start

DATE_NAME = re.compile(
    r"((catch|capture|kill|event)[ _]?)?(date|datum|fecha|dato)(time)?", re.IGNORECASE
)
SPECIES_HEADERS = ("species", "sp", "spp", "especie", "scientificname")
MONTH_HEADERS = ("month", "mon", "mo")
COUNT_HEADERS = ("catch", "catches", "whales", "count", "individualcount")
SERIAL_OR_COUNT_HEADERS = ("n", "no", "number", "total")
# What is recorded of one whale, and would be nonsense if added up.
OF_ONE_WHALE = re.compile(
    r"(whale|body|catch|serial)?[\W_]*(len|length|size|sex|sx|weight|mass|age|sp|species|id|"
    r"serial|feet|ft|metres|meters|cm|lat|latitude|lon|long|longitude|month|mon|day|date)(?![a-z]).*",
    re.IGNORECASE,
)


def date_column(table: Table) -> str | None:
    return next(filter(DATE_NAME.fullmatch, table.columns), None)


def time_column(table: Table, given: str | None) -> str:
    """The column that says when each whale was taken."""
    name = given or first_of(table, YEAR_HEADERS) or date_column(table)
    if name is None:
        raise InputError(
            f"{table.path} has no column called year, season or date; name it with `year:`. "
            f"Its columns: {', '.join(table.columns[:40])}."
        )
    return table.column(name)


def seasons(table: Table, time: str, first_month: int, ends: bool) -> Integers:
    """The year in which each row's season starts, or `ends`."""
    cells = table.cells(time)
    if "season" in time.casefold() or any(map(season_start, cells.distinct)):
        raise InputError(
            f"{table.path}: column '{time}' holds seasons already; remove `season_starts`."
        )
    years = table.years(time, dates=True)
    if column := first_of(table, MONTH_HEADERS):
        months = table.cells(column).map(lambda cell: parse_month(cell) or 0, np.int64)
    else:
        column = time if any(map(parse_date, cells.distinct)) else date_column(table)
        if column is None:
            raise InputError(
                f"`season_starts` needs a column called month or date in {table.path}."
            )
        months = _months(table, column)
    for index in np.flatnonzero(months == 0)[:1].tolist():
        problem = f"{quote(table.cells(column)[index])} gives no month, which `season_starts` needs"
        raise table.error(index, column, f"{problem}. Fill it in.")
    return np.asarray(years - (months < first_month) + (ends and first_month > 1))


def _months(table: Table, column: str) -> Integers:
    """The month of each date, or 0. The whole column must show whether days come first."""
    cells = table.cells(column)
    day_first = cells.map(lambda cell: (parse_date(cell) or (0, 0, 0))[1] or 0, np.int64)
    month_first = cells.map(lambda cell: (parse_date(cell) or (0, 0, 0))[2] or 0, np.int64)
    only_day, only_month = (
        (day_first > 0) & (month_first == 0),
        (month_first > 0) & (day_first == 0),
    )
    if only_day.any() == only_month.any():
        for index in np.flatnonzero(day_first != month_first)[:1].tolist():
            problem = "the column does not show whether days or months come first"
            raise table.error(index, column, f"{problem}. Write its dates like 1950-01-31.")
    return month_first if only_month.any() else day_first


def check_species(table: Table, selected: Iterable[str]) -> None:
    """A record of all species would pass for a very large catch of one."""
    name = first_of(table, SPECIES_HEADERS)
    if name is None or table.column(name) in map(table.column, selected):
        return
    if len(species := [cell for cell in table.cells(name).distinct if cell]) > 1:
        raise InputError(
            f"{table.path} holds several species: {', '.join(species[:20])}. Choose one, or a "
            f"list, as in `rows: {{{table.column(name)}: {species[0]}}}`."
        )


def check_one_a_row(table: Table, years: Integers, note: Callable[[str], None]) -> None:
    """Refuse to count rows that say how many whales they hold."""
    for name in filter(table.has, COUNT_HEADERS + SERIAL_OR_COUNT_HEADERS):
        other = table.cells(name).map(lambda cell: cell not in ("1", "1.0", "1,0", ""))
        if not (table.is_numeric(name) and other.any()):
            continue
        instead = f"`column: {table.column(name)}` and `repeats: sum` in place of `count: rows`"
        if name in COUNT_HEADERS:
            problem = f"this row is not one whale. Set {instead}, or rename the column."
            raise table.error(int(other.argmax()), name, problem)
        note(f"Each row counts as one whale. If column '{name}' holds catches, set {instead}.")
    if len(years) > 1 and np.bincount(years).max() == 1:
        note("`count: rows` finds one whale a year. If a column holds catches, set `column`.")
