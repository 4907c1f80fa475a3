"""Rows that are not data: comments, titles, footnotes and totals."""

import math
import re
from collections import defaultdict
from functools import partial

import numpy as np

from ...core.arrays import Flags
from .cells import LONGEST_LIST, Row, Unusable, is_missing, name_rows, parse_year
from .header import YEAR_NAME, Profile, header_years, is_comment, is_units
from .numerals import is_value, is_word, to_number
from .rows import Rows

TOTAL = re.compile(
    r"(grand |sub[- ]?)?(total(s|e|es|t)?|totaal|sum of)\b.*|.*[ _-](sub)?total\W*"
    r"|(sums?|suma|soma|somme|summe|gesamt|samtals|i alt|итого|всего|合計|合计)\W*",
    re.IGNORECASE,
)
FOOTNOTE = re.compile(r"(sources?|notes?|fuente|notas?|quelle) ?:.*|[*†‡] ?\D.*", re.IGNORECASE)
MARKS = ("#", "//", "%", "!")
# What a spreadsheet writes for an error, or for a number too wide to show, is a spoilt cell.
SPOILT = re.compile(r"#(N/[ADB]|NV|[^\W\d][\w/ ]*[!?]|[¡¿].*|#{3,})")
NUMBERED = re.compile(r"#[0-9]\w*")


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


def commented(rows: Rows, setting: bool | None, notes: list[str]) -> Flags:
    """The rows that begin with a comment's mark, unless the mark is part of their labels."""
    firsts = rows.firsts
    marked = firsts.map(lambda cell: cell.startswith(MARKS))
    if setting is False or not marked.any():
        return np.zeros(len(rows), dtype=bool)
    # A mark further along a row that has blanks on its left is just a cell.
    margin = next(p for p in range(rows.lengths.max()) if rows.column(p).filled.any())
    marked &= rows.column(margin).filled
    # The first row without a mark is most likely the header.
    others = firsts.keep(np.flatnonzero(~marked)[1:]).distinct
    known, numeric = set(firsts.keep(~marked).distinct), any(map(is_value, others))

    def is_label(cell: str) -> bool:
        bare = cell.lstrip("#/%! ")
        if isinstance(cell, Unusable) or SPOILT.fullmatch(cell):
            return True
        if bare in known or parse_year(bare) is not None or cell.startswith(("##", "# ", "//")):
            return False
        if not cell.startswith("#"):
            return True
        return not setting and (not others or (bool(NUMBERED.fullmatch(cell)) and not numeric))

    labels = marked.copy()
    labels[marked] = firsts.keep(marked).map(is_label)
    numbered = labels & (rows.lengths > 1)
    numbered[numbered.copy()] = firsts.keep(numbered).map(
        lambda c: c[0] == "#" and not SPOILT.match(c)
    )
    if numbered.any():
        notes.append(
            f"The # that begins {name_rows(rows.numbers[numbered])} is read as part of a label "
            "(setting: comments)."
        )
    return np.asarray(marked & ~labels)


def could_be_header(row: Row) -> bool:
    """Whether a commented row may name the columns, as `# year catch` does."""
    names = [cell.lstrip("# ") for cell in row.cells]
    dated = any(map(YEAR_NAME.fullmatch, names)) or len(header_years(names)) > 2
    return (dated and not is_comment(row)) or not any(map(is_value, names))
