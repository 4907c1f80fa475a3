"""Draws that the kernel cannot express, taken through the truth's own dynamics in batches."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...assessments import Assessment
from ...core.arrays import Floats, Integers
from ...observations.faults import Faults
from ...observations.series import Series
from ...opmodels import Truth, batches
from ...opmodels.conditioning import Conditioning
from ...opmodels.dynamics import Dynamics
from ...opmodels.surveys import SurveyError, expected_of
from ...opmodels.uncertain import ONE_OF, UncertainModel
from ...population.life_history import UnreachableGrowthError
from ..engine import FEASIBLE, INFEASIBLE, UNSOLVED, Projection
from .beliefs import part_of
from .likelihood import Scored, score

AT_ONCE = 512  # draws, each of which holds every year of its world


class Batch(NamedTuple):
    positions: Integers
    goals: list[Conditioning]
    truths: list[Truth]
    parts: tuple[str | None, ...]  # what each series sees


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
        capacity = np.array([truth.capacity for truth in truths])
        logs, outcome = np.full(len(truths), -np.inf), np.full(len(truths), INFEASIBLE)
        for batch in self._batches(truths):
            found, arrived, hopeless = batches.solve(batch.goals, capacity[batch.positions])
            years = max(
                assessment.horizon - assessment.first_year + 1, *(g.span for g in batch.goals)
            )
            histories = batches.run([goal.dynamics for goal in batch.goals], found, years)
            floors = [stock.floor for stock in assessment.stocks]
            lived = histories.alive[:, -1].all(axis=1)
            viable = lived & (histories.population.abundance >= floors).all(axis=(1, 2))
            total = np.zeros(len(found))
            for series, part in zip(assessment.observations, batch.parts, strict=True):
                if series.weight > 0:
                    total += self._scored(series, part, batch, histories).log_likelihood
            feasible = arrived & viable & np.isfinite(total)
            capacity[batch.positions], logs[batch.positions] = (
                found,
                np.where(feasible, total, -np.inf),
            )
            outcome[batch.positions[feasible]] = FEASIBLE
            outcome[batch.positions[~(arrived | hopeless)]] = UNSOLVED
        return capacity.T, logs, outcome

    def project(self, truths: Sequence[Truth]) -> Iterator[tuple[Integers, Projection]]:
        """Some of the draws at a time, with their positions."""
        assessment = self.assessment
        for batch in self._batches(truths):
            capacity = np.array([truth.capacity for truth in batch.truths])
            dynamics = [goal.dynamics for goal in batch.goals]
            histories = batches.run(dynamics, capacity, len(assessment.years))
            pairs = zip(assessment.observations, batch.parts, strict=True)
            scored = [self._scored(series, part, batch, histories) for series, part in pairs]
            population, draws = histories.population, len(capacity)
            yield (
                batch.positions,
                Projection(
                    r=population.r.T,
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

    def _batches(self, truths: Sequence[Truth]) -> Iterator[Batch]:
        """A draw whose r is beyond its life history is in none."""
        for first in range(0, len(truths), AT_ONCE):
            groups: dict[object, list[tuple[int, Conditioning]]] = {}
            for position, truth in enumerate(truths[first : first + AT_ONCE], first):
                if (goal := self._goal(truth)) is not None:
                    parts = self.parts[int(truth.parameters.get(ONE_OF, 0))]
                    groups.setdefault((parts, goal.outline), []).append((position, goal))
            for members in groups.values():
                positions, goals = map(list, zip(*members, strict=True))
                own = [truths[position] for position in positions]
                parts = self.parts[int(own[0].parameters.get(ONE_OF, 0))]
                yield Batch(np.array(positions), goals, own, parts)

    def _goal(self, truth: Truth) -> Conditioning | None:
        dynamics = self.model.at(truth.parameters, self.assessment).dynamics
        world = dynamics.world(self.assessment, truth, _UNUSED, self.assessment.horizon)
        try:
            return Conditioning.of(world, Dynamics.of(world), truth)
        except UnreachableGrowthError:
            return None

    def _scored(
        self, series: Series, part: str | None, batch: Batch, histories: batches.Histories
    ) -> Scored:
        names = {name for expression in series.expressions for name in expression.names}
        values = {name: np.array([t.parameters[name] for t in batch.truths]) for name in names}
        draws, stated = len(batch.truths), series.terms().q
        # A batch has an array by (draw, 1) wherever one truth has a number.
        faults: dict[str, Any] = (series.assumed or Faults({}, 0)).at(values, draws)
        error = SurveyError.model_construct(None, part=part, **faults)
        columns: dict[str, Any] = {name: drawn[:, None] for name, drawn in values.items()}
        truth = replace(batch.truths[0], parameters=columns, q={series.name: 1.0})
        with np.errstate(all="ignore"):
            expected = expected_of(series, self.assessment, histories.population, truth, error)
        q = stated(values) if stated else 1.0 if series.has_free_q else np.nan
        seeds = np.array([t.events.seed for t in batch.truths if t.events], np.uint64)
        floor = self.assessment.sigma_floor
        return score(series, expected, np.broadcast_to(q, draws), values, seeds, floor)


_UNUSED = np.random.default_rng(0)  # each truth's events seed its own streams
