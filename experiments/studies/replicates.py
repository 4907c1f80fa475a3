"""One replicate: a truth, its data, and each estimator's attempt. This is what workers run."""

import pickle
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...assessments import Assessment
from ...assessments.distributions import LogUniform, Uniform
from ...estimators import Estimate, Estimator
from ...estimators.quantiles import median_and_interval, median_mcse
from ...opmodels import Population, Truth, WipedOutError
from ...opmodels.surveys import observe
from ...population.quantities import quantity_names
from ..seeds import stream
from .study import Scenario

# Columns by name, with one row for each fit.
Rows = dict[str, NDArray[Any]]

WIPED_OUT, ERROR, NOT_RUN = "truth wiped out", "error", "not run"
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


class Job(NamedTuple):
    replicate: int
    truth: Truth
    estimators: tuple[str, ...]


@dataclass(frozen=True)
class Plan:
    """All that the replicates of one operating model need."""

    opmodel: str
    scenario: Scenario
    estimators: Mapping[str, Estimator]
    seed: int
    noise: bool
    interval: float

    def simulate(self, replicate: int, truth: Truth) -> tuple[Population, Assessment]:
        """The true population, and the assessment as it stands with the simulated data."""
        scenario, assessment = self.scenario, self.scenario.assessment
        rng = stream(self.seed, replicate, "population")
        population = scenario.simulator.simulate(assessment, truth, rng)
        observations = []
        for series in assessment.observations:
            noise = stream(self.seed, replicate, "series", series.name) if self.noise else None
            error = scenario.survey_errors[series.name]
            observations.append(observe(series, assessment, population, truth, error, noise))
        return population, assessment.with_observations(tuple(observations))

    def fit_stream(self, replicate: int) -> np.random.Generator:
        return stream(self.seed, replicate, "fit")

    def blank(self, jobs: Sequence[Job], status: str) -> Rows:
        """Rows with nothing in them but their labels."""
        assessment = self.scenario.assessment
        fits = [(job.replicate, label) for job in jobs for label in job.estimators]
        size, stocks = len(fits), len(assessment.stocks)
        by_quantity = (size, stocks, len(quantity_names(assessment.report_years)))
        by_year = (size, stocks, len(assessment.years))
        measured = ("truth", "estimate", "lower", "upper", "estimate_mcse", "rank")
        return {
            "opmodel": np.full(size, self.opmodel),
            "estimator": np.array([label for _, label in fits]),
            "replicate": np.array([replicate for replicate, _ in fits]),
            "status": np.full(size, status, dtype=object),
            **{name: np.full(by_quantity, np.nan) for name in measured},
            **{name: np.full(by_year, np.nan, "f4") for name in ("true_trajectory", "trajectory")},
            **{name: np.full(size, np.nan) for name in (*DIAGNOSTICS, "highest_harvest_rate")},
            "outside_prior": np.zeros(size),
        }


def run_jobs(pickled_plan: bytes, jobs: Sequence[Job]) -> tuple[Rows, float]:
    """The rows of these jobs, and the seconds they took. A failure is a row like any other."""
    plan: Plan = pickle.loads(pickled_plan)
    started = time.perf_counter()
    rows, first = plan.blank(jobs, NOT_RUN), 0
    for job in jobs:
        fits = slice(first, first := first + len(job.estimators))
        try:
            population, data = plan.simulate(job.replicate, job.truth)
            _record_truth(rows, fits, population, data)
        except WipedOutError as error:
            rows["status"][fits] = f"{WIPED_OUT}: {error}"
            continue
        except (Exception, SystemExit) as error:
            rows["status"][fits] = f"{ERROR} in the operating model: {error!r}"
            continue
        if job.replicate == 0 and population.profile is not None:
            names = ("sub_area_whales", "sub_area_catch", "sub_area_longitude")
            rows |= dict(zip(names, population.profile, strict=True))
        for row, label in enumerate(job.estimators, fits.start):
            try:
                estimate = plan.estimators[label].fit(data, plan.fit_stream(job.replicate))
                _record_estimate(rows, row, estimate, data, plan.interval)
            except (Exception, SystemExit) as error:
                rows["status"][row] = f"{ERROR}: {type(error).__name__}: {error}"
    return rows, time.perf_counter() - started


def _record_truth(rows: Rows, fits: slice, population: Population, data: Assessment) -> None:
    true = data.quantities(population.r, population.abundance)
    rows["truth"][fits] = np.column_stack(list(true.values()))
    rows["true_trajectory"][fits] = population.abundance.T
    rows["highest_harvest_rate"][fits] = population.highest_harvest_rate
    # An estimator cannot find a truth that its priors rule out, and that should be known.
    for s, stock in enumerate(data.stocks):
        year, ground = stock.target.year - data.first_year, stock.target.ground
        counted = population.abundance[year, s]
        if ground is not None:
            counted = population.on_grounds[year, data.ground_names.index(ground)]
        true_values = [(stock.r, population.r[s]), (stock.target.abundance, counted)]
        for expression, value in true_values[: 1 if stock.target.around else 2]:
            prior = data.prior.distributions.get(expression.text)
            if isinstance(prior, Uniform | LogUniform) and not prior.low <= value <= prior.high:
                rows["outside_prior"][fits] = 1


def _record_estimate(
    rows: Rows, row: int, estimate: Estimate, data: Assessment, interval: float
) -> None:
    names = quantity_names(data.report_years)
    draws = np.stack([estimate.quantities[name] for name in names], axis=-1)
    if not (np.isfinite(draws).all() and np.isfinite(estimate.trajectories).all()):
        raise ValueError("the estimate holds values that are not finite")
    trajectory = median_and_interval(estimate.trajectories, interval).transpose(0, 2, 1)
    rows["trajectory"][row] = trajectory[0]
    rows["estimate"][row], lower, upper = median_and_interval(draws, interval)
    if len(draws) > 1:  # a point estimate has no interval, which is not one of no width
        rows["lower"][row], rows["upper"][row] = lower, upper
        rows["rank"][row] = (draws < rows["truth"][row]).mean(axis=0)
        size = estimate.diagnostics.get("resample_ess", len(draws))
        rows["estimate_mcse"][row] = median_mcse(draws, size)
        if rows["replicate"][row] == 0:
            rows[f"first_envelope_{row}"] = trajectory[1:]
    for name in DIAGNOSTICS:
        rows[name][row] = estimate.diagnostics.get(name, np.nan)
    rows["status"][row] = estimate.status
