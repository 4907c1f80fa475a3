"""Which row is the header, and which rows above it are titles."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise

from ...core.arrays import first_true
from ...core.errors import InputError
from .cells import Row, is_missing, name_rows, parse_year
from .numerals import is_numeric, is_value, is_word
from .rows import Grid

YEAR_NAME = re.compile(r"(# ?)?(years?|yr|seasons?|a[nñ]o|ann[ée]e|jahr|år|ár)", re.IGNORECASE)
LABEL_NAME = re.compile(r"stock|area|ground|region|series|site|index|population", re.IGNORECASE)
MARKED_YEAR = re.compile(r"(?<![0-9])[12][0-9]{3}(?![0-9])")
TIME = re.compile(r"[12][0-9]{3}[.,][0-9]+")
UNIT = re.compile(r"\(\D*\)|\[\D*\]|[-%]")
SAMPLE_ROWS = 200
# Neighbouring years of a table are closer than this; counts that pass for years seldom are.
YEAR_GAP = 50


class Profile:
    """What the columns hold, judged from the lower rows, which are clear of any titles."""

    def __init__(self, rows: Sequence[Row]) -> None:
        valued = [row for row in rows[: 5 * SAMPLE_ROWS] if any(map(is_value, row.cells))]
        self.rows = valued[len(valued) // 3 :][:SAMPLE_ROWS]
        if len(self.rows) == 2 == len(valued):
            self.rows = valued[1:]
        lengths = Counter(len(row.cells) for row in self.rows)
        self.length = max(lengths, key=lambda n: (lengths[n], n), default=0)
        self.used = {position for row in self.rows for position in row.filled}
        columns = {position: [row.cell(position) for row in self.rows] for position in self.used}
        self.numeric = {position for position in self.used if is_numeric(columns[position])}
        self.years = {position for position in self.numeric if _holds_years(columns[position])}


def _holds_years(column: Sequence[str]) -> bool:
    values = [cell for cell in column if is_value(cell)]
    years = sorted(year for cell in values if (year := parse_year(cell)) and 1500 < year < 2200)
    close = all(later - earlier <= YEAR_GAP for earlier, later in pairwise(years))
    return close and len(years) > 0.75 * len(values)


def header_years(cells: Sequence[str]) -> list[int]:
    """The years of a row that holds nothing but labels and two or more years in order."""
    years = [year for cell in cells if (year := parse_year(cell)) is not None]
    others = any(is_value(cell) and parse_year(cell) is None for cell in cells)
    ordered = years in (sorted(years), sorted(years, reverse=True))
    return years if len(set(years)) > 1 and ordered and not others else []


def is_units(row: Row) -> bool:
    """Whether a row holds only units, such as (tonnes), or dashes for none."""
    return all(UNIT.fullmatch(cell) for cell in row.cells if cell)


def is_comment(row: Row) -> bool:
    """Whether a row is a comment whatever the other rows are like."""
    first = row.first
    return first == "#" or first.startswith("# ") or (first[:1] == "#" and len(row.cells) == 1)


def find_header(grid: Grid, setting: int | None) -> tuple[Row | None, int]:
    """The header, if there is one, and the index of the first row after it or after the titles."""
    rows = grid.rows
    if grid.headless and not setting:
        return None, 0
    if setting:
        if (index := first_true(rows.numbers == setting)) is not None:
            return rows[index], index + 1
        raise InputError(f"header is set to row {setting}, which is blank or past the end.")
    return _detect(list(rows[: 5 * SAMPLE_ROWS]), grid.delimiter, setting)


def _detect(rows: list[Row], delimiter: str | None, setting: int | None) -> tuple[Row | None, int]:
    profile = Profile(rows)
    if setting is not None:
        titled = len(profile.used) > 1
        data = (i for i, row in enumerate(rows) if not titled or not _is_caption(row))
        return None, next(data, 0)
    if not profile.rows:
        index = next((i for i, row in enumerate(rows) if len(row.filled) > 1), 0)
        return rows[index], index + 1

    start = next((i for i in range(len(rows)) if _is_data(rows, i, profile)), len(rows))
    wide = [i for i in range(start) if _spans(rows[i], profile, delimiter)]
    named = [i for i in wide if _could_be_names(rows[i], profile)]
    if not named:
        return None, min([start, *wide])
    index = _likeliest(named, rows, profile)
    return rows[index], index + 1


def joined_header(upper: Row, lower: Row) -> Row | None:
    """Two rows of names as one, where neither names every column alone: North low, North high."""
    width = max(len(upper.cells), len(lower.cells))
    if lower.number != upper.number + 1 or min(len(upper.filled), len(lower.filled)) < 2:
        return None
    if any(map(is_value, upper.cells)) or is_units(lower) or is_comment(lower):
        return None
    names, group = [], ""
    for position in range(width):
        # A merged cell has its text in its first column only.
        group = upper.cell(position) or (group if lower.cell(position) else "")
        names.append(f"{group} {lower.cell(position)}".strip())
    filled = [name for name in names if name]
    alone = (len(set(row.cells) - {""}) == len(filled) for row in (upper, lower))
    return (
        Row(lower.number, tuple(names))
        if len(set(filled)) == len(filled) and not any(alone)
        else None
    )


def _is_caption(row: Row) -> bool:
    return is_comment(row) or (len(row.filled) == 1 and is_word(row.first))


def _could_be_names(row: Row, profile: Profile) -> bool:
    if profile.numeric and all(is_missing(row.cell(position)) for position in profile.numeric):
        return False
    # Areas and matrix columns are numbered, but 0.25 is a name only beside one such as Year.
    values = [cell for cell in row.cells if is_value(cell)]
    whole = all(cell.isdecimal() or parse_year(cell) is not None for cell in values)
    return whole or any(map(YEAR_NAME.fullmatch, row.cells))


def _is_data(rows: Sequence[Row], index: int, profile: Profile) -> bool:
    row, below = rows[index], rows[index + 1 : index + 2]
    if not any(map(is_value, row.cells)) or row.first.endswith(":") or is_comment(row):
        return False
    if _is_year_header(row, rows[index + 1 : index + SAMPLE_ROWS]):
        return False
    if len(row.filled) == 1 and below and sum(map(is_word, below[0].cells)) > 1:
        return any(map(is_value, below[0].cells))  # otherwise a bare year or date as the title
    if row.cells == ("", *map(str, range(1, len(row.cells)))):
        return False  # R's header for a matrix
    if _is_annotated(row, profile):
        return True
    # A row that has its year is data, whatever is mistyped in the rest of it.
    first_year = min(profile.years, default=None)
    if first_year is not None and parse_year(row.cell(first_year)) is not None:
        before = [p for p in profile.numeric if p < first_year]
        if not any(is_word(row.cell(p)) for p in before) and len(row.cells) <= profile.length:
            return True
    return not any(is_word(row.cell(position)) for position in profile.numeric)


def _is_annotated(row: Row, profile: Profile) -> bool:
    """Whether a row is data but for a year such as 1904* or pre-1904."""
    words = [position for position in profile.numeric if is_word(row.cell(position))]
    dated = all(p in profile.years and MARKED_YEAR.search(row.cell(p)) for p in words)
    return bool(words) and dated and len(row.cells) == profile.length


def _is_year_header(row: Row, below: Sequence[Row]) -> bool:
    corner = LABEL_NAME.fullmatch(row.first) or YEAR_NAME.fullmatch(row.first)
    times = [row.cells[position] for position in row.filled[1:]]
    if corner and all(parse_year(cell) or TIME.fullmatch(cell) for cell in times):
        return not any(other.first == row.first for other in below)
    years = header_years(row.cells)
    if not years or not below:
        return False
    if len(years) > 2 and all(abs(b - a) == 1 for a, b in pairwise(years)):
        return True
    if all(len(other.cells) == len(row.cells) + 1 for other in below):
        return True  # R leaves out the header of its row names
    if not row.cells[0] and all(other.cells[0] for other in below):
        return True
    # In the data row 1999, 2000 (a year and a catch) the year is continued beneath.
    for position, cell in enumerate(row.cells):
        if (year := parse_year(cell)) is not None:
            under = [parse_year(other.cell(position)) for other in below]
            if 2 * sum(y is not None and abs(y - year) <= 4 * YEAR_GAP for y in under) > len(under):
                return False
    return True


def _spans(row: Row, profile: Profile, delimiter: str | None) -> bool:
    """Whether a row is wide enough to be the header or data, and not a title."""
    if row.first.endswith(":") or (is_comment(row) and any(map(is_value, row.cells))):
        return False
    if delimiter == " ":
        # R's header is one name short. A lone phrase above two columns is a title all the same.
        short = profile.length - len(row.cells) + (row.first == "#")
        return short <= (0 if len(row.cells) == 1 and " " in row.first else 1)
    corner = bool(profile.used) and not row.cell(min(profile.used))
    if _is_caption(row) and len(row.filled) == 1 and not corner:
        return len(row.cells) >= profile.length and len(profile.used) < 2
    covered = len(profile.used.intersection(row.filled)) + corner
    return covered > len(profile.used) / 2 or covered == len(row.filled) > 2


def _likeliest(candidates: list[int], rows: Sequence[Row], profile: Profile) -> int:
    """Narrow the candidates by one sign of a header after another."""
    signs: list[Callable[[int], object]] = [
        lambda i: not is_units(rows[i]),
        lambda i: any(map(YEAR_NAME.fullmatch, rows[i].cells)) and len(rows[i].filled) > 1,
        lambda i: header_years(rows[i].cells) or not any(map(is_value, rows[i].cells)),
        lambda i: not rows[i].first.startswith("#"),
        lambda i: all(not is_missing(rows[i].cell(p)) for p in sorted(profile.numeric)[1:]),
        lambda i: len(rows[i].cells) == profile.length,
        lambda i: i + 1 == len(rows) or rows[i + 1].number == rows[i].number + 1,
        lambda i: all(len(cell.split()) < 4 for cell in rows[i].cells),
    ]
    for sign in signs:
        candidates = [i for i in candidates if sign(i)] or candidates
    if len({rows[i].cells for i in candidates}) > 1:
        raise InputError(
            f"{name_rows([rows[i].number for i in candidates])} could each be the header. "
            "Set header to the number of the right one."
        )
    return candidates[0]
