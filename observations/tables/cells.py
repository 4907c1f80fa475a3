"""Cells and rows as they come out of a file, and the years, seasons and dates in them."""

import re
from calendar import monthrange
from collections.abc import Sequence
from typing import NamedTuple

from ...core.arrays import Integers
from ...core.errors import InputError

MISSING = frozenset({"", "na", "n/a", "n.a.", "<na>", "nan", "null"})
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
LONGEST_QUOTE = 60
LONGEST_LIST = 8
YEAR = re.compile(r"X?([12][0-9]{3})(?:[.,]0)?")
SEASON = re.compile(r"([12][0-9]{3}) ?[/_\-\u2010-\u2014] ?([0-9]{4}|[0-9]{1,2})")
# read.csv turns the header 1959/60 into X1959.60.
R_SEASON = re.compile(r"X([12][0-9]{3})[._]([0-9]{4}|[0-9]{2})")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = r"(?:[T ] ?[0-9]{1,2}:[0-9]{2}.*)?"
_YEAR = r"(?P<year>[12][0-9]{3})"
_PART = r"[0-9]{1,2}|[^\W\d]{3,10}"
YEAR_FIRST = re.compile(rf"{_YEAR}[-/. ](?P<a>{_PART})[-/. ](?P<b>[0-9]{{1,2}}){_TIME}")
PACKED = re.compile(rf"{_YEAR}(?P<a>0[1-9]|1[0-2])(?P<b>[0-3][0-9])")
YEAR_LAST = re.compile(rf"(?P<a>{_PART})[-/. ]+(?:(?P<b>{_PART})[-/., ]+)?{_YEAR}{_TIME}")


class Stored(str):
    """A number that a workbook stores as one, so that its point is certainly a decimal point."""


class Unusable(str):
    """A workbook cell that has no value to read, and the reason."""

    problem: str = ""


class Row(NamedTuple):
    """One row, with the number that a spreadsheet shows beside it."""

    number: int
    cells: tuple[str, ...]

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""

    @property
    def filled(self) -> list[int]:
        return [position for position, cell in enumerate(self.cells) if cell]

    @property
    def first(self) -> str:
        return next((cell for cell in self.cells if cell), "")

    @property
    def quoted(self) -> str:
        return quote(" ".join(cell for cell in self.cells if cell))


class RowError(InputError):
    """A mistake in one row. The reader puts the file's name in front."""

    def __init__(self, number: int, problem: str) -> None:
        super().__init__(f"row {number}: {problem}")


def tidy(text: str) -> str:
    """Take off what cannot be seen."""
    return text.strip() if text.isascii() else text.translate(INVISIBLE).strip()


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def quote(text: str) -> str:
    """A cell as a message shows it: short, and with control characters escaped."""
    return repr(text if len(text) <= LONGEST_QUOTE else text[:LONGEST_QUOTE] + "...")


def some(items: Sequence[object] | Integers, most: int = LONGEST_LIST) -> str:
    """'3, 8, 9', or the first few 'and 12 more'."""
    listed = ", ".join(map(str, items[:most]))
    return f"{listed} and {len(items) - most} more" if len(items) > most else listed


def name_rows(numbers: Sequence[int] | Integers) -> str:
    """'row 3' or 'rows 3, 8, 9'."""
    return f"row {some(numbers)}" if len(numbers) == 1 else f"rows {some(numbers)}"


def season_start(text: str) -> int | None:
    """The first year of a season, or None if `text` is not two consecutive years."""
    match = SEASON.fullmatch(text) or R_SEASON.fullmatch(text)
    if match is None or not str(int(match[1]) + 1).endswith(match[2]):
        return None
    return int(match[1])


def parse_year(text: str, season: str | None = None) -> int | None:
    """The year that 1999, X1999 or 1999/00 stands for, or None for any other text.

    A season is its first year, as the IWC labels them, unless `season` is "end".
    """
    text = text.strip()
    if match := YEAR.fullmatch(text):
        return int(match[1])
    start = season_start(text)
    return start + 1 if start is not None and season == "end" else start


def parse_month(text: str) -> int | None:
    """The month that 3, 03, Mar or March stands for."""
    if text.isascii() and text.isdecimal():
        return int(text) if len(text) < 3 and 1 <= int(text) <= 12 else None
    return MONTHS.index(text[:3].lower()) + 1 if text[:3].lower() in MONTHS else None


def parse_date(text: str) -> tuple[int, int | None, int | None] | None:
    """A date's year, and its month if the day is written first and if the month is.

    A month is None where that order gives no date. The year must have four digits.
    """
    if match := YEAR_FIRST.fullmatch(text) or PACKED.fullmatch(text):
        month = parse_month(match["a"])
        return int(match["year"]), month, month
    if not (match := YEAR_LAST.fullmatch(text)):
        return None
    year, a, b = int(match["year"]), match["a"], match["b"]
    if b is None or not (a + b).isdecimal():
        month = parse_month(a if b is None or b.isdecimal() else b)
        return None if b is None and month is None else (year, month, month)
    return year, _month(year, b, a), _month(year, a, b)


def _month(year: int, month: str, day: str) -> int | None:
    number = parse_month(month)
    return number if number and int(day) <= monthrange(year, number)[1] else None
