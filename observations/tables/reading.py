"""What one use of a table took from it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ...core.arrays import Floats, Integers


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
