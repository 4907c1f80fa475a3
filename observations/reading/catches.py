"""Catch series: how they are written in an assessment file, and how they are checked."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ...core.arrays import Flags, Floats
from ...core.errors import InputError
from ...core.expressions import Expression
from ...core.settings import Settings
from ...population import longitudes
from ...population.structure import CatchTerm
from ..tables import Table
from . import records
from .positions import LATITUDE, LONGITUDE, Axis, degrees_north, position_columns, read_positions
from .sources import YEAR_HEADERS, Column, Reader, Source, YearRange, first_of
from .totals import without_totals

ONE_A_WHALE = "set `count: rows` if each row is one whale"

Position = str | Annotated[list[str], Field(min_length=1, max_length=4)]


class Cut(NamedTuple):
    """Where a record's rows lie on one axis."""

    axis: Axis
    name: str  # of the column of degrees
    positions: Floats
    outside: Flags


class TabledCatch(Source):
    """One column of a table, a range of longitude bands, or a count of a record's rows."""

    column: str | None = None
    count: Literal["rows"] | None = None
    longitudes: tuple[str, str] | None = None
    position: Position | None = None
    latitudes: tuple[str, str] | None = None
    latitude_position: Position | None = None
    unlocated: Literal["error", "omit", "include", "prorate"] = "error"
    season_starts: int | None = Field(None, ge=1, le=12)
    undated: Literal["error", "omit", "include", "prorate"] = "error"
    times: str = "1"
    years: YearRange | None = None
    blanks: Literal["error", "zero"] = "error"
    missing_years: Literal["error", "zero"] = "error"
    repeats: Literal["error", "sum"] = "error"
    totals: Literal["error", "skip", "none"] = "error"

    @model_validator(mode="after")
    def _one_selection(self) -> Self:
        if self.column is not None and self.count is not None:
            raise InputError("give `column` or `count: rows`, not both.")
        if self.undated != "error" and self.season_starts is None:
            raise InputError("`undated` needs `season_starts`; without it no month is read.")
        if self.latitude_position is not None and self.latitudes is None:
            raise InputError("`latitude_position` needs `latitudes: [south, north]`.")
        return self

    @property
    def adds_rows(self) -> bool:
        return self.count is not None or self.repeats == "sum"

    def read(self, reader: Reader, boundaries: Mapping[str, str]) -> Floats:
        """The catch in each of the model's years."""
        if self.longitudes is None:
            if self.position is not None or (self.unlocated != "error" and not self.latitudes):
                raise InputError("`position` and `unlocated` need `longitudes: [west, east]`.")
            if self.latitudes is not None:
                return self.by_longitude(reader, None, boundaries)[:, 0]
            return _by_year(self._checked(self._column(reader), reader), reader)
        west, east = (boundaries.get(end, end) for end in self.longitudes)
        table = reader.table(self)
        banded = bool(longitudes.bands(table.columns))
        placed = self.column or self.count or self.position or self.latitudes
        if banded and placed:
            raise InputError(
                f"{table.path} has a column for each band, so `longitudes` takes no `column`, "
                "`count`, `position` or `latitudes`. Remove one."
            )
        if banded or not (placed or LONGITUDE.columns(table)):
            names = longitudes.bands_between(table.columns, west, east)
            columns = (self._checked(reader.column(self, name), reader) for name in names)
            return sum((_by_year(column, reader) for column in columns), _no_catch(reader))
        edges = np.array(longitudes.span(west, east, signed=True))
        return self.by_longitude(reader, edges, boundaries)[:, 0]

    def by_longitude(
        self, reader: Reader, edges: Floats | None, boundaries: Mapping[str, str] | None = None
    ) -> Floats:
        """A record's catches within `latitudes`, by (year, band).

        `edges` run eastwards in degrees, and a whale on one is in the band to its east. Without
        them there is one band, and no longitude is read.
        """
        table = reader.table(self)
        cuts = [] if edges is None else [self._cut_east(reader, edges)]
        if self.latitudes is not None:
            ends = [(boundaries or {}).get(end, end) for end in self.latitudes]
            cuts.append(self._cut_north(reader, *map(degrees_north, ends)))
        column = self._checked(self._column(reader, placed=True), reader, outside_matters=False)
        outside = np.any([cut.outside[column.cells] for cut in cuts], axis=0)
        unplaced = np.any([np.isnan(cut.positions[column.cells]) for cut in cuts], axis=0)
        # A whale that one axis puts elsewhere is not in doubt, whatever the other lacks.
        unknown = unplaced & ~outside & (column.values > 0)
        inside = ~outside & ~unplaced
        counted = inside | (unknown & (self.unlocated != "omit"))
        reader.refuse_outside(column, counted & (column.values > 0))
        for cut in cuts:
            self._leave_outside(cut, column, table)

        if edges is None:
            edges, band = np.zeros(2), np.zeros(len(inside), dtype=np.int64)
        else:
            band = longitudes.band_of(cuts[0].positions[column.cells], edges)
        catches = np.column_stack(
            [_by_year(column.keep(inside & (band == i)), reader) for i in range(len(edges) - 1)]
        )
        if not unknown.any():
            return catches
        lost = column.keep(unknown)
        name = next(cut.name for cut in cuts if np.isnan(cut.positions[lost.cells[0]]))
        lost = replace(lost, blame=lambda cell, problem: table.error(cell, name, problem))
        return catches + self._unlocated(lost, column.keep(~unplaced), catches, edges, reader)

    def _cut_east(self, reader: Reader, edges: Floats) -> Cut:
        name, east = self._positions(reader, LONGITUDE, self.position)
        return Cut(LONGITUDE, name, east, ~np.isnan(east) & (longitudes.band_of(east, edges) < 0))

    def _cut_north(self, reader: Reader, south: float, north: float) -> Cut:
        """A whale on an end is in the range to its north."""
        if south >= north:
            raise InputError("latitudes: write [south, north], as in [60S, 40S].")
        name, found = self._positions(reader, LATITUDE, self.latitude_position)
        steps, low, high = (
            np.round(x * longitudes.STEPS_PER_DEGREE) for x in (found, south, north)
        )
        return Cut(LATITUDE, name, found, (steps < low) | ((steps >= high) & (north < 90)))

    def _positions(self, reader: Reader, axis: Axis, given: Position | None) -> tuple[str, Floats]:
        table = reader.table(self)
        named = (self.column or first_of(table, ("catch", "catches")), self.year, *self.rows)
        taken = [table.column(name) for name in named if name]
        names = position_columns(table, axis, given, taken, lambda text: reader.warn(self, text))
        read = f"{axis.name.capitalize()}s are read from {', '.join(names)}"
        reader.note(self, f"{read} (setting: {axis.key}).")
        for name in names:  # another term may have read them already
            table.use(name)
        key = (axis.name, *names)
        return names[0], reader.remember(self, key, lambda: read_positions(table, axis, names))

    def _leave_outside(self, cut: Cut, column: Column, table: Table) -> None:
        outside, (plus, minus) = column.keep(cut.outside[column.cells]), cut.axis.sides
        advice = f"If that is meant, {self.to_accept(cut.name)}."
        if not (cut.positions < 0).any():
            advice = (
                f"Every {cut.axis.name} is read as degrees {plus}; if they are {minus}, call the "
                f"column '{cut.axis.name} {minus}'. If they are right, {self.to_accept(cut.name)}."
            )
        whales = None if self.accepts(cut.name) else outside.values
        table.leave_out(outside.cells, f"outside `{cut.axis.name}s`", whales, advice)

    def _unlocated(
        self, lost: Column, located: Column, catches: Floats, edges: Floats, reader: Reader
    ) -> Floats:
        """What the whales without a position add to `catches`."""
        whales = records.lacking(lost.values.sum(), "position")
        if self.unlocated == "error":
            raise lost.error(
                0,
                f"{whales}, this one first. Set `unlocated: prorate` to share them out like the "
                "rest of their year, or `unlocated: omit` if they were taken elsewhere.",
            )
        done = {"omit": "left out", "include": "counted here", "prorate": "shared out by year"}
        reader.note(self, f"{whales}; such whales are {done[self.unlocated]} (setting: unlocated).")
        if self.unlocated == "omit":
            lost.without(np.ones(len(lost.years), dtype=bool), "no position")
        added = _by_year(lost, reader)[:, None]
        if self.unlocated != "prorate":
            widths = np.diff(edges) / np.ptp(edges) if np.ptp(edges) else np.ones(1)
            return np.asarray(added * widths * (self.unlocated == "include"))
        known = _by_year(located, reader)
        lost.refuse(
            known[lost.years - reader.years[0]] == 0,
            "no whale of {year} has a position to share them out by. Set `unlocated: include` on "
            "the one term that they belong to, and `unlocated: omit` on any others.",
        )
        return np.asarray(added * catches / np.where(known > 0, known, 1)[:, None])

    def _column(self, reader: Reader, *, placed: bool = False) -> Column:
        table = reader.table(self)
        if self.count is None and self.column is None:
            self._refuse_uncounted(table, reader, placed)
        dated = not (self.year or first_of(table, YEAR_HEADERS)) and records.date_column(table)
        if not (self.count or self.season_starts or placed or dated):
            return reader.value_column(self, self.column, ("catch", "catches"))
        time = records.time_column(table, self.year)
        years = table.years(time, dates=True)
        if self.count:
            column = Column.of(table, time, years, np.ones(len(table)))
        else:
            name = self.column or first_of(table, ("catch", "catches")) or "catch"
            column = Column.of(table, name, years)
        if self.season_starts:
            return records.by_season(column, time, self.season_starts, self.undated, self, reader)
        if time == records.date_column(table):
            reader.note(self, "Dates are counted by calendar year (setting: season_starts).")
        return column

    def _refuse_uncounted(self, table: Table, reader: Reader, placed: bool) -> None:
        """A record's lengths are not catches, though they be the only column beside the year."""
        time = self.year or first_of(table, YEAR_HEADERS) or records.date_column(table)
        if time is None or first_of(table, ("catch", "catches")) or reader.across(self):
            return
        others = [name for name in table.columns if name != table.column(time)]
        repeated = len(table.cells(time).distinct) < len(table) or records.date_column(table)
        of_whales = any(map(records.OF_ONE_WHALE.fullmatch, others))
        if (repeated or placed) and (
            len(others) != 1 or of_whales or not table.is_numeric(others[0])
        ):
            raise InputError(
                f"cannot tell which column of {table.path} is meant; name it with `column:`, or "
                f"{ONE_A_WHALE}. Its columns: {', '.join(table.columns[:40])}."
            )

    def _checked(self, whole: Column, reader: Reader, *, outside_matters: bool = True) -> Column:
        column = whole.within(self.years)
        if not len(column.years):
            raise InputError(f"{self.file} has no catches within `years`; widen or remove it.")
        if self.blanks == "error":
            column.refuse(
                np.isnan(column.values),
                "the catch for {year} is blank. Fill it in, limit the series with `years: "
                "[first, last]`, or set `blanks: zero` if no whales were taken.",
            )
        column.refuse(
            column.values < 0, "the catch for {year} is negative ({value:g}); correct it."
        )
        if self.count is None:
            reader.warn_of_far_value(self, column)
        column = replace(column, values=np.nan_to_num(column.values))
        if self.count is None and (repeated := column.repeated).any():
            table = reader.table(self)
            guessed = not (self.column or self.longitudes or first_of(table, ("catch", "catches")))
            if self.repeats == "error":
                problem = (
                    "the year {year} is repeated. Correct it, choose one series with `rows:`, or "
                    "set `repeats: sum` if the rows are parts of the year's catch."
                )
                if guessed:
                    problem += f" If the column is not a catch, {ONE_A_WHALE}."
                column.refuse(repeated, problem)
            if guessed:
                reader.note(
                    self, "The column beside the year is added up as catches (setting: count)."
                )
            column = without_totals(column, self, reader, self.totals)
        records.check_species(column, self, reader)
        if self.count:
            records.check_one_a_row(whole.years, self, reader)
        if self.missing_years == "error":
            self._check_gaps(whole, reader)
        if outside_matters:
            reader.refuse_outside(column, column.values > 0)
        return column

    def _check_gaps(self, column: Column, reader: Reader) -> None:
        present = np.flatnonzero(np.bincount(column.years))
        gaps = [(present[i] + 1, present[i + 1] - 1) for i in np.flatnonzero(np.diff(present) > 1)]
        if self.years is not None:
            gaps = [(a, b) for a, b in gaps if a <= self.years[1] and b >= self.years[0]]
        if gaps and self.count:
            listed = ", ".join(f"{a}" if a == b else f"{a} to {b}" for a, b in gaps)
            reader.note(self, f"No whales are recorded in {listed}, so those catches are 0.")
            return
        if gaps:
            first, last = gaps[0]
            gap = f"year {first} is" if first == last else f"years {first} to {last} are"
            raise column.error(
                int(np.argmax(column.years == last + 1)),
                f"the {gap} missing before this row. Add the rows, or set "
                "`missing_years: zero` if no whales were taken.",
            )


def _no_catch(reader: Reader) -> Floats:
    return np.zeros(reader.years[1] - reader.years[0] + 1)


def _by_year(column: Column, reader: Reader) -> Floats:
    catches, inside = _no_catch(reader), column.within(reader.years)
    np.add.at(catches, inside.years - reader.years[0], inside.values)
    return catches


class SteadyCatch(Settings):
    """The same catch in every year of a range."""

    each_year: float = Field(ge=0)
    years: YearRange
    times: str = "1"

    def read(self, reader: Reader, boundaries: Mapping[str, str]) -> Floats:
        years = np.arange(reader.years[0], reader.years[1] + 1)
        if self.years[0] < years[0] or self.years[1] > years[-1]:
            raise InputError(f"`years` must lie within the model's, {years[0]} to {years[-1]}.")
        return np.where((years >= self.years[0]) & (years <= self.years[1]), self.each_year, 0.0)


class CatchRate(Settings):
    """A share of the catchable whales on the ground, in every year of a range or of the model."""

    rate: str
    years: YearRange | None = None
    times: str = "1"


class SexOfCatch(Settings):
    sex: Literal["female", "male"] | None = None


def read_catch_term(
    given: Mapping[str, Any], reader: Reader, boundaries: Mapping[str, str], *, future: bool = False
) -> CatchTerm:
    sex = SexOfCatch.parse({"sex": given.get("sex")}).sex
    given = {key: value for key, value in given.items() if key != "sex"}
    if "rate" in given:
        rate = CatchRate.parse(given)
        if sex is not None:
            raise InputError("a `rate` is of all the catchable whales; remove `sex`.")
        if future and rate.years is None:
            raise InputError("years: say when this rate is to be taken, as [first, last].")
        acting = SteadyCatch(each_year=1, years=rate.years or reader.years).read(reader, {})
        size = rate.rate if rate.times == "1" else f"({rate.rate}) * ({rate.times})"
        return CatchTerm(acting, Expression.parse(size), future, is_rate=True)
    spec = SteadyCatch.parse(given) if "each_year" in given else TabledCatch.parse(given)
    return CatchTerm(spec.read(reader, boundaries), Expression.parse(spec.times), future, sex=sex)
