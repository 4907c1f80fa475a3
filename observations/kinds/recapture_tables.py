"""Mark-recapture data: how they are written in an assessment file, and how they are checked."""

from collections.abc import Iterator
from itertools import product
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ...core.errors import InputError, unknown
from ..series import Series
from ..sources import Reader, Source, years_across
from ..tables import Table
from .recaptures import Recaptures
from .spec import Context, Plan, TabledSpec

DIAGONAL_MARKS = ("x", "X", "-", "_")


class Occasion(NamedTuple):
    region: str
    year: int


class Cell(NamedTuple):
    marked: Occasion
    recaptured: Occasion
    value: float
    row: int
    column: str


class CapturesSpec(Source):
    column: str | None = None


class PlannedRecaptures(Plan):
    years: list[int] = Field(min_length=2)
    captures: int = Field(gt=0)  # each year, on each ground


class RecapturesSpec(TabledSpec):
    """Recaptures, as a long table or a triangular matrix, with the captures of each year."""

    table_keys = ("captures", "exclude", "unlisted")

    planned: PlannedRecaptures | None = None
    captures: CapturesSpec | None = None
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

    def read(self, name: str, context: Context) -> Series:
        reader = context.reader
        for ground in self.regions.values() if self.ground is None else [self.ground]:
            context.ground(ground)
        if self.planned is None:
            captured = self._captures(reader)
            counts = self._counts(reader, captured)
        else:
            occasions = product(self.regions or [""], self.planned.within(reader).tolist())
            captured = {Occasion(*each): float(self.planned.captures) for each in occasions}
            counts = {(a, b): np.nan for a, b in product(captured, repeat=2) if a.year < b.year}
        excluded = self._excluded(captured)
        cells = [
            pair
            for pair in counts
            if not excluded.intersection(pair) and captured[pair[0]] * captured[pair[1]] > 0
        ]
        if not cells:
            raise InputError("no pair of years with captures is left; check `rows` and `exclude`.")
        first, second = zip(*cells, strict=True)
        return Recaptures(
            name=name,
            weight=self.weight,
            observed=np.array([counts[cell] for cell in cells]),
            marked_years=np.array([occasion.year for occasion in first]),
            marked_grounds=tuple(self._ground(occasion) for occasion in first),
            marked=np.array([captured[occasion] for occasion in first]),
            years=np.array([occasion.year for occasion in second]),
            grounds=tuple(self._ground(occasion) for occasion in second),
            examined=np.array([captured[occasion] for occasion in second]),
            mortality=self.mortality,
            fraction=self.fraction,
            between_grounds=self.between_grounds,
        )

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

    def _captures(self, reader: Reader) -> dict[Occasion, float]:
        if (source := self.captures) is None:
            raise InputError("captures: this is required; add it.")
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
        self, reader: Reader, captured: dict[Occasion, float]
    ) -> dict[tuple[Occasion, Occasion], float]:
        table = reader.table(self)
        counts: dict[tuple[Occasion, Occasion], float] = {}
        for cell in self._matrix(table) if years_across(table, self) else self._listed(table):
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

    def _listed(self, table: Table) -> Iterator[Cell]:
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
            yield Cell(*entry, row, table.column("count"))

    def _matrix(self, table: Table) -> Iterator[Cell]:
        """Rows are years of marking, and columns years of recapture."""
        if self.ground is None:
            raise InputError("a matrix of recaptures holds one ground; give `ground`.")
        marked = table.years(self.year or table.columns[0]).tolist()
        for header, year in years_across(table, self).items():
            for row, value in enumerate(table.numbers(header, blank=DIAGONAL_MARKS)):
                empty = np.isnan(value) and (year <= marked[row] or self.unlisted == "zero")
                if not empty and (year > marked[row] or value != 0):
                    yield Cell(Occasion("", marked[row]), Occasion("", year), value, row, header)

    def _excluded(self, captured: dict[Occasion, float]) -> set[Occasion]:
        occasions = {(self._ground(occasion), occasion.year): occasion for occasion in captured}
        wanted = [(ground, year) for ground, years in self.exclude.items() for year in years]
        for ground, year in wanted:
            if (ground, year) not in occasions:
                raise InputError(f"exclude: there are no captures on ground '{ground}' in {year}.")
        return {occasions[key] for key in wanted}


def _problem(cell: Cell, captured: dict[Occasion, float], repeated: bool) -> str | None:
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
