"""A study of estimators. Each replicate is a truth, its data, and every estimator's attempt."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ....assessments import Assessment
from ....core.errors import MACHINE_FAULTS, at
from ....core.streams import stream, was_used
from ....estimators.estimate import Summary
from ....estimators.posterior import Posterior
from ....observations.series import Series
from ....opmodels import OperatingModel, Population, Truth
from ....opmodels.surveys import observe
from ...diagnostics.calibration import CALIBRATED, severities
from ...diagnostics.checks import WITHOUT_REFIT
from ...measures.detection import add_detection
from ...measures.estimators import add_measures, add_published, summary_table
from ...storage.rows import ERROR, NOT_RUN, Rows, add_blank, stocks_of
from ..plans import Job, Method, Plan, study_notes, without_truth
from ..scenarios import Scenario
from ..spec import StudySpec
from .estimators import BoundEstimator, EstimatorSpec, build_estimator
from .frame import Frame
from .matching import ruled_out

FIT, TRUTH = ("opmodel", "estimator", "replicate"), ("opmodel", "replicate")
ENVELOPE = ("first_lower", "first_upper")
PROFILE = {"sub_area_whales": ["stock"], "sub_area_catch": [], "sub_area_longitude": []}
DIAGNOSTICS = (
    "ess",
    "largest_weight",
    "unique_share",
    "pareto_k",
    "log_marginal_likelihood",
    "draws",
    "evaluations",
    "infeasible",
    "unsolved",
    "second_solutions",
)


@dataclass(frozen=True)
class Estimation(Plan):
    kind = "study"
    method = "estimator"
    table = staticmethod(summary_table)
    variables = {
        "truth": (*TRUTH, "stock", "quantity"),
        "true_trajectory": (*TRUTH, "stock", "year"),
        "highest_harvest_rate": TRUTH,
        "outside_prior": TRUTH,
        "by_chance": TRUTH,
        "outside_own_prior": FIT,
        **dict.fromkeys(
            ("estimate", "lower", "upper", "estimate_mcse", "rank"), (*FIT, "stock", "quantity")
        ),
        "trajectory": (*FIT, "stock", "year"),
        **dict.fromkeys(DIAGNOSTICS, FIT),
        "check_value": (*FIT, "check"),
    }

    methods: Mapping[str, BoundEstimator]

    @classmethod
    def build_methods(cls, spec: StudySpec, folder: Path) -> dict[str, Method]:
        methods = {}
        for label, block in spec.estimators.items():
            with at(f"estimators.{label}"):
                methods[label] = build_estimator(block, spec, folder)
        return methods

    @classmethod
    def common(cls, spec: StudySpec) -> dict[str, Any]:
        return super().common(spec) | ({"checks": spec.checks} if spec.checks else {})

    @classmethod
    def bind(
        cls, built: EstimatorSpec, scenario: Scenario, spec: StudySpec
    ) -> tuple[BoundEstimator, str | None]:
        return built.against(scenario, spec)

    @property
    def horizon(self) -> int:
        return self.scenario.assessment.planned_horizon

    @cached_property
    def frame(self) -> Frame:
        stated, world = self.scenario.assessment, self.scenario.true_assessment
        units = [(name,) for name in world.stock_names]
        lumps = [unit for rival in self.methods.values() for unit in rival.stocks]
        return Frame(
            list(dict.fromkeys([*units, *lumps])),
            stated.years.tolist(),
            self.horizon,
            stated.report_years,
        )

    def coordinates(self) -> dict[str, list[Any]]:
        frame = self.frame
        along: dict[str, list[Any]] = {"stock": frame.labels, "quantity": frame.names}
        return along | {"year": list(frame.years)} | ({"check": self.checks} if self.checks else {})

    @property
    def checks(self) -> list[str]:
        return list({False: (), True: WITHOUT_REFIT, "all": CALIBRATED}[self.spec.checks])

    def attributes(self) -> dict[str, Any]:
        return {"interval": self.spec.interval, "nmse_normalisation": self.spec.nmse}

    def notes(self) -> list[str]:
        stated, notes = self.scenario.assessment, super().notes()
        if self.checks and not self.spec.noise:
            notes.append("Without `noise`, the checks find departures that real data would hide.")
        for label, rival in self.methods.items():
            notes += study_notes(rival.assessment)
            if (model := rival.assumed) is not None and model.left_out:
                notes.append(f"What {label} assumes {model.omissions}")
            for name, unit in zip(rival.assessment.stock_names, rival.stocks, strict=True):
                if unit != (name,):
                    notes.append(f"{label}: its stock {name} is judged against {' + '.join(unit)}.")
        world = self.scenario.true_assessment
        known = {series.name for series in (*stated.observations, *stated.planned)}
        known.update(name for rival in self.methods.values() for name in rival.points)
        for series in (*world.observations, *world.planned):
            if series.name not in known:
                notes.append(f"{self.opmodel}: no estimator is given the series {series.name}.")
        return notes

    def trial(self, truth: Truth) -> None:
        self.simulate(0, truth)

    def simulate(self, replicate: int, truth: Truth) -> tuple[Population, dict[str, Series]]:
        """The true population, and every series that is simulated from it, by name."""
        scenario, world = self.scenario.at(truth), self.scenario.true_assessment
        rng = stream(self.spec.seed, replicate, "population")
        population = scenario.simulator.simulate(world, truth, rng)
        if not isinstance(scenario.simulator, OperatingModel):  # which says so itself
            population = replace(population, by_chance=was_used(rng))
        simulated = {}
        for series in (*world.observations, *world.planned):
            simulated[series.name] = self._observe(series, scenario, replicate, population, truth)
        return population, simulated

    def data_for(self, label: str, replicate: int, truth: Truth) -> tuple[Population, Assessment]:
        """The true population, and all that one estimator is given."""
        population, simulated = self.simulate(replicate, truth)
        return population, self._given(label, Job(replicate, truth, ()), population, simulated)

    def fit_stream(self, replicate: int) -> np.random.Generator:
        return stream(self.spec.seed, replicate, "fit")

    def run(self, jobs: Sequence[Job]) -> Rows:
        rows, first = self.blank(jobs, NOT_RUN), 0
        for job in jobs:
            fits = slice(first, first := first + len(job.methods))
            try:
                population, simulated = self.simulate(job.replicate, job.truth)
                self._record_truth(rows, fits, population)
            except MACHINE_FAULTS:
                raise
            except (Exception, SystemExit) as error:
                rows["status"][fits] = without_truth(error)
                continue
            if job.replicate == 0 and population.profile is not None:
                rows |= dict(zip(PROFILE, population.profile, strict=True))
            for row, label in enumerate(job.methods, fits.start):
                try:
                    data = self._given(label, job, population, simulated)
                    rival = self.methods[label]
                    rows["outside_own_prior"][row] = ruled_out(
                        data, rival.stocks, population, self.scenario.true_assessment, around=True
                    )
                    self._fit(rows, row, rival, data)
                except MACHINE_FAULTS:
                    raise
                except (Exception, SystemExit) as error:
                    rows["status"][row] = f"{ERROR}: {type(error).__name__}: {error}"
        return rows

    def _observe(
        self,
        series: Series,
        scenario: Scenario,
        replicate: int,
        population: Population,
        truth: Truth,
    ) -> Series:
        noise = (
            stream(self.spec.seed, replicate, "series", series.name) if self.spec.noise else None
        )
        error = scenario.survey_error(series)
        return observe(series, self.scenario.true_assessment, population, truth, error, noise)

    def _given(
        self, label: str, job: Job, population: Population, simulated: dict[str, Series]
    ) -> Assessment:
        rival = self.methods[label]
        own = {
            s.name: self._observe(
                s, self.scenario.at(job.truth), job.replicate, population, job.truth
            )
            for s in rival.added
        }
        return rival.given(simulated | own)

    def _record_truth(self, rows: Rows, fits: slice, population: Population) -> None:
        stated, world = self.scenario.assessment, self.scenario.true_assessment
        rows["truth"][fits], rows["true_trajectory"][fits] = self.frame.truth(population, world)
        rows["highest_harvest_rate"][fits] = population.highest_harvest_rate
        rows["by_chance"][fits] = population.by_chance or self.truths_are_drawn
        own = [(name,) for name in stated.stock_names]
        rows["outside_prior"][fits] = ruled_out(stated, own, population, world, around=False)

    def _fit(self, rows: Rows, row: int, rival: BoundEstimator, data: Assessment) -> None:
        replicate = int(rows["replicate"][row])
        estimate = rival.estimator.fit(data, self.fit_stream(replicate))
        truth, first = rows["truth"][row], replicate == 0
        judged = self.frame.judge(
            estimate, data, rival.stocks, truth, self.spec.interval, envelope=first
        )
        rows["estimate"][row], rows["lower"][row], rows["upper"][row] = judged.levels
        rows["rank"][row], rows["estimate_mcse"][row] = judged.rank, judged.mcse
        rows["trajectory"][row] = judged.trajectory[0]
        if first:
            rows[f"first_envelope_{row}"] = judged.trajectory[1:]
        for name in DIAGNOSTICS:
            rows[name][row] = estimate.diagnostics.get(name, np.nan)
        if self.checks and isinstance(estimate, Posterior) and estimate.status == "ok":
            rows["check_value"][row] = severities(estimate, self.checks, self.spec.seed, replicate)
        rows["status"][row] = estimate.status
        if isinstance(estimate, Summary):
            rows["remark"][row] = estimate.remark

    @classmethod
    def gather(cls, results: xr.Dataset, rows: Rows, opmodel: Any, method: Any) -> None:
        stocks = stocks_of(rows, results)
        for row in np.flatnonzero(rows["replicate"] == 0):
            for name, end in zip(ENVELOPE, rows.get(f"first_envelope_{row}", ()), strict=False):
                if name not in results:
                    add_blank(results, name, "opmodel", "estimator", "stock", "year")
                results[name].values[opmodel[row], method[row], stocks] = end
        if "sub_area_catch" in rows:
            results.attrs.setdefault("profiles", {})[opmodel[0]] = rows, stocks

    @staticmethod
    def summarise(results: xr.Dataset, manifest: Mapping[str, Any]) -> None:
        results.coords["rival"] = results["estimator"].values
        for name in set(ENVELOPE).difference(results):
            add_blank(results, name, "opmodel", "estimator", "stock", "year")
        if profiles := results.attrs.pop("profiles", None):
            most = max(len(rows["sub_area_catch"]) for rows, _ in profiles.values())
            results.coords["sub_area"] = np.arange(most)
            for name, dims in PROFILE.items():
                add_blank(results, name, "opmodel", *dims, "sub_area")
                for opmodel, (rows, stocks) in profiles.items():
                    where = [stocks[: len(rows[name])]] if dims else []
                    results[name].values[opmodel, *where, : rows[name].shape[-1]] = rows[name]
        if manifest["published"]:
            add_published(results, manifest["published"])
        add_measures(results)
        if "check" in results.dims:
            add_detection(results)
