"""The backwards method as an engine: from prior scores to K's and likelihoods, by the kernel."""

import numpy as np

from ...assessments.assessment import Assessment
from ...core.arrays import Flags, Floats, Integers
from ..engine import Draws, Effort, Engine, Outcome, Projection, examples_for
from .driver import Kernel
from .feasibility import tilted
from .warm_start import WarmStart


class Backwards(Engine):
    def __init__(self, assessment: Assessment) -> None:
        self.assessment, self.prior, self.kernel = assessment, assessment.prior, Kernel(assessment)
        self._warm_start: WarmStart | None = None

    def evaluate(self, scores: Floats, effort: Effort = Effort.THOROUGH) -> Draws:
        size = scores.shape[1]
        values, table = self.table(scores)
        start = self._warm_start(self._predictors(values, size)) if self._warm_start else None
        allowed = self.prior.allows(values, size)
        return Draws(scores, *self.kernel.solve(table, start, allowed, effort))

    def project(self, scores: Floats, capacity: Floats, *, grounds: bool = False) -> Projection:
        values, table = self.table(scores)
        run, lives = self.kernel.project(table, capacity, grounds=grounds), self.kernel.lives
        return run._replace(optimum=lives.optimum(values, scores.shape[1])) if lives else run

    def parameters(self, scores: Floats) -> dict[str, Floats]:
        return self.kernel.values(scores)

    def table(self, scores: Floats) -> tuple[dict[str, Floats], Floats]:
        """Every parameter of these draws, and the kernel's table of them."""
        values = self.kernel.values(scores)
        return values, self.kernel.table(values, scores.shape[1])

    def learn(self, solved: Draws) -> None:
        if len(solved) > 3 * self.prior.dimension + 3 and not self.kernel.forward.all():
            some = solved[:: -(-len(solved) // examples_for(self.prior.dimension))]
            parameters = self._predictors(self.kernel.values(some.scores), len(some))
            self._warm_start = WarmStart(parameters, some.capacity)

    def second_solutions(self, solved: Draws) -> float:
        if np.count_nonzero(~self.kernel.forward) < 2:  # there is no ratio of K's to change
            return 0.0
        starts = tilted(solved.capacity)
        draw = np.tile(np.arange(len(solved)), len(starts))
        table, known = self.table(solved.scores)[1].take(draw, axis=1), solved.capacity[:, draw]

        def elsewhere(capacity: Floats, searches: Integers | slice) -> Flags:
            return np.asarray(~(abs(capacity / known[:, searches] - 1).max(axis=0) <= 0.01))

        # Most searches come straight back, and need not be finished.
        start = np.concatenate(starts, axis=1)
        strays = np.flatnonzero(elsewhere(self.kernel.approach(table, start), slice(None)))
        if not strays.size:
            return 0.0
        found = self.kernel.solve(table[:, strays], start[:, strays], effort=Effort.HASTY)
        other = elsewhere(found.capacity, strays) & (found.outcome == Outcome.FEASIBLE)
        return len(set(draw[strays[other]].tolist())) / len(solved)

    def _predictors(self, values: dict[str, Floats], draws: int) -> Floats:
        columns = [values[name] for name in self.prior.distributions]
        columns += [np.log(np.fmax(values[name], 1e-3)) for name in self.kernel.unmixed]
        return np.array(columns).reshape(-1, draws)
