"""The longitude of each row of a catch record."""

import re
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Flags, Floats
from ..core.errors import InputError
from .tables import Table
from .tables.cells import is_missing, quote
from .tables.columns import LONGITUDE_NAME
from .tables.numerals import PLACEHOLDER

_NUMBER = r"[0-9]+(?:[.,][0-9]+)?"
WRITTEN_OUT = re.compile(
    rf"(?P<before>[EW-]?) ?(?P<degrees>{_NUMBER})"
    rf"(?:[°º:d ] ?(?:(?P<minutes>{_NUMBER})"
    rf"(?:['\u2032\u2019: ] ?(?:(?P<seconds>{_NUMBER})(?:[\"\u2033\u201d]|'')?)?)?)?)?"
    r" ?(?P<after>[EW]?)",
    re.IGNORECASE,
)
_OF_LONGITUDE = r"((lon|long|lng|longitude)[\W_]*)?"
MINUTES_NAME = re.compile(
    rf"{_OF_LONGITUDE}(mn|min|mins|minutes?)[\W_0-9]*|lon\w*_m", re.IGNORECASE
)
SIDE_NAME = re.compile(
    rf"{_OF_LONGITUDE}(e\W?_?w|hem\w*|h|dir\w*|side|x|column|unnamed)?[\W_0-9]*", re.IGNORECASE
)
LATITUDE_NAME = re.compile(
    r"(decimal[ _]?)?(lat|latitude|latitud)([\W_]*deg\w*)?\W*", re.IGNORECASE
)
MOST_SPELLINGS = 50
SIDES = {"e": 1.0, "east": 1.0, "w": -1.0, "west": -1.0}


def longitude_columns(table: Table) -> list[str]:
    return [name for name in table.columns if LONGITUDE_NAME.fullmatch(name)]


def position_columns(table: Table, given: str | Sequence[str] | None) -> list[str]:
    """The column of degrees, then any of minutes and of E or W that go with it."""
    if not (given is None or isinstance(given, str)):
        return [table.column(name) for name in given]
    found = longitude_columns(table) if given is None else [table.column(given)]
    if len(found) != 1:
        raise InputError(
            f"cannot tell which column of {table.path} holds the longitude; name it with "
            f"`position:`. Its columns: {', '.join(table.columns[:40])}."
        )
    start = table.columns.index(found[0])
    following = table.columns[start + 1 : start + 4]
    found += [name for name in following[:2] if MINUTES_NAME.fullmatch(name)][:1]
    sided = [name for name in table.columns if _holds_sides(table, name)]
    ours = [name for name in sided if SIDE_NAME.fullmatch(name)]
    ours = [name for name in ours if name in following] or ours
    if len(ours) == 1:
        return found + ours
    # E and W may as well be stocks.
    for name in sided:
        if any(_side(cell) < 0 for cell in table.cells(name).distinct):
            listed = ", ".join(found)
            raise InputError(
                f"{table.path}: column '{name}' holds E and W. If those are hemispheres, set "
                f"`position: [{listed}, {name}]`; if not, `position: [{listed}]`."
            )
    return found


def read_positions(table: Table, columns: Sequence[str]) -> Floats:
    """Degrees east, from 0 up to 360, with NaN where the position is not known."""
    name, *others = columns
    degrees, side = _degrees(table, name)

    def refuse(wrong: Flags, column: str, problem: str) -> None:
        for index in np.flatnonzero(wrong)[:1].tolist():
            raise table.error(index, column, f"{quote(table.cells(column)[index])} {problem}")

    if (header := LONGITUDE_NAME.fullmatch(name)) and _side(header["side"] or "") < 0:
        refuse(side < 0, name, "is marked west in a column of degrees west; rename the column.")
        side[side == 0] = -1
    sides = [column for column in others if not table.is_numeric(column)]
    if len(others) - len(sides) > 1 or len(sides) > 1:
        raise InputError("position: list the columns of degrees, minutes and E or W, one of each.")
    for column in set(others) - set(sides):
        minutes = table.numbers(column)
        refuse((minutes < 0) | (minutes > 60), column, "is not from 0 to 60 minutes; correct it.")
        remedy = f"If it is the whole longitude, set `position: [{', '.join([name, *sides])}]`."
        refuse((minutes > 0) & (degrees % 1 > 0), name, f"has a fraction and minutes. {remedy}")
        degrees = degrees + np.nan_to_num(minutes) / 60
    for column in sides:
        stated = table.cells(column).map(_side, float)
        refuse(np.isnan(stated), column, "is neither E nor W; correct it.")
        refuse(stated * side < 0, column, f"contradicts column '{name}'; correct one of them.")
        side = np.where(side == 0, stated, side)
    if sides or (side.any() and not table.is_numeric(name)):
        # Where the others say E or W, one that does not is on neither side.
        lettered = bool(sides) or (side > 0).any()
        degrees[lettered & (side == 0) & (degrees % 180 != 0)] = np.nan
    refuse(
        degrees > np.where(side < 0, 180, 360),
        name,
        "is not a longitude. Correct it, or leave it blank if the position is not known.",
    )
    for latitude in filter(LATITUDE_NAME.fullmatch, table.columns):
        # Records write 0, 0 for a position that is not known.
        zero = np.flatnonzero(degrees == 0)
        equator = table.cells(latitude).keep(zero).map(lambda cell: not cell.strip("0.,NS°"))
        degrees[zero[equator]] = np.nan
    return np.asarray(np.where(side < 0, -degrees, degrees) % 360)


def _degrees(table: Table, name: str) -> tuple[Floats, Floats]:
    """The size of each longitude, and its side: 1 for east, -1 for west and 0 if unmarked."""
    cells = table.cells(name)
    unknown = {cell for cell in cells.distinct if len(cell) < 4 and PLACEHOLDER.fullmatch(cell)}
    if not re.search(r"[EWew°º:](?![-+0-9])|^[EWew]|:", "\n".join(cells.distinct), re.MULTILINE):
        signed = table.numbers(name, blank=unknown)
        return abs(signed), np.where(np.signbit(signed) & ~np.isnan(signed), -1.0, 0.0)
    parsed = cells.map(_written_out, np.complex128)
    for index in np.flatnonzero(np.isinf(parsed.real))[:1].tolist():
        problem = f"{quote(cells[index])} is not a longitude; write it like 70.5E or -70.5."
        raise table.error(index, name, problem)
    return parsed.real.copy(), parsed.imag.copy()


def _written_out(cell: str) -> complex:
    """The degrees and the side of a cell such as 70 30'W, as one number's two parts."""
    if is_missing(cell) or PLACEHOLDER.fullmatch(cell):
        return complex(np.nan, 0)
    match = WRITTEN_OUT.fullmatch(cell)
    if not match or (match["before"] and match["after"]):
        return complex(np.inf, 0)
    degrees, minutes, seconds = (
        float((match[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")
    )
    mark = match["before"] or match["after"]
    size = degrees + minutes / 60 + seconds / 3600 if max(minutes, seconds) <= 60 else np.inf
    return complex(size, -1 if mark == "-" else _side(mark))


def _side(cell: str) -> float:
    return 0.0 if is_missing(cell) else SIDES.get(cell.lower(), np.nan)


def _holds_sides(table: Table, name: str) -> bool:
    if table.is_numeric(name) or len(table.cells(name).distinct) > MOST_SPELLINGS:
        return False
    sides = table.cells(name).map(_side, float)
    return bool((abs(sides) == 1).sum() > np.isnan(sides).sum())
