"""A study's `management` block, and its years, which all the operating models share."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from ...assessments import Assessment, load_assessment
from ...assessments.documents import merge, without_nulls
from ...core.errors import InputError, at
from ...core.settings import ONE_OR_MORE, Settings
from ...management.data import Estimates, check_grounds, usual_grounds
from ...observations.kinds.estimates import Abundance
from ...population.structure import ONE
from ...population.variation import ZERO
from ..studies.spec import StudySpec
from ..studies.truths import TruthSpec

# The name under which an operating model's `surveys` gives the errors of the future surveys.
FUTURE = "future"
SHARED = {"start", "years", "part", "goal", "acceptability"}  # by all operating models

GroundNames = Annotated[list[str] | None, Field(min_length=1), ONE_OR_MORE]


class Surveys(Settings):
    """The abundance surveys that are made under management."""

    grounds: GroundNames = None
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
    """A level that each stock should be above, with at least some chance."""

    statistic: Literal[
        "final_depletion", "lowest_depletion", "final_relative", "lowest_relative"
    ] = "final_depletion"
    above: float = Field(0.5, gt=0, le=1)
    chance: float = Field(0.95, gt=0, lt=1)
    over: Literal["each", "all"] = "each"  # of the trials, for tuning


class Management(Settings):
    grounds: GroundNames = None
    start: int | None = None
    years: int = Field(100, ge=1, le=1_000)
    part: str = "mature"
    surveys: Surveys = Surveys()
    removals: Removals = Removals()
    goal: Goal = Goal()
    acceptability: bool = False

    @classmethod
    def of(cls, spec: StudySpec, own: Mapping[str, Any] | None = None) -> Self:
        """The study's, with an operating model's `own` laid over it."""
        with at("management"):
            if shared := SHARED.intersection(own or ()):
                raise InputError(f"all operating models share `{min(shared)}`; set it at the top.")
            return cls.parse(without_nulls(merge(spec.management or {}, dict(own or {}))))

    def hunted(self, assessment: Assessment) -> list[str]:
        with at("management.grounds"):
            check_grounds(self.grounds or [], assessment.ground_names)
        return self.grounds or usual_grounds(assessment)


def managed(assessment: Assessment, spec: StudySpec) -> Assessment:
    """Long enough, and with a planned series in the first managed years that stands for FUTURE."""
    for series in (*assessment.observations, *assessment.planned):
        if series.name in (FUTURE, *(f"{FUTURE}_{g}" for g in assessment.ground_names)):
            raise InputError(f"a closed loop has its own series '{series.name}'; rename yours.")
    management, earliest = Management.of(spec), _earliest(assessment)
    start = management.start
    if start is None:
        varied = any({"truth", "changes"} & block.keys() for block in spec.opmodels.values())
        start = max(map(_earliest, _assessments(spec))) if varied else earliest
    if start < earliest:
        raise InputError(
            f"management.start: there are catches, data or targets up to {earliest - 1}, so "
            f"management cannot start in {start}. Give {earliest} or later."
        )
    if start > earliest + 1_000:
        raise InputError(f"management.start: {start} is far beyond the data; correct it.")
    return with_future(
        assessment.ending_in(max(start + management.years, assessment.last_year)), start
    )


def with_future(assessment: Assessment, start: int) -> Assessment:
    blank = Estimates(np.array([start, start + 1]), np.full(2, np.nan), np.ones(2), np.eye(2))
    stand_in = abundance(FUTURE, assessment.ground_names[0], blank)
    return replace(assessment, planned=(*assessment.planned, stand_in))


def start_of(assessment: Assessment) -> int:
    """The first year of management, of an assessment that `managed` gave."""
    return next(int(series.years[0]) for series in assessment.planned if series.name == FUTURE)


def abundance(name: str, ground: str, found: Estimates, centred: bool = True) -> Abundance:
    return Abundance(
        name=name,
        years=found.years,
        grounds=(ground,) * len(found.years),
        observed=found.values,
        covariance=found.covariance,
        cv=found.cv,
        additional_cv=ZERO,
        q=ONE,
        centre="mean" if centred else "median",
    )


def _earliest(assessment: Assessment) -> int:
    """The year after the last catch, observation and target."""
    ends = [stock.target.year for stock in assessment.stocks]
    ends += [int(series.years.max()) for series in assessment.observations]
    for term in (term for ground in assessment.grounds for term in ground.catches):
        if not (term.future or term.is_rate):
            ends += assessment.years[term.catches > 0][-1:].tolist()
    return max(ends) + 1


def _assessments(spec: StudySpec) -> list[Assessment]:
    truths = [TruthSpec.parse(block.get("truth", spec.truth)) for block in spec.opmodels.values()]
    sources = {repr((truth.assessment, truth.changes)): truth for truth in truths}
    return [load_assessment(t.assessment, changes=t.changes | spec.floor) for t in sources.values()]
