"""Which settings of a study's operating models have a strength, and over what range."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...assessments.documents import Document, dotted, merge, nested
from ...core.arrays import Floats
from ...core.errors import InputError, at, check_known
from ...opmodels.strengths import strengths
from ...population.structure import MU
from ..measures.monte_carlo import FEWEST_REPLICATES
from ..studies.runner import plans_of
from ..studies.study import Study

# Closer together near the null, where most departures tip. Only some rungs are ever run.
RUNGS = 17
FIRST_RUNGS = (0, 4, 8, 12, 16)
STEPS = np.linspace(0, 1, RUNGS) ** 2
BASE = "no departure"


@dataclass(frozen=True)
class Ladder:
    """One setting of one operating model, from where it has no effect to its strongest."""

    opmodel: str
    key: str  # as it follows `opmodel.` in an override
    null: float
    strongest: float
    block: Mapping[str, Any]

    @property
    def name(self) -> str:
        return f"{self.opmodel}: {self.key}"

    @property
    def values(self) -> Floats:
        return np.asarray(self.value(STEPS))

    def value(self, share: Any) -> Any:
        return self.null + share * (self.strongest - self.null)

    def label(self, rung: int) -> str:
        return f"{self.name[:70]}={self.values[rung]:.6g} to {self.strongest:g}"

    def at(self, value: float) -> Document:
        return dict(merge(self.block, nested({self.key: float(value)})))


def baseline_block(block: Mapping[str, Any]) -> Document:
    return {"truth": block["truth"]} if "truth" in block else {}


def ladders_of(study: Study) -> tuple[list[Ladder], list[str]]:
    """A ladder for every strength, and a note on each operating model that has none."""
    if study.spec.rules:
        raise InputError("stress is for estimators; remove `rules`, or sweep with -m.")
    stated = study.spec.ranges or {}
    plans_of(study)  # so that a mistake is reported under the user's own label
    with at("ranges"):
        check_known("operating model", stated, study.plans)
    ladders, notes = [], []
    for label, scenario in study.scenarios.items():
        block = {k: v for k, v in study.spec.opmodels[label].items() if k != "published"}
        with at(f"ranges.{label}"):
            ranges = dict(_stated(stated.get(label, {})))
            ranges = ranges or dict(_usual(block, scenario.assessment.document))
            own = [Ladder(label, key, *ends, block) for key, ends in ranges.items()]
            for ladder in own:
                with at(ladder.key):
                    ends = (ladder.null, ladder.strongest)
                    study.varied(opmodels={f"{end:g}": ladder.at(end) for end in ends})
        ladders += own
        if scenario.departs and not own:
            notes.append(
                f"{label} has no setting with a known strength, and was left out. Give it a range "
                f"with `ranges: {{{label}: {{KEY: [no effect, strongest]}}}}`."
            )
    if not ladders:
        raise InputError(
            " ".join(notes)
            or "no operating model departs from the assessment; add some, as in "
            '"opmodels=[base,unreported]". `rorqual list` shows them.'
        )
    if study.spec.replicates < FEWEST_REPLICATES and study.spec.noise:
        notes.append(f"Intervals need {FEWEST_REPLICATES} replicates or more; raise `replicates`.")
    return ladders, notes


def _stated(ranges: Mapping[str, Any]) -> Iterator[tuple[str, tuple[float, float]]]:
    for key, ends in dotted(ranges).items():
        numbers = isinstance(ends, list) and all(isinstance(end, int | float) for end in ends)
        if not numbers or len(ends) != 2 or ends[0] == ends[1]:
            raise InputError(f"{key}: write two different numbers, as [no effect, strongest].")
        yield key, (float(ends[0]), float(ends[1]))


def _usual(
    block: Document, assessment: Mapping[str, Any]
) -> Iterator[tuple[str, tuple[float, float]]]:
    written = {"mu": MU, "depensation": 0} | dotted(assessment)
    for key, null, strongest in strengths(block):
        if key in ("depensation", "mu"):  # which replace the assessment's own
            null = dict(assessment).get(key, null)
        if isinstance(null, int | float) and null != strongest:
            yield key, (float(null), strongest)
    # A number that `changes` alters runs from the assessment's value to the stated one.
    for key, value in dotted(block.get("changes", {})).items():
        was = written.get(key)
        if isinstance(value, int | float) and isinstance(was, int | float) and value != was:
            yield f"changes.{key}", (float(was), float(value))


def baseline_label(ladder: Ladder) -> str:
    return f"{BASE} of {ladder.opmodel[:80]}" if baseline_block(ladder.block) else BASE
