"""What new information would be worth, if any of the plausible departures may be there.

Each draw of the robust fit is a world that may be the real one. New data are simulated in some of
them, and all are weighed again by those data, which gives the posterior that would follow.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import linalg, special

from ...core.arrays import Floats
from ...core.streams import stream
from ...estimators.assumed.beliefs import faults_of
from ...estimators.assumed.likelihood import FAINT, score
from ...estimators.posterior import Posterior
from ...estimators.quantiles import levels_of
from ...observations.kinds.estimates import Index
from ...observations.series import Series
from ...opmodels import Population, Truth, WipedOutError
from ...opmodels.surveys import observe
from ..measures.monte_carlo import mean, relative
from ..studies.scenarios import Scenario
from ..studies.study import Study
from .new_data import FALLS, in_words, later_years

WORLDS, DATA_SETS = 1_000, 60
FEWEST_LEFT = 20  # effective worlds, with fewer of which an interval's width is not known
STILL_RUNNING = 10  # years: an index that ended longer before the data do is not taken up again
# What a study of the records, or an experiment beside a survey, is taken to measure, and how well.
CHECKS = {"unreported.share": 0.03, "misallocated.share": 0.05}
CALIBRATIONS = {"bias": 0.05, "drift": 0.003}


class World(NamedTuple):
    truth: Truth
    scenario: Scenario  # with its own strengths
    population: Population


class Candidate(NamedTuple):
    name: str
    description: str
    # By (world), for data that are simulated in the world of this number.
    log_likelihood: Callable[[int, np.random.Generator], Floats]


def value_under(
    study: Study, fit: Posterior, quantities: list[str], notes: list[str]
) -> xr.Dataset:
    """The falls that each candidate would bring in the fit of the study's one operating model."""
    (scenario,), seed, interval = study.scenarios.values(), study.spec.seed, study.spec.interval
    size, assessment = min(WORLDS, len(fit.total_catch)), scenario.assessment
    worlds = list(_worlds(scenario, fit, size, seed))
    if lost := size - len(worlds):
        notes.append(
            f"New surveys are valued without {lost} of {size} worlds, which die out first."
        )
    true = [assessment.quantities(p.r, p.abundance, p.capacity) for _, _, p in worlds]
    values = np.array([np.stack([own[name] for name in quantities], axis=-1) for own in true])
    candidates, found = list(_candidates(scenario, fit, worlds)), []
    before = _spread(values, np.zeros((1, len(worlds))), interval)
    for candidate in candidates:
        rngs = (stream(seed, "foresight", n) for n in range(min(DATA_SETS, len(worlds))))
        logs = np.array([candidate.log_likelihood(n, rng) for n, rng in enumerate(rngs)])
        logs = np.nan_to_num(logs, nan=-np.inf, neginf=-np.inf)
        after = _spread(values, logs[np.isfinite(logs.max(axis=1))], interval)
        (square, square_mcse), (width, width_mcse) = (
            mean(relative(new - old, old)) for new, old in zip(after, before, strict=True)
        )
        error = np.sqrt(1 + square)
        falls = 1 - error, square_mcse / (2 * error), -width, width_mcse
        found.append([*falls, np.isfinite(after[1]).sum(axis=0)])
    dims, table = ("survey", "stock", "quantity"), np.array(found).swapaxes(0, 1)
    result = xr.Dataset(
        {name: (dims, own) for name, own in zip(FALLS, table, strict=False)}
        | {"n_paired": (dims, table[-1].astype(int))}
        | {"survey_description": ("survey", [one.description for one in candidates])},
        {"survey": [one.name for one in candidates], "stock": assessment.stock_names},
    ).assign_coords(quantity=quantities)
    return result.isel(survey=np.argsort(-result["error_fall"].mean(dims[1:]).values))


def _spread(values: Floats, log_weights: Floats, interval: float) -> tuple[Floats, Floats]:
    """The mean square error of the median, and the interval's width, by (data set, ...)."""
    weights = special.softmax(log_weights, axis=1)
    crowding = (weights**2).sum(axis=1)
    squares, widths = np.empty((2, len(weights), *values.shape[1:]))
    for cell in np.ndindex(values.shape[1:]):
        order = np.argsort(column := values[:, *cell])
        below = weights[:, order].cumsum(axis=1)[:, :-1, None] < levels_of(interval)
        median, lower, upper = column[order][below.sum(axis=1)].T
        # As with any sample's variance, few worlds lie too near their own middle.
        squares[:, *cell] = (weights * (column - median[:, None]) ** 2).sum(axis=1)
        squares[:, *cell] /= np.where(crowding < 0.5, 1 - crowding, np.nan)
        widths[:, *cell] = np.where(crowding < 1 / FEWEST_LEFT, upper - lower, np.nan)
    return squares, widths


def _worlds(scenario: Scenario, fit: Posterior, size: int, seed: int) -> Iterator[World]:
    truth_of = scenario.truth.conditioned(fit, scenario.true_assessment)
    for n in range(size):
        own = scenario.at(truth := truth_of(n))
        try:
            yield World(truth, own, own.simulator.simulate(own.assessment, truth, stream(seed, n)))
        except WipedOutError:
            continue


def _candidates(scenario: Scenario, fit: Posterior, worlds: list[World]) -> Iterator[Candidate]:
    assessment, model = scenario.assessment, scenario.uncertain
    assert model is not None
    values = {k: np.array([w.truth.parameters[k] for w in worlds]) for k in fit.parameters}
    seeds = np.array([w.truth.events.seed for w in worlds if w.truth.events], np.uint64)

    def survey(design: Series, real: Series | None = None) -> Callable[..., Floats]:
        """Its first points may be `real` ones, which have been fitted already."""
        design, old = replace(design, assumed=faults_of(design, model)), 0

        def made(world: World, rng: np.random.Generator | None) -> Series:
            error = world.scenario.survey_error(design)
            return observe(design, assessment, world.population, world.truth, error, rng)

        def logs(series: Series) -> Floats:
            own, q = expected[:, : len(series.years)], np.ones(len(worlds))
            return score(series, own, q, values, seeds, assessment.sigma_floor).log_likelihood

        def log_likelihood(n: int, rng: np.random.Generator) -> Floats:
            new = design.with_values_of(made(worlds[n], rng), np.arange(len(design.years)), design)
            if real is not None:
                new = replace(new, observed=np.append(real.observed, new.observed[old:]))
            return logs(new) - known

        expected, known = np.array([made(world, None).observed for world in worlds]), np.zeros(1)
        if real is not None:
            old, known = len(real.years), logs(real)
        return log_likelihood

    def measure(errors: dict[str, float]) -> Callable[..., Floats]:
        def log_likelihood(n: int, rng: np.random.Generator) -> Floats:
            misses = [(values[k] - rng.normal(values[k][n], sd)) / sd for k, sd in errors.items()]
            return np.asarray(-0.5 * np.square(misses).sum(axis=0))

        return log_likelihood

    for series in assessment.planned:
        yield Candidate(series.name, in_words(series), survey(series))
    years = later_years(assessment)
    for series in fit.assessment.observations:
        running = series.years.max() + STILL_RUNNING >= assessment.horizon and series.weight > FAINT
        if isinstance(series, Index) and running and len(series.years) > 1:
            said = f"{series.name} goes on as it is, in {', '.join(map(str, years))}"
            yield Candidate(f"more of {series.name}", said, survey(_longer(series, years), series))
    names = {unknown.key: unknown.name for unknown in model.variants[0].unknowns}
    studies = {"check of the catch record": CHECKS}
    for key in (key for key in scenario.surveys if _has_data(key, fit)):
        faults = {f"surveys.{key}.{fault}": sd for fault, sd in CALIBRATIONS.items()}
        studies[f"calibration of {key} surveys"] = faults
    for name, errors in studies.items():
        if own := {key: sd for key, sd in errors.items() if key in names}:
            said = "Measures " + ", and ".join(f"{key} to ± {sd:g}" for key, sd in own.items())
            yield Candidate(name, said, measure({names[key]: sd for key, sd in own.items()}))


def _has_data(key: str, fit: Posterior) -> bool:
    return any(key in ("all", one.kind, one.name) for one in fit.assessment.observations)


def _longer(series: Index, years: list[int]) -> Index:
    """With more points, on the ground of its last and with its average error."""
    covariance = series.covariance
    if covariance is not None:
        covariance = linalg.block_diag(
            covariance, np.eye(len(years)) * covariance.diagonal().mean()
        )
    return replace(
        series,
        years=np.append(series.years, years),
        since=None if series.since is None else np.append(series.since, years),
        grounds=series.grounds + series.grounds[-1:] * len(years),
        observed=np.append(series.observed, np.ones(len(years))),
        covariance=covariance,
        cv=None,
    )
