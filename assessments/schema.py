"""The keys of an assessment file."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ..core.errors import InputError
from ..core.settings import ONE_OR_MORE, Settings
from ..observations.kinds.spec import Quantity
from ..observations.reading.sources import YearRange


def _name(text: str) -> str:
    if not text.strip() or not text.isprintable() or len(text) > 100:
        raise InputError("a name must be one line of 1 to 100 characters.")
    return text


Name = Annotated[str, AfterValidator(_name)]


class AroundSpec(Settings):
    around: str
    cvs: float = Field(4.0, gt=0)


class TargetSpec(Settings):
    year: int
    prior: Quantity
    ground: str | None = None


class StockSpec(Settings):
    r: Quantity | None = None
    ages: dict[str, Any] | None = None
    K: Quantity | None = None
    target: TargetSpec | None = None
    floor: str = "0"
    start: Quantity = "1"
    effects: dict[Name, dict[str, Any]] = {}

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if self.K is None and self.target is None:
            raise InputError("target: this is required; add it, or give a prior on `K`.")
        if self.K is not None and self.target is not None and "start" in self.model_fields_set:
            raise InputError(
                "`K` and `target` together settle the `start`; remove one of the three."
            )
        return self


class ProcessErrorSpec(Settings):
    sd: Quantity | None = None
    variance: Quantity | None = None
    autocorrelation: Quantity = "0"
    centre: Literal["mean", "median"] = "mean"
    years: YearRange | None = None
    grounds: Annotated[list[str] | None, Field(min_length=1), ONE_OR_MORE] = None

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if self.sd is None and self.variance is None:
            raise InputError("give its size as `sd` or `variance`, as in {sd: 0.02}.")
        if self.sd is not None and self.variance is not None:
            raise InputError("`sd` and `variance` set the same thing; set one of them to null.")
        return self


class YearlyErrorSpec(Settings):
    cv: Quantity


class GroundSpec(Settings):
    stocks: dict[str, str] = Field(min_length=1)
    kind: Literal["breeding", "feeding", "total"] | None = None
    home: str | None = None
    catches: list[dict[str, Any]] = []
    future_catches: list[dict[str, Any]] = []
    effects: dict[Name, dict[str, Any]] = {}


class AssessmentSpec(Settings):
    title: str = "Untitled assessment"
    years: YearRange
    report_years: Annotated[list[int], ONE_OR_MORE] = []
    parameters: dict[str, Quantity] = {}
    simplexes: list[Annotated[list[str], Field(min_length=2)]] = []
    constraints: Annotated[list[str], ONE_OR_MORE] = []
    boundaries: dict[str, str] = {}
    mu: Quantity | None = None
    msy_level: Quantity | None = None
    depensation: Quantity = "0"
    process_error: ProcessErrorSpec | None = None
    ages: dict[str, Any] | None = None
    nuisance: Literal["fitted", "integrated"] = "fitted"
    sigma_floor: float = Field(0.01, gt=0, lt=1)
    stocks: dict[Name, StockSpec] = Field(min_length=1)
    grounds: dict[Name, GroundSpec] = Field(min_length=1)
    observations: dict[Name, dict[str, Any]] = {}
