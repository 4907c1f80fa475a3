"""Surveys of the whales on one ground, in one year or over several."""

from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from ...core.arrays import Flags, Floats, Integers
from ...core.errors import InputError
from ..reading.companions import Companion, read_companion
from ..reading.records import check_species
from ..reading.sources import Column, Reader, YearRange
from ..series import Columns, Plotted, Series, Survey
from .spec import Context, TabledSpec

SEEING = ("bias", "drift", "hyperstability", "part")
SCATTER = ("cv_factor", "outlier_rate", "outlier_size")


class GroundSurvey(Series):
    """Each point sees the mean abundance from `since` to `years`, or in `years` alone."""

    faults = (*SEEING, *SCATTER, "autocorrelation")
    checks = ("outlier", "level", "trend", "runs", "autocorrelation", "hindcast_mase")

    since: Integers | None

    @property
    def span(self) -> Integers:
        """How many years each survey took."""
        return np.ones_like(self.years) if self.since is None else self.years - self.since + 1

    def seen(self, survey: Survey) -> Floats:
        span, whales = self.span, survey.whales(self.years, self.grounds)
        for back in range(1, span.max()):
            earlier = survey.whales(self.years - np.minimum(back, span - 1), self.grounds)
            whales = whales + earlier * (back < span)
        return whales / span

    def _identity(self) -> list[Any]:
        return [self.years] if self.since is None else [self.since, self.years]

    def columns(self) -> Columns:
        return super().columns() | ({} if self.since is None else {"first_year": self.since})

    def plotted(self, expected: Floats) -> Plotted:
        return Plotted(self.years - (self.span - 1) / 2, self.observed, expected)


class GroundSurveySpec(TabledSpec):
    table_keys: ClassVar[tuple[str, ...]] = ("column", "years", "repeats", "last_year")

    ground: str
    column: str | None = None
    years: YearRange | None = None
    repeats: Literal["error", "keep"] = "error"
    span: Companion | None = None
    last_year: str | None = None

    @model_validator(mode="after")
    def _one_length(self) -> Self:
        if self.span is not None and self.last_year is not None:
            raise InputError("`span` and `last_year` both say how long a survey took; keep one.")
        if self.planned is not None and not isinstance(self.span, float | None):
            raise InputError("span: give a number of years, since a planned survey has no table.")
        return self

    def listed(self, reader: Reader, usual: tuple[str, ...]) -> Column:
        """A value for each row that is meant, or a blank for each planned year."""
        if self.planned is None:
            return reader.value_column(self, self.column, usual).within(self.years)
        years = self.planned.within(reader)
        blanks = np.full(len(years), np.nan)
        return Column(years, blanks, np.arange(len(years)), lambda _, text: InputError(text))

    def surveyed(self, column: Column, unsurveyed: Flags, reader: Reader) -> Column:
        """The values of the years that were surveyed."""
        if self.planned is not None:
            return column
        if unsurveyed.all():
            raise InputError(f"{self.file} holds no values here; check `column`, `rows`, `years`.")
        if unsurveyed.any():
            what = f"'{self.column}'" if self.column else "the series"
            reader.note(self, f"{unsurveyed.sum()} empty years of {what} taken as unsurveyed")
        column = column.without(unsurveyed, "not surveyed")
        column.refuse(
            column.values < 0,
            "the value for {year} is negative; correct it, or if it "
            "means no value, set `missing: [{value:.15g}]`.",
        )
        reader.warn_of_far_value(self, column)
        if self.repeats == "error":
            column.refuse(
                column.repeated,
                "the year {year} is repeated. Correct it, choose one series with `rows:`, or "
                "set `repeats: keep` if there were two surveys.",
            )
        reader.refuse_outside(column)
        check_species(column, self, reader)
        return column

    def common(self, name: str, column: Column, context: Context) -> dict[str, Any]:
        last = self._last_years(column, context.reader)
        return {
            "name": name,
            "years": last,
            "since": column.years if (last > column.years).any() else None,
            "grounds": (context.ground(self.ground),) * len(last),
            "observed": column.values,
            "weight": self.weight,
        }

    def _last_years(self, column: Column, reader: Reader) -> Integers:
        last = column.years
        if self.span is not None:
            span = read_companion(self.span, "span", self, column, reader)
            span.refuse(span.values % 1 != 0, "a span of {value:g} is not a whole number of years.")
            last = last + np.minimum(span.values, 1e6).astype(np.int64) - 1
        elif self.last_year is not None:
            last = reader.table(self).years(self.last_year)[column.cells]
            column.refuse(
                last < column.years, "the survey of {year} ends before it begins; correct it."
            )
        column.refuse(
            last > reader.years[1],
            f"the survey that begins in {{year}} ends after the model's last year, "
            f"{reader.years[1]}. Correct its length, or widen the assessment's `years`.",
        )
        return last
