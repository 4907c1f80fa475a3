"""What a program wrote, read strictly: no guess may turn its slip into an estimate."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import permutations
from pathlib import Path

import numpy as np

from ...assessments import Assessment
from ...core.arrays import Floats
from ...core.errors import InputError, at, unknown
from ...population.quantities import msy_names, quantity_names
from ..estimate import Summary

ESTIMATES, TRAJECTORY = "estimates.csv", "trajectory.csv"
LEVELS = ("median", "lower", "upper")
BLANK = ("", "na", "nan")
# R's row names, and numbers that are known not to be an end of an interval.
NO_END = re.compile(r"|x|stock|quantity|mean|mode|sd|se|cv|var|n|.*(ess|eff|hat|mcse|seed).*", re.I)
LOPSIDED = 20


def read_outputs(assessment: Assessment, folder: Path) -> Summary:
    """Raises InputError, with the file and the row, for anything that is amiss."""
    if not (folder / ESTIMATES).is_file():
        raise InputError(f"it wrote no {ESTIMATES} in its working folder.")
    path = folder / TRAJECTORY
    quantities, remark = _estimates(assessment, folder / ESTIMATES)
    trajectory = _trajectory(assessment, path) if path.is_file() else None
    return Summary(quantities=quantities, trajectory=trajectory, remark=remark)


def _estimates(assessment: Assessment, path: Path) -> tuple[dict[str, Floats], str]:
    stocks, years = assessment.stock_names, assessment.report_years
    names = [*quantity_names(years), *msy_names(years)]
    found = np.full((len(names), len(LEVELS), len(stocks)), np.nan)
    remark = ""
    for place, row in _rows(path, ("stock", "quantity", "median"), LEVELS[1:]):
        with at(place):
            s, q = _index("stock", row["stock"], stocks), _index("quantity", row["quantity"], names)
            median = _number(row, "median", signed=names[q] == "r")
            if not np.isnan(found[q, 0, s]):
                raise InputError(f"{names[q]} of {stocks[s]} is given twice.")
            found[q, 0, s] = median
            if "lower" not in row and "upper" not in row:
                remark = remark or _unnamed_interval(row, median)
            if any(row.get(end, "").lower() not in BLANK for end in LEVELS[1:]):
                lower, upper = _number(row, "lower"), _number(row, "upper")
                if not lower <= median <= upper:
                    raise InputError("the median is not between lower and upper.")
                found[q, 1:, s] = lower, upper
    if np.isnan(found).all():
        raise InputError(f"{path.name} has no rows.")
    return dict(zip(names, found, strict=True)), remark


def _unnamed_interval(row: dict[str, str], median: float) -> str:
    """Nothing says what probability such columns hold, so they are named and left out."""
    gaps = {}
    for name, cell in row.items():
        if not NO_END.fullmatch(name):
            with suppress(ValueError):
                gaps[name] = float(cell) - median
    for (low, below), (high, above) in permutations(gaps.items(), 2):
        if below < 0 < above and 1 / LOPSIDED < above / -below < LOPSIDED:
            return (
                f"its columns '{low}' and '{high}' look like an interval, and are left out. Call "
                "them lower and upper if they are the one asked for."
            )
    return ""


def _trajectory(assessment: Assessment, path: Path) -> Floats:
    stocks, first, last = assessment.stock_names, assessment.first_year, assessment.last_year
    found = np.full((len(assessment.years), len(stocks)), np.nan)
    for place, row in _rows(path, ("stock", "year", "N")):
        with at(place):
            s, year = _index("stock", row["stock"], stocks), _number(row, "year")
            if not (year.is_integer() and first <= year <= last):
                raise InputError(f"{year:g} is not one of the years {first} to {last}.")
            if not np.isnan(found[y := int(year) - first, s]):
                raise InputError(f"{year:g} of {stocks[s]} is given twice.")
            found[y, s] = _number(row, "N", signed=False)
    return found


def _rows(
    path: Path, needed: Sequence[str], optional: Sequence[str] = ()
) -> Iterator[tuple[str, dict[str, str]]]:
    data = path.read_bytes()
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:  # as older R writes on Windows
        text = data.decode("cp1252", "replace")
    try:
        rows = [[cell.strip() for cell in row] for row in csv.reader(io.StringIO(text, newline=""))]
    except csv.Error as error:
        raise InputError(f"{path.name} is not CSV ({error}).") from None
    header = rows[0] if rows else []
    uncased = {name.lower(): name for name in (*needed, *optional) if name not in header}
    header = [uncased.get(name.lower(), name) for name in header]
    if twice := [name for name in optional if header.count(name) > 1]:
        raise InputError(f"{path.name} has two columns called {twice[0]}; keep one.")
    if any(header.count(name) != 1 for name in needed):
        raise InputError(
            f"{path.name} needs the columns {','.join(needed)}, between commas; its first line "
            f"is '{','.join(header):.80}'."
        )
    for number, row in enumerate(rows[1:], 2):
        if any(row):
            if len(row) != len(header):
                raise InputError(
                    f"{path.name}, row {number}: {len(row)} cells under {len(header)} columns."
                )
            yield f"{path.name}, row {number}", dict(zip(header, row, strict=True))


def _index(kind: str, name: str, valid: list[str]) -> int:
    if name not in valid:
        raise InputError(unknown(kind, name[:40], valid))
    return valid.index(name)


def _number(row: dict[str, str], column: str, *, signed: bool = True) -> float:
    text = row.get(column, "")
    try:
        number = float(text)
    except ValueError:
        number = np.nan
    if not np.isfinite(number):
        raise InputError(f"{column} is '{text:.40}', and not a finite number.")
    if number < 0 and not signed:
        raise InputError(f"{column} is {text}, which is negative.")
    return number
