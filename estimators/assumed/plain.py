"""Draws that the kernel cannot express, taken through the truth's own dynamics in batches."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...assessments import Assessment
from ...core.arrays import Floats, Integers
from ...observations.faults import Faults, Nuisance, Scatter
from ...observations.series import Series
from ...opmodels import Population, Truth, batches
from ...opmodels.conditioning import Conditioning
from ...opmodels.dynamics import Dynamics
from ...opmodels.surveys import SurveyError, expected_of
from ...opmodels.truth import Events
from ...opmodels.uncertain import ONE_OF, UncertainModel
from ...population.life_history import UnreachableGrowthError
from ..engine import FEASIBLE, INFEASIBLE, UNSOLVED, Projection
from ..kernel.scoring import ABOVE_K
from ..luck import Seeds
from .beliefs import part_of
from .likelihood import Scored, densities_at, score
from .roaming import LEAST_SIGMA, Roaming, guided, unmoved

AT_ONCE = 512  # draws, each of which holds every year of its world


class Batch(NamedTuple):
    positions: Integers
    goals: list[Conditioning]
    truths: list[Truth]
    parts: tuple[str | None, ...]  # what each series sees
    roaming: list[Roaming]  # for every draw, or for none

    def values(self, series: Series) -> dict[str, Floats]:
        names = {name for expression in series.expressions for name in expression.names}
        return {name: np.array([t.parameters[name] for t in self.truths]) for name in names}

    @property
    def seeds(self) -> Seeds:
        return np.array([t.events.seed for t in self.truths if t.events], np.uint64)


class PlainDynamics:
    def __init__(self, assessment: Assessment, model: UncertainModel) -> None:
        self.assessment, self.model = assessment, model
        self.parts = [
            tuple(part_of(series, variant) for series in assessment.observations)
            for variant in model.variants
        ]

    def solve(self, truths: Sequence[Truth]) -> tuple[Floats, Floats, Integers]:
        """K's by (stock, draw), log-likelihoods and outcomes. The truths' K's are first guesses."""
        assessment = self.assessment
        capacity = np.array([truth.sizes for truth in truths])
        logs, outcome = np.full(len(truths), -np.inf), np.full(len(truths), INFEASIBLE)
        for batch in self._batches(truths):
            found, arrived, hopeless = batches.solve(batch.goals, capacity[batch.positions])
            years = max(
                assessment.horizon - assessment.first_year + 1, *(g.span for g in batch.goals)
            )
            histories, total = self._run(batch, found, years)
            floors = [stock.floor for stock in assessment.stocks]
            lived = histories.alive[:, -1].all(axis=1)
            viable = lived & (histories.population.abundance >= floors).all(axis=(1, 2))
            least = np.array([goal.dynamics.least for goal in batch.goals])
            viable &= ((least == 0) | (found <= ABOVE_K * least)).all(axis=1)
            for series in assessment.observations:
                if series.weight > 0:
                    total += self._scored(series, batch, histories.population).log_likelihood
            feasible = arrived & viable & np.isfinite(total)
            capacity[batch.positions], logs[batch.positions] = (
                found,
                np.where(feasible, total, -np.inf),
            )
            outcome[batch.positions[feasible]] = FEASIBLE
            # Numbers jump where one herd dies out, and a search that ends there has no solution.
            outcome[batch.positions[lived & ~(arrived | hopeless)]] = UNSOLVED
        return capacity.T, logs, outcome

    def project(self, truths: Sequence[Truth]) -> Iterator[tuple[Integers, Projection]]:
        """Some of the draws at a time, with their positions."""
        assessment = self.assessment
        for batch in self._batches(truths):
            capacity = np.array([truth.sizes for truth in batch.truths])
            histories, _ = self._run(batch, capacity, len(assessment.years))
            population, draws = histories.population, len(capacity)
            scored = [self._scored(series, batch, population) for series in assessment.observations]
            reported = np.array(assessment.report_years, int) - assessment.first_year
            yield (
                batch.positions,
                Projection(
                    r=population.r.T,
                    optimum=np.stack([goal.dynamics.optimum for goal in batch.goals], axis=-1),
                    report_catch=np.moveaxis(histories.caught[:, reported], 0, -1),
                    stocks=np.moveaxis(population.abundance, 0, -1),
                    grounds=np.moveaxis(population.on_grounds, 0, -1),
                    total_catch=histories.caught[:, : assessment.horizon - assessment.first_year]
                    .sum(1)
                    .T,
                    expected=np.vstack([np.empty((0, draws)), *(one.expected for one in scored)]),
                    statistics=np.reshape([one.statistics for one in scored], (-1, 3, draws)),
                    wiped_out=~histories.alive[:, -1].T,
                ),
            )

    def events(self, truths: Sequence[Truth]) -> list[Events | None]:
        """Those of these solved draws, with any shares that were picked for them."""
        events = [truth.events for truth in truths]
        for batch in (batch for batch in self._batches(truths) if batch.roaming):
            capacity = np.array([truth.sizes for truth in batch.truths])
            shares = self._run(batch, capacity, len(self.assessment.years))[0].population.presence
            for position, own in zip(batch.positions, shares, strict=True):
                events[position] = events[position]._replace(shares=own)
        return events

    def _batches(self, truths: Sequence[Truth]) -> Iterator[Batch]:
        """A draw whose r is beyond its life history is in none."""
        assessment = self.assessment
        for first in range(0, len(truths), AT_ONCE):
            groups: dict[tuple[Any, ...], list[tuple[Any, ...]]] = {}
            for position, truth in enumerate(truths[first : first + AT_ONCE], first):
                model = self.model.at(truth.parameters, assessment).dynamics
                world = model.world(assessment, truth, _UNUSED, assessment.horizon)
                with suppress(UnreachableGrowthError):
                    goal = Conditioning.of(world, Dynamics.of(world), truth)
                    assert goal is not None
                    parts = self.parts[int(truth.parameters.get(ONE_OF, 0))]
                    roaming = Roaming.of(model, world)
                    kind = parts, roaming is None, goal.outline
                    groups.setdefault(kind, []).append((position, goal, truth, roaming))
            for (parts, still, _), members in groups.items():
                positions, goals, own, each = map(list, zip(*members, strict=True))
                yield Batch(np.array(positions), goals, own, parts, [] if still else each)

    def _run(self, batch: Batch, capacity: Floats, years: int) -> tuple[batches.Histories, Floats]:
        """With the logs of any factors on the draws' weights."""
        histories = batches.run([goal.dynamics for goal in batch.goals], capacity, years)
        if not batch.roaming:
            return histories, np.zeros(len(capacity))

        def densities(series: Series, others: list[Population]) -> Floats:
            nuisance = self._usual(series, batch, histories.population)
            if series.fits_sigma:
                nuisance = nuisance._replace(sigma=LEAST_SIGMA**0.5 * nuisance.sigma)
            expected = [self._expected(series, batch, one) for one in others]
            return densities_at(series, expected, nuisance)

        given = batch.roaming, batch.seeds, histories.population
        population, log_factors = guided(self.assessment, *given, densities)
        return histories._replace(population=population), log_factors

    @np.errstate(all="ignore")
    def _expected(self, series: Series, batch: Batch, population: Population) -> Floats:
        names = [one.name for one in self.assessment.observations]
        values, part = batch.values(series), batch.parts[names.index(series.name)]
        # A batch has an array by (draw, 1) wherever one truth has a number.
        faults: dict[str, Any] = (series.assumed or Faults({}, 0)).at(values, len(batch.truths))
        error = SurveyError.model_construct(None, part=part, **faults)
        columns: dict[str, Any] = {name: drawn[:, None] for name, drawn in values.items()}
        truth = replace(batch.truths[0], parameters=columns, q={series.name: 1.0})
        return expected_of(series, self.assessment, population, truth, error)

    @np.errstate(all="ignore")
    def _usual(self, series: Series, batch: Batch, population: Population) -> Nuisance:
        """Its q and sigma if the mixing did not vary."""
        expected = self._expected(series, batch, unmoved(batch.roaming, population))
        floors = np.full(len(expected), self.assessment.sigma_floor)
        return series.nuisance_at(expected, batch.values(series), Scatter(), floors)

    def _scored(self, series: Series, batch: Batch, population: Population) -> Scored:
        values, stated = batch.values(series), series.terms().q
        q = stated(values) if stated else 1.0 if series.has_free_q else np.nan
        given = self._expected(series, batch, population), np.broadcast_to(q, len(batch.truths))
        floor: Floats | float = self.assessment.sigma_floor
        if batch.roaming and series.fits_sigma:
            floor = np.fmax(floor, LEAST_SIGMA * self._usual(series, batch, population).sigma)
        return score(series, *given, values, batch.seeds, floor)


_UNUSED = np.random.default_rng(0)  # each truth's events seed its own streams
