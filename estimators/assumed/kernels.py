"""The kernel's engine for a restated model."""

import numpy as np

from ...core.arrays import Floats
from ...core.expressions import Values
from ...opmodels.truth import Events
from ..kernel.backwards import Backwards
from ..luck import seeds_of, uniforms
from ..state_space.shocks import PriorShocks
from .restating import Restated, Strikes


def kernel_for(restated: Restated) -> Backwards:
    if restated.strikes is not None:
        return Struck(restated)
    assessment = restated.assessment
    return PriorShocks(assessment) if assessment.shock_sources else Backwards(assessment)


class Struck(PriorShocks):
    """Each draw has catastrophes of its own, from their prior."""

    def __init__(self, restated: Restated) -> None:
        super().__init__(restated.assessment)
        self.strikes = restated.strikes

    def table(self, scores: Floats) -> tuple[dict[str, Floats], Floats]:
        assert self.strikes is not None
        values = self.kernel.values(scores)
        with np.errstate(all="ignore"):
            factors = self.assessment.factors(values, self.shocks_with(scores, values))
        assert factors.survival is not None
        survival = factors.survival * spared(self.strikes, scores, values)
        return values, self.kernel.table(
            values, scores.shape[1], factors._replace(survival=survival)
        )


def spared(strikes: Strikes, scores: Floats, values: Values) -> Floats:
    """The share of whales that catastrophes leave, by (year, stock, draw)."""
    (years, stocks), draws = strikes.exposed.shape, scores.shape[1]
    mortality = np.broadcast_to(strikes.mortality(values), draws)
    probability = np.broadcast_to(strikes.probability(values), draws)
    shares, some = np.ones((years, stocks, draws)), np.flatnonzero(mortality * probability)
    width = 1 if strikes.together else stocks
    luck = uniforms(seeds_of(scores[:, some]), "catastrophes", years * width).T
    struck = (luck.reshape(years, width, len(some)) < probability[some]) & strikes.exposed[
        ..., None
    ]
    shares[..., some] = 1 - mortality[some] * struck
    return shares


def events_of(restated: Restated, scores: Floats, values: Values) -> list[Events]:
    """What a truth needs, beside its shocks, to meet the same chance events as each draw."""
    seeds, strikes = seeds_of(scores).tolist(), restated.strikes
    if strikes is None:
        return [Events(seed, restated.drawn) for seed in seeds]
    shares = spared(strikes, scores, values)
    return [Events(seed, restated.drawn, shares[..., i]) for i, seed in enumerate(seeds)]
