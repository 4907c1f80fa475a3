"""From rows of any length to named columns of one length."""

import re

import numpy as np

from ...core.limits import check_shape
from .cells import Row, RowError, name_rows, parse_year, quote
from .header import header_years
from .numerals import is_value
from .rows import Cells, Grid, Rows

LONGITUDE_NAME = re.compile(
    r"(decimal[ _]?)?(lon|long|lng|longitude|longitud)([\W_]*(d|dd|deg|degs|degrees|dec|decimal))?"
    r"[\W_]*(?P<side>e|east|w|west)?\W*",
    re.IGNORECASE,
)
LATITUDE_NAME = re.compile(
    r"(decimal[ _]?)?(lat|latitude|latitud)([\W_]*(d|dd|deg|degs|degrees|dec|decimal))?"
    r"[\W_]*(?P<side>n|north|s|south)?\W*",
    re.IGNORECASE,
)


def make_columns(
    header: Row | None, rows: Rows, grid: Grid, notes: list[str]
) -> tuple[dict[str, Cells], tuple[str, ...]]:
    """The cells of `rows` by column name, and those of the names that the header gave.

    R's row names and empty columns at the sides are left out.
    """
    names = _names(header, rows, grid) if header else []
    if grid.delimiter is not None:
        _check_lengths(names, rows, grid.delimiter, notes)
    last = max([int(rows.reaches.max()) - 1, *Row(0, tuple(names)).filled])
    check_shape(len(rows), last + 1, len(rows) * (last + 1))
    names += [""] * (last + 1 - len(names))
    first = next(p for p, name in enumerate(names) if name or rows.column(p).filled.any())
    if first:
        notes.append("Empty columns on the left are set aside; positions count from the next.")
    if header and first < last and not names[first] and _are_row_numbers(rows, first):
        # Under a header of years, the first column says what each row is.
        labels = header_years(names) and parse_year(names[first + 1]) is not None
        if not labels:
            notes.append("The first column holds row names and is set aside.")
            first += 1

    # The IWC's catch records have a column Mn after both the latitude and the longitude.
    if any(map(LONGITUDE_NAME.fullmatch, names)):
        twice = {name for name in names if name and names.count(name) > 1}
        names = [f"{n} ({p + 1 - first})" if n in twice else n for p, n in enumerate(names)]
        if twice:
            notes.append(f"Repeated headers are given their positions: {', '.join(sorted(twice))}.")

    columns: dict[str, Cells] = {}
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
        columns[name] = rows.column(position)
    return columns, tuple(filter(None, names))


def _names(header: Row, rows: Rows, grid: Grid) -> list[str]:
    names = [" ".join(cell.split()) if type(cell) is str else cell for cell in header.cells]
    if names[0] == "#" and grid.delimiter == " " and len(names) > len(rows[0].cells):
        del names[0]
    if names[0].startswith("#"):
        names[0] = re.sub(r"^#+ ?(?=[^\W\d])", "", names[0])
    if grid.delimiter is None or (rows.lengths != len(names) + 1).any():
        return names
    # write.table gives row names no header. A comma or space inside a number looks the same.
    unmistakable = grid.delimiter != "," and (grid.delimiter != " " or len(names) > 1)
    numbered = _are_row_numbers(rows, 0) and (grid.quoted_labels or unmistakable)
    quoted = grid.quoted_labels and grid.delimiter != ","
    years = all(parse_year(name) is not None for name in names)
    distinct = len(rows.column(0).distinct) == len(rows)
    trailing = not rows.column(len(names)).filled.any()
    if distinct and not trailing and (numbered or years or quoted):
        return ["", *names]
    return names


def _are_row_numbers(rows: Rows, position: int) -> bool:
    cells = rows.column(position)
    numbers = cells.map(lambda cell: int(cell) if cell.isdecimal() and len(cell) < 9 else -1, int)
    if numbers.min() < 0 or parse_year(cells[0]):
        return False
    # R keeps the old numbers of rows that it has sorted or picked out.
    shuffled = np.array_equal(np.sort(numbers), np.arange(len(rows)) + 1)
    return shuffled or bool((np.diff(numbers) > 0).all())


def _check_lengths(names: list[str], rows: Rows, delimiter: str, notes: list[str]) -> None:
    """Refuse any row whose cells may have slipped into the wrong columns."""
    lengths, reaches = rows.lengths, rows.reaches
    width = len(names) or int(lengths[np.bincount(lengths)[lengths].argmax()])
    ends_blank = bool(((lengths == width) & (reaches < width)).any())

    def refuse(row: Row, remedy: str) -> RowError:
        other = "the header has" if names else "other rows have"
        count = f"{len(row.cells)} cell" + ("s" if len(row.cells) > 1 else "")
        return RowError(row.number, f"it has {count} but {other} {width}. {remedy}")

    # A comma inside a number can push the next cell into a column that is often blank.
    pushed = (delimiter == "," and ends_blank) & (lengths > width) & (reaches == width)
    if wide := rows.keep(pushed | (reaches > width)):
        raise refuse(
            wide[0],
            "Put quotation marks around any cell that holds the delimiter, "
            "or set delimiter or header if they were misjudged.",
        )

    short = rows.keep(lengths < width)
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
    if header_years(names) and (np.diff(lengths) < 0).all():
        trimmed = False  # an upper triangle, pushed to the left
    if not trimmed:
        valued = (p for p in reversed(range(width)) if any(map(is_value, rows.column(p).distinct)))
        if unsure := short.keep(short.lengths <= next(valued, 0)):
            raise refuse(unsure[0], "Add a delimiter for each blank cell, to show which are blank.")
    notes.append(f"Cells missing from the end of {name_rows(short.numbers)} are read as blank.")
