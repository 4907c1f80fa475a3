"""A study of rules. Each replicate is a truth, managed by every rule in turn."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...assessments import Assessment
from ...assessments.documents import Document
from ...core.arrays import Floats
from ...core.errors import MACHINE_FAULTS, InputError, at, unknown
from ...core.streams import was_used
from ...core.words import listed
from ...management import CLA, PBR, ConstantCatch, NoLimitError, Rule
from ...management.data import Grounds
from ...management.rules import limits_of
from ...opmodels import OperatingModel, Truth
from ..components import build, settled
from ..configuration.catalogue import SHIPPED, expand
from ..measures.acceptability import TUNINGS
from ..measures.rules import add_statistics, statistics_table
from ..storage.fingerprints import fingerprint
from ..storage.rows import NOT_RUN, Rows
from ..studies.estimation.estimators import Beliefs, EstimatorSpec, build_estimator
from ..studies.plans import Job, Method, Plan, study_notes, without_truth
from ..studies.scenarios import Scenario, in_words
from ..studies.spec import StudySpec
from .loop import COUNTS, PRECISION, BoundRule, Loop, Replicates, begin, outcomes
from .settings import Management, managed, start_of
from .single_stock import single_stock_trials
from .surveys import timetable

CASE = ("opmodel", "rule", "replicate")
TRUTH = ("opmodel", "replicate", "stock")


class RuleSpec(NamedTuple):
    """A rule before it meets any truth. One that fits nothing has no estimator."""

    rule: Rule
    fitted_by: EstimatorSpec


def build_rule(
    given: Document, folder: Path, estimator: Callable[[str], Method], **defaults: Any
) -> Method:
    """Its `built` is a RuleSpec. `estimator` builds one from its label."""
    block, fitted = dict(given), None
    title, label = block.pop("title", None), block.get("estimator")
    if label is not None:
        with at("estimator"):
            if not isinstance(label, str):
                raise InputError("give a label, and put its settings under `estimators`.")
            fitted = estimator(label)
    fitted_by = fitted.built if fitted else EstimatorSpec(None, Beliefs())  # type: ignore[arg-type]
    own = {"estimator": fitted_by.estimator} if fitted else {}
    rule, code = build(block | own, folder, "limits", **defaults)
    settings = settled(block, rule)
    words = [title, in_words(rule, block), fitted and f"The fit is {label}: {fitted.description}"]
    return Method(
        RuleSpec(rule, fitted_by),
        settings | ({"title": title} if title else {}),
        fingerprint(settings, code, fitted and fitted.fingerprint),
        " ".join(f"{part.rstrip('.')}." for part in words if part),
    )


@dataclass(frozen=True)
class ClosedLoop(Plan):
    kind = "closed_loop"
    method = "rule"
    summarise, table = staticmethod(add_statistics), staticmethod(statistics_table)
    variables = {
        **dict.fromkeys(("capacity", "initial_depletion"), TRUTH),
        **dict.fromkeys(("final_depletion", "lowest_depletion", "total_catch"), (*CASE, "stock")),
        **dict.fromkeys(("depletion", "catch"), (*CASE, "stock", "year")),
        **dict.fromkeys((*COUNTS, "by_chance"), CASE),
        **dict.fromkeys(("final_relative", "lowest_relative", "total_bycatch"), (*CASE, "stock")),
        **dict.fromkeys(("unhunted_final_depletion", "unhunted_lowest_depletion"), TRUTH),
        **dict.fromkeys(("single_final_depletion", "single_lowest_relative"), (*TRUTH, "tuning")),
    }

    methods: Mapping[str, BoundRule]

    @classmethod
    def build_methods(cls, spec: StudySpec, folder: Path) -> dict[str, Method]:
        def estimator(label: str) -> Method:
            if label in spec.estimators:
                return build_estimator(spec.estimators[label], spec, folder)
            if SHIPPED.path("estimator", label) is None and spec.estimators:
                raise InputError(unknown("estimator", label, spec.estimators))
            return build_estimator(expand("estimator", label), spec, folder)

        methods = {}
        for label, block in (spec.rules or {}).items():
            with at(f"rules.{label}"):
                methods[label] = build_rule(block, folder, estimator, precision=PRECISION)
        return methods

    @classmethod
    def common(cls, spec: StudySpec) -> dict[str, Any]:
        given = Management.of(spec)
        management = given.model_dump(exclude={"goal", "acceptability"})
        management |= {"acceptability": True} if given.acceptability else {}
        return super().common(spec) | {"management": management}

    @classmethod
    def adapt(cls, assessment: Assessment, spec: StudySpec) -> Assessment:
        return managed(assessment, spec)

    @classmethod
    def bind(
        cls, built: RuleSpec, scenario: Scenario, spec: StudySpec
    ) -> tuple[BoundRule, str | None]:
        management = Management.of(spec, scenario.management)
        rival, own = built.fitted_by.against(scenario, spec)
        hunted = management.hunted(scenario.assessment)
        sides = {"truth": scenario.true_assessment, "estimator": rival.assessment}
        for ground in (*hunted, *timetable(management, scenario.assessment)):
            for whose, one in sides.items():
                if ground not in one.ground_names:
                    raise InputError(
                        f"the {whose} has no ground called {ground}. Rename one of its grounds, "
                        "or list those that it has in `management.grounds`."
                    )
        return BoundRule(built.rule, rival, Grounds.of(rival.assessment, hunted)), own

    @cached_property
    def management(self) -> Management:
        return Management.of(self.spec, self.scenario.management)

    def coordinates(self) -> dict[str, list[Any]]:
        years = self.scenario.assessment.years.tolist()
        along: dict[str, list[Any]] = {"stock": self.scenario.true_assessment.stock_names}
        return (
            along
            | {"year": years}
            | ({"tuning": [*TUNINGS]} if self.management.acceptability else {})
        )

    def attributes(self) -> dict[str, Any]:
        usual, goal = Management.of(self.spec), self.management.goal
        return {f"goal_{key}": value for key, value in goal} | {
            "management_years": usual.years,
            "management": regime(usual, self.scenario.assessment),
        }

    def notes(self) -> list[str]:
        assessment, notes = self.scenario.assessment, super().notes()
        for manager in self.methods.values():
            notes += study_notes(manager.rival.assessment)
        if self.scenario.management:
            usual = regime(Management.of(self.spec), assessment).split(". ")
            own = [s for s in regime(self.management, assessment).split(". ") if s not in usual]
            notes += [f"In {self.opmodel}: {'. '.join(own).rstrip('.')}."] if own else []
        if getattr(self.scenario.simulator, "ages", None):
            notes.append(f"Where the truth has ages, N and K count {self.management.part} whales.")
        later = assessment.years >= start_of(assessment)
        coming = [t for g in assessment.grounds for t in g.catches if t.catches[later].any()]
        if not all(term.is_rate for term in coming):
            notes.append("The rules' catches take the place of the assessment's `future_catches`.")
        if any(t.is_rate for g in self.scenario.true_assessment.grounds for t in g.catches):
            notes.append(
                "Removals that are given as a `rate` come on top of each rule's catch, in their "
                "own years, and go on in the world with no catch. `cla` and `pbr` do not see them."
            )
        return notes

    def smallest_batch(self) -> int:
        quick = all(type(m.rule) in (CLA, PBR, ConstantCatch) for m in self.methods.values())
        # A year of the truth costs as much for one as for many.
        return 200 if quick and not self.scenario.uncertain else 1

    def estimators(self) -> dict[str, Any]:
        return {k: estimator for k, estimator in super().estimators().items() if estimator}

    def trial(self, truth: Truth) -> None:
        if not isinstance(self.scenario.simulator, OperatingModel):
            raise InputError(
                "a closed loop advances the truth a year at a time, which `simulate` cannot. "
                "Write the model as one of an operating model's `departures`."
            )
        batch = self._begin([Job(0, truth, ())])
        if batch.stepper.failures:
            raise batch.stepper.failures[0]
        with at("management.part"):
            batch.stepper.abundance(self.management.part)
        for label, manager in self.methods.items():
            with at(f"rules.{label}"):
                data = Loop(batch, manager, [0]).data(0, batch.stepper.year)
                if manager.estimator:
                    data.assessment  # noqa: B018 (it can be made; a fit would take too long)
                    continue
                try:
                    limits_of(manager.rule, data, batch.rng(0))
                except NoLimitError:
                    continue

    def _begin(self, jobs: Sequence[Job]) -> Replicates:
        return begin(self.scenario.at(jobs[0].truth), self.management, self.spec, jobs)

    def run(self, jobs: Sequence[Job]) -> Rows:
        if self.scenario.uncertain and len(jobs) > 1:  # each has a model of its own
            return self._one_by_one(jobs)
        rows = self.blank(jobs, NOT_RUN)
        try:
            batch = self._begin(jobs)
        except MACHINE_FAULTS:
            raise
        except (Exception, SystemExit) as error:
            if len(jobs) == 1:
                return self.blank(jobs, without_truth(error))
            return self._one_by_one(jobs)  # so that it fails no other replicate
        position = np.repeat(np.arange(len(jobs)), [len(job.methods) for job in jobs])
        for i, failure in batch.stepper.failures.items():
            rows["status"][position == i] = without_truth(failure)
        unhunted = batch.stepper.without_catch(self.management.years, self.management.part)
        for label, manager in self.methods.items():
            (wanted,) = np.nonzero((rows["rule"] == label) & (rows["status"] == NOT_RUN))
            if len(wanted):
                loop = Loop(batch, manager, position[wanted].tolist())
                self._record(rows, wanted, position[wanted], loop, unhunted)
        if self.management.acceptability:
            scenario = self.scenario.at(jobs[0].truth)
            singles = single_stock_trials(scenario, self.management, self.spec, jobs, batch)
            rows |= {name: values[position] for name, values in singles.items()}
        return rows

    def blank(self, jobs: Sequence[Job], status: str) -> Rows:
        model = self.scenario.uncertain
        worlds = [" ".join(model.present(job.truth.parameters)) if model else "" for job in jobs]
        each = np.repeat(worlds, [len(job.methods) for job in jobs])
        return super().blank(jobs, status) | {"departures": each}

    @classmethod
    def gather(cls, results: xr.Dataset, rows: Rows, opmodel: Any, method: Any) -> None:
        if "departures" not in results:
            results["departures"] = results["remark"].isel(rule=0, drop=True).copy(deep=True)
            results["departures"].values[:] = ""
        results["departures"].values[opmodel, rows["replicate"]] = rows.get("departures", "")

    def _one_by_one(self, jobs: Sequence[Job]) -> Rows:
        parts = [self.run([job]) for job in jobs]
        return parts[0] | {
            k: np.concatenate([p[k] for p in parts]) for k in parts[0] if k != "stocks"
        }

    def _record(
        self, rows: Rows, wanted: Any, replicates: Any, loop: Loop, unhunted: Floats
    ) -> None:
        killed, part = loop.run(), self.management.part
        for name, counts in loop.counts.items():
            rows[name][wanted] = counts[replicates]
        rows["status"][wanted] = [loop.errors.get(i, "ok") for i in replicates]
        rows["remark"][wanted] = [loop.first_missed.get(i, "") for i in replicates]
        # An estimator's own random numbers only blur its answer.
        tossed = [not loop.manager.estimator and was_used(loop.rngs[i]) for i in replicates]
        by_chance = loop.truth.by_chance[replicates] | tossed
        rows["by_chance"][wanted] = by_chance | self.truths_are_drawn
        ok = rows["status"][wanted] == "ok"
        wanted, replicates = wanted[ok], replicates[ok]
        first = self.scenario.assessment.first_year
        capacity = loop.truth.capacity(part)[replicates]
        whales = loop.truth.trajectories(part)[
            replicates, first - self.scenario.true_assessment.first_year :
        ]
        depletion, past = np.swapaxes(whales, 1, 2) / capacity[..., None], loop.start - first
        killed = np.swapaxes(killed[replicates], 1, 2).copy()  # so that sums take one order
        rows["depletion"][wanted, :, : depletion.shape[-1]] = depletion
        rows["catch"][wanted, :, past : past + killed.shape[-1]] = killed
        rows["capacity"][wanted], rows["total_catch"][wanted] = capacity, killed.sum(axis=-1)
        rows["total_bycatch"][wanted] = loop.bycatch[replicates]
        for name, values in outcomes(loop.truth, unhunted, part).items():
            rows[name][wanted] = values[replicates]


def regime(management: Management, assessment: Assessment) -> str:
    start, surveys = start_of(assessment), management.surveys
    hunted, removals = listed(management.hunted(assessment), None), management.removals
    sentences = [f"Limits are set on {hunted} from {start} to {start + management.years - 1}"]
    planned = {g: years for g, years in timetable(management, assessment).items() if len(years)}
    if planned:
        first, last = min(y[0] for y in planned.values()), max(y[-1] for y in planned.values())
        often = "every year" if surveys.every == 1 else f"every {surveys.every} years"
        errors = f"a CV of {surveys.cv:g}"
        if surveys.errors == "iwc":
            errors = f"a stated CV of about {surveys.cv:g} and the larger errors of the IWC trials"
        where = listed(list(planned), None)
        sentences.append(
            f"Whales are counted on {where} {often} from {first} to {last}, with {errors}"
        )
    else:
        sentences.append("No surveys are made but the assessment's own")
    taken = "the limit" if removals.bias == 1 else f"{removals.bias:g} times the limit"
    scatter = f", with a CV of {removals.cv:g}" if removals.cv else ""
    sentences.append(f"The catch is {taken}{scatter}")
    return ". ".join(sentences) + "."
