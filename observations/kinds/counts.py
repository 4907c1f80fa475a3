"""Whales seen, with the effort spent looking."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from ...core.arrays import Flags, Floats, Integers
from ...core.errors import InputError
from ...core.expressions import Expression, Values
from ...core.settings import ONE_OR_MORE
from ..faults import Nuisance, Scatter
from ..reading.companions import Companion, companion_column, require_positive
from ..reading.sources import Column, Reader
from ..series import Columns, Range, Series, Survey, Terms
from .errors import PoissonErrors
from .estimates import power_range
from .ground_surveys import GroundSurvey, GroundSurveySpec
from .spec import Context, PlannedSurveys, Quantity


@dataclass(frozen=True, kw_only=True)
class Counts(PoissonErrors, GroundSurvey):
    """Poisson about q times effort times a power of the whales on a ground."""

    kind = "counts"

    effort: Floats
    power: Expression | None = None  # None for 1
    since: Integers | None = None
    planned_cv: float | None = None  # of an average count, which then sets the true q

    @property
    def ranges(self) -> tuple[Range, ...]:
        return power_range(self.power)

    @property
    def has_free_q(self) -> bool:
        return True

    @property
    def efforts(self) -> Floats:
        return self.effort

    def can_be_fitted(self, keep: Flags) -> bool:
        return bool(self.observed[keep].any())

    def simulate(self, survey: Survey) -> Floats:
        q = survey.true("q", self.planned_q(survey))
        return self.scattered(q * self.effort * self._followed(survey), survey.noise)

    def planned_q(self, survey: Survey) -> float | None:
        if self.planned_cv is None:
            return None
        average = float(np.mean(self.effort * self._followed(survey)))
        return self.planned_cv**-2 / average if average else 0.0

    def _followed(self, survey: Survey) -> Floats:
        whales = self.seen(survey)
        return whales if self.power is None else whales ** self.power(survey.parameters)

    def terms(self) -> Terms:
        return Terms("counts", self.observed, self.effort, span=self.span, power=self.power)

    def nuisance_at(
        self, expected: Floats, values: Values, scatter: Scatter, floor: Floats | float
    ) -> Nuisance:
        """Where variances are in proportion to means, this q is that of quasi-likelihood."""
        weights = np.maximum(scatter.inflation, 1) ** -2.0
        return Nuisance((weights * self.observed).sum(axis=-1) / (weights * expected).sum(axis=-1))

    def columns(self) -> Columns:
        return super().columns() | {"effort": self.effort}


class PlannedCounts(PlannedSurveys):
    # One count says nothing, since q is unknown.
    years: Annotated[list[int], ONE_OR_MORE] = Field(min_length=2)
    cv: float = Field(gt=0, le=1.5)


class CountsSpec(GroundSurveySpec):
    table_keys = (*GroundSurveySpec.table_keys, "effort")

    planned: PlannedCounts | None = None
    effort: Companion = "effort"
    power: Quantity | None = None

    def read(self, name: str, context: Context) -> Series:
        column = self.listed(context.reader, ("count", "value"))
        effort = np.ones(len(column.years))
        if self.planned is None:
            column, effort = self._searched(column, context.reader)
        return Counts(
            **self.common(name, column, context),
            effort=effort,
            power=context.expression("power", name, self.power),
            planned_cv=self.planned.cv if self.planned else None,
        )

    def _searched(self, column: Column, reader: Reader) -> tuple[Column, Floats]:
        """The counts and efforts of the years in which somebody looked."""
        try:
            counted = column.keep(~np.isnan(column.values))
            effort = companion_column(self.effort, "effort", self, counted, reader)
        except InputError as error:
            if "effort" in self.model_fields_set or reader.first_of(self, ["effort"]):
                raise
            remedy = "Name it with `effort:`, or set `effort: 1` if it never changed."
            raise InputError(f"{error} {remedy}") from None
        no_effort = np.isnan(effort.values) | (effort.values == 0)
        searched = ~(no_effort & (counted.values == 0))
        column = self.surveyed(column, ~np.isin(column.cells, counted.cells[searched]), reader)
        column.refuse(
            column.values % 1 != 0,
            "{value:g} is not a whole count. Give the whales seen. If these are already rates "
            "per unit of effort, use `kind: index` and name their `column`.",
        )
        if not column.values.any():
            raise InputError("every count is 0, which says nothing about the trend; remove it.")
        return column, require_positive(effort.keep(searched), "effort").values
