"""Rows under the header that are not data: totals, footnotes, comments and the header again."""

import math
import re
from collections.abc import Sequence

from .cells import Row, is_missing
from .header import Profile, is_comment, is_units
from .numerals import is_value, is_word, to_number
from .seasons import parse_year

TOTAL = re.compile(
    r"(grand |sub[- ]?)?(total(s|e|es|t)?|totaal|sum of)\b.*"
    r"|(sums?|suma|soma|somme|summe|gesamt|samtals|i alt|итого|всего|合計|合计)\W*",
    re.IGNORECASE,
)
FOOTNOTE = re.compile(r"(sources?|notes?|fuente|notas?|quelle) ?:.*|[*†‡] ?\D.*", re.IGNORECASE)


def keep_data(header: Row | None, body: Sequence[Row], notes: list[str]) -> list[Row]:
    """The rows of `body` that are data. Each of the others gets a note."""
    profile = Profile(body)
    kinds: dict[int, str] = {}
    for row in body:
        if header and row.cells == header.cells:
            kinds[row.number] = "the header again"
        elif is_comment(row):
            kinds[row.number] = "a comment"
        elif header and row is body[0] and is_units(row):
            kinds[row.number] = "units"
        elif profile.years and _is_labelled_total(row, profile):
            kinds[row.number] = "totals"
    rows = [row for row in body if row.number not in kinds]
    while len(rows) > 1 and (kind := _closing_kind(rows, profile, kinds)):
        kinds[rows.pop().number] = kind
    notes.extend(
        f"Row {row.number} is set aside as {kinds[row.number]}: {row.quoted}."
        for row in body
        if row.number in kinds
    )
    return rows


def _is_labelled_total(row: Row, profile: Profile) -> bool:
    """A row that has a year of its own is data, even for a series called Total."""
    if not TOTAL.fullmatch(row.first):
        return False
    return not profile.years or parse_year(row.cell(min(profile.years))) is None


def _closing_kind(rows: Sequence[Row], profile: Profile, kinds: dict[int, str]) -> str | None:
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


def _is_bare_total(row: Row, above: Sequence[Row], profile: Profile) -> bool:
    key = min(profile.years or profile.used, default=0)
    label = row.cell(key)
    if not (is_missing(label) or (key in profile.years and is_word(label))):
        return False
    if re.fullmatch(r"\W*\w?\d\w*\W*", label) or any(is_missing(r.cell(key)) for r in above):
        return False  # a mistyped year, or a column in which blanks are usual
    summed = [p for p in row.filled if is_value(row.cells[p])]
    for decimal in ".,":
        totals = [to_number(row.cells[p], decimal) or 0 for p in summed]
        sums = [sum(to_number(r.cell(p), decimal) or 0 for r in above) for p in summed]
        if any(totals) and all(map(math.isclose, totals, sums)):
            return True
    return False
