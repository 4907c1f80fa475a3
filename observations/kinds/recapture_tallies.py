"""Recaptures by pair of occasions: tallied from histories, or found to be an m-array."""

import re
from collections import Counter, defaultdict
from itertools import combinations, pairwise, permutations, product
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError
from ..tables import Table
from .histories import CaptureHistory, Note, Occasion

Pair = tuple[Occasion, Occasion]
# R(i) is the releases, and r(i) those of them that were seen again.
RELEASED_NAME = re.compile(r"(?i:.*releas.*|rel\W*)|R[\W_]*[it]?\W*")
NEVER_NAME = re.compile(r".*(never|not[\W_]*(seen|re)).*", re.IGNORECASE)


class TableCell(NamedTuple):
    marked: Occasion
    recaptured: Occasion
    value: float
    row: int
    column: str


class Tally(NamedTuple):
    counts: dict[Pair, float]
    captured: dict[Occasion, float]
    released: dict[Occasion, float] | None = None  # only an m-array has them

    def check_m_array(self) -> None:
        """A whale has one next capture, and one last."""
        rows, columns = defaultdict[Occasion, float](float), defaultdict[Occasion, float](float)
        for (first, second), count in self.counts.items():
            rows[first] += count
            columns[second] += count
        sides = (rows, self.released or {}, "released"), (columns, self.captured, "captured")
        for sums, limits, verb in sides:
            for occasion, total in sums.items():
                if total > limits[occasion]:
                    raise InputError(
                        f"the {limits[occasion]:g} whales {verb} in {occasion.year} have {total:g} "
                        "recaptures, and an m-array counts each once at most. If the table counts "
                        "every pair of years in which a whale was seen, set `form: all_pairs` and "
                        "give `captures`."
                    )

    def cut_at(self, excluded: set[Occasion]) -> "Tally":
        """An m-array without the cells that begin in, end in or span an excluded year."""
        kept = {
            (first, second): count
            for (first, second), count in self.counts.items()
            if not any(first.year <= gap.year <= second.year for gap in excluded)
        }
        return self._replace(counts=kept)


def tally(histories: list[CaptureHistory], m_array: bool, note: Note) -> Tally:
    """Each whale's next recaptures, or all its pairs of captures."""
    found, captured, lost = Counter[Pair](), Counter[Occasion](), Counter[Occasion]()
    repeats = whales_seen = 0
    for sightings, whales in histories:
        if not sightings or not whales:
            continue
        seen = sorted(set(sightings), key=lambda occasion: occasion.year)
        whales_seen += abs(whales)
        repeats += (len(sightings) - len(seen)) * abs(whales)
        captured.update(dict.fromkeys(seen, abs(whales)))
        found.update(
            dict.fromkeys(pairwise(seen) if m_array else combinations(seen, 2), abs(whales))
        )
        if whales < 0:
            lost[seen[-1]] -= whales
    if lost and not m_array:
        raise InputError(
            "histories: a negative frequency is of whales that were not released, which only an "
            "m-array allows for. Fit one ground with `form: m_array`, or make it positive."
        )
    form = "an m-array" if m_array else "all pairs of years"
    note(
        f"{whales_seen} whales have {captured.total()} captures, tallied as {form} (setting: form)."
    )
    if repeats:
        note(f"Further sightings of a whale in one year on one ground are left out: {repeats}.")
    if lost:
        note(f"Whales with a negative frequency were not released again: {lost.total()}.")
    occasions = sorted(captured)
    return Tally(
        {(a, b): float(found[a, b]) for a, b in product(occasions, repeat=2) if a.year < b.year},
        {one: float(captured[one]) for one in occasions},
        {one: float(captured[one] - lost[one]) for one in occasions} if m_array else None,
    )


def read_releases(
    table: Table,
    given: str | None,
    rows: list[Occasion],
    cells: list[TableCell],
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

    if never:
        table.use(never[0])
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


def _margins(table: Table, rows: list[Occasion], cells: list[TableCell]) -> dict[str, Floats]:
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
