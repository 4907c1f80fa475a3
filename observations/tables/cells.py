"""Cells and rows as they come out of a file, before anything is made of them."""

from collections.abc import Sequence
from typing import NamedTuple

from ...core.arrays import Integers
from ...core.errors import InputError

MISSING = frozenset({"", "na", "n/a", "n.a.", "<na>", "nan", "null"})
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
LONGEST_QUOTE = 60
LONGEST_LIST = 8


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
