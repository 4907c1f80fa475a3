"""Effects on K or survival: how they are written in an assessment file."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.settings import ONE_OR_MORE, Settings
from ..observations.kinds.spec import Quantity
from ..observations.reading.far_values import far_value
from ..observations.reading.months import by_month, in_last_year, months_across
from ..observations.reading.sources import (
    YEAR_HEADERS,
    Column,
    Reader,
    Source,
    YearRange,
    far_problem,
    first_of,
)
from ..observations.tables import Table
from ..observations.tables.cells import parse_month, some

FAR_FOR_A_COVARIATE = 3.0


class NamedYears(Settings):
    """A covariate that is 1 in some years and 0 in the others."""

    on: Literal["K", "survival"]
    size: Quantity
    years: YearRange | None = None
    in_years: Annotated[list[int] | None, ONE_OR_MORE] = Field(None, min_length=1)

    def read(self, reader: Reader) -> Floats:
        first, last = reader.years
        if (self.years is None) == (self.in_years is None):
            raise InputError(
                "say when it acts, with one of `years: [first, last]`, `in_years: [1998, 2005]` "
                "and `file:` for a covariate."
            )
        for year in self.years or self.in_years or ():
            if not first <= year <= last:
                raise InputError(f"{year} is outside the model's years, {first} to {last}.")
        years = np.arange(first, last + 1)
        if self.years is None:
            return np.isin(years, self.in_years or []).astype(np.float64)
        return ((years >= self.years[0]) & (years <= self.years[1])).astype(np.float64)


class TabledCovariate(Source):
    on: Literal["K", "survival"]
    size: Quantity
    column: str | None = None
    years: YearRange | None = None
    standardise: bool = False
    missing_years: Literal["error", "zero", "interpolate"] = "error"
    months: list[int] | None = Field(None, min_length=1)

    @field_validator("months", mode="before")
    @classmethod
    def _months_in_order(cls, given: Any) -> Any:
        if given is None:
            return None
        listed = given if isinstance(given, list | tuple) else [given]
        months = [parse_month(str(month)) or 0 for month in listed]
        onward = [(month - months[0]) % 12 for month in months]
        if not all(months) or onward != sorted(set(onward)):
            raise InputError("list months from 1 to 12 as they pass, such as [12, 1, 2].")
        return months

    def read(self, reader: Reader) -> Floats:
        column = self._yearly(reader) if self.months is None else self._mean(self.months, reader)
        given = column.values
        if not len(given):
            raise InputError(f"{self.file} holds no values in the model's years; check `column`.")
        if self.standardise:
            if np.ptp(given) == 0:
                raise InputError("every value is the same, so it cannot be standardised.")
            given = (given - given.mean()) / given.std(ddof=1)
        elif given.min() > 0 or given.max() < 0:
            reader.note(
                self,
                f"the covariate runs from {given.min():g} to {given.max():g}, but K and r are "
                "those where it is 0; set `standardise: true` to measure it from its mean",
            )
        years = np.arange(reader.years[0], reader.years[1] + 1)
        first, last = self.years or reader.years
        acting = (years >= first) & (years <= last)
        missing = acting & ~np.isin(years, column.years)
        if missing.any() and self.missing_years == "error":
            raise InputError(
                f"{self.file} has no value for {missing.sum()} of the model's years, the first "
                f"being {years[missing][0]}. Add them, or set `missing_years: zero` (no effect in "
                "them) or `missing_years: interpolate` (straight lines, level beyond the ends)."
            )
        known = acting & ~missing if self.missing_years == "zero" else acting
        return np.where(known, np.interp(years, column.years, given), 0.0)

    def _yearly(self, reader: Reader) -> Column:
        table = reader.table(self)
        if self.column is None and months_across(table, self._time(table)):
            raise InputError(
                f"{table.path} has a column for each month. Name those to average, as in "
                "`months: [1, 2, 3]`."
            )
        column = self._known(reader.value_column(self, self.column, ("value", "covariate")), reader)
        self._refuse_codes([column], reader)
        return column

    def _mean(self, months: list[int], reader: Reader) -> Column:
        """Over the years that have all of `months`."""
        if len(months) == 2 and (months[1] - months[0]) % 12 > 1:
            reader.warn(self, f"`months: {months}` is those two alone; for a range, list each.")
        if months[0] > months[-1]:
            reader.note(self, f"The mean of months {months} is given to the year in which it ends.")
        table = reader.table(self)
        columns = by_month(self, self.column, self._time(table), months, reader)
        # A row that holds several months is left out only if none of them is used.
        read = np.unique(np.concatenate([column.cells for column in columns]))
        columns = [replace(column, table=None) for column in columns]
        columns = [self._known(column, reader) for column in in_last_year(columns, months)]
        self._refuse_codes(columns, reader)
        years, found = np.unique(np.concatenate([c.years for c in columns]), return_counts=True)
        if len(short := years[found < len(months)]):
            reader.note(self, f"Years that lack some of `months` have no value: {some(short)}.")
        columns = [column.keep(~np.isin(column.years, short)) for column in columns]
        unused = np.setdiff1d(read, np.concatenate([column.cells for column in columns]))
        table.leave_out(unused, "outside the years, or short of some of `months`")
        return replace(columns[0], values=np.mean([column.values for column in columns], axis=0))

    def _time(self, table: Table) -> str:
        return table.column(self.year or first_of(table, YEAR_HEADERS) or table.columns[0])

    def _known(self, column: Column, reader: Reader) -> Column:
        """The values that act, in order of year."""
        column = column.within(self.years).within(reader.years)
        column = column.without(np.isnan(column.values), "no value")
        column.refuse(
            column.repeated,
            "the year {year} is repeated. Correct it, choose one series with `rows:`, or name "
            "the `months` to average.",
        )
        return column.keep(np.argsort(column.years))

    def _refuse_codes(self, columns: list[Column], reader: Reader) -> None:
        """A covariate may take any value, so nothing later would stop a code such as -9999."""
        values = np.concatenate([column.values for column in columns])
        code, doubted = far_value(values), far_value(values, FAR_FOR_A_COVARIATE)
        for column in columns:
            if self.accepts(column.name):
                continue
            if code is not None and code in column.values:
                first = int(np.argmax(column.values == code))
                raise column.error(first, far_problem(self, column, code, values))
            if doubted is not None and doubted in column.values:
                reader.warn(self, far_problem(self, column, doubted, values))


def effect_spec(given: Mapping[str, Any]) -> NamedYears | TabledCovariate:
    """The settings of one effect, whichever way its covariate is given."""
    return TabledCovariate.parse(given) if "file" in given else NamedYears.parse(given)
