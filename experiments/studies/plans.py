"""What every kind of study has in common: one operating model, its methods, and their rows."""

import pickle
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...assessments import Assessment
from ...assessments.documents import Document
from ...core.errors import FitOnly
from ...opmodels import Truth
from ...opmodels.truth import WipedOutError
from ...population.life_history import UnreachableGrowthError
from ..storage.rows import ERROR, UNREACHABLE, WIPED_OUT, Rows, precision
from .changed_truths import ChangedTruths
from .scenarios import Scenario
from .spec import StudySpec


class Job(NamedTuple):
    replicate: int
    truth: Truth
    methods: tuple[str, ...]


class Method(NamedTuple):
    """An estimator or a rule, as a study file gives it."""

    built: Any
    settings: Document  # in full, for the record
    fingerprint: str
    description: str


@dataclass(frozen=True)
class Plan(ABC):
    """All that the replicates of one operating model need. Each kind of study is a subclass."""

    kind: ClassVar[str]
    method: ClassVar[str]  # the dimension along which its methods lie
    # What is kept of each replicate, with its dimensions. Those of the truth lack `method`.
    variables: ClassVar[Mapping[str, tuple[str, ...]]]
    largest_batch: ClassVar[int] = 250

    opmodel: str
    scenario: Scenario
    methods: Mapping[str, Any]  # as `bind` made them
    spec: StudySpec

    @classmethod
    @abstractmethod
    def build_methods(cls, spec: StudySpec, folder: Path) -> dict[str, Method]: ...

    @classmethod
    def common(cls, spec: StudySpec) -> dict[str, Any]:
        """The settings, other than models and methods, on which every replicate depends."""
        return {key: getattr(spec, key) for key in ("seed", "noise", "interval")}

    @classmethod
    def adapt(cls, assessment: Assessment, spec: StudySpec) -> Assessment:
        """An assessment as this kind of study needs it."""
        return assessment

    @classmethod
    def bind(cls, built: Any, scenario: Scenario, spec: StudySpec) -> tuple[Any, str | None]:
        """A method made ready for one operating model, and a hash of any files that this read."""
        return built, None

    @abstractmethod
    def coordinates(self) -> dict[str, list[Any]]:
        """The labels along each further dimension of `variables`."""

    def sums_of_stocks(self) -> list[str]:
        """The labels along `stock` that are no true stock, but several that a method lumps."""
        true = self.scenario.true_assessment.stock_names
        return [label for label in self.coordinates()["stock"] if label not in true]

    @property
    def horizon(self) -> int:
        """The last year of the data, to which every truth must live."""
        return self.scenario.assessment.horizon

    def attributes(self) -> dict[str, Any]:
        """What `summarise` and the report need to know, as text and numbers."""
        return {}

    def notes(self) -> list[str]:
        scenario = self.scenario
        notes = study_notes(scenario.assessment) + study_notes(scenario.true_assessment)
        if scenario.uncertain and scenario.uncertain.left_out:
            notes.append(f"{self.opmodel} {scenario.uncertain.omissions}")
        return notes

    @cached_property
    def truths_are_drawn(self) -> bool:
        """Whether the true values differ from one replicate to the next."""
        scenario = self.scenario
        if scenario.truth.source != "values" or scenario.uncertain:
            return True
        return bool(ChangedTruths(scenario.assessment, scenario.true_assessment).redrawn)

    @abstractmethod
    def trial(self, truth: Truth) -> None:
        """Do enough to raise any InputError at the start."""

    def smallest_batch(self) -> int:
        """How many replicates are worth a task, if they are known to be quick."""
        return 1

    def estimators(self) -> dict[str, Any]:
        """The estimators that its methods use, by label, so that a cluster can be made ready."""
        return {label: getattr(method, "estimator", None) for label, method in self.methods.items()}

    @abstractmethod
    def run(self, jobs: Sequence[Job]) -> Rows:
        """The rows of these jobs. A failure is a row like any other."""

    @classmethod
    def gather(cls, results: xr.Dataset, rows: Rows, opmodel: Any, method: Any) -> None:
        """Take from `rows` whatever is not among `variables`. Each row's position is given."""
        return

    @staticmethod
    @abstractmethod
    def summarise(results: xr.Dataset, manifest: Mapping[str, Any]) -> None:
        """Add the performance measures."""

    @staticmethod
    @abstractmethod
    def table(results: xr.Dataset) -> pd.DataFrame:
        """summary.csv"""

    def blank(self, jobs: Sequence[Job], status: str) -> Rows:
        """Rows with nothing in them but their labels."""
        cases = [(job.replicate, label) for job in jobs for label in job.methods]
        along = self.coordinates()
        rows: Rows = {
            "opmodel": np.full(len(cases), self.opmodel),
            self.method: np.array([label for _, label in cases]),
            "replicate": np.array([replicate for replicate, _ in cases]),
            "status": np.full(len(cases), status, dtype=object),
            "remark": np.full(len(cases), "", dtype=object),
            "stocks": np.array(along["stock"]),
        }
        for name, dims in self.variables.items():
            shape = [len(along[dim]) for dim in dims if dim in along]
            rows[name] = np.full((len(cases), *shape), np.nan, precision(dims))
        return rows


def without_truth(error: BaseException) -> str:
    """The status of a replicate whose operating model raised `error`."""
    if isinstance(error, WipedOutError):
        return f"{WIPED_OUT}: {error}"
    if isinstance(error, UnreachableGrowthError):
        return f"{UNREACHABLE}: {error}"
    return f"{ERROR} in the operating model: {error!r}"


def study_notes(assessment: Assessment) -> list[str]:
    return [note for note in assessment.notes if not isinstance(note, FitOnly)]


def run_jobs(pickled_plan: bytes, jobs: Sequence[Job]) -> tuple[Rows, float]:
    """What a worker runs: the rows of these jobs, and the seconds that they took."""
    plan: Plan = pickle.loads(pickled_plan)
    started = time.perf_counter()
    return plan.run(jobs), time.perf_counter() - started
