"""One operating model of a study, with the assessment that it puts to the test."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...assessments import Assessment, load_assessment
from ...assessments.documents import Document, changed, merge, without_nulls
from ...assessments.loading import build_assessment
from ...core.errors import InputError, at
from ...core.settings import Settings
from ...observations.series import Series
from ...opmodels import OperatingModel, Simulator
from ...opmodels.surveys import SurveyError, errors_by_series
from ..components import build, settled
from ..storage.fingerprints import fingerprint, hashable_dump, portable_fingerprint
from .descriptions import of_opmodel
from .spec import StudySpec
from .truths import TruthSpec


class _Extras(Settings):
    """What a study adds to an operating model's own settings."""

    title: str | None = None
    changes: dict[str, Any] = {}
    surveys: dict[str, SurveyError] = {}
    management: dict[str, Any] = {}
    published: str | None = None


@dataclass(frozen=True, kw_only=True)
class Scenario:
    assessment: Assessment  # as it is written, and as methods believe it
    world: Assessment  # with the operating model's `changes`, which only the truth sees
    simulator: Simulator
    surveys: Mapping[str, SurveyError]  # as they were given, by kind or by name
    survey_errors: Mapping[str, SurveyError]  # by series
    management: Mapping[str, Any]  # laid over the study's own, in a closed loop
    truth: TruthSpec
    departs: bool  # whether the truth is anything but the assessment's own model
    published: str | None
    description: str
    settings: Document
    fingerprint: str

    def survey_error(self, series: Series) -> SurveyError:
        if series.name in self.survey_errors:
            return self.survey_errors[series.name]
        # One that a method alone plans has whatever errors its kind has.
        wider = replace(self.world, planned=(*self.world.planned, series))
        return errors_by_series(wider, self.surveys)[series.name]


def with_changes(assessment: Assessment, changes: Mapping[str, Any]) -> Assessment:
    if not changes:
        return assessment
    with at("changes"):
        return build_assessment(without_nulls(merge(assessment.document, changed(changes))))


def load_scenario(
    given: Document,
    spec: StudySpec,
    folder: Path,
    assessments: dict[str, Assessment],
    adapt: Callable[[Assessment, StudySpec], Assessment],
) -> Scenario:
    """`assessments` keeps those that have been read, for the next operating model."""
    block = {"_target_": "rorqual.opmodels.OperatingModel"} | given
    extras = _Extras.parse({key: block.pop(key) for key in _Extras.model_fields if key in block})
    with at("truth"):
        truth = TruthSpec.parse(block.pop("truth", spec.truth))
        key = fingerprint(truth.assessment, truth.changes)
        if key not in assessments:
            written = load_assessment(truth.assessment, changes=truth.changes | spec.floor)
            assessments[key] = adapt(written, spec)
    assessment = assessments[key]
    world = adapt(with_changes(assessment, extras.changes), spec) if extras.changes else assessment
    if extras.management and spec.rules is None:
        raise InputError("`management` has no effect without `rules`; add `rules: [cla]`.")
    if world.first_year > assessment.first_year or world.last_year < assessment.last_year:
        raise InputError("changes: years: the truth must last as long as the assessment; widen it.")
    simulator, code = build(block, folder, "simulate")
    departs = (
        bool(extras.changes or extras.surveys or extras.management) or simulator != OperatingModel()
    )
    tables: Any = None
    if isinstance(simulator, OperatingModel):
        simulator = simulator.prepared(world)
        tables = simulator.divisions(world)
    settings = settled(block, simulator)
    if tables is not None:
        settings.pop("sub_areas", None)  # the tables say it all, and hold no path
    with at("surveys"):
        errors = errors_by_series(world, extras.surveys, noise=spec.noise)
    inputs = hashable_dump(truth, exclude={"assessment", "changes"}), assessment, settings, tables
    own = truth.assessment if "truth" in given else None
    further = filter(None, [extras.changes and world, extras.management])
    return Scenario(
        assessment=assessment,
        world=world,
        simulator=simulator,
        surveys=extras.surveys,
        survey_errors=errors,
        management=extras.management,
        truth=truth,
        departs=departs,
        published=extras.published,
        description=of_opmodel(extras.title, block, simulator, extras.changes, extras.surveys, own),
        settings=settled(given, simulator),
        fingerprint=portable_fingerprint(inputs, errors, code, *further),
    )
