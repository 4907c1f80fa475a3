"""The margins by which a table of recaptures shows itself to be an m-array."""

import re
from itertools import permutations

import numpy as np

from ...core.arrays import Floats
from ..tables import Table
from .histories import Note, Occasion
from .recapture_tallies import Cell

# R(i) is the releases, and r(i) those of them that were seen again.
RELEASED_NAME = re.compile(r"(?i:.*releas.*|rel\W*)|R[\W_]*[it]?\W*")
NEVER_NAME = re.compile(r".*(never|not[\W_]*(seen|re)).*", re.IGNORECASE)


def read_releases(
    table: Table,
    given: str | None,
    rows: list[Occasion],
    cells: list[Cell],
    captured: dict[Occasion, float] | None,
    note: Note,
) -> dict[Occasion, float]:
    """The whales released on each row's occasion; nothing if the table does not tell."""
    margins = _margins(table, rows, cells)
    seen = np.array([sum(c.value for c in cells if c.marked == row) for row in rows])
    captures = np.array([(captured or {}).get(row, np.nan) for row in rows])
    named = [table.column(given)] if given else list(filter(RELEASED_NAME.fullmatch, margins))
    never = list(filter(NEVER_NAME.fullmatch, margins))
    if seen.any():  # under any heading, the whales never seen again complete a row
        never += [name for name in margins if np.array_equal(margins[name] + seen, captures)]
        for whole, rest in permutations(margins, 2):
            if np.array_equal(margins[rest] + seen, margins[whole]) and margins[rest].any():
                named, never = [*named, whole], [*never, rest]
    if not named and not never:
        for name in margins:
            if np.array_equal(margins[name], captures):
                note(f"If column '{name}' is the releases of an m-array, set `released: {name}`.")
        return {}

    for name in never[:1]:
        table.use(name)
    column = (named or never)[0]
    values = table.numbers(column) if named else margins[column] + seen
    released: dict[Occasion, float] = {}
    for row, (occasion, value) in enumerate(zip(rows, values, strict=True)):
        problem = None
        if not value >= 0 or value % 1:
            problem = "give a whole number of whales, 0 or more."
        elif released.setdefault(occasion, value) != value:
            problem = f"the rows of {occasion.year} differ here; give each the same."
        elif value > captures[row]:
            problem = (
                f"{value:g} releases are more than the {captures[row]:g} captures of "
                f"{occasion.year}; correct one of them."
            )
        elif never and abs(margins[never[0]][row] + seen[row] - value) > 0:
            problem = (
                f"{value:g} releases are not the {seen[row]:g} recaptures and the "
                f"{margins[never[0]][row]:g} of '{never[0]}'; correct one of them."
            )
        if problem:
            raise table.error(row, column, problem)
    note(
        f"Column '{column}' gives the releases of an m-array, in which only a whale's next "
        "recapture counts (settings: form, released)."
    )
    if lost := sum((captured or {}).get(one, n) - n for one, n in released.items()):
        note(f"The releases are {lost:g} fewer than the captures, as if those whales had died.")
    return released


def _margins(table: Table, rows: list[Occasion], cells: list[Cell]) -> dict[str, Floats]:
    """The columns of plain numbers that hold neither recaptures nor years."""
    margins, counted = {}, {cell.column for cell in cells}
    for name in table.columns:
        texts = table.cells(name).distinct
        plain = any(texts) and all(re.fullmatch(r"[0-9]*(\.0)?|NA|-", text) for text in texts)
        if RELEASED_NAME.fullmatch(name) and table.is_numeric(name):
            plain = True  # so that a slip in it is refused
        if plain and name not in counted and not table.year_of(name):
            values = table.values(name)
            if values.tolist() != [row.year for row in rows]:
                margins[name] = values
    return margins
