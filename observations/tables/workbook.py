"""From an xlsx workbook to the rows of one sheet."""

import datetime
import io
import math
import re
import warnings
import zipfile
from contextlib import closing
from typing import Any

from ...core.errors import InputError, unknown
from .cells import Grid, Row, Stored, Unusable, tidy
from .limits import MAX_CELLS, MAX_UNPACKED_BYTES, MEGABYTE, check_shape

# Formatting alone makes cells, often out to the last column, and they are cheap to pass over.
BLANKS_PER_CELL = 20


def split_workbook(data: bytes, sheet: str | None, notes: list[str]) -> Grid:
    """The rows of `sheet`, or of the only sheet that holds anything."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles that it cannot keep
            return _read(data, sheet, notes)
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in zipfile, zlib, XML or openpyxl
        raise InputError(
            f"the workbook is damaged ({type(error).__name__}). Save it again as xlsx or CSV."
        ) from None


def _read(data: bytes, sheet: str | None, notes: list[str]) -> Grid:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"the workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES // MEGABYTE} "
                "MB. Save only the sheet that you need."
            )
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("this is not an xlsx workbook. Save the table as xlsx or CSV.")
        # Libraries that cannot calculate store 0 for every formula and set this flag.
        stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))

    # openpyxl gives either formulas or their results, and a missing result looks like a blank.
    with (
        closing(load_workbook(io.BytesIO(data), read_only=True)) as typed,
        closing(load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as results,
    ):
        name = _choose(typed.worksheets, sheet, notes)
        rows: list[Row] = []
        count = seen = 0
        pairs = zip(_rows(typed[name]), _rows(results[name]), strict=True)
        for number, (entries, values) in enumerate(pairs, start=1):
            seen += len(entries)
            used = max(
                (i + 1 for i, cell in enumerate(entries) if cell.value is not None), default=0
            )
            cells = tuple(_cell(entries[i], values[i], stale) for i in range(used))
            if any(cells):
                rows.append(Row(number, cells))
                count += used
            check_shape(len(rows), used, max(count, (seen + number) // BLANKS_PER_CELL))
    return Grid(rows)


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some programs declare a range that leaves rows out
    return sheet.iter_rows()


def _has_content(sheet: Any) -> bool:
    seen = 0
    for row in _rows(sheet):
        seen += len(row) + 1
        if seen > MAX_CELLS or any(cell.value is not None for cell in row):
            return True
    return False


def _choose(sheets: list[Any], wanted: str | None, notes: list[str]) -> str:
    names: list[str] = [sheet.title for sheet in sheets]
    if wanted is not None:
        alike = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
        if alike:
            return wanted if wanted in alike else alike[0]
        if not (wanted.isdecimal() and 1 <= int(wanted) <= len(names)):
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
        return Stored(repr(value).removesuffix(".0"))
    return tidy(str(value))


def _unusable(text: str, problem: str) -> Unusable:
    cell = Unusable(text)
    cell.problem = problem
    return cell
