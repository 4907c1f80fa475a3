"""Variable mixing in the years of the surveys, proposed with the data in view.

Shares from their prior seldom fit several surveys at once. In a year with no catch on the feeding
areas they move no whale's fate, so one of many can be picked for that year alone, and weighed.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ...assessments import Assessment
from ...core.arrays import Flags, Floats
from ...observations.series import Series
from ...opmodels import OperatingModel, Population, World
from ...opmodels.movement import roamed
from ..luck import Seeds, uniforms

CANDIDATES = 16
# A fitted sigma is at least this share of what it is with the usual shares. Otherwise shares that
# fit a survey exactly would have a likelihood with no limit.
LEAST_SIGMA = 0.5
FROM_PRIOR = 0.05  # the share of each choice that is left to chance, which bounds the weights

# A series' log densities by (candidate, draw, point), with these populations.
Densities = Callable[[Series, list[Population]], Floats]


class Roaming(NamedTuple):
    """Of one draw."""

    sd: float
    usual: Floats  # (stock, ground)
    free: Flags  # by (year): whether its shares bear on the surveys alone

    @classmethod
    def of(cls, model: OperatingModel, world: World) -> "Roaming | None":
        if not model.mixing_sd or model.departures or world.density_dependence == "feeding":
            return None
        if world.assessment.varying_grounds:  # where whales are then bears on how they fare
            return None
        assessment, feeding = world.assessment, _feeding(world.assessment)
        killed = world.catches if world.rates is None else world.catches + world.rates
        aimed = [s.target.year for s in assessment.stocks if s.target.ground]
        free = ~killed[:, feeding].any(axis=1) & ~np.isin(world.years, aimed)
        assert world.first_shares is not None
        return cls(model.mixing_sd, world.first_shares, free & (world.years > world.years[0]))


def guided(
    assessment: Assessment,
    draws: Sequence[Roaming],
    seeds: Seeds,
    population: Population,
    densities: Densities,
) -> tuple[Population, Floats]:
    """A batch with the shares that were picked, and the logs of the factors on its weights."""
    feeding = _feeding(assessment)
    areas = set(np.compress(feeding, assessment.ground_names))
    surveys = [s for s in assessment.observations if s.weight > 0 and areas & set(s.grounds)]
    if not surveys:
        return population, np.zeros(len(draws))
    years = np.unique(np.concatenate([series.years for series in surveys]))
    when, (sd, usual, free) = years - assessment.first_year, map(np.array, zip(*draws, strict=True))

    def having(shares: Floats) -> Population:
        presence = population.presence.copy()
        presence[:, when] = np.where(free[:, when, None, None], shares, presence[:, when])
        return replace(population, presence=presence)

    shape = CANDIDATES, len(years), *usual.shape[1:]
    luck = uniforms(seeds, "mixing", int(np.prod(shape))).reshape(-1, *shape).swapaxes(0, 1)
    shares = roamed(usual[:, None], feeding, sd[:, None, None, None] * special.ndtri(luck))
    given = [having(one) for one in shares]
    logs = np.zeros(shares.shape[:3])
    for series in surveys:
        by_point = np.nan_to_num(densities(series, given), neginf=-1e100)
        logs += series.weight * by_point @ (series.years[:, None] == years)
    chances = (1 - FROM_PRIOR) * special.softmax(logs, axis=0) + FROM_PRIOR / CANDIDATES
    picked = (chances.cumsum(axis=0)[:-1] < uniforms(seeds, "picks", len(years))).sum(axis=0)
    cells = picked, *np.indices(picked.shape)
    return having(shares[cells]), -(np.log(CANDIDATES * chances[cells]) * free[:, when]).sum(axis=1)


def unmoved(draws: Sequence[Roaming], population: Population) -> Population:
    """The same whales, with their usual shares in every year."""
    usual = np.array([draw.usual for draw in draws])[:, None]
    return replace(population, presence=np.broadcast_to(usual, population.presence.shape))


def _feeding(assessment: Assessment) -> Flags:
    return np.array([ground.kind == "feeding" for ground in assessment.grounds])
