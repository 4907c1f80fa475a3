"""The longitude and latitude of each row of a catch record."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError
from ..tables import Table
from ..tables.cells import is_missing
from ..tables.columns import LATITUDE_NAME, LONGITUDE_NAME
from ..tables.numerals import PLACEHOLDER
from .labels import words
from .records import OF_ONE_WHALE
from .sources import flow

_NUMBER = r"[0-9]+(?:[.,][0-9]+)?"
WRITTEN_OUT = re.compile(
    rf"(?P<before>[EWNS-]?) ?(?P<degrees>{_NUMBER})"
    rf"(?:[°º:d ] ?(?:(?P<minutes>{_NUMBER})"
    rf"(?:['\u2032\u2019: ] ?(?:(?P<seconds>{_NUMBER})(?:[\"\u2033\u201d]|'')?)?)?)?)?"
    r" ?(?P<after>[EWNS]?)",
    re.IGNORECASE,
)
# These match a header's words, once any that name the axis are taken out.
MINUTES_NAME = re.compile(r"(mn|min|mins|minut\w*)( \d+)?")
SECONDS_NAME = re.compile(r"(sec|secs|seg|sek|se[cgk][ou]nd\w*)( \d+)?")
SIDE_NAME = re.compile(r"(e ?w|n ?s|hem\w*|h|dir\w*|side|x|column|unnamed)? ?\d*")
# East and west in other languages, which disagree: O is Ost, but also Oeste.
OTHER_SIDES = {"o", "ø", "ö", "v", "l", "ost", "oeste", "ouest", "vest", "з"}
MOST_SPELLINGS = 50


@dataclass(frozen=True)
class Axis:
    name: str
    key: str  # the setting that names its columns
    header: re.Pattern[str]
    prefix: str  # of a word that names it, within a longer header
    sides: tuple[str, str]  # the positive one first
    most: int

    @property
    def letters(self) -> tuple[str, str]:
        return self.sides[0][0].upper(), self.sides[1][0].upper()

    def side(self, cell: str) -> float:
        """1 or -1; 0 for a blank, and NaN for anything else."""
        for sign, word in zip((1.0, -1.0), self.sides, strict=True):
            if cell.lower() in (word, word[0]):
                return sign
        return 0.0 if is_missing(cell) else np.nan

    def columns(self, table: Table) -> list[str]:
        return [name for name in table.columns if self.header.fullmatch(name)]

    def rest(self, header: str) -> str:
        """What a header says besides naming this axis."""
        return re.sub(self.prefix, "", " ".join(words(header))).strip()


LONGITUDE = Axis(
    "longitude", "position", LONGITUDE_NAME, r"lon(g(itude?)?)?|lng", ("east", "west"), 180
)
LATITUDE = Axis(
    "latitude", "latitude_position", LATITUDE_NAME, r"lat(itude?)?", ("north", "south"), 90
)


def position_columns(
    table: Table,
    axis: Axis,
    given: str | Sequence[str] | None,
    taken: Collection[str],
    warn: Callable[[str], None],
) -> list[str]:
    """The column of degrees, then any of minutes, seconds and hemispheres that go with it.

    `taken` are the columns that are known to be something else.
    """
    if not (given is None or isinstance(given, str)):
        return [table.column(name) for name in given]
    found = axis.columns(table) if given is None else [table.column(given)]
    if len(found) != 1:
        raise InputError(
            f"cannot tell which column of {table.path} holds the {axis.name}; name it with "
            f"`{axis.key}:`. Its columns: {', '.join(table.columns[:40])}."
        )
    start = table.columns.index(found[0])
    following = [name for name in table.columns[start + 1 : start + 4] if name not in taken]
    sided = [name for name in table.columns if _holds_sides(table, axis, name)]
    parts, doubtful = _parts(table, axis, found[0], following, sided)
    ours = [name for name in sided if SIDE_NAME.fullmatch(axis.rest(name))]
    ours = [name for name in ours if name in following] or ours
    if len(ours) != 1:
        ours = []
        _refuse_unsure_sides(table, axis, found + parts, following, sided)
    if doubtful:
        warn(
            f"column '{doubtful}' follows whole degrees of {axis.name}, and is left out. If it "
            f"holds their minutes, set `{axis.key}: {flow([*found, doubtful, *ours])}`; if not, "
            f"set `{axis.key}: {flow(found + ours)}`."
        )
    return found + parts + ours


def _parts(
    table: Table, axis: Axis, degrees: str, following: list[str], sided: list[str]
) -> tuple[list[str], str | None]:
    """The columns of minutes and seconds; or else one that may be minutes."""
    other = LATITUDE if axis is LONGITUDE else LONGITUDE
    following = list(takewhile(lambda name: not other.header.fullmatch(name), following))
    for unit in following[:2] + [n for n in table.columns if re.search(axis.prefix, n.lower())]:
        rest = axis.rest(unit)
        if MINUTES_NAME.fullmatch(rest) or (rest == "m" and unit.lower() != "m"):
            after = table.columns[table.columns.index(unit) + 1 :][:1]
            return [unit, *(n for n in after if SECONDS_NAME.fullmatch(axis.rest(n)))], None
    unit = next((name for name in following if name not in sided), "")
    if not unit or not table.is_numeric(unit) or (table.values(degrees) % 1 > 0).any():
        return [], None
    values = table.values(unit)
    if not table.is_numeric(degrees) or ((values < 0) | (values > 60)).any():
        return [], None
    # Whatever it is called, nothing else is put between degrees and their hemisphere.
    if following[0] == unit and set(following[1:2]) & set(sided):
        return [unit], None
    return [], None if OF_ONE_WHALE.fullmatch(unit) else unit


def _refuse_unsure_sides(
    table: Table, axis: Axis, found: list[str], following: list[str], sided: list[str]
) -> None:
    letters, alone = " and ".join(axis.letters), f"`{axis.key}: {flow(found)}`"
    # E and W may as well be stocks.
    for name in sided:
        if any(axis.side(cell) < 0 for cell in table.cells(name).distinct):
            raise InputError(
                f"{table.path}: column '{name}' holds {letters}. If those are hemispheres, set "
                f"`{axis.key}: {flow([*found, name])}`; if not, {alone}."
            )
    for name in following if axis is LONGITUDE else []:
        cells = {cell.lower() for cell in table.cells(name).distinct}
        if cells & OTHER_SIDES and cells <= {*OTHER_SIDES, "", "e", "w", "est", "este"}:
            raise InputError(
                f"{table.path}: if column '{name}' holds hemispheres, write them as {letters}; "
                f"if not, set {alone}."
            )


def read_positions(table: Table, axis: Axis, columns: Sequence[str]) -> Floats:
    """Degrees east or north, with NaN where the position is not known."""
    name, *others = columns
    degrees, side = _degrees(table, axis, name)
    if (header := axis.header.fullmatch(name)) and axis.side(header["side"] or "") < 0:
        far = axis.sides[1]
        table.refuse(
            side < 0, name, f"is marked {far} in a column of degrees {far}; rename the column."
        )
        side[side == 0] = -1
    sides = [column for column in others if not table.is_numeric(column)]
    parts = [column for column in others if column not in sides]
    if len(parts) > 2 or len(sides) > 1:
        raise InputError(
            f"{axis.key}: list the columns of degrees, minutes, seconds and "
            f"{' or '.join(axis.letters)}, no more than one of each."
        )
    fractional = degrees % 1 > 0
    for column, unit, per_degree in zip(parts, ("minutes", "seconds"), (60, 3600), strict=False):
        part = table.numbers(column)
        table.refuse((part < 0) | (part > 60), column, f"is not from 0 to 60 {unit}; correct it.")
        remedy = f"If it is the whole {axis.name}, set `{axis.key}: {flow([name, *sides])}`."
        table.refuse((part > 0) & fractional, name, f"has a fraction and {unit}. {remedy}")
        degrees = degrees + np.nan_to_num(part) / per_degree
    for column in sides:
        stated = table.use(column).map(axis.side, float)
        table.refuse(
            np.isnan(stated), column, f"is neither {' nor '.join(axis.letters)}; correct it."
        )
        table.refuse(
            stated * side < 0, column, f"contradicts column '{name}'; correct one of them."
        )
        side = np.where(side == 0, stated, side)
    if sides or (side.any() and not table.is_numeric(name)):
        # Where the others say E or W, one that does not is on neither side.
        lettered = bool(sides) or (side > 0).any()
        degrees[lettered & (side == 0) & (degrees % 180 != 0)] = np.nan
    eastwards = (side >= 0) & (axis is LONGITUDE)
    table.refuse(
        degrees > np.where(eastwards, 360, axis.most),
        name,
        f"is not a {axis.name}. Correct it, or leave it blank if the position is not known.",
    )
    for other in (LATITUDE if axis is LONGITUDE else LONGITUDE).columns(table):
        # Records write 0, 0 for a position that is not known.
        zero = np.flatnonzero(degrees == 0)
        both = table.cells(other).keep(zero).map(lambda cell: not cell.strip("0.,NSEW°"))
        degrees[zero[both]] = np.nan
    return np.asarray(np.where(side < 0, -degrees, degrees))


def degrees_north(text: str) -> float:
    """A latitude as it is written in an assessment file."""
    degrees, side = _written_out(LATITUDE, text.strip())
    if not degrees <= LATITUDE.most:
        raise InputError(f"'{text}' is not a latitude; write it like 40S, -40 or 10N.")
    return degrees * (side or 1)


def _degrees(table: Table, axis: Axis, name: str) -> tuple[Floats, Floats]:
    """The size of each position, and its side: 1 for east or north, -1, or 0 if unmarked."""
    cells = table.use(name)
    unknown = {cell for cell in cells.distinct if len(cell) < 4 and PLACEHOLDER.fullmatch(cell)}
    known = "\n".join(cell for cell in cells.distinct if not is_missing(cell))
    if not re.search(r"[EWNS°º:](?![-+0-9])|^[EWNS]|:", known, re.MULTILINE | re.IGNORECASE):
        signed = table.numbers(name, blank=unknown)
        return abs(signed), np.where(np.signbit(signed) & ~np.isnan(signed), -1.0, 0.0)
    parsed = {cell: _written_out(axis, cell) for cell in cells.distinct}
    degrees = cells.map(lambda cell: parsed[cell][0], float)
    example = f"70.5{axis.letters[0]} or -70.5"
    table.refuse(np.isinf(degrees), name, f"is not a {axis.name}; write it like {example}.")
    return degrees, cells.map(lambda cell: parsed[cell][1], float)


def _written_out(axis: Axis, cell: str) -> tuple[float, float]:
    """The degrees and the side of a cell such as 70 30'W. Nonsense has infinite degrees."""
    if is_missing(cell) or PLACEHOLDER.fullmatch(cell):
        return np.nan, 0
    match = WRITTEN_OUT.fullmatch(cell)
    if not match or (match["before"] and match["after"]):
        return np.inf, 0
    degrees, minutes, seconds = (
        float((match[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")
    )
    mark = match["before"] or match["after"]
    side = -1 if mark == "-" else axis.side(mark)
    if np.isnan(side) or max(minutes, seconds) > 60:
        return np.inf, 0
    return degrees + minutes / 60 + seconds / 3600, side


def _holds_sides(table: Table, axis: Axis, name: str) -> bool:
    if table.is_numeric(name) or len(table.cells(name).distinct) > MOST_SPELLINGS:
        return False
    sides = table.cells(name).map(axis.side, float)
    return bool((abs(sides) == 1).sum() > np.isnan(sides).sum())
