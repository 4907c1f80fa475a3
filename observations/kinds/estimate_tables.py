"""Indices and estimates of abundance: how they are written in an assessment file."""

from contextlib import suppress
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...core.arrays import Floats
from ...core.errors import InputError, at
from ...core.expressions import Expression
from ..reading.precision import (
    LARGEST_LIKELY_CV,
    SIGMA_CHOICES,
    SIGMAS,
    SMALLEST_LIKELY_CV,
    StatedErrors,
)
from ..reading.sources import Column, Reader
from ..series import Series
from .estimates import Abundance, Index, NormalAbundance
from .ground_surveys import GroundSurveySpec
from .spec import Context, PlannedSurveys, Quantity, Treatment

# With q and sigma both fitted, two points can be matched exactly and the likelihood is a spike.
FEWEST_FOR_FITTED_SIGMA = 3


class PlannedEstimates(PlannedSurveys):
    cv: float | None = Field(None, gt=0)
    se: float | None = Field(None, gt=0)


class EstimatesSpec(GroundSurveySpec, StatedErrors):
    """An index, or estimates of absolute abundance."""

    table_keys = (*GroundSurveySpec.table_keys, "cv", "se", "cv_unit", "covariance", "zeros")

    planned: PlannedEstimates | None = None
    additional_cv: Quantity | None = None
    q: Quantity | None = None
    power: Quantity | None = None
    centre: Literal["median", "mean"] = "median"
    nuisance: Treatment | None = None
    distribution: Literal["lognormal", "normal"] = "lognormal"
    zeros: Literal["error", "missing"] = "error"

    @model_validator(mode="after")
    def _suits_its_distribution(self) -> Self:
        if self.distribution == "normal":
            errors = (self.sigma, self.covariance, self.correlation, self.additional_cv)
            extra = any((*errors, self.q, self.power, self.nuisance == "integrated"))
            if extra or self.kind != "abundance":
                raise InputError("`distribution: normal` takes only an abundance with cv or se.")
        return self

    @property
    def smallest_cv(self) -> float:
        """A tiny CV cannot make a fit too sure of itself when another is added to it."""
        added = self.additional_cv or "0"
        with at("additional_cv"):
            size = None if isinstance(added, dict) else Expression.parse(added).constant
        return 0.0 if size is None or size >= SMALLEST_LIKELY_CV else SMALLEST_LIKELY_CV

    def read(self, name: str, context: Context) -> Series:
        reader = context.reader
        column = self.listed(reader, ("value", "estimate", "abundance"))
        blank = np.isnan(column.values) | ((column.values == 0) & (self.zeros == "missing"))
        column = self.surveyed(column, blank, reader)
        column.refuse(
            column.values == 0,
            "the value for {year} is 0, which a lognormal series cannot hold. Set `zeros: "
            "missing` if there was no survey, or use `kind: counts` if no whales were seen.",
        )
        common = self.common(name, column, context)
        if self.distribution == "normal":
            return NormalAbundance(**common, se=self._standard_errors(column, reader))
        covariance = self._covariance(name, column, reader)
        if self.additional_cv is not None and (covariance is None or self.sigma_is_parameter):
            raise InputError("a fitted sigma leaves nothing for `additional_cv`; set `sigma: cv`.")
        from_cvs = covariance is not None and self.sigma in (None, *SIGMAS) and not self.covariance
        q = context.expression("q", name, self.q or ("1" if self.kind == "abundance" else None))
        power = context.expression("power", name, self.power)
        if self.planned and q is None and len(column.years) < 2:
            raise InputError(
                "one survey of an index says nothing, since q is unknown. Plan more years, or "
                "use `kind: abundance`."
            )
        return (Abundance if self.kind == "abundance" else Index)(
            **common,
            covariance=covariance,
            additional_cv=self._added(name, context) or Expression.parse(0),
            q=q,
            power=None if power is None or power.constant == 1 else power,
            centre=self.centre,
            cv=self.cvs(column, reader) if from_cvs else None,
            nuisance=self._nuisance(context, free_q=q is None, free_sigma=covariance is None),
        )

    def _added(self, name: str, context: Context) -> Expression | None:
        """A sigma that is a parameter is all added, to stated errors of 0."""
        if isinstance(self.sigma, float) or not self.sigma_is_parameter:
            return context.expression("additional_cv", name, self.additional_cv)
        try:
            return context.expression("sigma", name, self.sigma)
        except InputError as error:
            if isinstance(self.sigma, dict):
                raise
            raise InputError(f"{error} `sigma` must be {SIGMA_CHOICES}.") from None

    def _nuisance(self, context: Context, *, free_q: bool, free_sigma: bool) -> Treatment:
        if not (free_q or free_sigma):
            if self.nuisance == "integrated":
                raise InputError("its q and sigma are both stated, so remove `nuisance`.")
            return "fitted"
        nuisance = self.nuisance or context.nuisance
        if nuisance == "integrated" and self.centre == "mean" and not free_q:
            raise InputError(
                "sigma cannot be integrated out when q is stated and `centre` is mean. Give "
                "this series `nuisance: fitted`, or `centre: median`."
            )
        return nuisance

    def _standard_errors(self, column: Column, reader: Reader) -> Floats:
        if self.planned is None:
            return self.cvs(column, reader) * column.values
        if self.planned.se is None or self.planned.cv is not None:
            raise InputError("planned: a normal abundance takes `se`, in whales, and no `cv`.")
        return np.full(len(column.years), self.planned.se)

    def cvs(self, values: Column, reader: Reader) -> Floats:
        if self.planned is None:
            return super().cvs(values, reader)
        if self.planned.cv is None:
            raise InputError("planned: add `cv`, as in {years: [2030, 2035], cv: 0.2}.")
        if self.planned.cv > LARGEST_LIKELY_CV and self.extreme_errors == "error":
            raise InputError(
                f"planned.cv: {self.planned.cv:g} looks like a percentage. Write it as a "
                "fraction, or set `extreme_errors: keep` if it really is that large."
            )
        return np.full(len(values.years), self.planned.cv)

    def _covariance(self, name: str, column: Column, reader: Reader) -> Floats | None:
        plan = self.planned
        if plan and plan.se is not None:
            raise InputError("planned: give `cv`; `se` is for `distribution: normal`.")
        if plan and plan.cv is not None and self.sigma not in (None, "cv", "log_cv"):
            raise InputError("`planned.cv` and `sigma` both set the errors; keep one.")
        if self.sigma_is_parameter:
            return np.zeros((len(column.years),) * 2)
        stated = any((self.kind == "abundance", plan, self.states_errors))
        if (self.sigma or ("cv" if stated else "fitted")) != "fitted":
            return self.covariance_of_logs(name, column, reader)
        if self.weight > 0 and len(column.years) < FEWEST_FOR_FITTED_SIGMA:
            raise InputError(
                f"a fitted sigma needs {FEWEST_FOR_FITTED_SIGMA} points and this series has "
                f"{len(column.years)}. Give `sigma: cv` or a number, or set `weight: 0`."
            )
        if self.sigma is None:
            with suppress(InputError):  # a column that is not used need not be readable
                if errors := list(self.filled_in(column, reader.aside(), ("cv", "se"))):
                    remedy = f"set `sigma: cv` to use column {errors[0]}"
                    reader.note(self, f"'{name}' fits its sigma; {remedy}")
        return None
