"""Effects on K or survival: how they are written in an assessment file."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pydantic import Field

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.settings import Settings
from ..observations.sources import Reader, Source, YearRange
from .schema import Quantity


class NamedYears(Settings):
    """A covariate that is 1 in some years and 0 in the others."""

    on: Literal["K", "survival"]
    size: Quantity
    years: YearRange | None = None
    in_years: list[int] | None = Field(None, min_length=1)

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

    def read(self, reader: Reader) -> Floats:
        column = reader.value_column(self, self.column, ("value", "covariate"))
        column = column.within(self.years).within(reader.years)
        column = column.keep(~np.isnan(column.values))
        column.refuse(
            column.repeated,
            "the year {year} is repeated. Correct it, or choose one series with `rows:`.",
        )
        column = column.keep(np.argsort(column.years))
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


def effect_spec(given: Mapping[str, Any]) -> NamedYears | TabledCovariate:
    """The settings of one effect, whichever way its covariate is given."""
    return TabledCovariate.parse(given) if "file" in given else NamedYears.parse(given)
