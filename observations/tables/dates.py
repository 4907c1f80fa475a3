"""Dates, of which only the year and the month matter."""

import re
from calendar import monthrange

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = r"(?:[T ] ?[0-9]{1,2}:[0-9]{2}.*)?"
_YEAR = r"(?P<year>[12][0-9]{3})"
_PART = r"[0-9]{1,2}|[^\W\d]{3,10}"
YEAR_FIRST = re.compile(rf"{_YEAR}[-/. ](?P<a>{_PART})[-/. ](?P<b>[0-9]{{1,2}}){_TIME}")
PACKED = re.compile(rf"{_YEAR}(?P<a>0[1-9]|1[0-2])(?P<b>[0-3][0-9])")
YEAR_LAST = re.compile(rf"(?P<a>{_PART})[-/. ]+(?:(?P<b>{_PART})[-/., ]+)?{_YEAR}{_TIME}")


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
