"""Rows under the header that are not data: totals, footnotes, comments and the header again."""

import math
import re
from collections import defaultdict
from functools import partial

import numpy as np

from .cells import LONGEST_LIST, Row, is_missing, name_rows
from .header import Profile, header_years, is_comment, is_units
from .numerals import is_value, is_word, to_number
from .rows import Rows
from .seasons import parse_year

TOTAL = re.compile(
    r"(grand |sub[- ]?)?(total(s|e|es|t)?|totaal|sum of)\b.*|.*[ _-](sub)?total\W*"
    r"|(sums?|suma|soma|somme|summe|gesamt|samtals|i alt|итого|всего|合計|合计)\W*",
    re.IGNORECASE,
)
FOOTNOTE = re.compile(r"(sources?|notes?|fuente|notas?|quelle) ?:.*|[*†‡] ?\D.*", re.IGNORECASE)


def keep_data(header: Row | None, body: Rows, notes: list[str]) -> Rows:
    """The rows of `body` that are data. Each of the others gets a note."""
    if not body:
        return body
    profile = Profile(body)
    # Under a header of years, a row is chosen by its label, and Total may be the one wanted.
    labelled = header and header_years(header.cells) and is_word(body[0].first)
    again = header.first if header else None
    doubtful = body.firsts.map(
        lambda cell: (
            cell == again or cell[0] == "#" or (not cell.isdigit() and bool(TOTAL.fullmatch(cell)))
        )
    )
    doubtful[0] = True
    kinds: dict[int, str] = {}
    for index in np.flatnonzero(doubtful).tolist():
        row = body[index]
        if header and row.cells == header.cells:
            kinds[row.number] = "the header again"
        elif is_comment(row):
            kinds[row.number] = "a comment"
        elif header and index == 0 and is_units(row):
            kinds[row.number] = "units"
        elif profile.years and not labelled and _is_labelled_total(row, profile):
            kinds[row.number] = "totals"
    rows = body.keep(~np.isin(body.numbers, list(kinds)))
    while len(rows) > 1 and (kind := _closing_kind(rows, profile, kinds)):
        if labelled and kind == "totals":
            break
        kinds[rows[-1].number], rows = kind, rows[:-1]
    by_kind = defaultdict(list)
    for number, kind in sorted(kinds.items()):
        by_kind[kind].append(number)
    for kind, numbers in by_kind.items():
        notes += set_aside(body.keep(np.isin(body.numbers, numbers)), kind)
    return rows


def set_aside(rows: Rows, kind: str) -> list[str]:
    """A note on each of a few rows, or one on many."""
    if len(rows) > LONGEST_LIST:
        return [f"{name_rows(rows.numbers).capitalize()} are each set aside as {kind}."]
    return [f"Row {row.number} is set aside as {kind}: {row.quoted}." for row in rows]


def _is_labelled_total(row: Row, profile: Profile) -> bool:
    """A row that has a year of its own is data, even for a series called Total."""
    if not TOTAL.fullmatch(row.first):
        return False
    return not profile.years or parse_year(row.cell(min(profile.years))) is None


def _closing_kind(rows: Rows, profile: Profile, kinds: dict[int, str]) -> str | None:
    last = rows[-1]
    if _is_labelled_total(last, profile):
        # Two rows called Total at the foot are a series.
        alone = "totals" not in kinds.values() and not TOTAL.fullmatch(rows[-2].first)
        return "totals" if alone else None
    if _is_footnote(last, profile):
        return "a footnote"
    if len(rows) > 2 and _is_bare_total(last, rows[:-1], profile):
        return "totals, since it has no year or label and sums the rows above"
    return None


def _is_footnote(row: Row, profile: Profile) -> bool:
    if len(profile.used) < 2 or not is_word(row.first) or row.first[0].isdigit():
        return False
    if FOOTNOTE.fullmatch(row.first):
        return True
    if any(map(is_value, row.cells)):
        return False
    return row.filled[0] in profile.numeric or (len(row.cells) == 1 and " " in row.first)


def _is_bare_total(row: Row, above: Rows, profile: Profile) -> bool:
    key = min(profile.years or profile.used, default=0)
    label = row.cell(key)
    if not (is_missing(label) or (key in profile.years and is_word(label))):
        return False
    if re.fullmatch(r"\W*\w?\d\w*\W*", label) or above.column(key).map(is_missing).any():
        return False  # a mistyped year, or a column in which blanks are usual
    summed = [p for p in row.filled if is_value(row.cells[p])]
    for decimal in ".,":
        totals = [to_number(row.cells[p], decimal) or 0 for p in summed]
        sums = [
            np.nansum(above.column(p).map(partial(to_number, decimal=decimal), float))
            for p in summed
        ]
        if any(totals) and all(map(math.isclose, totals, sums)):
            return True
    return False
