"""A study file: operating models x estimators x replicates."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from ... import conf
from ...assessments import Assessment, load_assessment
from ...assessments.documents import Document, changed, is_yaml, read_document
from ...assessments.schema import Name
from ...core.errors import InputError, at, unknown
from ...core.settings import Settings
from ...estimators import Estimator, MixingSIR
from ...estimators.samplers import Adaptive, AnySampler
from ...observations.sources import Source
from ...opmodels import OperatingModel, Simulator
from ...opmodels.surveys import SurveyError, errors_by_series
from ..components import build
from ..storage.fingerprints import code_version, fingerprint
from ..storage.provenance import command_line, source_word
from .composition import compose_study
from .truths import TruthSpec

Seed = Annotated[int, Field(ge=0, lt=2**63)]
Interval = Annotated[float, Field(gt=0, lt=1)]
Blocks = Annotated[dict[Name, dict[str, Any]], Field(min_length=1)]


class StudySpec(Settings):
    title: str = "Untitled study"
    replicates: int = Field(1, ge=1, le=10_000_000)
    seed: Seed = 1
    noise: bool = True
    truth: dict[str, Any]
    opmodels: Blocks
    estimators: Blocks
    sampler: AnySampler = Adaptive()
    sigma_floor: float | None = None
    interval: Interval = 0.9
    # These bear on the summaries alone.
    nmse: Literal["mean_squared", "mean_square", "variance", "product_of_means"] = "mean_squared"
    include_flagged: bool = False
    tolerance: float = Field(0.05, gt=0, lt=1)
    published: Source | None = None


class _Extras(Settings):
    """What a study adds to an operating model's own settings."""

    surveys: dict[str, SurveyError] = {}
    published: str | None = None


@dataclass(frozen=True)
class Scenario:
    """One operating model, with the assessment that it puts to the test."""

    assessment: Assessment
    simulator: Simulator
    survey_errors: Mapping[str, SurveyError]
    truth: TruthSpec
    published: str | None
    fingerprint: str


@dataclass(frozen=True)
class Study:
    name: str
    spec: StudySpec
    scenarios: Mapping[str, Scenario]
    estimators: Mapping[str, Estimator]
    config: Document
    command: str
    # What a replicate's result depends on: "opmodel X", "estimator Y" and the common settings.
    fingerprints: Mapping[str, str]

    @property
    def default_output(self) -> Path:
        return Path("results", f"{self.name}-{fingerprint(self.fingerprints)[:8]}")


def load_study(source: str | Path, changes: Mapping[str, Any] | None = None) -> Study:
    experiments = conf.options("experiment")
    if not is_yaml(source) and str(source) not in experiments:
        raise InputError(unknown("experiment", source, experiments))
    path = Path(source) if is_yaml(source) else experiments[str(source)]
    document = read_document(path)
    with at(source):
        spec = StudySpec.parse(compose_study(document, changed(changes)))
        folder = path.resolve().parent
        fingerprints = {
            "the version of Rorqual": code_version(),
            **{key: fingerprint(getattr(spec, key)) for key in ("seed", "noise", "interval")},
        }
        estimators, scenarios, config = {}, {}, spec.model_dump(mode="json", exclude_none=True)
        for label, block in spec.estimators.items():
            with at(f"estimators.{label}"):
                estimators[label], code = build(block, folder, "fit", sampler=spec.sampler)
            settled = _settled(block, estimators[label])
            config["estimators"][label] = settled
            fingerprints[f"estimator {label}"] = fingerprint(settled, code)
        assessments: dict[str, Assessment] = {}
        for label, block in spec.opmodels.items():
            with at(f"opmodels.{label}"):
                scenarios[label] = _scenario(block, spec, folder, assessments)
            config["opmodels"][label] = _settled(block, scenarios[label].simulator)
            fingerprints[f"opmodel {label}"] = scenarios[label].fingerprint
        config["assessments"] = [assessment.document for assessment in assessments.values()]
        _check_together(list(assessments.values()), estimators)
    command = command_line(["run", source_word("experiment", source)], changes or {})
    return Study(path.stem, spec, scenarios, estimators, config, command, fingerprints)


def _scenario(
    block: Document, spec: StudySpec, folder: Path, assessments: dict[str, Assessment]
) -> Scenario:
    block = {"_target_": "rorqual.opmodels.OperatingModel"} | block
    extras = _Extras.parse({key: block.pop(key) for key in _Extras.model_fields if key in block})
    with at("truth"):
        truth = TruthSpec.parse(block.pop("truth", spec.truth))
        floor = {} if spec.sigma_floor is None else {"sigma_floor": spec.sigma_floor}
        key = fingerprint(truth.assessment, truth.changes)
        if key not in assessments:
            assessments[key] = load_assessment(truth.assessment, changes=truth.changes | floor)
    assessment = assessments[key]
    simulator, code = build(block, folder, "simulate")
    settings = _settled(block, simulator)
    tables: Any = None
    if isinstance(simulator, OperatingModel):
        simulator = simulator.prepared(assessment)
        tables = simulator.divisions(assessment)
        settings.pop("sub_areas", None)  # the tables say it all, and hold no path
    with at("surveys"):
        errors = errors_by_series(assessment, extras.surveys)
    inputs = truth.model_dump(exclude={"assessment", "changes"}), assessment, settings, tables
    return Scenario(
        assessment, simulator, errors, truth, extras.published, fingerprint(inputs, errors, code)
    )


def _settled(block: Document, built: Any) -> Document:
    """A block with its defaults filled in, where the class declares them."""
    own = built.model_dump(mode="json", exclude_none=True) if isinstance(built, Settings) else {}
    return own | {key: block[key] for key in sorted(block) if key not in own}


def _check_together(assessments: list[Assessment], estimators: Mapping[str, Estimator]) -> None:
    shapes = {
        (tuple(a.stock_names), a.first_year, a.last_year, a.report_years) for a in assessments
    }
    if len(shapes) > 1:
        raise InputError(
            "the truths of one study must share their stocks, years and report_years. Set them "
            "in each truth's `changes`, or run two studies."
        )
    for label, estimator in estimators.items():
        if isinstance(estimator, MixingSIR):
            with at(f"estimators.{label}"):
                for assessment in assessments:
                    estimator.adapt(assessment)
