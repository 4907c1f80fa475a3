"""Mark-recapture data: how they are written in an assessment file, and how they are checked."""

from collections.abc import Collection, Iterator
from functools import partial
from itertools import product
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...core.errors import InputError, at, unknown
from ...core.settings import ONE_OR_MORE
from ..reading.sources import Reader, Source, years_across
from ..series import Series
from ..tables import Table
from ..tables.header import MARKED_YEAR
from .histories import CaptureHistory, HistoriesSpec, Occasion, without
from .m_array import MArray
from .recapture_tallies import RELEASED_NAME, Pair, TableCell, Tally, read_releases, tally
from .recaptures import Recaptures
from .spec import Context, PlannedSurveys, TabledSpec

DIAGONAL_MARKS = ("x", "X", "-", "_")


class CapturesSpec(Source):
    column: str | None = None


class PlannedRecaptures(PlannedSurveys):
    years: Annotated[list[int], ONE_OR_MORE] = Field(min_length=2)
    captures: int = Field(gt=0)  # each year, on each ground


class RecapturesSpec(TabledSpec):
    """Recaptures: a long table or a triangular matrix with the captures, or whales' histories."""

    table_keys = ("captures", "exclude", "unlisted", "released", "histories")

    planned: PlannedRecaptures | None = None
    captures: CapturesSpec | None = None
    histories: HistoriesSpec | None = None
    form: Literal["all_pairs", "m_array"] | None = None
    released: str | None = None  # the column of an m-array's releases
    ground: str | None = None
    regions: dict[str, str] = {}  # the tables' names for the grounds
    exclude: dict[str, list[int]] = {}  # years to leave out, by ground
    mortality: float = Field(0.03, ge=0, lt=1)
    fraction: float = Field(1.0, gt=0, le=1)
    between_grounds: bool = True
    unlisted: Literal["error", "zero"] = "error"

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.ground is None) == (not self.regions):
            raise InputError("give `ground`, or `regions: {name in the table: ground, ...}`.")
        return self

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        for key in (*Source.model_fields, "captures", "unlisted", "released"):
            if self.histories is not None and key in self.model_fields_set:
                inside = key != "file" and key in Source.model_fields
                remedy = "move it inside `histories`" if inside else "remove it"
                raise InputError(f"`{key}` is for a table of recaptures, not histories; {remedy}.")
        if self.form == "all_pairs" and self.released is not None:
            raise InputError("`released` belongs to an m-array; remove it, or `form`.")
        return self

    @property
    def has_table(self) -> bool:
        return bool(self.file) or self.histories is not None

    def read(self, name: str, context: Context) -> Series:
        for ground in self.regions.values() if self.ground is None else [self.ground]:
            context.ground(ground)
        if self.histories is not None:
            found = self._tallied(self.histories, context.reader)
        elif self.planned is None:
            found = self._tabled(context.reader)
        else:
            found = self._to_come(self.planned, context.reader)
        counts, captured, marked = found.counts, found.captured, found.released or found.captured
        if found.released and len({occasion.region for occasion in captured}) > 1:
            raise InputError(
                "an m-array holds one ground. For several, give the whales' `histories` or a "
                "table of every pair of years, with `form: all_pairs`."
            )
        cells = [pair for pair in counts if marked[pair[0]] * captured[pair[1]] > 0]
        if not cells:
            raise InputError("no pair of years with captures is left; check `rows` and `exclude`.")
        first, second = zip(*cells, strict=True)
        return (MArray if found.released else Recaptures)(
            name=name,
            weight=self.weight,
            observed=np.array([counts[cell] for cell in cells]),
            marked_years=np.array([occasion.year for occasion in first]),
            marked_grounds=tuple(self._ground(occasion) for occasion in first),
            marked=np.array([marked[occasion] for occasion in first]),
            years=np.array([occasion.year for occasion in second]),
            grounds=tuple(self._ground(occasion) for occasion in second),
            examined=np.array([captured[occasion] for occasion in second]),
            mortality=self.mortality,
            fraction=self.fraction,
            between_grounds=self.between_grounds,
            tallied=self.histories is not None,
        )

    def _to_come(self, plan: PlannedRecaptures, reader: Reader) -> Tally:
        occasions = product(self.regions or [""], plan.within(reader).tolist())
        captured = {Occasion(*each): float(plan.captures) for each in occasions}
        counts = {(a, b): np.nan for a, b in product(captured, repeat=2) if a.year < b.year}
        if self.form == "m_array":
            return Tally(dict(sorted(counts.items())), captured, captured)
        return Tally(counts, captured)

    def _tallied(self, source: HistoriesSpec, reader: Reader) -> Tally:
        with at("histories"):
            found = source.read(reader, self.regions)
        # Regions of one ground are pooled, under the first of their names.
        names = {ground: region for region, ground in reversed(self.regions.items())}
        histories = [
            CaptureHistory(
                [Occasion(names.get(self._ground(s), ""), s.year) for s in sightings], whales
            )
            for sightings, whales in found
        ]
        seen = {occasion for one in histories for occasion in one.sightings}
        excluded = self._excluded(seen)
        for year in sorted({occasion.year for occasion in seen - excluded}):
            if not reader.years[0] <= year <= reader.years[1]:
                raise InputError(
                    f"histories: {year} is outside the model's years, {reader.years[0]} to "
                    f"{reader.years[1]}. Widen the assessment's `years`, or `exclude` it."
                )
        several = len({occasion.region for occasion in seen - excluded}) > 1
        m_array = self.form == "m_array" or (self.form is None and not several)
        return tally(without(histories, excluded), m_array, partial(reader.note, source))

    def _tabled(self, reader: Reader) -> Tally:
        table, note = reader.table(self), partial(reader.note, self)
        matrix = bool(years_across(table))
        if (matrix and _holds_whales(table, self.year)) or not (matrix or table.has("marked_year")):
            raise InputError(
                f"{table.path} has no column marked_year, nor years of marking down its side (if "
                "they are further in, name their column with `year:`). For capture histories or "
                "sightings, give `histories: {file: ...}` in place of `file` and `captures`."
            )
        cells = list(self._matrix(table) if matrix else self._listed(table))
        captured = None if self.captures is None else self._captures(self.captures, reader)
        time = (self.year or table.columns[0]) if matrix else "marked_year"
        released = {}
        if self.form != "all_pairs":
            rows = list(map(Occasion, self._regions_of(table, matrix), table.years(time).tolist()))
            released = read_releases(table, self.released, rows, cells, captured, note)
        if self.captures is not None and self.form != "all_pairs" and not released:
            for name in filter(RELEASED_NAME.fullmatch, reader.table(self.captures).columns):
                reader.note(
                    self.captures,
                    f"Column '{name}' is not taken as the releases of an m-array. If "
                    f"{table.path.name} counts only each whale's next recapture, copy it there.",
                )
        if captured is None:
            captured = _released_as_captured(released, cells, reader)
            note("Each year's captures are taken to be its releases (setting: captures).")
        counts = self._counts(table, cells, captured)
        excluded = self._excluded(captured)
        if not released and self.form != "m_array":
            return Tally({p: n for p, n in counts.items() if not excluded & {*p}}, captured)
        found = Tally(counts, captured, captured | released)
        with at(str(table.path)):
            found.check_m_array()
        if excluded:
            note("An m-array's rows end at an excluded year, whose captures bear on later cells.")
        return found.cut_at(excluded)

    def _regions_of(self, table: Table, matrix: bool) -> list[str]:
        return [""] * len(table) if matrix else self._regions(table, "marked_region")

    def _ground(self, occasion: Occasion) -> str:
        return self.ground or self.regions[occasion.region]

    def _regions(self, table: Table, column: str) -> list[str]:
        """The region of each row; blank throughout if there is only one ground."""
        if self.ground is not None:
            names = table.text(column) if table.has(column) else []
            for row, name in enumerate(names):
                if name != names[0]:
                    problem = "a second region begins. Choose one with `rows:`, or use `regions:`."
                    raise table.error(row, column, problem)
            return [""] * len(table)
        for row, name in enumerate(table.text(column)):
            if name not in self.regions:
                raise table.error(row, column, unknown("region", name, self.regions))
        return table.text(column)

    def _captures(self, source: CapturesSpec, reader: Reader) -> dict[Occasion, float]:
        column = reader.value_column(source, source.column, ("captured", "captures", "n"))
        column.refuse(
            ~(column.values >= 0) | (column.values % 1 != 0),
            "the captures for {year} must be a whole number, 0 or more.",
        )
        reader.refuse_outside(column)
        regions = self._regions(reader.table(source), "region")
        captured: dict[Occasion, float] = {}
        for i, year in enumerate(column.years):
            occasion = Occasion(regions[i] if self.regions else "", int(year))
            if occasion in captured:
                raise column.error(i, f"the year {year} is repeated; choose a series with `rows:`.")
            captured[occasion] = column.values[i]
        return captured

    def _counts(
        self, table: Table, cells: list[TableCell], captured: dict[Occasion, float]
    ) -> dict[Pair, float]:
        counts: dict[Pair, float] = {}
        for cell in cells:
            pair = (cell.marked, cell.recaptured)
            if problem := _problem(cell, captured, repeated=pair in counts):
                raise table.error(cell.row, cell.column, problem)
            counts[pair] = cell.value
        for first, second in product(captured, repeat=2):
            if first.year < second.year and (first, second) not in counts:
                if self.unlisted == "error" and captured[first] * captured[second] > 0:
                    raise InputError(
                        f"{table.path} has no count for whales marked in {_name(first)} and seen "
                        f"in {_name(second)}. Add it, or set `unlisted: zero` if there were none."
                    )
                counts[first, second] = 0
        return dict(sorted(counts.items()))

    def _listed(self, table: Table) -> Iterator[TableCell]:
        ends = [end for end in ("marked_region", "recaptured_region") if table.has(end)]
        if self.ground is not None and len({table.text(end)[0] for end in ends}) > 1:
            raise table.error(0, ends[1], "these whales changed region; use `regions:`.")
        first, second = (
            map(
                Occasion, self._regions(table, f"{end}_region"), table.years(f"{end}_year").tolist()
            )
            for end in ("marked", "recaptured")
        )
        for row, entry in enumerate(zip(first, second, table.numbers("count"), strict=True)):
            yield TableCell(*entry, row, table.column("count"))

    def _matrix(self, table: Table) -> Iterator[TableCell]:
        """Rows are years of marking, and columns years of recapture."""
        if self.ground is None:
            raise InputError("a matrix of recaptures holds one ground; give `ground`.")
        marked = table.years(self.year or table.columns[0]).tolist()
        for header, year in years_across(table).items():
            for row, value in enumerate(table.numbers(header, blank=DIAGONAL_MARKS)):
                empty = np.isnan(value) and (year <= marked[row] or self.unlisted == "zero")
                if not empty and (year > marked[row] or value != 0):
                    yield TableCell(
                        Occasion("", marked[row]), Occasion("", year), value, row, header
                    )

    def _excluded(self, captured: Collection[Occasion]) -> set[Occasion]:
        occasions = {(self._ground(occasion), occasion.year): occasion for occasion in captured}
        wanted = [(ground, year) for ground, years in self.exclude.items() for year in years]
        for ground, year in wanted:
            if (ground, year) not in occasions:
                raise InputError(f"exclude: there are no captures on ground '{ground}' in {year}.")
        return {occasions[key] for key in wanted}


def _holds_whales(table: Table, year: str | None) -> bool:
    """Whether the rows under a header of years are labelled by something other than years."""
    labels = table.cells(year or table.columns[0]).distinct
    return not any(map(MARKED_YEAR.search, labels))


def _released_as_captured(
    released: dict[Occasion, float], cells: list[TableCell], reader: Reader
) -> dict[Occasion, float]:
    if not released:
        raise InputError("captures: this is required; add it.")
    if unstated := {cell.recaptured for cell in cells} - set(released):
        occasion = min(unstated)
        raise InputError(
            f"the m-array does not say how many whales were captured in {_name(occasion)}. Give "
            "`captures: {file: ...}`, or add a row for that year with its releases alone."
        )
    for occasion in released:
        if not reader.years[0] <= occasion.year <= reader.years[1]:
            raise InputError(f"{occasion.year} is outside the assessment's `years`; widen them.")
    return released


def _problem(cell: TableCell, captured: dict[Occasion, float], repeated: bool) -> str | None:
    if repeated:
        return "this pair of years is repeated; choose one series with `rows:`."
    if not cell.value >= 0 or cell.value % 1:
        return "recaptures must be a whole number, 0 or more."
    if cell.recaptured.year <= cell.marked.year:
        return "a recapture must come after its marking; in a matrix, rows are years of marking."
    for occasion in (cell.marked, cell.recaptured):
        if occasion not in captured:
            return f"the captures have no entry for {_name(occasion)}; add it."
        if cell.value > captured[occasion]:
            return (
                f"{cell.value:g} recaptures are more than the {captured[occasion]:g} captures "
                f"of {_name(occasion)}; correct one of them."
            )
    return None


def _name(occasion: Occasion) -> str:
    return f"{occasion.region} {occasion.year}".strip()
