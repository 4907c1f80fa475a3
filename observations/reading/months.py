"""The months of a table: of each row, or across the top."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Integers, first_true
from ...core.errors import InputError
from ..tables import Table
from ..tables.cells import is_missing, parse_date, parse_month, quote
from ..tables.numerals import is_word
from .labels import words
from .sources import Column, Reader, Source, first_of

MONTH_HEADERS = ("month", "mon", "mo")
MOST_SPELLINGS = 40


def month_column(table: Table, time: str, dates: str | None) -> str | None:
    """The column of months or, failing that, of dates."""
    if name := first_of(table, MONTH_HEADERS):
        return table.column(name)
    if any(map(parse_date, table.cells(time).distinct)):
        return time
    return dates or next((name for name in table.columns if _names_months(table, name)), None)


def _names_months(table: Table, name: str) -> bool:
    cells = table.cells(name).distinct
    if len(cells) > MOST_SPELLINGS:
        return False
    named = [parse_month(cell) for cell in cells if is_word(cell)]
    return len(set(named)) > 2 and all(named)


def months_of(table: Table, column: str) -> Integers:
    """The month of each row, or 0 where it is not known."""
    cells = table.use(column)
    if any(map(parse_date, cells.distinct)):
        return _of_dates(table, column)
    months = cells.map(lambda cell: parse_month(cell.removesuffix(".0")) or 0, np.int64)
    wrong = (months == 0) & ~cells.map(lambda cell: is_missing(cell.strip("09?-.")))
    if (index := first_true(wrong)) is not None:
        raise table.error(
            index,
            column,
            f"{quote(cells[index])} is not a month. Write it as 1 to 12 or, if it means that the "
            f"month is not known, set `missing: [{cells[index]}]`.",
        )
    return months


def _of_dates(table: Table, column: str) -> Integers:
    """The whole column must show whether days come first."""
    cells = table.cells(column)
    day_first = cells.map(lambda cell: (parse_date(cell) or (0, 0, 0))[1] or 0, np.int64)
    month_first = cells.map(lambda cell: (parse_date(cell) or (0, 0, 0))[2] or 0, np.int64)
    only_day = ((day_first > 0) & (month_first == 0)).any()
    only_month = ((month_first > 0) & (day_first == 0)).any()
    if only_day == only_month and (index := first_true(day_first != month_first)) is not None:
        problem = "the column does not show whether days or months come first"
        raise table.error(index, column, f"{problem}. Write its dates like 1950-01-31.")
    return month_first if only_month else day_first


def months_across(table: Table, time: str) -> list[str]:
    """The columns of January to December, by their names or their places after the year."""
    by_name = {parse_month(name): name for name in table.columns if is_word(name)}
    order = [month for month in by_name if month]
    # In a row from July to June, nothing says which year each month is in.
    seasonal = any(order == [*range(first, 13), *range(1, first)] for first in range(2, 13))
    if len(order) == 12 == sum(bool(is_word(n) and parse_month(n)) for n in table.columns):
        return [] if seasonal else [by_name[month] for month in range(1, 13)]
    start = table.columns.index(time) + 1
    names = list(table.columns[start : start + 12])
    headed = table.has(time)
    named = [parse_month((words(name) or [""])[0]) if headed else None for name in names]
    in_order = all(month in (None, place) for place, month in enumerate(named, start=1))
    enough = any(named) or len(table.columns) == start + 12
    return names if len(names) == 12 and in_order and enough else []


def by_month(
    source: Source, name: str | None, time: str, wanted: list[int], reader: Reader
) -> list[Column]:
    """A series for each month that is wanted."""
    table = reader.table(source)
    if across := months_across(table, time):
        if name is not None:
            raise InputError("this table has a column for each month; give `months` or `column`.")
        return [Column.of(table, across[month - 1], table.years(time)) for month in wanted]
    others = [other for other in table.columns if other != time]
    column = month_column(table, time, None)
    column = column or next((other for other in others if _counts_months(table, other)), None)
    if column is None:
        raise InputError(
            f"`months` needs twelve columns after the year in {table.path}, from January to "
            "December, or a column of months or dates."
        )
    others = [other for other in others if other != column]
    name = name or (others[0] if len(others) == 1 else first_of(table, ("value", "covariate")))
    if name is None:
        raise InputError(f"name the values with `column:`. The columns: {', '.join(others)}.")
    values, months = Column.of(table, name, table.years(time, dates=True)), months_of(table, column)
    values.refuse(months == 0, "the month is not known; give it, or remove the row.")
    values.without(~np.isin(months, wanted), "outside `months`")
    return [values.keep(months == month) for month in wanted]


def _counts_months(table: Table, name: str) -> bool:
    numbers = table.whole_numbers(name)
    return numbers is not None and set(numbers.tolist()) == set(range(1, 13))


def in_last_year(columns: list[Column], months: list[int]) -> list[Column]:
    """Months before the new year, as December of [12, 1, 2], count with the year that follows."""
    return [
        replace(column, years=column.years + (month > months[-1]))
        for column, month in zip(columns, months, strict=True)
    ]
