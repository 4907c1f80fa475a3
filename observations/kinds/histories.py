"""The records of single whales: capture histories in any layout, or a list of sightings."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field, field_validator

from ...core.arrays import Floats, Integers, first_true
from ...core.errors import InputError, unknown
from ..reading.months import MONTH_HEADERS, month_column, months_of
from ..reading.records import check_species, date_column, time_column
from ..reading.sources import ANNOTATED_YEAR, YEAR_HEADERS, Column, Reader, Source, first_of
from ..tables import Table
from ..tables.cells import Stored, is_missing, parse_date, parse_month, quote, season_start
from ..tables.header import MARKED_YEAR
from ..tables.matching import fold

ID_NAME = re.compile(
    r"(?=.)((whale|individual|animal|indiv|ind|catalog|catalogue)[\W_]*)?(id|name)?"
    r"|(whale|individual|animal|catalog|catalogue)[\W_]*(no|number|code)\W*",
    re.IGNORECASE,
)
HISTORY_NAME = re.compile(r"ch|eh|((capture|encounter)[\W_]*)?hist(ory|ories)?", re.IGNORECASE)
FREQUENCY_HEADERS = ("freq", "frequency", "count", "n", "whales")
REGION_HEADERS = ("region", "ground", "area")
# No whale, a doubtful one, or several.
NO_ID = re.compile(
    r"\W*|-9+|.*[?;,&+].*|(unk|unknown|unid|unidentified|unmarked|none|new|no.?id)\W*"
)
# What may differ between two spellings of one id: idle zeros, and marks beside a letter.
IDLE_IN_ID = re.compile(r"(?<![0-9])0+(?=[0-9])|\.0$|[\s_#-](?![0-9])|(?<![0-9])[\s_#-]")
MARKS = {"x": 1, "y": 1, "yes": 1, "true": 1, "n": 0, "no": 0, "false": 0, "-": 0, ".": 0}

Note = Callable[[str], None]


class Occasion(NamedTuple):
    region: str
    year: int


class CaptureHistory(NamedTuple):
    sightings: list[Occasion]
    whales: int  # as in MARK, negative if they were not released from their last capture


class HistoriesSpec(Source):
    column: str | None = None
    id: str | None = None
    frequency: list[str] | None = None
    region: str | None = None
    years: list[int] | None = Field(None, min_length=2)
    season_starts: int | None = Field(None, ge=1, le=12)

    @field_validator("frequency", mode="before")
    @classmethod
    def _one_needs_no_list(cls, given: Any) -> Any:
        if given == "none":
            return []
        return [given] if isinstance(given, str | int) else given

    def read(self, reader: Reader, regions: Mapping[str, str]) -> list[CaptureHistory]:
        """Without `regions`, every sighting has the region ""."""
        table = reader.table(self)
        rows = np.arange(len(table))
        check_species(Column.of(table, table.columns[0], rows, np.ones(len(rows))), self, reader)

        def note(text: str) -> None:
            reader.note(self, text)

        strings = self.column or next(filter(HISTORY_NAME.fullmatch, table.columns), None)
        across = {} if strings else _year_columns(table)
        dated = self.year or first_of(table, YEAR_HEADERS) or date_column(table)
        if dated and not strings and not across:
            return self._within_years(self._sightings(table, regions, note), note)
        for key in ("year", "season_starts"):
            if getattr(self, key) is not None:
                raise InputError(f"`{key}` is for a list of sightings, not histories; remove it.")
        if across and dated and not self._id_column(table):
            raise InputError(
                f"{table.path} has years down its side too. If it counts recaptures, give it as "
                "`file` in place of `histories`; if its rows are whales, name them with `id:`."
            )
        if across:
            seen = self._marked(table, across, regions, note)
            return self._within_years(self._counted(table, seen, list(across), note), note)
        if strings := strings or _string_column(table):
            seen = self._spelt(table, strings, regions)
            return self._counted(table, seen, [table.column(strings)], note)
        binary = [c for c in table.columns if set(table.cells(c).distinct) <= {"0", "1"}]
        binary = [c for c in binary if c not in map(table.column, self.frequency or ())]
        if len(binary) < 2:
            raise InputError(
                f"{table.path} has no column of histories (name it with `column:`), no years as "
                "headers, and no year or date of each sighting (name it with `year:`). Its "
                f"columns: {', '.join(table.columns[:20])}."
            )
        across = dict(zip(binary, self._occasions(table, len(binary)), strict=True))
        return self._counted(table, self._marked(table, across, regions, note), binary, note)

    def _occasions(self, table: Table, count: int) -> list[int]:
        """The year of each place in a history."""
        years = self.years or []
        if len(years) == 2 and years[1] - years[0] + 1 == count:
            return list(range(years[0], years[1] + 1))
        if len(years) != count or years != sorted(years):
            raise InputError(
                f"the histories in {table.path} have {count} occasions. Beside `file`, give "
                f"`years: [first, last]` for {count} years running, or list all {count} in order."
            )
        return years

    def _within_years(self, histories: list[CaptureHistory], note: Note) -> list[CaptureHistory]:
        if self.years is None:
            return histories
        if len(self.years) != 2:
            raise InputError("years: this table has its own; give [first, last], or remove it.")
        first, last = self.years
        note(f"Only the sightings of {first} to {last} are used (setting: years).")
        outside = {s for one in histories for s in one.sightings if not first <= s.year <= last}
        return without(histories, outside)

    def _spelt(self, table: Table, column: str, regions: Mapping[str, str]) -> list[list[Occasion]]:
        """A string for each row, with 0 for a miss, and 1 or a region's letter for a capture."""
        # Spaces and apostrophes are typed to keep a spreadsheet from making numbers of them.
        cells = [re.sub(r"['\s]", "", cell) for cell in table.text(column)]
        length = max(map(len, cells))
        for row, cell in enumerate(cells):
            # A workbook keeps 15 digits of a number.
            rounded = isinstance(table.cells(column)[row], Stored) and len(cell) > 15
            if len(cell) < length or rounded or re.search(r"[.,][0-9]*[eE]|[eE]\+", cell):
                problem = (
                    f"{quote(cell)} is not a whole history. A spreadsheet may have taken it for a "
                    "number; import the column again as text, with its leading zeros."
                )
                raise table.error(row, column, problem)
        years, seen = self._occasions(table, length), []
        lettered = bool(regions) and not self._region_column(table)
        homes = [""] * len(table) if lettered else self._regions(table, regions)
        surveyed = [any(cell[place] != "." for cell in cells) for place in range(length)]
        for row, cell in enumerate(cells):
            marks = [(m, y) for m, y, made in zip(cell, years, surveyed, strict=True) if made]
            if odd := {mark for mark, _ in marks} - {"0", *(regions if lettered else "1")}:
                problem = (
                    f"'{min(odd)}' is neither 0 nor a capture. Correct it or, if it stands for a "
                    "place, give `regions: {letter: ground, ...}` with every such letter."
                )
                raise table.error(row, column, problem)
            seen.append([Occasion(m if lettered else homes[row], y) for m, y in marks if m != "0"])
        return seen

    def _marked(
        self, table: Table, across: Mapping[str, int], regions: Mapping[str, str], note: Note
    ) -> list[list[Occasion]]:
        """A column for each occasion, which holds the times that a whale was seen, or a mark."""
        times = np.zeros((len(table), len(across)))
        for place, column in enumerate(across):
            for row, cell in enumerate(table.text(column)):
                count = str(MARKS.get(fold(cell), cell)).removesuffix(".0")
                if count.isdecimal():
                    times[row, place] = int(count)
                elif not is_missing(cell):
                    problem = f"{quote(cell)} is no count of sightings. Write 1 if seen, or else 0."
                    raise table.error(row, column, problem)
            if table.cells(column).map(is_missing).any():
                note("A blank or NA under a year is read as not seen.")
        _refuse_totals(table, next(iter(across)), times)
        if (times > 1).any():
            note("A number above 1 under a year is read as one whale, seen that often.")
        years = np.array(list(across.values()))
        return [
            [Occasion(home, year) for year in years[own > 0].tolist()]
            for home, own in zip(self._regions(table, regions), times, strict=True)
        ]

    def _counted(
        self, table: Table, seen: list[list[Occasion]], used: list[str], note: Note
    ) -> list[CaptureHistory]:
        """Each row's history, with the number of whales that have it."""
        if name := self._id_column(table):
            first_rows: dict[str, int] = {}
            for row, whale in enumerate(_ids(table, name)):
                if first_rows.setdefault(whale, row) != row:
                    problem = "this whale has a second history. Join them, or choose with `rows:`."
                    raise table.error(row, name, problem)
        taken = [*used, *map(table.column, filter(None, [name, *self.rows, self.region]))]
        columns = self.frequency
        if columns is None:
            others = [c for c in table.columns if c not in taken]
            columns = _frequency_columns(table, others, seen, named=bool(name))
        histories = [] if columns else [CaptureHistory(sightings, 1) for sightings in seen]
        for column in columns:
            note(f"Column '{table.column(column)}' is the number of whales (setting: frequency).")
            for row, whales in enumerate(table.numbers(column)):
                if whales % 1 != 0:
                    raise table.error(row, column, "a frequency must be a whole number.")
                histories.append(CaptureHistory(seen[row], int(whales)))
        if never := sum(abs(one.whales) for one in histories if not one.sightings):
            note(f"Histories with no capture say nothing, and are left out: {never}.")
        return histories

    def _sightings(
        self, table: Table, regions: Mapping[str, str], note: Note
    ) -> list[CaptureHistory]:
        if self.frequency:
            raise InputError("frequency: each row of a list of sightings is one whale; remove it.")
        if (name := self._id_column(table)) is None:
            raise InputError(
                f"cannot tell which column of {table.path} identifies the whale; name it with "
                f"`id:`. Its columns: {', '.join(table.columns[:20])}."
            )
        time = time_column(table, self.year)
        if self.season_starts is None:
            _refuse_split_season(table, time)
        years = table.years(time, dates=True)
        if self.season_starts is not None and self.season_starts > 1:
            years = years - (_months(table, time) < self.season_starts) + (self.season == "end")
        ids = _ids(table, name)
        if len(set(ids)) == len(ids):
            raise InputError(
                f"{table.path}: nothing in column '{name}' comes twice, so it may number the rows. "
                "Name the whales' column with `id:`, or a column of histories with `column:`. If "
                "no whale was seen again, give a table of recaptures that are all 0."
            )
        _refuse_absences(table, list(map(table.column, self.rows)), ids, years)
        occasions = map(Occasion, self._regions(table, regions), years.tolist())
        by_whale = defaultdict(list)
        for whale, occasion in zip(ids, occasions, strict=True):
            by_whale[whale].append(occasion)
        note(f"Column '{table.column(name)}' identifies the whale (setting: id).")
        return [CaptureHistory(sightings, 1) for sightings in by_whale.values()]

    def _id_column(self, table: Table) -> str | None:
        found = [self.id] if self.id else list(filter(ID_NAME.fullmatch, table.columns))
        if len(found) > 1:
            raise InputError(
                f"{table.path}: {' or '.join(found)} could identify the whale; choose with `id:`."
            )
        return found[0] if found else None

    def _region_column(self, table: Table) -> str | None:
        return self.region or first_of(table, REGION_HEADERS)

    def _regions(self, table: Table, regions: Mapping[str, str]) -> list[str]:
        column = self._region_column(table)
        if column is None:
            if regions:
                raise InputError(f"name the column of regions in {table.path} with `region:`.")
            return [""] * len(table)
        names = table.text(column)
        chosen = table.column(column) in map(table.column, self.rows)
        for row, name in enumerate(names):
            if regions and name not in regions:
                raise table.error(row, column, unknown("region", name, regions))
            if not regions and not chosen and name != names[0]:
                problem = (
                    "a second region begins. Choose one or a list with `rows:`, or give "
                    "`regions: {name in the table: ground, ...}` in place of `ground`."
                )
                raise table.error(row, column, problem)
        return names if regions else [""] * len(table)


def without(histories: list[CaptureHistory], occasions: set[Occasion]) -> list[CaptureHistory]:
    """As if nobody had looked then. A whale that was lost then was released from all the rest."""
    left = []
    for sightings, whales in histories:
        kept = [one for one in sightings if one not in occasions]
        ends_alike = kept and max(s.year for s in kept) == max(s.year for s in sightings)
        left.append(CaptureHistory(kept, whales if ends_alike else abs(whales)))
    return left


def _year_columns(table: Table) -> dict[str, int]:
    """Those headed by a year or a season; or else by text with one year in it, as in y2003."""
    plain = {
        name: year for name in table.columns if 999 < (year := table.year_of(name) or 0) < 3000
    }
    found = {}
    for name in table.columns:
        years = MARKED_YEAR.findall(name)
        if name in plain:
            found[name] = plain[name]
        elif len(years) == 1 and (not plain or ANNOTATED_YEAR.fullmatch(name)):
            found[name] = int(years[0])
    return found if len(found) > 1 else {}


def _string_column(table: Table) -> str | None:
    """The first that is spelt like histories, or like what a spreadsheet makes of them."""
    for name in table.columns:
        cells = table.cells(name).distinct
        spelt = all(re.fullmatch(r"[01.]+|[0-9.,]+[eE]\+?[0-9]+", cell) for cell in cells)
        if spelt and max(map(len, cells)) > 1 and not ID_NAME.fullmatch(name):
            return name
    first = table.columns[0]  # MARK has them here, under no header, with letters for places
    return first if first == "1" and len(table.cells(first)[0]) > 1 else None


def _frequency_columns(
    table: Table, others: list[str], seen: list[list[Occasion]], *, named: bool
) -> list[str]:
    """The one of the `others` that can only be the frequency. `named` whales seldom have one."""
    usual = [name for name in others if fold(name) in FREQUENCY_HEADERS]
    in_mark = ["2"] if table.columns[:2] == ("1", "2") and others[:1] == ["2"] else []
    numeric = [] if named else filter(table.is_numeric, others)
    whole = [name for name in numeric if not (table.values(name) % 1 > 0).any()]
    found = list(dict.fromkeys([*in_mark, *usual, *whole]))
    if len(usual) == 1:
        # Under any of those names, it may instead be how often the whale was seen.
        times_seen = np.array_equal(table.numbers(usual[0]), list(map(len, seen)))
        if times_seen and named:
            return []
        if not times_seen and (not named or fold(usual[0]).startswith("freq")):
            return usual
    if found == in_mark or not found:
        return found
    raise InputError(
        f"{table.path}: cannot tell whether a row is one whale, or as many as are in column "
        f"{' or '.join(found)}. Give `frequency:` a column, a list of groups to add together "
        f"such as [{', '.join(found)}], or `none`."
    )


def _ids(table: Table, column: str) -> list[str]:
    """Refuse what would make one whale of many, or two of one."""
    ids, spellings = table.text(column), dict[str, str]()
    for name in dict.fromkeys(ids):
        plain = IDLE_IN_ID.sub("", fold(name))
        if is_missing(name) or NO_ID.fullmatch(fold(name)):
            problem = f"{quote(name)} identifies no one whale. Correct it, or remove the row."
            raise table.error(ids.index(name), column, problem)
        if spellings.setdefault(plain, name) != name:
            problem = (
                f"{quote(name)} and {quote(spellings[plain])} may be one whale. Spell them alike, "
                "or less alike if they are two."
            )
            raise table.error(ids.index(name), column, problem)
    return ids


def _months(table: Table, time: str) -> Integers:
    if "season" in time.casefold() or any(map(season_start, table.cells(time).distinct)):
        raise InputError(f"{table.path}: '{time}' holds seasons already; remove `season_starts`.")
    if (name := month_column(table, time, date_column(table))) is None:
        raise InputError(f"`season_starts` needs a column called month or date in {table.path}.")
    months = months_of(table, name)
    if (row := first_true(months == 0)) is not None:
        raise table.error(row, name, "`season_starts` needs the month. Give it, or remove the row.")
    return months


def _refuse_split_season(table: Table, time: str) -> None:
    """A whale seen in December and again in January would pass for a recapture."""
    if "season" in time.casefold() or any(map(season_start, table.cells(time).distinct)):
        return
    column = first_of(table, MONTH_HEADERS) or date_column(table) or time
    months: set[tuple[int, int | None]] = set()
    for year, cell in zip(table.years(time, dates=True).tolist(), table.cells(column), strict=True):
        of_date, day_first, month_first = parse_date(cell) or (year, parse_month(cell), None)
        if of_date == year:  # or else its year is its season's already
            months.add((year, day_first or month_first))
    if any(month == 12 and (year + 1, 1) in months for year, month in months):
        raise InputError(
            f"{table.path} has sightings on both sides of a New Year. Give the month in which a "
            "season begins, as in `season_starts: 7`, or 1 for calendar years."
        )


def _refuse_totals(table: Table, column: str, times: Floats) -> None:
    """From the times seen by (row, occasion). Totals would pass for a whale seen every year."""
    for row in np.flatnonzero((2 * times == times.sum(axis=0)).all(axis=1)):
        if times[row].max() > 1:
            raise table.error(int(row), column, "this row is the total of the others. Remove it.")


def _refuse_absences(table: Table, chosen: list[str], ids: list[str], years: Integers) -> None:
    """A long table may have a row for each whale in every year, and a column for whether seen."""
    places, rows = np.unique(years, return_inverse=True)[1], defaultdict(list)
    for row, whale in enumerate(ids):
        rows[whale].append(row)
    if any(np.diff(np.sort(places[own])).max(initial=0) > 1 for own in rows.values()):
        return
    for name in (name for name in table.columns if name not in chosen):
        marks = [str(MARKS.get(fold(cell), cell)) for cell in table.text(name)]
        absent = np.array([mark == "0" or is_missing(mark) for mark in marks])
        counted = all(mark.isdecimal() or is_missing(mark) for mark in marks)
        if counted and any(absent[own].any() and not absent[own].all() for own in rows.values()):
            problem = "the whale may not have been seen. With `rows:`, list the values that count."
            raise table.error(int(absent.argmax()), name, problem)
