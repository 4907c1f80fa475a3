"""A study's `management` block."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, field_validator

from ....assessments import Assessment
from ....assessments.documents import merge, without_nulls
from ....core.errors import InputError, at
from ....core.settings import Settings
from ....management.grounds import check_grounds, usual_grounds
from ..spec import StudySpec


class _OnGrounds(Settings):
    grounds: list[str] | None = Field(None, min_length=1)

    @field_validator("grounds", mode="before")
    @classmethod
    def _listed(cls, given: Any) -> Any:
        return [given] if isinstance(given, str | int) else given


class Surveys(_OnGrounds):
    """The abundance surveys that are made under management."""

    every: int = Field(5, ge=1)
    first: int | None = None
    last: int | None = None
    cv: float = Field(0.2, ge=0.001, le=5)
    errors: Literal["lognormal", "iwc"] = "lognormal"


class Removals(Settings):
    """The whales killed are max(0, Normal(1, cv)) x bias x the limit."""

    bias: float = Field(1.0, ge=0, le=100)
    cv: float = Field(0.0, ge=0, le=5)


class Goal(Settings):
    """A depletion that each stock should be above, with at least some chance."""

    statistic: Literal["final_depletion", "lowest_depletion"] = "final_depletion"
    above: float = Field(0.5, gt=0, le=1)
    chance: float = Field(0.95, gt=0, lt=1)


class Management(_OnGrounds):
    start: int | None = None
    years: int = Field(100, ge=1, le=1_000)
    part: str = "mature"
    surveys: Surveys = Surveys()
    removals: Removals = Removals()
    goal: Goal = Goal()

    @classmethod
    def of(cls, spec: StudySpec, own: Mapping[str, Any] | None = None) -> Self:
        """The study's, with an operating model's `own` laid over it."""
        with at("management"):
            for key in {"start", "years", "part", "goal"}.intersection(own or ()):
                raise InputError(f"all operating models share `{key}`; set it at the top.")
            return cls.parse(without_nulls(merge(spec.management or {}, dict(own or {}))))

    def hunted(self, assessment: Assessment) -> list[str]:
        with at("management.grounds"):
            check_grounds(self.grounds or [], assessment.ground_names)
        return self.grounds or usual_grounds(assessment)
