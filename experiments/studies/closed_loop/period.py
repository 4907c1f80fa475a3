"""The years of management, which all the operating models of a study share."""

from dataclasses import replace

import numpy as np

from ....assessments import Assessment, load_assessment
from ....core.errors import InputError
from ....management.data import Estimates, ending_in
from ....observations.kinds import Abundance
from ....population.structure import ONE
from ....population.variation import ZERO
from ..spec import StudySpec
from ..truths import TruthSpec
from .settings import Management

# The name under which an operating model's `surveys` gives the errors of the future surveys.
FUTURE = "future"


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
    longer = ending_in(assessment, max(start + management.years, assessment.last_year))
    blank = Estimates(np.array([start, start + 1]), np.full(2, np.nan), np.ones(2), np.eye(2))
    stand_in = abundance(FUTURE, assessment.ground_names[0], blank)
    return replace(longer, planned=(*assessment.planned, stand_in))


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
        ends += [] if term.future else assessment.years[term.catches > 0][-1:].tolist()
    return max(ends) + 1


def _assessments(spec: StudySpec) -> list[Assessment]:
    truths = [TruthSpec.parse(block.get("truth", spec.truth)) for block in spec.opmodels.values()]
    sources = {repr((truth.assessment, truth.changes)): truth for truth in truths}
    return [load_assessment(t.assessment, changes=t.changes | spec.floor) for t in sources.values()]
