"""Which settings of a study's operating models have a strength, and over what range."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...assessments.documents import Document, dotted
from ...core.errors import InputError, at, unknown
from ...opmodels.strengths import strengths
from ...population.production import MU
from ..studies.study import Study
from ..studies.trials import plans_of
from .errors import FEWEST_PAIRS
from .ranking import clash, combined
from .tipping import Ladder

BASE = "no departure"
_OF_A_MODEL = ("truth",)  # what an operating model and its baseline must share


def baseline_block(block: Mapping[str, Any]) -> Document:
    return {key: block[key] for key in _OF_A_MODEL if key in block}


def ladders_of(study: Study) -> tuple[list[Ladder], list[str]]:
    """A ladder for every strength, and a note on each operating model that has none."""
    if study.spec.rules:
        raise InputError("stress is for estimators; remove `rules`, or sweep with -m.")
    stated = study.spec.ranges or {}
    plans_of(study)  # so that a mistake is reported under the user's own label
    for label in stated.keys() - study.plans:
        raise InputError(f"ranges: {unknown('operating model', label, study.plans)}")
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
    if study.spec.replicates < FEWEST_PAIRS and study.spec.noise:
        notes.append(f"Intervals need {FEWEST_PAIRS} replicates or more; raise `replicates`.")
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
        if key == "depensation":  # which replaces the assessment's own
            null = dict(assessment).get(key, 0)
        if isinstance(null, int | float) and null != strongest:
            yield key, (float(null), strongest)
    # A number that `changes` alters runs from the assessment's value to the stated one.
    for key, value in dotted(block.get("changes", {})).items():
        was = written.get(key)
        if isinstance(value, int | float) and isinstance(was, int | float) and value != was:
            yield f"changes.{key}", (float(was), float(value))


def compatible(study: Study, ladders: list[Ladder]) -> tuple[list[Ladder], list[str]]:
    """Those that can act together, and why each of the others cannot."""
    joint: list[Ladder] = []
    notes = []
    for ladder in ladders:
        reason = None
        if baseline_block(ladder.block):
            reason = "it has a truth of its own"
        elif other := clash(ladder, [a for a in joint if a.opmodel != ladder.opmodel]):
            reason = f"it needs a setting that {other.opmodel} uses"
        elif joint:
            try:
                study.varied(opmodels={"all": combined([*joint, ladder], [0.5] * (len(joint) + 1))})
            except InputError as error:
                reason = str(error).removeprefix("opmodels.all: ").rstrip(".")
        if reason:
            notes.append(f"{ladder.name} is not in the ranking: {reason}.")
        else:
            joint.append(ladder)
    return joint, notes
