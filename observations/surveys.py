"""Surveys: how they are written in an assessment file, and how they are checked."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.expressions import Expression
from ..core.settings import Settings
from .precision import Companion, Covariance, read_companion, read_cvs
from .series import Abundance, Counts, GrowthRate, Index, NormalAbundance, Series
from .sources import Column, Reader, Source, YearRange, first_of

# With q and sigma both fitted, two points can be matched exactly and the likelihood is a spike.
FEWEST_FOR_FITTED_SIGMA = 3


def _sigma(given: Any) -> str | float:
    if given in ("fitted", "cv", "log_cv"):
        return str(given)
    if isinstance(given, int | float) and not isinstance(given, bool) and 0 < given < 10:
        return float(given)
    raise InputError(f"must be fitted, cv, log_cv or a number from 0 to 10, not {given!r}.")


class TabledSurvey(Source):
    kind: str
    ground: str
    column: str | None = None
    years: YearRange | None = None
    weight: float = Field(1.0, ge=0)
    repeats: Literal["error", "keep"] = "error"

    def surveyed(self, reader: Reader, usual: tuple[str, ...], zeros_missing: bool) -> Column:
        """The values of the years that were surveyed."""
        column = reader.value_column(self, self.column, usual).within(self.years)
        unsurveyed = np.isnan(column.values) | ((column.values == 0) & zeros_missing)
        if unsurveyed.all():
            raise InputError(f"{self.file} holds no values here; check `column`, `rows`, `years`.")
        if unsurveyed.any():
            what = f"'{self.column}'" if self.column else "the series"
            reader.note(self, f"{unsurveyed.sum()} empty years of {what} taken as unsurveyed")
        column = column.keep(~unsurveyed)
        column.refuse(column.values < 0, "the value for {year} is negative; correct it.")
        if self.repeats == "error":
            column.refuse(
                column.repeated,
                "the year {year} is repeated. Correct it, choose one series with `rows:`, or "
                "set `repeats: keep` if there were two surveys.",
            )
        reader.refuse_outside(column)
        return column

    def common(self, name: str, column: Column) -> dict[str, Any]:
        return {
            "name": name,
            "years": column.years,
            "grounds": (self.ground,) * len(column.years),
            "observed": column.values,
            "weight": self.weight,
        }


class EstimatesSpec(TabledSurvey):
    """An index, or estimates of absolute abundance."""

    sigma: Annotated[str | float, PlainValidator(_sigma)] | None = None
    cv: Companion | None = None
    se: Companion | None = None
    cv_unit: Literal["fraction", "percent"] | None = None
    covariance: Covariance | None = None
    additional_cv: str | None = None
    q: str | None = None
    distribution: Literal["lognormal", "normal"] = "lognormal"
    zeros: Literal["error", "missing"] = "error"

    @model_validator(mode="after")
    def _errors_are_stated_once(self) -> Self:
        stated = [key for key in ("cv", "se", "covariance") if getattr(self, key) is not None]
        if self.sigma is not None and (self.covariance or self.sigma not in ("cv", "log_cv")):
            stated.append("sigma")
        if len(stated) > 1:
            raise InputError(f"`{stated[0]}` and `{stated[1]}` both set the errors; keep one.")
        if self.distribution == "normal":
            extra = any((self.sigma, self.covariance, self.additional_cv, self.q))
            if extra or self.kind != "abundance":
                raise InputError("`distribution: normal` takes only an abundance with cv or se.")
        return self

    def read(self, name: str, reader: Reader) -> Series:
        usual = ("value", "estimate", "abundance")
        column = self.surveyed(reader, usual, zeros_missing=self.zeros == "missing")
        column.refuse(
            column.values == 0,
            "the value for {year} is 0, which a lognormal series cannot hold. Set `zeros: "
            "missing` if there was no survey, or use `kind: counts` if no whales were seen.",
        )
        if self.distribution == "normal":
            se = self._cvs(column, reader) * column.values
            return NormalAbundance(**self.common(name, column), se=se)
        covariance = self._covariance(name, column, reader)
        if covariance is None and self.additional_cv is not None:
            raise InputError("a fitted sigma leaves nothing for `additional_cv`; set `sigma: cv`.")
        q = self.q or ("1" if self.kind == "abundance" else None)
        return (Abundance if self.kind == "abundance" else Index)(
            **self.common(name, column),
            covariance=covariance,
            additional_cv=Expression.parse(self.additional_cv or 0),
            q=None if q is None else Expression.parse(q),
        )

    def _cvs(self, column: Column, reader: Reader) -> Floats:
        return read_cvs(self.cv, self.se, self.cv_unit, self, column, reader)

    def _covariance(self, name: str, column: Column, reader: Reader) -> Floats | None:
        if self.covariance is not None:
            return self.covariance.read(column, reader)
        stated = self.kind == "abundance" or self.cv is not None or self.se is not None
        sigma = self.sigma or ("cv" if stated else "fitted")
        if isinstance(sigma, float):
            return np.eye(len(column.years)) * sigma**2
        if sigma != "fitted":
            squared = self._cvs(column, reader) ** 2
            return np.diag(np.log1p(squared) if sigma == "log_cv" else squared)
        if self.weight > 0 and len(column.years) < FEWEST_FOR_FITTED_SIGMA:
            raise InputError(
                f"a fitted sigma needs {FEWEST_FOR_FITTED_SIGMA} points and this series has "
                f"{len(column.years)}. Give `sigma: cv` or a number, or set `weight: 0`."
            )
        table = reader.table(self)
        errors = first_of(table, ("cv", "se"))
        if self.sigma is None and errors and any(table.text(errors)):
            reader.note(self, f"'{name}' fits its sigma; set `sigma: cv` to use column {errors}")
        return None


class CountsSpec(TabledSurvey):
    """Whales seen, with the effort spent looking."""

    effort: Companion = "effort"

    def read(self, name: str, reader: Reader) -> Series:
        column = self.surveyed(reader, ("count", "value"), zeros_missing=False)
        column.refuse(
            column.values % 1 != 0,
            "{value:g} is not a whole count. Give the whales seen, or use `kind: index`.",
        )
        if not column.values.any():
            raise InputError("every count is 0, which says nothing about the trend; remove it.")
        effort = read_companion(self.effort, "effort", self, column, reader)
        return Counts(**self.common(name, column), effort=effort.values)


class GrowthRateSpec(Settings):
    """An observed yearly rate of increase."""

    kind: str
    ground: str
    years: YearRange
    value: float = Field(gt=-1, lt=1)
    se: float = Field(gt=0, lt=1)
    weight: float = Field(1.0, ge=0)

    def read(self, name: str, reader: Reader) -> Series:
        if not reader.years[0] <= self.years[0] < self.years[1] <= reader.years[1]:
            raise InputError(f"`years` must be two different years within {list(reader.years)}.")
        return GrowthRate(
            name=name,
            since=np.array(self.years[:1]),
            years=np.array(self.years[1:]),
            grounds=(self.ground,),
            observed=np.array([self.value]),
            se=np.array([self.se]),
            weight=self.weight,
        )
