"""From an xlsx workbook to the rows of one sheet."""

import datetime
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from ...core.errors import InputError, unknown
from ...core.limits import MAX_SHEET_CELLS, MAX_UNPACKED_BYTES, MEGABYTE, check_shape
from .cells import Stored, Unusable, name_rows, tidy
from .rows import Grid, RowCollector, Rows
from .settings import TableSettings

BATCH_ROWS = 500
FORMULA = re.compile(rb"<(\w+:)?f[ />]")
HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row (?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="([0-9]+)"')
DIGITS_FORMAT = re.compile(r"(0+)(?:\.(0+))?")


def split_workbook(data: bytes, settings: TableSettings, notes: list[str]) -> Grid:
    """The rows of the sheet that is set, or of the only sheet that holds anything."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles that it cannot keep
            return _read(data, settings, notes)
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in zipfile, zlib, XML or openpyxl
        raise InputError(
            f"the workbook is damaged ({type(error).__name__}). Save it again as xlsx or CSV."
        ) from None


def _read(data: bytes, settings: TableSettings, notes: list[str]) -> Grid:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"the workbook unpacks to more than the limit of "
                f"{MAX_UNPACKED_BYTES // MEGABYTE:,} MB. Save the sheet that you need as CSV."
            )
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("this is not an xlsx workbook. Save the table as xlsx or CSV.")
        # Libraries that cannot calculate store 0 for every formula and set this flag.
        stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))

    with ExitStack() as stack:

        def book(*, data_only: bool) -> Any:
            opened = load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
            return stack.enter_context(closing(opened))

        typed = book(data_only=False)
        name = _choose(typed.worksheets, settings.sheet, notes)
        # Read as a stream, openpyxl does not tell which rows are hidden.
        with typed[name]._get_source() as source:
            xml = source.read()
        hidden = [int(number) for number in HIDDEN_ROW.findall(xml)]
        pairs: Iterable[Any] = ((row, row) for row in _rows(typed[name]))
        if FORMULA.search(xml):
            # It gives either formulas or their results, and a missing result looks like a blank.
            pairs = zip(_rows(typed[name]), _rows(book(data_only=True)[name]), strict=True)
        del xml
        rows = _collect(pairs, stale)
    unseen = np.isin(rows.numbers, hidden)
    skip = settings.hidden_rows == "skip"
    if unseen.any():
        notes.append(
            f"Rows that the sheet hides or filters out are {'left out' if skip else 'read too'}: "
            f"{name_rows(rows.numbers[unseen])} (setting: hidden_rows)."
        )
    return Grid(rows.keep(~unseen) if skip else rows)


def _collect(pairs: Iterable[Any], stale: bool) -> Rows:
    collector, seen = RowCollector(), 0
    batch: list[list[Any]] = []
    for entries, values in pairs:
        seen += len(entries)
        used = max((i + 1 for i, cell in enumerate(entries) if cell.value is not None), default=0)
        check_shape(0, used, seen, MAX_SHEET_CELLS)
        cells = (_cell(entries[i], values[i], stale) for i in range(used))
        batch.append([cell if type(cell) is str else (type(cell), cell) for cell in cells])
        if len(batch) == BATCH_ROWS:
            collector.add(batch)
            batch = []
    collector.add(batch)
    return collector.finish()


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some programs declare a range that leaves rows out
    return sheet.iter_rows()


def _has_content(sheet: Any) -> bool:
    seen = 0
    for row in _rows(sheet):
        seen += len(row) + 1
        if seen > MAX_SHEET_CELLS or any(cell.value is not None for cell in row):
            return True
    return False


def _choose(sheets: list[Any], wanted: str | None, notes: list[str]) -> str:
    names: list[str] = [sheet.title for sheet in sheets]
    if wanted is not None:
        alike = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
        if alike:
            return wanted if wanted in alike else alike[0]
        if wanted not in map(str, range(1, len(names) + 1)):
            raise InputError(unknown("sheet", wanted, names))
        notes.append(f"Sheet {wanted} is '{names[int(wanted) - 1]}'.")
        return names[int(wanted) - 1]
    used: list[str] = [s.title for s in sheets if s.sheet_state == "visible" and _has_content(s)]
    if len(used) > 1:
        raise InputError(
            f"the workbook has several sheets. Set sheet to one of: {', '.join(used)}."
        )
    name = (used or names)[0]
    if len(names) > 1:
        notes.append(f"Sheet '{name}' is read; the others are empty or hidden (setting: sheet).")
    return name


def _cell(entry: Any, result: Any, stale: bool) -> str:
    value = result.value
    # A formula that came to "" has no value either, but has the type of text.
    uncalculated = (value is None and result.data_type != "str") or (stale and value == 0)
    if entry.data_type == "f" and uncalculated:
        return _unusable(
            entry.value if isinstance(entry.value, str) else "=",
            "is a formula with no saved result. Recalculate the workbook and save it again.",
        )
    if value is None:
        return ""
    if result.data_type == "e":
        return _unusable(str(value), "is a spreadsheet error. Correct or clear the cell.")
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return _unusable(
            str(value).removesuffix(" 00:00:00"),
            "is a date. Spreadsheets make dates of seasons such as 2001/02 and of numbers such as "
            "1.5; format the column as text and type it again.",
        )
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and math.isfinite(value):
        return Stored(_as_shown(value, entry.number_format))
    return tidy(str(value))


def _as_shown(value: float, style: str | None) -> str:
    """With the zeros that make labels of 4.10 and 010, but never rounded."""
    plain = repr(value).removesuffix(".0")
    if digits := DIGITS_FORMAT.fullmatch(style or ""):
        decimals = len(digits[2] or "") if value % 1 else 0
        shown = f"{value:0{len(digits[1]) + decimals + bool(decimals)}.{decimals}f}"
        return shown if float(shown) == value else plain
    return plain


def _unusable(text: str, problem: str) -> Unusable:
    cell = Unusable(text)
    cell.problem = problem
    return cell
