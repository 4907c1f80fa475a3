"""One cell as a number, under a decimal point or a decimal comma."""

import math
import re
from functools import cache, lru_cache

from .cells import Stored, Unusable, is_missing
from .seasons import season_start

# Typeset forms of the minus sign, the space and the apostrophe, and the full-width forms of
# Japanese keyboards. Unicode's own folding would also make a digit of a footnote's raised number.
PLAIN = str.maketrans("\u2212\u00a0\u202f\u2009\u2019", "-   '")
PLAIN.update({ord(sign) + 0xFEE0: ord(sign) for sign in "0123456789+-."})
# What people put where a table has no entry, such as the diagonal of a recapture matrix.
PLACEHOLDER = re.compile(r"[xX.?*\u00d7]|[-\u2013\u2014]+")
# 170E-180 is a sector of the Southern Ocean.
LONGITUDES = re.compile(r"[0-9]{2,3}E-[0-9]{2,3}")


@cache
def _pattern(decimal: str, thousands: str | None) -> re.Pattern[str]:
    marks = ",. '" if thousands is None else thousands
    groups = [
        rf"[1-9][0-9]{{0,2}}(?:{re.escape(mark)}[0-9]{{3}})+(?![0-9]|.*[eE])"
        for mark in marks.replace(decimal, "")
    ]
    whole = "|".join(["[0-9]+", *groups])
    point = re.escape(decimal)
    # Fortran writes 180. for a whole number, but 180, is only ever the start of a list.
    fraction = point + ("[0-9]*" if decimal == "." else "[0-9]+")
    return re.compile(rf"[+-]?(?:(?:{whole})(?:{fraction})?|{point}[0-9]+)(?:[eE][+-]?[0-9]+)?")


def to_number(cell: str, decimal: str, thousands: str | None = None) -> float | None:
    """The finite number in `cell`, or None. Thousands must come in groups of three."""
    if isinstance(cell, Stored):
        return float(cell)
    return None if isinstance(cell, Unusable) else _from_text(cell, decimal, thousands)


@lru_cache(maxsize=1 << 14)
def _from_text(text: str, decimal: str, thousands: str | None) -> float | None:
    text = text.translate(PLAIN)
    if LONGITUDES.fullmatch(text) or not _pattern(decimal, thousands).fullmatch(text):
        return None
    for mark in ",. '".replace(decimal, ""):
        text = text.replace(mark, "")
    value = float(text.replace(decimal, "."))
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    """Whether either decimal mark makes a number of `cell`."""
    return to_number(cell, ".") is not None or to_number(cell, ",") is not None


def is_value(cell: str) -> bool:
    """Whether `cell` is, or stands in the place of, a number or a season."""
    return is_number(cell) or isinstance(cell, Unusable) or season_start(cell) is not None


def is_word(cell: str) -> bool:
    """Whether `cell` is text that says something."""
    return not (is_missing(cell) or is_value(cell) or PLACEHOLDER.fullmatch(cell))


def plain(value: float) -> str:
    """The shortest text that reads back as `value`."""
    return repr(value + 0.0).removesuffix(".0")
