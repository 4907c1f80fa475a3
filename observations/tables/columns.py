"""From rows of any length to named columns of one length."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from .cells import Grid, Row, RowError, name_rows, quote
from .header import header_years
from .limits import check_shape
from .numerals import is_value
from .seasons import parse_year


def make_columns(
    header: Row | None, rows: Sequence[Row], grid: Grid, notes: list[str]
) -> tuple[dict[str, tuple[str, ...]], tuple[str, ...]]:
    """The cells of `rows` by column name, and those of the names that the header gave.

    R's row names and empty columns at the sides are left out.
    """
    names = _names(header, rows, grid) if header else []
    if grid.delimiter is not None:
        _check_lengths(names, rows, grid.delimiter, notes)
    used = {position for row in (*rows, Row(0, tuple(names))) for position in row.filled}
    first, last = min(used), max(used)
    check_shape(len(rows), last + 1, len(rows) * (last + 1))
    names += [""] * (last + 1 - len(names))
    if first:
        notes.append("Empty columns on the left are set aside; positions count from the next.")
    if header and first < last and not names[first] and _are_row_numbers(rows, first):
        # Under a header of years, the first column says what each row is.
        labels = header_years(names) and parse_year(names[first + 1]) is not None
        if not labels:
            notes.append("The first column holds row names and is set aside.")
            first += 1

    columns: dict[str, tuple[str, ...]] = {}
    for number, position in enumerate(range(first, last + 1), start=1):
        name = names[position]
        if not name:
            name = f"column {number}" if str(number) in names else str(number)
            if header:
                notes.append(f"Column {number} has no header and is called '{name}'.")
        if header and name in columns:
            raise RowError(
                header.number,
                f"columns {list(columns).index(name) + 1} and {number} are both called "
                f"{quote(name)}. Rename one, or set header if this row is not the header.",
            )
        columns[name] = tuple(row.cell(position) for row in rows)
    return columns, tuple(filter(None, names))


def _names(header: Row, rows: Sequence[Row], grid: Grid) -> list[str]:
    names = [" ".join(cell.split()) for cell in header.cells]
    if names[0] == "#" and grid.delimiter == " " and len(names) > len(rows[0].cells):
        del names[0]
    names[0] = re.sub(r"^# ?(?=[^\W\d])", "", names[0])
    if grid.delimiter is None or any(len(row.cells) != len(names) + 1 for row in rows):
        return names
    # write.table gives row names no header. A comma or space inside a number looks the same.
    unmistakable = grid.delimiter != "," and (grid.delimiter != " " or len(names) > 1)
    numbered = _are_row_numbers(rows, 0) and (grid.quoted_labels or unmistakable)
    quoted = grid.quoted_labels and grid.delimiter != ","
    years = all(parse_year(name) is not None for name in names)
    distinct = len({row.cells[0] for row in rows}) == len(rows)
    trailing = not any(row.cells[-1] for row in rows)
    if distinct and not trailing and (numbered or years or quoted):
        return ["", *names]
    return names


def _are_row_numbers(rows: Sequence[Row], position: int) -> bool:
    cells = [row.cell(position) for row in rows]
    if not all(cell.isdecimal() and len(cell) < 9 for cell in cells) or parse_year(cells[0]):
        return False
    numbers = [int(cell) for cell in cells]
    # R keeps the old numbers of rows that it has sorted or picked out.
    shuffled = sorted(numbers) == list(range(1, len(rows) + 1))
    return shuffled or all(a < b for a, b in pairwise(numbers))


def _check_lengths(names: list[str], rows: Sequence[Row], delimiter: str, notes: list[str]) -> None:
    """Refuse any row whose cells may have slipped into the wrong columns."""
    width = len(names) or Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    exact = [row for row in rows if len(row.cells) == width]
    ends_blank = any(not row.cells[-1] for row in exact)

    def refuse(row: Row, remedy: str) -> RowError:
        other = "the header has" if names else "other rows have"
        count = f"{len(row.cells)} cell" + "s" * (len(row.cells) > 1)
        return RowError(row.number, f"it has {count} but {other} {width}. {remedy}")

    for row in rows:
        # A comma inside a number can push the next cell into a column that is often blank.
        pushed = delimiter == "," and ends_blank and len(row.cells) > width and row.cell(width - 1)
        if pushed or any(row.cells[width:]):
            raise refuse(
                row,
                "Put quotation marks around any cell that holds the delimiter, "
                "or set delimiter or header if they were misjudged.",
            )

    short = [row for row in rows if len(row.cells) < width]
    if not short:
        return
    if delimiter == " ":
        raise refuse(
            short[0],
            "Where spaces separate cells, write NA for a blank and put quotation marks around "
            "names that hold a space; or set delimiter or header if they were misjudged.",
        )
    # Some programs leave out every blank at the end of a row. One short row is more likely a slip.
    trimmed = bool(names) and len(short) > 1 and not ends_blank
    if header_years(names) and all(len(a.cells) > len(b.cells) for a, b in pairwise(rows)):
        trimmed = False  # an upper triangle, pushed to the left
    reach = max((p for row in rows for p in row.filled if is_value(row.cells[p])), default=0)
    for row in short:
        if len(row.cells) <= reach and not trimmed:
            raise refuse(row, "Add a delimiter for each blank cell, to show which are blank.")
    numbers = [row.number for row in short]
    notes.append(f"Cells missing from the end of {name_rows(numbers)} are read as blank.")
