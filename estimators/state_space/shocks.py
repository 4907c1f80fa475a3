"""Draws that bring their own shocks from the prior, as in Romero et al. (2022).

A draw's shocks come from a stream of random numbers that its scores seed. The samplers therefore
see the parameters alone, with a likelihood that is right on average, and no shock is stored:
whichever are wanted are made again. Only chains, which move those numbers a little at a time,
keep them, as further rows of the scores.
"""

import numpy as np

from ...assessments import Assessment
from ...assessments.distributions import Uniform
from ...core.arrays import Floats
from ...population.variation import Shocks
from ..kernel.backwards import Backwards
from ..luck import normals, seeds_of


class PriorShocks(Backwards):
    """K is solved for with each draw's shocks held fixed, so there is no Jacobian."""

    def __init__(self, assessment: Assessment) -> None:
        if not assessment.prior.dimension:  # draws need something to tell them apart
            assessment = assessment.with_priors({"[shocks]": Uniform(0, 1)})
        super().__init__(assessment)
        self.shape = len(assessment.years), assessment.shock_sources
        self.latent = self.shape[0] * self.shape[1]

    def own_normals(self, scores: Floats) -> Floats:
        """The `latent` random numbers of each draw, by (number, draw)."""
        if len(scores) == self.prior.dimension + self.latent:
            return scores[self.prior.dimension :]
        return normals(seeds_of(scores), self.latent)

    def shock_scores(self, scores: Floats, values: dict[str, Floats]) -> Floats:
        """The normal scores of these draws' shocks, by (year, source, draw)."""
        error = self.assessment.process_error
        if error is None or self.assessment.uncertain_catches or np.all(sd := error.sd(values)):
            return self.own_normals(scores).reshape(*self.shape, -1)
        found = np.zeros((self.latent, scores.shape[1]))  # where there is only a chance of shocks
        some = np.flatnonzero(np.broadcast_to(sd, scores.shape[1]))
        found[:, some] = self.own_normals(scores[:, some])
        return found.reshape(*self.shape, -1)

    def shocks(self, scores: Floats) -> Shocks:
        return self.shocks_with(scores, self.kernel.values(scores))

    def shocks_with(self, scores: Floats, values: dict[str, Floats]) -> Shocks:
        if not self.assessment.shock_sources:
            return Shocks()
        return self.assessment.shocks_at(values, self.shock_scores(scores, values))

    def table(self, scores: Floats) -> tuple[dict[str, Floats], Floats]:
        values = self.kernel.values(scores)
        return values, self.table_with(values, self.shock_scores(scores, values))

    def table_with(self, values: dict[str, Floats], shock_scores: Floats) -> Floats:
        assessment = self.assessment
        with np.errstate(all="ignore"):  # the kernel refuses what overflows in a prior's tail
            factors = assessment.factors(values, assessment.shocks_at(values, shock_scores))
        return self.kernel.table(values, shock_scores.shape[2], factors)
