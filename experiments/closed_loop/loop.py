"""A batch of replicates: brought to the first year of management, then managed by one rule."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from ...assessments import Assessment
from ...core.arrays import Floats
from ...core.errors import MACHINE_FAULTS, at
from ...core.streams import stream
from ...management.data import Data, Estimates, Grounds, as_of, before, estimates_in, is_estimate
from ...management.rules import STANDING, NoLimitError, Rule, limits_of
from ...observations.series import Series
from ...opmodels import OperatingModel, Population, Stepper
from ...opmodels.surveys import observe, with_planned_q
from ...population.structure import ONE, CatchTerm
from ..storage.rows import ERROR
from ..studies.estimation.estimators import BoundEstimator
from ..studies.plans import Job
from ..studies.scenarios import Scenario
from ..studies.spec import StudySpec
from .settings import FUTURE, Management, abundance, start_of
from .surveys import FutureSurveys, timetable

COUNTS = ("limits_set", "limits_flagged", "limits_missed")
# A half-size grid within this leaves a limit well within 0.5%, which is plenty in a trial.
PRECISION = 0.02


@dataclass(frozen=True)
class BoundRule:
    """A rule, with the assessment that it believes in."""

    rule: Rule
    rival: BoundEstimator
    known: Grounds

    @property
    def estimator(self) -> object:
        return self.rival.estimator

    @property
    def series(self) -> list[Series]:
        assessment = self.rival.assessment
        return [s for s in (*assessment.observations, *assessment.planned) if s.name != FUTURE]


@dataclass(frozen=True)
class Replicates:
    """What every rule meets: the truths at the start, and all that chance has in store."""

    stepper: Stepper
    grounds: Sequence[str]  # the truth's
    surveys: Mapping[str, FutureSurveys]
    made: Mapping[str, Floats]  # by ground, [estimate, variance] by (replicate, survey), so far
    removals: Floats  # over the limit, by (replicate, year, ground)
    # One of the assessment's series as a replicate would give it, if no more changed.
    observe: Callable[[Stepper, int, Series], Series]
    rng: Callable[[int], np.random.Generator]  # for a rule, by replicate


class Loop:
    def __init__(self, batch: Replicates, manager: BoundRule, wanted: Sequence[int]) -> None:
        self.batch, self.manager = batch, manager
        self.truth, self.start = batch.stepper.copy(), batch.stepper.year
        size, years, _ = batch.removals.shape
        believed, hunted = manager.known.assessment, manager.known.hunted
        self.past = self.start - believed.first_year
        self.hunted = [batch.grounds.index(name) for name in hunted]
        self.recorded = [believed.ground_names.index(name) for name in hunted]
        self.record = np.zeros((size, self.past + years, len(believed.grounds)))
        self.record[:, : self.past] = manager.known.catches[: self.past]
        self.made = {ground: made.copy() for ground, made in batch.made.items()}
        self.estimates = [series for series in manager.series if is_estimate(series)]
        self.limits = np.zeros((size, years, len(batch.grounds)))
        self.due = dict.fromkeys(wanted, self.start)
        self.rngs = {i: batch.rng(i) for i in wanted}
        self.counts = {name: np.zeros(size) for name in COUNTS}
        self.bycatch = np.zeros(self.truth.bycatch.shape)  # in all the years
        self.errors: dict[int, str] = {}
        self.first_missed: dict[int, str] = {}  # why there was no limit
        self._seen: dict[tuple[int, str], Series] = {}
        self._own: dict[int, Mapping[str, Sequence[Estimates]]] = {}

    def run(self) -> Floats:
        """The whales killed, by (replicate, year, stock). `truth` is then at the end."""
        own = {int(year) + 1 for series in self.estimates for year in series.years}
        news = own | {int(y) + 1 for survey in self.batch.surveys.values() for y in survey.years}
        killed = []
        for now in range(self.limits.shape[1]):
            year = self.start + now
            if year in own:
                self._own.clear()
            for i in [i for i, due in self.due.items() if due <= year or year in news]:
                self._set_limits(i, year)
            self._survey(year)
            taken = self.truth.advance(self.limits[:, now] * self.batch.removals[:, now])
            self.record[:, self.past + now, self.recorded] = self.truth.recorded[:, self.hunted]
            killed.append(taken.stocks)
            self.bycatch += self.truth.bycatch
        return np.stack(killed, axis=1)

    def _survey(self, year: int) -> None:
        for ground, survey in self.batch.surveys.items():
            for number in np.flatnonzero(survey.years == year).tolist():
                g, part = self.batch.grounds.index(ground), survey.error.part
                whales, capacity = self.truth.on_grounds(part), self.truth.capacity_on_grounds(part)
                self.made[ground][..., number] = survey.make(number, whales[:, g], capacity[:, g])

    def _set_limits(self, i: int, year: int) -> None:
        now = year - self.start
        try:
            data = self.data(i, year)
            limits = limits_of(self.manager.rule, data, self.rngs[i])
            self.counts["limits_flagged"][i] += bool(data.warnings)
        except NoLimitError as error:
            self.first_missed.setdefault(i, str(error))
            limits = np.zeros((STANDING, len(self.hunted)))
            self.counts["limits_missed"][i] += 1
        except MACHINE_FAULTS:
            raise
        except (Exception, SystemExit) as error:
            self.errors[i] = f"{ERROR}: {type(error).__name__}: {error}"
            del self.due[i]
            return
        self.counts["limits_set"][i] += 1
        self.due[i] = year + len(limits)
        coming = self.limits[i, now : now + len(limits)]
        coming[:, self.hunted] = limits[: len(coming)]

    def data(self, i: int, year: int) -> Data:
        known = self.manager.known
        if i not in self._own:
            self._own[i] = estimates_in(self._observed(i, year, self.estimates), known.values)
        surveyed, future = dict(self._own[i]), {}
        for ground, survey in self.batch.surveys.items():
            if count := survey.years.searchsorted(year):
                values, variances = self.made[ground][:, i, :count].copy()
                cv = np.sqrt(np.expm1(variances))
                future[ground] = Estimates(survey.years[:count], values, cv, np.diag(variances))
                surveyed[ground] = [*surveyed.get(ground, ()), future[ground]]
        catches = self.record[i, : self.past + year - self.start]
        return Data(year, known, catches, surveyed, partial(self._assessment, i, year, future))

    def _observed(self, i: int, year: int, wanted: Sequence[Series]) -> list[Series]:
        observed = []
        for series in (one for one in wanted if one.years.min() < year):
            if (i, series.name) not in self._seen or series.years.max() >= self.start:
                true = self.batch.observe(self.truth, i, series)
                self._seen[i, series.name] = self.manager.rival.filled_in(series, true)
            observed.append(self._seen[i, series.name])
        return before(observed, year)

    def _assessment(self, i: int, year: int, future: Mapping[str, Estimates]) -> Assessment:
        believed, grounds = self.manager.known.assessment, []
        managed = believed.years >= self.start
        record = np.zeros((len(managed), len(believed.grounds)))
        record[self.past : self.record.shape[1]] = self.record[i, self.past :]
        for ground, catches in zip(believed.grounds, record.T, strict=True):
            terms = [replace(t, catches=t.catches * (~managed | t.is_rate)) for t in ground.catches]
            terms += [CatchTerm(catches, ONE)] if catches.any() else []
            grounds.append(replace(ground, catches=tuple(terms)))
        observations = self._observed(i, year, self.manager.series)
        for name, found in future.items():
            centred = self.batch.surveys[name].settings.errors == "lognormal"
            observations.append(abundance(f"{FUTURE}_{name}", name, found, centred))
        return as_of(replace(believed, grounds=tuple(grounds)), year, observations)


def begin(
    scenario: Scenario,
    management: Management,
    spec: StudySpec,
    jobs: Sequence[Job],
    stepper: Stepper | None = None,
) -> Replicates:
    """The truths are the scenario's own, unless a `stepper` is given."""
    world, start = scenario.true_assessment, start_of(scenario.assessment)
    true_series = {series.name: series for series in (*world.observations, *world.planned)}

    def noise(i: int, *purpose: str) -> np.random.Generator | None:
        return stream(spec.seed, jobs[i].replicate, *purpose) if spec.noise else None

    if stepper is None:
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
        capacity, worlds, pasts = stepper.capacity_on_grounds(error.part), stepper.worlds, []
        for i in everyone:
            if not i or worlds[i] is not worlds[i - 1]:  # a stated truth has one history for all
                whole = stepper.population(i)
                seen = (whole.part(error.part) if error.part else whole).on_grounds
            pasts.append(seen)
        past = np.array(pasts)
    surveys, made = {}, {}
    for ground, years in timetable(management, scenario.assessment).items():
        g, luck = world.ground_names.index(ground), [noise(i, "surveys", ground) for i in everyone]
        surveys[ground] = survey = FutureSurveys(
            years, management.surveys, error, past[:, 0, g], luck
        )
        made[ground] = np.full((2, len(jobs), len(years)), np.nan)
        for n, year in enumerate(years[years < start]):
            whales = past[:, year - world.first_year, g]
            made[ground][..., n] = survey.make(n, whales, capacity[:, g])

    removals = np.ones((len(jobs), management.years, len(world.grounds)))
    for g, ground in enumerate(world.ground_names if management.removals.cv else []):
        for i in everyone:
            if rng := noise(i, "removals", ground):
                removals[i, :, g] += management.removals.cv * rng.standard_normal(management.years)
    return Replicates(
        stepper,
        world.ground_names,
        surveys,
        made,
        management.removals.bias * np.maximum(removals, 0),
        observed,
        lambda i: stream(spec.seed, jobs[i].replicate, "rule"),
    )


def outcomes(truth: Stepper, unhunted: Floats, part: str) -> dict[str, Floats]:
    """By (replicate, stock), at the end of a loop. `unhunted` is what `without_catch` gives."""
    whales, capacity = truth.trajectories(part)[:, -unhunted.shape[1] :], truth.capacity(part)
    # A stock that would have died out anyway has lost nothing to the rule.
    relative = np.divide(whales, unhunted, out=np.ones_like(whales), where=unhunted > 0)
    return {
        "initial_depletion": whales[:, 0] / capacity,
        "final_depletion": whales[:, -1] / capacity,
        "lowest_depletion": whales.min(axis=1) / capacity,
        "final_relative": relative[:, -1],
        "lowest_relative": relative.min(axis=1),
        "unhunted_final_depletion": unhunted[:, -1] / capacity,
        "unhunted_lowest_depletion": unhunted.min(axis=1) / capacity,
    }
