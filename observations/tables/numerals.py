"""Cells as numbers, and which of the point and the comma is each column's decimal mark.

0,5 and 1,234.5 can be read in only one way, and so are evidence. 1,234 and 1.234 can be read in
two, a thousandfold apart, and follow the evidence of their column or else of the whole file.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from statistics import median

from .cells import Stored, Unusable, is_missing, quote, season_start
from .settings import TableSettings

# Typeset forms of the minus sign, the space and the apostrophe, and the full-width forms of
# Japanese keyboards. Unicode's own folding would also make a digit of a footnote's raised number.
PLAIN = str.maketrans("\u2212\u00a0\u202f\u2009\u2019", "-   '")
PLAIN.update({ord(sign) + 0xFEE0: ord(sign) for sign in "0123456789+-."})
# What people put where a table has no entry, such as the diagonal of a recapture matrix.
PLACEHOLDER = re.compile(r"[xX.?*\u00d7]|[-\u2013\u2014]+")
# 170E-180 is a sector of the Southern Ocean.
LONGITUDES = re.compile(r"[0-9]{2,3}E-[0-9]{2,3}")
OTHER = {".": ",", ",": "."}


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


@dataclass(frozen=True)
class Marks:
    """How one column writes numbers. `decimal` is None where nothing decides it."""

    decimal: str | None
    thousands: str | None = None
    mixed: bool = False  # the column itself shows both decimal marks
    assumed: bool = False  # only the delimiter speaks for this decimal mark

    def read(self, cell: str) -> float | None:
        """The number in `cell`, or None if there is none or it is in doubt."""
        if self.decimal:
            return to_number(cell, self.decimal, self.thousands)
        point, comma = _readings(cell, self.thousands)
        if point == comma:
            return point
        if self.mixed or (point is not None and comma is not None):
            return None
        return comma if point is None else point

    def doubt(self, cell: str) -> str | None:
        """Why a cell that looks like a number cannot be read, if that is so."""
        if self.read(cell) is not None or not is_number(cell):
            return None
        point, comma = _readings(cell, self.thousands)
        if self.decimal or (point is None and comma is None):
            return (
                f"{quote(cell)} does not fit the marks that were set. "
                "Correct it, or change the settings decimal and thousands."
            )
        if point is not None and comma is not None:
            return (
                f"{quote(cell)} is {plain(point)} with a decimal point but {plain(comma)} with a "
                "decimal comma, and the file does not show which is meant. "
                "Set decimal: point or decimal: comma."
            )
        return (
            f"{quote(cell)} is in a column that mixes decimal points and decimal commas. "
            "Use one of them; the setting decimal finds the cells that differ."
        )


def is_numeric(column: Sequence[str]) -> bool:
    """Whether a column holds values, and at least as many of them as words."""
    values = sum(map(is_value, column))
    return values > 0 and (2 * values >= len(column) or values >= sum(map(is_word, column)))


def choose_marks(
    columns: Sequence[Sequence[str]], delimiter: str | None, settings: TableSettings
) -> list[Marks]:
    """The marks of every column."""
    thousands = settings.thousands
    if given := settings.decimal or OTHER.get(thousands or ""):
        return [Marks(given, thousands)] * len(columns)
    evidence = [_evidence(column, thousands) for column in columns]
    overall = {
        mark
        for column, shown in zip(columns, evidence, strict=True)
        if shown and is_numeric(column)
        for mark in shown
    }
    chosen = []
    for column, own in zip(columns, evidence, strict=True):
        # The delimiter has a say, so that a stray "1,2" elsewhere cannot turn 412.817 into 412817.
        shown = own or overall | _implied(column, delimiter, overall)
        decimal = next(iter(shown)) if len(shown) == 1 else None
        chosen.append(Marks(decimal, thousands, mixed=len(own) > 1, assumed=not (own or overall)))
    return chosen


def describe_marks(columns: Sequence[Sequence[str]], marks: Sequence[Marks]) -> list[str]:
    """Notes on decimal marks and thousands separators, with an example of each."""
    examples: dict[str, str] = {}
    for column, mark in zip(columns, marks, strict=True):
        for cell in column:
            if cell.isdigit() or (value := mark.read(cell)) is None or isinstance(cell, Stored):
                continue
            example = f"{quote(cell)} is {plain(value)}"
            if mark.decimal == "," and "," in cell:
                examples.setdefault("Commas are read as decimal marks", example)
            if mark.assumed and to_number(cell, ",") not in (None, value):
                examples.setdefault("Points are read as decimal marks", example)
            if to_number(cell, mark.decimal or ".", "") is None:
                examples.setdefault("Thousands separators are taken out", example)
    return [f"{what}: {example} (setting: decimal)." for what, example in examples.items()]


def _readings(cell: str, thousands: str | None) -> tuple[float | None, float | None]:
    return to_number(cell, ".", thousands), to_number(cell, ",", thousands)


def _evidence(column: Sequence[str], thousands: str | None) -> set[str]:
    shown = set()
    for cell in column:
        if "." in cell or "," in cell:
            point, comma = _readings(cell, thousands)
            if (point is None) != (comma is None):
                shown.add("," if point is None else ".")
    return shown


def _implied(column: Sequence[str], delimiter: str | None, overall: set[str]) -> set[str]:
    if delimiter == "," and _is_plain_csv(column):
        return {"."}
    # Semicolons suggest decimal commas enough to raise a doubt, but not to settle one.
    if delimiter == ";" and overall and any("," in cell for cell in column):
        return {","}
    return set()


def _is_plain_csv(column: Sequence[str]) -> bool:
    """Commas between cells imply decimal points, unless the column itself speaks against it."""
    numbers = [cell for cell in column if is_number(cell)]
    if any("," in cell for cell in numbers):
        return False
    # In 950, 1.020, 870 the dotted value is out of scale until its point is taken for thousands.
    dotted = [abs(to_number(cell, ".") or 0) for cell in numbers if "." in cell]
    largest = max((float(cell) for cell in numbers if cell.isdecimal()), default=0)
    return not (dotted and 10 * median(dotted) < largest < 1000)
