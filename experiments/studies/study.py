"""A study file: operating models x methods x replicates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...assessments import Assessment
from ...assessments.documents import Document
from ...core.errors import InputError, at
from ..closed_loop.plan import ClosedLoop
from ..configuration.documents import study_document
from ..configuration.sources import Source, place
from ..storage.fingerprints import code_version, fingerprint
from ..storage.folders import default_folder
from ..storage.kinds import CLOSED_LOOP, STUDY, Kind
from ..storage.store import VERSION, study_identity
from .estimation.plan import Estimation
from .plans import Method, Plan
from .scenarios import Scenario, load_scenario
from .spec import StudySpec

PLANS: dict[Kind, type[Plan]] = {STUDY: Estimation, CLOSED_LOOP: ClosedLoop}


@dataclass(frozen=True)
class Study:
    name: str
    spec: StudySpec
    plans: Mapping[str, Plan]  # by operating model
    methods: Mapping[str, Method]
    config: Document
    command: str
    # What a replicate's result depends on: "opmodel X", "estimator Y" and the common settings.
    fingerprints: Mapping[str, str]
    composed: Document  # with every shipped name written out
    folder: Path  # where a user's modules and programs are
    output: Path | None = None
    cluster: Any = None
    report: bool = True

    def varied(self, **settings: Any) -> "Study":
        """The same study, with these keys replaced."""
        return study_of(self.composed | settings, self.folder, self.name, self.command)

    @property
    def scenarios(self) -> dict[str, Scenario]:
        return {label: plan.scenario for label, plan in self.plans.items()}

    @property
    def default_output(self) -> Path:
        return default_folder(self.name, study_identity(self.fingerprints))


def load_study(
    source: Source, changes: Mapping[str, Any] | None = None, verb: str = "run"
) -> Study:
    given = study_document(source, changes, StudySpec, verb=verb)
    with at(place(source)):
        study = study_of(given.document, given.folder, given.name, given.command)
    launch = given.launch
    return replace(study, output=launch.output, cluster=launch.cluster, report=launch.report)


def study_of(composed: Document, folder: Path, name: str, command: str) -> Study:
    """From a document with every shipped name written out. A user's modules are in `folder`."""
    spec = StudySpec.parse(composed)
    if spec.management is not None and spec.rules is None:
        raise InputError("`management` has no effect without `rules`; add `rules: [cla]`.")
    if spec.checks and spec.rules:
        raise InputError("`checks` are made of estimators' fits, not of `rules`; remove one.")
    kind = PLANS[CLOSED_LOOP if spec.rules else STUDY]
    config = spec.model_dump(mode="json", exclude_none=True)
    fingerprints = {VERSION: code_version()}
    fingerprints |= {key: fingerprint(value) for key, value in kind.common(spec).items()}
    methods = kind.build_methods(spec, folder)
    for label, method in methods.items():
        config[f"{kind.method}s"][label] = method.settings
        fingerprints[f"{kind.method} {label}"] = method.fingerprint
    assessments: dict[str, Assessment] = {}
    plans = {}
    for opmodel, block in spec.opmodels.items():
        with at(f"opmodels.{opmodel}"):
            scenario = load_scenario(block, spec, folder, assessments, kind.adapt)
        _check_together(list(assessments.values()))
        config["opmodels"][opmodel] = scenario.settings
        fingerprints[f"opmodel {opmodel}"] = scenario.fingerprint
        bound, plain = {}, scenario.true_assessment is scenario.assessment and len(assessments) == 1
        for label, method in methods.items():
            with at(f"{kind.method}s.{label}" + ("" if plain else f", under {opmodel}")):
                bound[label], own = kind.bind(method.built, scenario, spec)
            if own is not None:
                fingerprints[f"{kind.method} {label} under opmodel {opmodel}"] = own
        plans[opmodel] = kind(opmodel, scenario, bound, spec)
    config["assessments"] = [assessment.document for assessment in assessments.values()]
    return Study(name, spec, plans, methods, config, command, fingerprints, composed, folder)


def _check_together(assessments: list[Assessment]) -> None:
    shapes = {
        (tuple(a.stock_names), a.first_year, a.last_year, a.report_years) for a in assessments
    }
    if len(shapes) > 1:
        raise InputError(
            "the truths of one study must share their stocks, years and report_years. Set them "
            "in each truth's `changes`, or run two studies."
        )
