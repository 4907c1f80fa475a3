"""Draws that bring their own shocks from the prior, as in Romero et al. (2022).

A draw's shocks come from a stream of random numbers that its scores seed. The samplers therefore
see the parameters alone, with a likelihood that is right on average, and no shock is stored:
whichever are wanted are made again.
"""

from hashlib import blake2b

import numpy as np

from ...assessments import Assessment
from ...assessments.distributions import Uniform
from ...core.arrays import Floats
from ...population.variation import Shocks
from ..kernel.backwards import Backwards


class PriorShocks(Backwards):
    """K is solved for with each draw's shocks held fixed, so there is no Jacobian."""

    low_ess_advice = (
        "shocks that fit the data are too rare, so narrow the prior on their size, or raise "
        "sigma_floor or the CVs"
    )

    def __init__(self, assessment: Assessment) -> None:
        if not assessment.prior.dimension:  # draws need something to tell them apart
            assessment = assessment.with_priors({"[shocks]": Uniform(0, 1)})
        super().__init__(assessment)
        self.shape = len(assessment.years), assessment.shock_sources

    def shock_scores(self, scores: Floats, values: dict[str, Floats]) -> Floats:
        """The normal scores of these draws' shocks, by (year, source, draw)."""
        error, size = self.assessment.process_error, self.shape[0] * self.shape[1]
        if error is None or self.assessment.uncertain_catches or np.all(sd := error.sd(values)):
            return own_normals(scores, size).reshape(*self.shape, -1)
        normals = np.zeros((size, scores.shape[1]))  # where there is only a chance of shocks
        some = np.flatnonzero(np.broadcast_to(sd, scores.shape[1]))
        normals[:, some] = own_normals(scores[:, some], size)
        return normals.reshape(*self.shape, -1)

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


def own_normals(scores: Floats, size: int) -> Floats:
    """`size` standard normals for each draw, by (number, draw), that its scores alone decide."""
    bits = np.random.PCG64(0)
    rng, state = np.random.Generator(bits), bits.state
    normals = np.empty((scores.shape[1], size))
    for row, draw in zip(normals, np.ascontiguousarray(scores.T), strict=True):
        state["state"]["state"] = int.from_bytes(blake2b(draw, digest_size=16).digest())
        bits.state = state
        rng.standard_normal(out=row)
    return np.ascontiguousarray(normals.T)
