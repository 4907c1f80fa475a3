"""Truths and estimates on one footing: the same stocks or sums of stocks, years and quantities."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....assessments import Assessment
from ....core.arrays import Floats
from ....estimators import Estimate
from ....estimators.estimate import Summary
from ....estimators.posterior import repeats_of
from ....estimators.quantiles import levels_of, quantiles, with_mcse
from ....opmodels import Population
from ....population.production import Optimum
from ....population.quantities import msy_names, msy_quantities, quantities, quantity_names

Unit = tuple[str, ...]  # a true stock, or several that some estimator lumps


class Judged(NamedTuple):
    """An estimate by (stock, quantity), with NaN for whatever it does not give."""

    levels: Floats  # the median and the interval's ends come first
    trajectory: Floats  # (level, stock, year)
    rank: Floats
    mcse: Floats

    def record_paths(self, rows: list[int], levels: Floats) -> None:
        """`levels` are by (level, year, stock), and may be the median alone."""
        self.trajectory[: len(levels), rows] = levels.transpose(0, 2, 1)


@dataclass(frozen=True)
class Frame:
    units: Sequence[Unit]
    years: Sequence[int]
    horizon: int
    report_years: Sequence[int]

    @property
    def labels(self) -> list[str]:
        return ["+".join(unit) for unit in self.units]

    @property
    def names(self) -> list[str]:
        return [*quantity_names(self.report_years), *msy_names(self.report_years)]

    def paths(self, population: Population, world: Assessment) -> Floats:
        """The true abundance by (year, stock)."""
        sums = self._sums([(name,) for name in world.stock_names])
        return self._spanned(population.abundance @ sums.T, world)

    def truth(self, population: Population, world: Assessment) -> tuple[Floats, Floats]:
        """By (stock, quantity), and by (stock, year)."""
        paths, sums = self.paths(population, world), self._sums([(n,) for n in world.stock_names])
        capacity = population.capacity
        capacity = population.abundance[0] if capacity is None else capacity
        found = self._summed(population.r, capacity, paths, sums)
        if population.optimum is not None and population.caught is not None:
            rows = np.array(self.report_years, int) - world.first_year
            given = population.optimum, population.abundance[rows], population.caught[rows]
            found |= _summed_msy(*given, sums, self.report_years)
        unknown = np.full(len(self.units), np.nan)
        return np.column_stack([found.get(name, unknown) for name in self.names]), paths.T

    def judge(
        self,
        estimate: Estimate | Summary,
        believed: Assessment,
        stocks: Sequence[Unit],
        truth: Floats,
        interval: float,
        *,
        envelope: bool,
    ) -> Judged:
        """`stocks` says which true stocks each of the estimator's stands for.

        The trajectory has an interval only if its `envelope` is wanted.
        """
        shape = len(self.units), len(self.names)
        judged = Judged(
            np.full((3, *shape), np.nan),
            np.full((3, len(self.units), len(self.years)), np.nan),
            np.full(shape, np.nan),
            np.full(shape, np.nan),
        )
        own = [self.units.index(unit) for unit in stocks]
        if isinstance(estimate, Summary):  # medians do not add up, so it has no sums
            for q, name in enumerate(self.names):
                judged.levels[:, own, q] = estimate.quantities.get(name, np.nan)
            if estimate.trajectory is not None:
                judged.trajectory[0, own] = self._spanned(estimate.trajectory, believed).T
            return judged

        needed = quantity_names(believed.report_years)
        drawn = {name: estimate.quantities[name] for name in needed}
        repeats = repeats_of(estimate, "trajectories")
        if not all(np.isfinite(x).all() for x in (*drawn.values(), repeats.distinct)):
            raise ValueError("the estimate holds values that are not finite")
        given = estimate.quantities.keys() & msy_names(believed.report_years)
        drawn |= {name: estimate.quantities[name] for name in sorted(given)}
        size = estimate.diagnostics.get("resample_ess", len(drawn["K"]))

        def record(rows: list[int], found: Mapping[str, Floats]) -> None:
            cells = np.ix_(rows, [self.names.index(name) for name in found])
            draws = np.stack(list(found.values()), axis=-1)
            draws = np.where(np.isnan(draws).any(axis=0), np.nan, draws)
            levels, mcse = with_mcse(draws, interval, min(size, len(draws)))
            judged.levels[0][cells] = levels[0]
            if len(draws) > 1:  # a point estimate has no interval, which is not one of no width
                judged.levels[1][cells], judged.levels[2][cells] = levels[1:]
                below = (draws < truth[cells]).mean(axis=0)
                judged.rank[cells] = np.where(np.isnan(levels[0] + truth[cells]), np.nan, below)
                judged.mcse[cells] = mcse

        wanted = levels_of(interval)[: 3 if envelope and len(repeats.order) > 1 else 1]
        paths = self._spanned(repeats.distinct, believed)
        record(own, drawn)
        judged.record_paths(own, quantiles(paths, wanted, repeats.counts))
        if believed.horizon != self.horizon or believed.first_year < self.years[0]:
            # Its lowest point must be sought in the same years as the truth's.
            found, _ = self._lumped(estimate, believed, np.eye(len(own)))
            record(own, {name: found[name] for name in ("N_min", "depletion_min")})
        sums = self._sums(stocks)
        if lumps := np.flatnonzero(sums.sum(axis=1) > 1).tolist():
            found, totals = self._lumped(estimate, believed, sums[lumps])
            record(lumps, found)
            if given == set(msy_names(believed.report_years)):
                record(lumps, _lumped_msy(drawn, sums[lumps], believed.report_years))
            judged.record_paths(lumps, quantiles(totals, wanted))
        return judged

    def _lumped(
        self, estimate: Estimate, believed: Assessment, sums: Floats
    ) -> tuple[dict[str, Floats], Floats]:
        """The quantities and trajectories of sums of its stocks, over the frame's years."""
        totals = self._spanned(estimate.trajectories, believed) @ sums.T
        r, capacity = (estimate.quantities[name][: len(totals)] for name in ("r", "K"))
        return self._summed(r, capacity, totals, sums), totals

    def _sums(self, stocks: Sequence[Unit]) -> Floats:
        """1 where a stock is part of a unit that they make up exactly, by (unit, stock)."""
        within = np.array([[set(s) <= set(unit) for s in stocks] for unit in self.units])
        whole = within @ [len(s) for s in stocks] == [len(unit) for unit in self.units]
        return np.asarray(within * whole[:, None], dtype=float)

    def _summed(
        self, r: Floats, capacity: Floats, paths: Floats, sums: Floats
    ) -> dict[str, Floats]:
        """Quantities of `paths`, which are sums. The r of a sum is the mean weighted by K."""
        total = capacity @ sums.T
        rate = np.where(sums.sum(axis=1) == 1, r @ sums.T, (r * capacity) @ sums.T / total)
        known = np.isfinite(paths).all(
            axis=tuple(i for i in range(paths.ndim) if i != paths.ndim - 2)
        )
        first = int(np.argmax(known))
        early = {year for year in self.report_years if year < self.years[first]}
        later = [year for year in self.report_years if year not in early]
        return quantities(
            rate, total, paths[..., first:, :], self.years[first], self.horizon, later
        )

    def _spanned(self, paths: Floats, of: Assessment) -> Floats:
        """By (..., year, stock) over these years, with NaN outside the assessment's."""
        rows = np.array(self.years) - of.first_year
        if np.array_equal(rows, np.arange(paths.shape[-2])):
            return paths
        inside = (rows >= 0) & (rows < paths.shape[-2])
        return np.where(inside[:, None], paths.take(rows, axis=-2, mode="clip"), np.nan)


def _summed_msy(
    best: Optimum, whales: Floats, catches: Floats, sums: Floats, years: Sequence[int]
) -> dict[str, Floats]:
    """The MSY of a sum is that of its stocks together, each at its own MSY level."""
    level = best.whales @ sums.T
    total = Optimum(best.catch @ sums.T, (best.rate * best.whales) @ sums.T / level, level)
    return msy_quantities(total, whales @ sums.T, catches @ sums.T, years)


def _lumped_msy(
    drawn: Mapping[str, Floats], sums: Floats, years: Sequence[int]
) -> dict[str, Floats]:
    values = np.stack([drawn[name] for name in msy_names(years)], axis=1)
    best, sizes, pressures = np.split(values, [3, 3 + len(years)], axis=1)
    whales, catches = sizes * best[:, 2:], pressures * sizes * best[:, :1]
    return _summed_msy(Optimum._make(best.swapaxes(0, 1)), whales, catches, sums, years)
