"""Rows that hold the total of other rows of their year, and so must not be added to them.

A total is known by its label, or by arithmetic: it matches the sum of other rows too often and
too closely for chance. A match of n whales that is d out has a chance of about (2d + 1) / n.
"""

import json
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
from scipy.special import betaln

from ...core.arrays import Flags, Floats, Integers
from ...core.errors import InputError
from ..tables import Table
from ..tables.cells import LONGEST_LIST, quote
from ..tables.footnotes import TOTAL
from ..tables.rows import Cells
from .sources import YEAR_HEADERS, Column, Reader, Source

WHOLE = re.compile(
    rf"{TOTAL.pattern}|(all|both|world|global|overall|combined|pooled|tot|tous|todos|alle)\b.*"
    r"|total_.*|.*\btotals?\b\W*",
    re.IGNORECASE,
)
MOST_LABELS = 300
MOST_ROWS_TO_SEARCH, MOST_COLUMNS_TO_SEARCH = 100_000, 12
# A sum of all the years that is no larger may be chance.
SMALLEST_GRAND = 50
MOST_LABELS_FOR_SUBSETS = 11
# The odds against chance that are asked of a sum of all the other rows, and of only some.
ODDS_FOR_ALL, ODDS_FOR_SOME = 5, 300
ODDS_FOR_FEW_YEARS = 10_000
# And further odds for a total beyond the first, which was the only one that the user was shown.
ODDS_FOR_MORE = 20

Label = tuple[str, str]  # a column, and a cell of it


@dataclass(frozen=True)
class Total:
    """Rows that look like totals, in the years that also have parts."""

    rows: Flags
    agrees: Flags  # those of them that match their parts
    column: str | None = None
    label: str | None = None
    named: bool = False
    evidence: float = 0.0  # the log of the odds against chance, beyond those asked for

    @property
    def description(self) -> str:
        if self.label is None:
            return "the largest row of a year"
        return f"'{self.label}' in column '{self.column}'" if self.label else "the unlabelled row"


def without_totals(column: Column, source: Source, reader: Reader, setting: str) -> Column:
    """The rows of `column` that may be added up, under the setting `totals`."""
    table, note = reader.table(source), partial(reader.note, source)
    names = [name for name in table.columns if name.casefold() not in YEAR_HEADERS]
    names = [name for name in names if _could_label(table, name)]
    known = set() if setting == "none" else _totals_elsewhere(source, reader.aside(), names)
    rows = len(column.years)
    while setting != "none":
        labels = {name: table.cells(name).keep(column.cells) for name in names}
        if (total := find_total(column.years, column.values, labels, known)) is None:
            break
        if len(column.years) < rows and not total.named and total.evidence < np.log(ODDS_FOR_MORE):
            note(f"{total.description} matches the sum of other rows, but is added as a part.")
            break
        if setting == "error" or (total.rows & ~total.agrees).any():
            column.refuse(*_objection(total, column, labels))
        note(f"Totals are left out: {total.description} (setting: totals).")
        column = column.without(total.rows, "totals")
    for name in names:
        added = table.cells(name).keep(column.cells).distinct
        if not table.is_numeric(name) and 1 < len(added) <= LONGEST_LIST:
            note(f"`repeats: sum` adds the rows of {name} {', '.join(map(quote, added))}.")
    return column


def _totals_elsewhere(source: Source, reader: Reader, names: list[str]) -> set[Label]:
    """Labels that the table's other columns, or the rows not selected, show to be totals."""
    whole = source.model_copy(update={"rows": {}})
    table = reader.table(whole)
    found: set[Label] = set()
    if len(table) > MOST_ROWS_TO_SEARCH:
        return found
    labels = {name: table.cells(name) for name in names}
    for name in [name for name in table.columns if table.is_numeric(name)][:MOST_COLUMNS_TO_SEARCH]:
        try:
            column = reader.column(whole, name)
        except InputError:
            continue  # a fault in a column that is not used
        if len(column.values) == len(table) and not np.array_equal(column.values, column.years):
            total = find_total(column.years, np.nan_to_num(column.values).clip(0), labels)
            if total and total.evidence > np.log(ODDS_FOR_MORE) and total.column:
                found.add((total.column, total.label or ""))
    return found


def _could_label(table: Table, name: str) -> bool:
    """Codes recur from year to year, and other catches do not."""
    most = len(table) / 2 if table.is_numeric(name) else len(table)
    return len(table.cells(name).distinct) <= min(most, MOST_LABELS)


def _objection(total: Total, column: Column, labels: Mapping[str, Cells]) -> tuple[Flags, str]:
    """The rows at fault, and what to say of the first."""
    what = total.description.replace("{", "{{").replace("}", "}}")
    differs = total.rows & ~total.agrees
    if not differs.any():
        chance = (
            "" if total.named else " If they are parts, and match by chance, set `totals: none`."
        )
        return total.rows, (
            f"{what} is the sum of other rows, so `repeats: sum` would count those "
            f"whales twice. Set `totals: skip` to leave such rows out.{chance}"
        )
    everywhere = ""
    if total.column and total.label:
        own = labels[total.column].map(lambda cell: cell == total.label)
        if set(column.years[own].tolist()) >= set(column.years[column.values > 0].tolist()):
            chosen = json.dumps({total.column: total.label}, ensure_ascii=False)
            everywhere = f" If it is the whole catch, set `rows: {{{chosen}}}`."
    return differs, (
        f"{what} looks like a total, but in {{year}} it is not the sum of the other rows."
        f"{everywhere} Correct any row that is wrong, or set `totals: none` if none is a total."
    )


def find_total(
    years: Integers, values: Floats, labels: Mapping[str, Cells], known: Collection[Label] = ()
) -> Total | None:
    """The rows most clearly a total, if any are.

    `labels` are the table's other columns, and `known` those of their labels that mean a total.
    """
    year = np.unique(years, return_inverse=True)[1]
    if year.max(initial=0) + 1 >= len(year) or values.max() <= 1:
        return None
    top = np.arange(len(year)) == values.argmax()
    grand = year.any() and SMALLEST_GRAND < values.max() == values[~top].sum()
    if grand and (values > 0).sum() > 2 and (year == year[top]).sum() > 1:
        return Total(top, top)
    found = [t for name in labels for t in _labelled(year, values, name, labels[name], known)]
    best = max(found, key=lambda total: total.evidence, default=None)
    for largest in _largest(year, values):
        if best is None or (not best.named and largest.rows.sum() > best.rows.sum()):
            return largest
    return best


def _labelled(
    year: Integers, values: Floats, name: str, cells: Cells, known: Collection[Label]
) -> Iterator[Total]:
    labels = cells.distinct
    if not 1 < len(labels) <= MOST_LABELS:
        return
    label = cells.map(labels.index, np.int64)
    sums = np.zeros((year.max() + 1, len(labels)))
    np.add.at(sums, (year, label), values)
    for i, text in enumerate(labels):
        parts = np.delete(sums, i, axis=1)
        shared = (sums[:, i] > 0) & parts.any(axis=1)
        if not shared.any():
            continue
        totals, parts = sums[shared, i], parts[shared]
        called = bool(WHOLE.fullmatch(text)) or (name, text) in known
        named = called and bool((totals >= parts.max(axis=1)).mean() >= 0.5)
        subsets = _subsets(len(labels) - 1, i)
        odds = np.full(len(subsets), ODDS_FOR_SOME * len(subsets))
        odds[0] = ODDS_FOR_ALL
        agree, evidence = _matches(totals, parts @ subsets.T, (parts > 0) @ subsets.T)
        evidence -= np.log(len(labels) * (1 if called else odds))
        best = int(evidence.argmax()) if evidence.max() > 0 else 0
        if named or evidence[best] > 0:
            agrees = np.zeros(len(sums), dtype=bool)
            agrees[shared] = agree[:, best]
            rows = (label == i) & shared[year]
            yield Total(rows, rows & agrees[year], name, text, named, max(evidence[best], 0))


def _subsets(count: int, position: int) -> Floats:
    """Sets of the other labels, as rows of 0 and 1. The first is all of them."""
    sets: list[tuple[int, ...] | range] = [range(count)]
    if count < MOST_LABELS_FOR_SUBSETS:
        sets += [chosen for size in range(2, count) for chosen in combinations(range(count), size)]
    else:  # those listed just before it, or just after
        sets += [range(start, position) for start in range(position - 1)]
        sets += [range(position, stop) for stop in range(position + 2, count + 1)]
    subsets = np.zeros((len(sets), count))
    for row, chosen in zip(subsets, sets, strict=True):
        row[list(chosen)] = 1
    return subsets


def _largest(year: Integers, values: Floats) -> Iterator[Total]:
    """A total that has no label, or a different one each year."""
    order = np.lexsort((values, year))
    top = order[np.flatnonzero(np.diff(year[order], append=-1))]
    others, parts = np.bincount(year, values) - values[top], np.bincount(year, values > 0) - 1
    shared = parts > 0
    if not shared.any():
        return
    top = top[shared]
    agree, evidence = _matches(values[top], others[shared, None], parts[shared, None])
    if (beyond := evidence[0] - np.log(ODDS_FOR_ALL * (parts.max() + 1))) > 0:
        rows = np.isin(np.arange(len(year)), top[agree[:, 0]])
        yield Total(rows, rows, evidence=beyond)


def _matches(totals: Floats, sums: Floats, parts: Floats | Integers) -> tuple[Flags, Floats]:
    """Which sums, by (year, set of parts), match their year's total; and each set's log odds."""
    totals = totals[:, None]
    miss = abs(totals - sums)
    # The parts may have been rounded to whales, or the total to tens or hundreds.
    coarse = np.select([totals % 1000 == 0, totals % 100 == 0, totals % 10 == 0], [500, 50, 5])
    slack = np.maximum(np.minimum((parts + 1) / 2, totals / 5), np.minimum(coarse, totals / 15))
    agree = (miss <= np.maximum(slack, totals / 100)) & (parts > 0)
    unit = np.where((totals % 1 == 0) | (sums % 1 == 0), 1, 0.1)
    surprise = np.where(agree, np.log(np.maximum(totals / (2 * miss + unit), 1)), 0).sum(axis=0)
    years, hits = len(totals), agree.sum(axis=0)
    evidence = surprise + np.log(years + 1) + betaln(years - hits + 1, hits + 1)
    evidence -= np.log(ODDS_FOR_FEW_YEARS) * (2 * hits <= years)
    # One row that equals one other is a catch split in two, or chance.
    return agree, np.where((agree & (parts > 1)).any(axis=0), evidence, -np.inf)
