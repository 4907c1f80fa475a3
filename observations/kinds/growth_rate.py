"""An observed yearly rate of increase."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from ...core.arrays import Floats, Integers
from ...core.errors import InputError
from ...core.settings import Settings
from ..reading.sources import YearRange
from ..series import Columns, Plotted, Series, Survey, Terms
from .errors import NormalErrors
from .ground_surveys import SCATTER, SEEING
from .spec import Context, SeriesSpec

# Whales grow by some 0.01 to 0.12 a year, so an error outside these is probably in other units.
LIKELY_SE = (0.0002, 0.2)


@dataclass(frozen=True, kw_only=True)
class GrowthRate(NormalErrors):
    """Normal about the mean yearly change in ln N from `since` to `years`."""

    kind = "growth_rate"
    faults = (*SEEING, *SCATTER)

    since: Integers
    se: Floats

    def simulate(self, survey: Survey) -> Floats:
        start, end = (survey.whales(years, self.grounds) for years in (self.since, self.years))
        return self.scattered(np.log(end / start) / (self.years - self.since), survey.noise)

    def terms(self) -> Terms:
        return Terms("growth_rate", self.observed, self.se**2, earlier=(self.since, self.grounds))

    def _identity(self) -> list[Any]:
        return [self.since, self.years]

    def columns(self) -> Columns:
        return super().columns() | {"first_year": self.since, "se": self.se}

    def plotted(self, expected: Floats) -> Plotted:
        return Plotted(self.years, self.observed, expected, se=self.se)


class PlannedGrowthRate(Settings):
    years: YearRange
    se: float = Field(gt=0, lt=1)


class GrowthRateSpec(SeriesSpec):
    ground: str
    years: YearRange | None = None
    value: float | None = Field(None, gt=-1, lt=1)
    se: float | None = Field(None, gt=0, lt=1)
    planned: PlannedGrowthRate | None = None

    @model_validator(mode="after")
    def _made_or_planned(self) -> Self:
        for key in ("years", "value", "se"):
            if self.planned is None and getattr(self, key) is None:
                raise InputError(f"{key}: this is required; add it.")
            if self.planned is not None and getattr(self, key) is not None:
                raise InputError(f"`planned` holds the years and se, and no value; remove `{key}`.")
        return self

    def read(self, name: str, context: Context) -> Series:
        stated, (first, last) = self.planned or self, context.reader.years
        years, se = stated.years, stated.se
        assert years is not None and se is not None
        if not first <= years[0] < years[1] <= last:
            raise InputError(f"`years` must be two different years within {[first, last]}.")
        if not LIKELY_SE[0] <= se <= LIKELY_SE[1]:
            context.reader.notes.append(
                f"'{name}' has `se: {se:g}`, which is unusual for a yearly rate (1% is 0.01)"
            )
        return GrowthRate(
            name=name,
            since=np.array(years[:1]),
            years=np.array(years[1:]),
            grounds=(context.ground(self.ground),),
            observed=np.array([self.value], dtype=float),
            se=np.array([se]),
            weight=self.weight,
        )
