"""The steps from a path to a table."""

from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from pathlib import Path

import numpy as np

from ...core.arrays import Integers
from ...core.errors import InputError
from ...core.limits import MAX_BYTES, MEGABYTE
from .cells import Row, RowError, name_rows, parse_year, quote, season_start, some
from .columns import LONGITUDE_NAME, make_columns
from .decoding import decode
from .delimited import split_text
from .footnotes import commented, could_be_header, keep_data, set_aside
from .header import YEAR_NAME, find_header, header_years, joined_header
from .layouts import is_mark, plain_records, split_monthly
from .matching import fold
from .numerals import Marks, choose_marks, describe_marks, is_numeric, is_value, is_word, to_number
from .rows import Cells, Grid, Rows
from .settings import TableSettings
from .table import Table, TableColumn
from .workbook import split_workbook

ZIP = b"PK\x03\x04"
TOP_ROWS = 1_000  # among which the header is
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
    grid = _split(_load(path), path.suffix, settings, notes)
    if not grid.rows:
        raise InputError("the table is empty.")

    header, rows = (grid.header, grid.rows) if grid.header else _data(grid, settings, notes)
    named, headers = make_columns(header, rows, grid, notes)
    samples = [cells.sample() for cells in named.values()]
    marks = choose_marks(samples, grid.delimiter, settings)
    if codes := (*grid.missing, *(settings.missing or ())):
        named = _without_codes(named, marks, codes, notes)
        samples = [cells.sample() for cells in named.values()]
    columns = tuple(map(TableColumn, named, named.values(), marks, map(is_numeric, samples)))
    notes += describe_marks(samples, marks)
    notes += _describe_values(columns, samples, rows.numbers, settings.season)
    return Table(path, tuple(notes), columns, rows.numbers, headers, settings)


def _data(grid: Grid, settings: TableSettings, notes: list[str]) -> tuple[Row | None, Rows]:
    header, body = _header_and_body(grid, settings, notes)
    blank = np.ones(grid.rows.numbers[-1], dtype=bool)
    blank[grid.rows.numbers - 1] = False
    if blank.any():
        notes.append(f"Blank rows are skipped: {name_rows(np.flatnonzero(blank) + 1)}.")

    rows = keep_data(header, body, notes)
    if not rows:
        raise InputError("there are no rows of data under the header (settings: header, comments).")
    return header, rows


def _without_codes(
    named: dict[str, Cells], marks: list[Marks], codes: tuple[str, ...], notes: list[str]
) -> dict[str, Cells]:
    """The code -99.9 is also -99.90, and -99,9 among decimal commas."""
    texts, numbers = set(map(fold, codes)), {to_number(code, ".", "") for code in codes} - {None}

    def is_code(mark: Marks, cell: str) -> bool:
        return fold(cell) in texts or mark.read(cell) in numbers

    coded = {
        name: cells.map(partial(is_code, mark))
        for (name, cells), mark in zip(named.items(), marks, strict=True)
    }
    if found := [f"{flags.sum()} in {name}" for name, flags in coded.items() if flags.any()]:
        listed = " or ".join(dict.fromkeys(codes))
        notes.append(f"Cells of {listed} are read as blank: {some(found)} (setting: missing).")
    return {name: cells.blanked(coded[name]) for name, cells in named.items()}


def _header_and_body(
    grid: Grid, settings: TableSettings, notes: list[str]
) -> tuple[Row | None, Rows]:
    rows = grid.rows
    comments = commented(rows, settings.comments, notes) & (rows.numbers != settings.header)
    candidates = ~comments
    for index in np.flatnonzero(comments[:TOP_ROWS]).tolist():
        candidates[index] = could_be_header(rows[index])
    kept = rows.keep(candidates)
    header, start = find_header(replace(grid, rows=kept), settings.header) if kept else (None, 0)
    comments &= rows.numbers != (header.number if header else 0)
    titles = kept[: start - (header is not None)]
    if header and (two := _two_rows(kept, start - 1)):
        top, header = two
        titles, start = kept[:top], top + 2
        notes.append(f"Rows {header.number - 1} and {header.number} are joined as the header.")
    notes += set_aside(titles.keep(~np.isin(titles.numbers, rows.numbers[comments])), "a title")
    if settings.header is None and header is None:
        notes.append("There is no header, so columns go by position (setting: header).")
    elif settings.header is None and header and any(map(is_value, header.cells)):
        notes.append(f"Row {header.number} is taken as the header (setting: header).")
    notes += set_aside(rows.keep(comments), "a comment (setting: comments)")
    above = kept.numbers[start - 1] if start else 0
    return header, rows.keep(~comments & (rows.numbers > above))


def _two_rows(rows: Rows, index: int) -> tuple[int, Row] | None:
    """The header at `index` joined to a neighbour that completes it, and the upper one's index."""
    header, below = rows[index], rows[index + 1 : index + 2]
    names = [cell for cell in header.cells if cell]
    years = [position for position in header.filled if YEAR_NAME.fullmatch(header.cells[position])]
    if years and below and not below[0].cell(years[0]):
        repeated = len(set(names)) < len(names)
        if repeated or not any(map(is_value, below[0].cells)):
            return (index, both) if (both := joined_header(header, below[0])) else None
    if index and len(set(names)) < len(names) and not any(map(LONGITUDE_NAME.fullmatch, names)):
        return (index - 1, both) if (both := joined_header(rows[index - 1], header)) else None
    return None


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
        if path.stat().st_size > MAX_BYTES:
            raise InputError(
                f"the file is over the limit of {MAX_BYTES // MEGABYTE:,} MB. "
                "Save only the table that you need."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}.") from None


def _split(data: bytes, suffix: str, settings: TableSettings, notes: list[str]) -> Grid:
    if data.startswith(OLD_OFFICE):
        raise InputError(
            "this is an old .xls workbook, or has a password. Save it as plain xlsx or as CSV."
        )
    if data.startswith(ZIP):
        if settings.encoding or settings.delimiter:
            notes.append("The settings encoding and delimiter do not apply to a workbook.")
        return split_workbook(data, settings, notes)
    if settings.sheet is not None:
        raise InputError("sheet is set, but this is a text file and has no sheets. Remove sheet.")
    text = decode(data, settings.encoding, notes)
    del data  # a long record is not held twice
    if settings.delimiter in (None, " ") and (grid := split_monthly(text, settings.header, notes)):
        return grid
    if is_mark(text, suffix):
        return replace(split_text(plain_records(text, notes), " ", notes), headless=True)
    return split_text(text, settings.delimiter, notes)


def _describe_values(
    columns: tuple[TableColumn, ...],
    samples: list[list[str]],
    numbers: Integers,
    season: str | None,
) -> list[str]:
    notes = []
    names = [column.name for column in columns]
    texts = names if header_years(names) else []
    for column, sample in zip(columns, samples, strict=True):
        if not column.numeric:
            continue
        texts = texts + [cell for cell in sample if season_start(cell) is not None][:1]
        if words := set(filter(is_word, sample)):
            index = int(column.cells.map(words.__contains__).argmax())
            notes.append(
                f"Column '{column.name}' has text among its numbers, such as "
                f"{quote(column.cells[index])} in row {numbers[index]}."
            )
    if example := next((text for text in texts if season_start(text) is not None), None):
        notes.append(
            f"A season is read as the year of its {season or 'start'}: {quote(example)} is "
            f"{parse_year(example, season)} (setting: season)."
        )
    return notes
