"""The steps from a path to a table."""

from difflib import get_close_matches
from pathlib import Path

from ...core.errors import InputError
from .cells import Grid, RowError, name_rows, quote
from .columns import make_columns
from .decimal_marks import choose_marks, describe_marks, is_numeric
from .decoding import decode
from .delimited import split_text
from .footnotes import keep_data
from .header import find_header, header_years
from .limits import MAX_BYTES, MEGABYTE
from .numerals import is_value, is_word
from .seasons import parse_year, season_start
from .settings import TableSettings
from .table import Column, Table
from .workbook import split_workbook

ZIP = b"PK\x03\x04"
OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def read_table(path: Path, settings: TableSettings | None = None) -> Table:
    """Read a text table or one sheet of an xlsx workbook. The content decides, not the suffix."""
    path = Path(path)
    try:
        return _read(path, settings or TableSettings())
    except RowError as error:
        raise InputError(f"{path}, {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read(path: Path, settings: TableSettings) -> Table:
    notes: list[str] = []
    grid = _split(_load(path), settings, notes)
    if not grid.rows:
        raise InputError("the table is empty.")

    header, start = find_header(grid, settings.header)
    for row in grid.rows[:start]:
        if row is not header:
            notes.append(f"Row {row.number} is set aside as a title: {row.quoted}.")
    if settings.header is None and header is None:
        notes.append("There is no header, so columns go by position (setting: header).")
    elif settings.header is None and header and any(map(is_value, header.cells)):
        notes.append(f"Row {header.number} is taken as the header (setting: header).")
    present = {row.number for row in grid.rows}
    if blank := [n for n in range(1, grid.rows[-1].number) if n not in present]:
        notes.append(f"Blank rows are skipped: {name_rows(blank)}.")

    rows = keep_data(header, grid.rows[start:], notes)
    if not rows:
        raise InputError("there are no rows of data under the header (setting: header).")
    named, headers = make_columns(header, rows, grid, notes)
    cells = list(named.values())
    marks = choose_marks(cells, grid.delimiter, settings)
    columns = tuple(map(Column, named, cells, marks, map(is_numeric, cells)))
    numbers = tuple(row.number for row in rows)
    notes += describe_marks(cells, marks)
    notes += _describe_values(columns, numbers, settings.season)
    return Table(path, tuple(notes), columns, numbers, headers, settings.season)


def _load(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError("this is a folder. Name a file inside it.")
        if not path.exists():
            beside = {other.name.lower(): other.name for other in path.parent.glob("*.*")}
            nearest = get_close_matches(path.name.lower(), beside, n=1, cutoff=0.75)
            hint = f" Did you mean '{beside[nearest[0]]}'?" if nearest else ""
            raise InputError(f"there is no such file.{hint}")
        if not path.is_file():
            raise InputError("this is not an ordinary file. Save the table to one first.")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(
            f"the file is over the limit of {MAX_BYTES // MEGABYTE} MB. "
            "Save only the table that you need."
        )
    return data


def _split(data: bytes, settings: TableSettings, notes: list[str]) -> Grid:
    if data.startswith(OLD_OFFICE):
        raise InputError(
            "this is an old .xls workbook, or has a password. Save it as plain xlsx or as CSV."
        )
    if data.startswith(ZIP):
        if settings.encoding or settings.delimiter:
            notes.append("The settings encoding and delimiter do not apply to a workbook.")
        return split_workbook(data, settings.sheet, notes)
    if settings.sheet is not None:
        raise InputError("sheet is set, but this is a text file and has no sheets. Remove sheet.")
    return split_text(decode(data, settings.encoding, notes), settings.delimiter, notes)


def _describe_values(
    columns: tuple[Column, ...], numbers: tuple[int, ...], season: str | None
) -> list[str]:
    notes = []
    names = [column.name for column in columns]
    texts = names if header_years(names) else []
    for column in (column for column in columns if column.numeric):
        texts = texts + [cell for cell in column.cells if season_start(cell) is not None][:1]
        for number, cell in zip(numbers, column.cells, strict=True):
            if is_word(cell):
                notes.append(
                    f"Column '{column.name}' has text among its numbers, first {quote(cell)} "
                    f"in row {number}."
                )
                break
    if example := next((text for text in texts if season_start(text) is not None), None):
        notes.append(
            f"A season is read as the year of its {season or 'start'}: {quote(example)} is "
            f"{parse_year(example, season)} (setting: season)."
        )
    return notes
