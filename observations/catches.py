"""Catch series: how they are written in an assessment file, and how they are checked."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.expressions import Expression
from ..core.settings import Settings
from ..population.longitudes import bands_between
from ..population.structure import CatchTerm
from .sources import Column, Reader, Source, YearRange


class TabledCatch(Source):
    """One column of a table, or the sum of a range of longitude bands."""

    column: str | None = None
    longitudes: tuple[str, str] | None = None
    times: str = "1"
    years: YearRange | None = None
    blanks: Literal["error", "zero"] = "error"
    missing_years: Literal["error", "zero"] = "error"
    repeats: Literal["error", "sum"] = "error"

    @model_validator(mode="after")
    def _one_selection(self) -> Self:
        if self.column is not None and self.longitudes is not None:
            raise InputError("give `column` or `longitudes`, not both.")
        return self

    def read(self, reader: Reader, boundaries: Mapping[str, str]) -> Floats:
        if self.longitudes is None:
            columns = [reader.value_column(self, self.column, ("catch", "catches"))]
        else:
            west, east = (boundaries.get(end, end) for end in self.longitudes)
            names = bands_between(reader.table(self).columns, west, east)
            columns = [reader.column(self, name) for name in names]
        first, last = reader.years
        catches = np.zeros(last - first + 1)
        for column in columns:
            checked = self._checked(column, reader).within(reader.years)
            np.add.at(catches, checked.years - first, np.nan_to_num(checked.values))
        return catches

    def _checked(self, whole: Column, reader: Reader) -> Column:
        column = whole.within(self.years)
        if not len(column.years):
            raise InputError(f"{self.file} has no catches within `years`; widen or remove it.")
        if self.blanks == "error":
            column.refuse(
                np.isnan(column.values),
                "the catch for {year} is blank. Fill it in, limit the series with `years: "
                "[first, last]`, or set `blanks: zero` if no whales were taken.",
            )
        if self.repeats == "error":
            column.refuse(
                column.repeated,
                "the year {year} is repeated. Correct it, choose one series with `rows:`, or "
                "set `repeats: sum` to add the rows.",
            )
        column.refuse(
            column.values < 0, "the catch for {year} is negative ({value:g}); correct it."
        )
        if self.missing_years == "error":
            self._refuse_gaps(whole)
        reader.refuse_outside(column, column.values > 0)
        return column

    def _refuse_gaps(self, column: Column) -> None:
        ordered = column.keep(np.argsort(column.years, kind="stable"))
        for i in np.flatnonzero(np.diff(ordered.years) > 1):
            first, last = ordered.years[i] + 1, ordered.years[i + 1] - 1
            if self.years is None or (first <= self.years[1] and last >= self.years[0]):
                gap = f"year {first} is" if first == last else f"years {first} to {last} are"
                raise ordered.error(
                    int(i) + 1,
                    f"the {gap} missing before this row. Add the rows, or set "
                    "`missing_years: zero` if no whales were taken.",
                )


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


def read_catch_term(
    given: Mapping[str, Any], reader: Reader, boundaries: Mapping[str, str], *, future: bool = False
) -> CatchTerm:
    spec = SteadyCatch.parse(given) if "each_year" in given else TabledCatch.parse(given)
    return CatchTerm(spec.read(reader, boundaries), Expression.parse(spec.times), future)
