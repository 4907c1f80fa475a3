"""A batch of replicates, brought to the first year of management."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ....core.errors import at
from ....observations.series import Series
from ....opmodels import OperatingModel, Population, Stepper
from ....opmodels.surveys import observe, with_planned_q
from ...seeds import stream
from ..plans import Job
from ..scenarios import Scenario
from ..spec import StudySpec
from .loop import Batch
from .period import FUTURE, start_of
from .settings import Management
from .surveys import Survey, timetable


def begin(
    scenario: Scenario, management: Management, spec: StudySpec, jobs: Sequence[Job]
) -> Batch:
    world, start = scenario.world, start_of(scenario.assessment)
    true_series = {series.name: series for series in (*world.observations, *world.planned)}

    def noise(i: int, *purpose: str) -> np.random.Generator | None:
        return stream(spec.seed, jobs[i].replicate, *purpose) if spec.noise else None

    assert isinstance(scenario.simulator, OperatingModel)
    rngs = [stream(spec.seed, job.replicate, "population") for job in jobs]
    stepper = scenario.simulator.start(world, [job.truth for job in jobs], rngs, start)

    @lru_cache(maxsize=1)
    def population(truth: Stepper, i: int, year: int) -> Population:
        return truth.population(i)

    def observed(truth: Stepper, i: int, wanted: Series) -> Series:
        # The whole series is simulated each time, so that each point keeps its random numbers.
        series = true_series.get(wanted.name, wanted)
        error, rng = scenario.survey_error(series), noise(i, "series", series.name)
        values = jobs[i].truth
        if series.is_planned:  # its effort is set at the start, and so is the same for every rule
            values = with_planned_q(series, world, stepper.population(i), values, error)
        with np.errstate(all="ignore"):
            return observe(series, world, population(truth, i, truth.year), values, error, rng)

    everyone, error = range(len(jobs)), scenario.survey_errors[FUTURE]
    with at(f"surveys.{FUTURE}.part"):
        capacity, pasts = stepper.capacity_on_grounds(error.part), map(stepper.population, everyone)
        past = np.array([(p.part(error.part) if error.part else p).on_grounds for p in pasts])
    surveys, made = {}, {}
    for ground, years in timetable(management, scenario.assessment).items():
        g, luck = world.ground_names.index(ground), [noise(i, "surveys", ground) for i in everyone]
        surveys[ground] = survey = Survey(years, management.surveys, error, past[:, 0, g], luck)
        made[ground] = np.full((2, len(jobs), len(years)), np.nan)
        for n, year in enumerate(years[years < start]):
            whales = past[:, year - world.first_year, g]
            made[ground][..., n] = survey.make(n, whales, capacity[:, g])

    removals = np.ones((len(jobs), management.years, len(world.grounds)))
    for g, ground in enumerate(world.ground_names if management.removals.cv else []):
        for i in everyone:
            if rng := noise(i, "removals", ground):
                removals[i, :, g] += management.removals.cv * rng.standard_normal(management.years)
    return Batch(
        stepper,
        world.ground_names,
        surveys,
        made,
        management.removals.bias * np.maximum(removals, 0),
        observed,
        lambda i: stream(spec.seed, jobs[i].replicate, "rule"),
    )
