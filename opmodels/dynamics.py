"""The true dynamics, in plain NumPy. The estimators' kernel is checked against these."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Integers
from ..population.production import per_capita


@dataclass(frozen=True, kw_only=True)
class World:
    """Everything about a history except its K's."""

    stock: Integers  # of each herd
    first_share: Floats  # the share of each stock in each herd at K, by (stock, herd)
    pools: Floats  # 1 where a herd competes in a pool, by (herd, pool)
    r: Floats  # (stock)
    mu: float
    depensation: float
    capacity_trend: Floats  # K over its first value, by (year)
    shocks: Floats  # process error as a factor, by (year, stock)
    presence: Floats  # (year, herd, ground)
    hunted_presence: Floats  # (year, herd, hunting ground): sub-areas in place of their areas
    catches: Floats  # (year, hunting ground)
    remixing: Floats | None  # (year, from herd, to herd)
    migration: float

    @property
    def membership(self) -> Floats:
        """1 where a herd belongs to a stock, by (herd, stock)."""
        return np.eye(len(self.r))[self.stock]


class History(NamedTuple):
    """By (year, ..., herd or hunting ground). After an extinction the numbers mean nothing."""

    herds: Floats
    caught: Floats
    harvest_rate: Floats


def project(world: World, capacity: Floats, years: int) -> History:
    """`years` years from K's by (..., stock)."""
    n = capacity @ world.first_share
    pool_capacity = n @ world.pools
    r, shocks = world.r[world.stock], world.shocks[:, world.stock]
    migration = migration_matrix(world, capacity) if world.migration else None
    history = History(
        np.empty((years, *n.shape)),
        np.zeros((years, *n.shape)),
        np.zeros((years, *n.shape[:-1], world.catches.shape[1])),
    )
    with np.errstate(all="ignore"):
        for year, total_catch in enumerate(world.catches[:years].sum(axis=1)):
            history.herds[year] = n
            if total_catch:
                presence, catch = world.hunted_presence[year], world.catches[year]
                rate = np.divide(
                    catch, n @ presence, out=history.harvest_rate[year], where=catch > 0
                )
                history.caught[year] = n * (rate @ presence.T)
            crowding = (n @ world.pools) / (pool_capacity * world.capacity_trend[year])
            growth = r * n * (per_capita(crowding, world.mu, world.depensation) @ world.pools.T)
            n = (n + growth - history.caught[year]) * shocks[year]
            if world.remixing is not None:
                n = n @ world.remixing[year]
            if migration is not None:
                n = np.where(n > 0, (n[..., None, :] @ migration)[..., 0, :], n)
    return history


def migration_matrix(world: World, capacity: Floats) -> Floats:
    """Yearly moves for good, by (..., from herd, to herd).

    The larger of two stocks loses whales at a lower rate, so that the flows balance at K and
    K is still where an unhunted stock stays. A migrant feeds as its new stock does.
    """
    stocks = len(world.r)
    source, destination = capacity[..., :, None], capacity[..., None, :]
    rates = (
        world.migration / (stocks - 1) * np.minimum(destination / source, 1) * (1 - np.eye(stocks))
    )
    staying = 1 - rates.sum(axis=-1) @ world.membership.T
    arriving = world.membership @ rates @ world.first_share
    return np.asarray(arriving + staying[..., None] * np.eye(len(world.stock)))
