"""The IWC's equivalent single-stock trials, which a rule for several stocks is judged against."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...assessments import Assessment
from ...assessments.prior import Prior
from ...core.arrays import Floats
from ...core.expressions import Expression
from ...management import CLA
from ...management.data import Grounds
from ...opmodels import Stepper, Truth, World
from ...opmodels.surveys import SurveyError
from ...opmodels.world import DepletionGoal
from ...population.structure import MU, ONE, CatchTerm, Ground, Stock, Target
from ...population.variation import ZERO
from ..measures.acceptability import TUNINGS
from ..studies.estimation.estimators import Beliefs, EstimatorSpec
from ..studies.plans import Job
from ..studies.scenarios import Scenario
from ..studies.spec import StudySpec
from .loop import PRECISION, BoundRule, Loop, Replicates, begin, outcomes
from .settings import FUTURE, Management, with_future

YEARS_OF_CATCH, HIGHEST_START = 30, 0.99


def single_stock_trials(
    scenario: Scenario,
    management: Management,
    spec: StudySpec,
    jobs: Sequence[Job],
    batch: Replicates,
) -> dict[str, Floats]:
    """The final depletion and the lowest relative size, by (replicate, stock, tuning)."""
    truth, worlds, part = batch.stepper, batch.stepper.worlds, management.part
    levels = np.minimum(truth.abundance(part) / truth.capacity(part), HIGHEST_START)
    found = np.full((2, *levels.shape, len(TUNINGS)), np.nan)
    surveys = management.surveys.model_copy(update={"grounds": None})
    own = Management(years=management.years, part=part, surveys=surveys)
    error = scenario.survey_errors[FUTURE]
    errors = {FUTURE: SurveyError(bias=error.bias, part=error.part)}
    for s in range(levels.shape[1]):
        if not len(alive := np.flatnonzero(levels[:, s] > 0)):
            continue
        ground = _chief_ground(scenario, management, worlds[alive[0]], s)
        alone = _assessment(ground, truth.year, management)
        single = replace(scenario, assessment=alone, true_assessment=alone, survey_errors=errors)
        stepper = _stepper(alone, [worlds[i] for i in alive], s, levels[alive, s], part)
        replicates = begin(single, own, spec, [jobs[i] for i in alive.tolist()], stepper)
        unhunted = stepper.without_catch(own.years, part)
        wanted = [i for i in range(len(alive)) if i not in stepper.failures]
        rival, _ = EstimatorSpec(None, Beliefs()).against(single, spec)  # type: ignore[arg-type]
        for t, quantile in enumerate(TUNINGS.values()):
            rule = CLA(quantile=quantile, precision=PRECISION)
            loop = Loop(replicates, BoundRule(rule, rival, Grounds.of(alone, [ground])), wanted)
            loop.run()
            ends = outcomes(loop.truth, unhunted, part)
            for row, name in zip(found, ("final_depletion", "lowest_relative"), strict=True):
                row[alive[wanted], s, t] = ends[name][wanted, 0]
    return {"single_final_depletion": found[0], "single_lowest_relative": found[1]}


def _chief_ground(scenario: Scenario, management: Management, world: World, s: int) -> str:
    """Where most of a stock is hunted. Its trial alone has the luck of that ground's surveys."""
    hunted, stock = management.hunted(scenario.assessment), world.assessment.stock_names[s]
    grounds = [ground for ground in world.assessment.grounds if ground.name in hunted]
    return max(grounds, key=lambda ground: (ground.home == stock, stock in ground.shares)).name


def _assessment(ground: str, start: int, management: Management) -> Assessment:
    first = min(start - YEARS_OF_CATCH, management.surveys.first or start)
    years = np.arange(first, start + management.years + 1)
    catches = CatchTerm(((years >= start - YEARS_OF_CATCH) & (years < start)).astype(float), ONE)
    alone = Assessment(
        title="One stock",
        first_year=first,
        last_year=int(years[-1]),
        report_years=(),
        stocks=(Stock("whales", ZERO, Target(start - 1, ONE)),),
        grounds=(Ground(ground, "breeding", {"whales": ONE}, (catches,)),),
        observations=(),
        prior=Prior({}, {}),
        mu=Expression.parse(MU),
        msy_level=None,
        depensation=ZERO,
        sigma_floor=0.0,
    )
    return with_future(alone, start)


def _stepper(
    alone: Assessment, worlds: Sequence[World], s: int, levels: Floats, part: str
) -> Stepper:
    """One stock of each world, with its own productivity, hunted down to its own depletion."""
    start, truths, singles = alone.stocks[0].target.year + 1, [], []
    for world, level in zip(worlds, levels, strict=True):
        guess = YEARS_OF_CATCH / (1 - level)
        truths.append(Truth(r=world.r[[s]], capacity=np.array([guess]), parameters={}))
        if len(truths) > 1 and world is worlds[len(truths) - 2]:
            truths[-1] = truths[-2]  # so that it is not solved again
        singles.append(
            World.of(alone, truths[-1], np.random.default_rng(0)).changed(
                mu=world.mu,
                depensation=world.depensation,
                life_histories=world.life_histories[s : s + 1],
                depletion=DepletionGoal(start, (float(level),), part),
                managed_from=start,
            )
        )
    return Stepper(singles, truths, unchanged=False)
