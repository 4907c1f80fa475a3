"""Rows that have been commented out."""

import re

import numpy as np

from ...core.arrays import Flags
from .cells import Row, Unusable, name_rows
from .header import YEAR_NAME, header_years, is_comment
from .numerals import is_value
from .rows import Rows
from .seasons import parse_year

MARKS = ("#", "//", "%", "!")
# What a spreadsheet writes for an error, or for a number too wide to show, is a spoilt cell.
SPOILT = re.compile(r"#(N/[ADB]|NV|[^\W\d][\w/ ]*[!?]|[¡¿].*|#{3,})")
NUMBERED = re.compile(r"#[0-9]\w*")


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
