"""One operating model of a study, with the assessment that it puts to the test."""

import inspect
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ... import conf
from ...assessments import Assessment, load_assessment
from ...assessments.documents import (
    DISTRIBUTIONS,
    Document,
    as_block,
    read_document,
    without_nulls,
)
from ...assessments.loading import with_changes
from ...core.errors import InputError, at
from ...core.settings import Settings
from ...observations.series import Series
from ...opmodels import OperatingModel, Simulator, Truth
from ...opmodels.blocks import is_uncertain
from ...opmodels.reading import OTHER_KEYS, SHIPPED, read_model
from ...opmodels.surveys import SurveyError, Surveys, errors_by_series, said_of
from ...opmodels.uncertain import UncertainModel
from ..components import build, settled, with_objects
from ..storage.fingerprints import fingerprint, hashable_dump, portable_fingerprint
from .spec import StudySpec
from .truths import TruthSpec


class _Extras(Settings):
    """What a study adds to an operating model's own settings."""

    title: str | None = None
    changes: dict[str, Any] = {}
    management: dict[str, Any] = {}
    published: str | None = None


@dataclass(frozen=True, kw_only=True)
class Scenario:
    assessment: Assessment  # as it is written, and as methods believe it
    true_assessment: Assessment  # with the operating model's `changes`, which only the truth sees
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
    block: Document  # of its departures, with any of a user's own built
    # If it has priors or alternatives. Its simulator and surveys are then only typical ones.
    uncertain: UncertainModel | None = None

    def at(self, truth: Truth) -> "Scenario":
        """With the strengths that one replicate has."""
        if self.uncertain is None:
            return self
        simulator, surveys = self.uncertain.at(truth.parameters, self.true_assessment)
        errors = errors_by_series(self.true_assessment, surveys, drawn=True)
        return replace(
            self, simulator=simulator, surveys=surveys, survey_errors=errors, uncertain=None
        )

    def survey_error(self, series: Series) -> SurveyError:
        if series.name in self.survey_errors:
            return self.survey_errors[series.name]
        # One that a method alone plans has whatever errors its kind has.
        wider = replace(self.true_assessment, planned=(*self.true_assessment.planned, series))
        return errors_by_series(wider, self.surveys, drawn=True)[series.name]


def load_scenario(
    given: Document,
    spec: StudySpec,
    folder: Path,
    assessments: dict[str, Assessment],
    adapt: Callable[[Assessment, StudySpec], Assessment],
) -> Scenario:
    """`assessments` keeps those that have been read, for the next operating model."""
    block = {"_target_": SHIPPED} | given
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
    code: list[str] = []
    built, uncertain = block | with_objects(without_nulls(block), folder, code), None
    if is_uncertain(block) and block["_target_"] == SHIPPED:
        uncertain = read_model(built, world, noise=spec.noise)
        simulator, surveys = uncertain.variants[0].typical
    else:
        surveys = Surveys.parse({"surveys": block.pop("surveys", None) or {}}).surveys
        simulator, code = build(block, folder, "simulate")
    departs = bool(extras.changes or surveys or extras.management or uncertain)
    departs = departs or simulator != OperatingModel()
    tables: Any = None
    if isinstance(simulator, OperatingModel):
        simulator = simulator.prepared(world)
        tables = simulator.divisions(world)
    settings = settled(block, None if uncertain else simulator)
    if uncertain:
        tables = uncertain.contents(world)
    elif tables is not None:
        settings.pop("sub_areas", None)  # the tables say it all, and hold no path
    with at("surveys"):
        errors = errors_by_series(world, surveys, noise=spec.noise)
    inputs = hashable_dump(truth, exclude={"assessment", "changes"}), assessment, settings, tables
    own = truth.assessment if "truth" in given else None
    further = filter(None, [extras.changes and world, extras.management])
    return Scenario(
        assessment=assessment,
        true_assessment=world,
        simulator=simulator,
        surveys=surveys,
        survey_errors=errors,
        management=extras.management,
        truth=truth,
        departs=departs,
        published=extras.published,
        description=of_opmodel(
            extras.title, block, uncertain or simulator, extras.changes, surveys, own
        ),
        settings=settled(given, None if uncertain else simulator),
        block=built,
        uncertain=uncertain,
        fingerprint=portable_fingerprint(inputs, errors, code, *further),
    )


def of_opmodel(
    title: str | None,
    block: Document,
    simulator: Any,
    changes: Mapping[str, Any],
    surveys: Mapping[str, SurveyError],
    source: str | None,
) -> str:
    parts = []
    if simulator != OperatingModel() or not (changes or surveys or source):
        parts.append(in_words(simulator, block))
    if not isinstance(simulator, UncertainModel):  # which tells of its own
        parts += [said_of(key, error.describe()) for key, error in surveys.items()]
    if changes:
        parts.append(f"In truth, {_listed(changes)}")
    return _sentences(title, *parts, source and f"Its truths come from {Path(source).name}")


def of_estimator(
    title: str | None, block: Document, estimator: Any, source: str | None, changes: Document
) -> str:
    shipped = map(read_document, conf.options("estimator").values())
    titles = [
        d["title"] for d in shipped if d.get("_target_") == block["_target_"] and "assumes" not in d
    ]
    own = {key: value for key, value in block.items() if key not in ("_target_", "assumes")}
    about = titles[0] if titles else in_words(estimator, own)
    assumes = {
        k: v
        for k, v in as_block(block.get("assumes"), "extends").items()
        if k not in OTHER_KEYS[:-1]
    }
    if source or changes or assumes:
        about = about.replace("The assessment as written, by", "Fitted by")
    return _sentences(
        title,
        about,
        f"Its {_listed(own)}" if titles and own else None,
        f"It assumes that {_assumed(assumes)}" if assumes else None,
        source and f"It fits {Path(source).name} in place of the truth's own assessment",
        f"In its assessment, {_listed(changes)}" if changes else None,
    )


def _assumed(block: Document) -> str:
    if block.get("where_possible"):
        return "every departure that applies may be there, each with its chance"
    return _listed(block)


def in_words(thing: Any, settings: Mapping[str, Any]) -> str:
    """What it says of itself; or else the first line of its docstring, and its settings."""
    if callable(describe := getattr(thing, "describe", None)):
        said = describe()
        return (
            said if isinstance(said, str) else _sentences(*said) or "Just as the assessment assumes"
        )
    own = {key: value for key, value in settings.items() if key != "_target_"}
    about = inspect.cleandoc(type(thing).__doc__ or "").partition("\n")[0]
    if not about or about.startswith(f"{type(thing).__name__}("):  # a dataclass's own
        about = type(thing).__name__
    return about.rstrip(".") + (f" ({_listed(own)})" if own else "")


def _listed(settings: Mapping[str, Any], prefix: str = "") -> str:
    parts = []
    for key, value in settings.items():
        if isinstance(value, Mapping) and value and not DISTRIBUTIONS.intersection(value):
            parts.append(_listed(value, f"{prefix}{key}."))
        elif value is None:
            parts.append(f"{prefix}{key} is left out")
        else:
            shown = Path(value).name if str(key).endswith("file") else value
            text = json.dumps(shown, ensure_ascii=False, default=str).replace('"', "")
            parts.append(f"{prefix}{key} is {text}")
    return "; ".join(parts)


def _sentences(*parts: str | None) -> str:
    return " ".join(f"{part.rstrip('.')}." for part in parts if part)
