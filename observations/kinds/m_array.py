"""Recaptures that count only each whale's next one. `recapture_tables` reads them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from ...core.arrays import Flags, Floats, Integers
from ...core.errors import InputError
from ..faults import Scatter
from ..series import Noise, Series, Survey, Terms
from .errors import HARDLY_INFLATED
from .recaptures import Recaptures

TINY = 1e-300


@dataclass(frozen=True, kw_only=True)
class MArray(Recaptures):
    """The whales released in each year, by the year in which they were next seen on one ground.

    `marked` holds the releases. A row's cells are adjacent and in order, and skip no year with
    captures. Each row is multinomial, and is handled as a chain of binomials: of the whales not
    yet seen again, so many are seen now. That gives every cell a residual of its own.
    """

    form = "m_array"

    @property
    def errors(self) -> str:
        return "multinomial (m-array)"

    @property
    def units(self) -> Integers:
        return np.unique(self.marked_years, return_inverse=True)[1]

    def terms(self) -> Terms:
        captured = self.examined / self.fraction
        terms = super().terms()
        return terms._replace(likelihood="m_array", released=self.marked, captured=captured)

    def subset(self, keep: Flags) -> Self:
        part = super().subset(keep)
        if self.earlier_in_row((~keep).astype(float))[keep].any():
            raise ValueError(f"a row of the m-array '{self.name}' can lose only its last cells")
        return part

    def check_simulated_by(self, true: Series) -> None:
        super().check_simulated_by(true)
        theirs = dict(zip(true.keys(), true.columns()["marked"], strict=True))
        own = dict(zip(self.keys(), self.marked, strict=True))
        last = dict(zip(self.marked_years, self.years, strict=True))
        if own != {key: n for key, n in theirs.items() if key[1] <= last.get(key[0], -np.inf)}:
            raise InputError(
                "its m-array has other releases or years than the truth's, so its cells would "
                "mean something else. Give both the same table and the same `exclude`."
            )

    def simulate(self, survey: Survey) -> Floats:
        whales = survey.capturable(self.fraction) * survey.whales(self.years, self.grounds)
        chances = survey.next_resighting(
            self.marked_years, (self.years, self.grounds), self.examined / whales
        )
        return self.scattered(self.marked * self.survival * chances, survey.noise)

    def scattered(self, expected: Floats, noise: Noise | None, sigma: float = np.nan) -> Floats:
        if noise is None:
            return expected
        hazards, ranks = self._hazards(expected), special.ndtr(noise.scores)
        counts = np.zeros(len(self.years))
        for cells in self._by_delay():
            unseen = (self.marked - self.earlier_in_row(counts))[cells]
            counts[cells] = _quantiles(ranks[cells], unseen, hazards[cells], noise.inflation[cells])
        return counts

    def predict(self, expected: Floats, sigma: Floats, rng: np.random.Generator) -> Floats:
        hazards, counts = self._hazards(expected), np.zeros(expected.shape)
        unseen = np.zeros((len(expected), self.units.max() + 1), dtype=np.int64)
        unseen[:, self.units] = self.marked
        for cells in self._by_delay():
            rows = self.units[cells]
            counts[:, cells] = seen = rng.binomial(unseen[:, rows], hazards[:, cells])
            unseen[:, rows] -= seen
        return counts

    def log_density(self, expected: Floats, sigma: Floats, scatter: Scatter) -> Floats:
        seen, missed, hazards = self.observed, self._unseen - self.observed, self._hazards(expected)
        logs = special.xlogy(seen, hazards) + special.xlog1py(missed, -hazards)
        wide = np.greater(scatter.inflation, HARDLY_INFLATED) & (self._unseen > 1)
        if (wide := wide & (hazards > 0) & (hazards < 1)).any():
            size = _beta_size(self._unseen, np.where(wide, scatter.inflation, 2.0))
            a, b = (size * np.where(wide, share, 0.5) for share in (hazards, 1 - hazards))
            logs = np.where(wide, special.betaln(a + seen, b + missed) - special.betaln(a, b), logs)
        return np.asarray(self._log_ways + logs)

    @property
    def data_terms(self) -> float:
        releases = self.marked[np.unique(self.marked_years, return_index=True)[1]]
        return float(self._log_ways.sum() - special.xlogy(releases, releases).sum())

    @property
    def _log_ways(self) -> Floats:
        seen, missed = self.observed, self._unseen - self.observed
        return np.asarray(-np.log1p(self._unseen) - special.betaln(seen + 1, missed + 1))

    def residuals(self, expected: Floats, sigma: Floats) -> Floats:
        hazards = self._hazards(expected)
        mean = self._unseen * hazards
        return np.asarray((self.observed - mean) / np.sqrt(np.maximum(mean * (1 - hazards), TINY)))

    def whitened(self, expected: Floats, sigma: Floats) -> Floats:
        unseen = self._unseen
        mean = unseen * self._hazards(expected)
        seen = special.kl_div(self.observed, np.maximum(mean, TINY))
        missed = special.kl_div(unseen - self.observed, np.maximum(unseen - mean, TINY))
        return np.asarray(np.sign(self.observed - mean) * np.sqrt(2 * np.maximum(seen + missed, 0)))

    @property
    def _unseen(self) -> Floats:
        """The whales of each cell's row that have not been seen again before its year."""
        # Noise-free counts can overshoot their releases by a rounding error.
        return np.maximum(self.marked - self.earlier_in_row(self.observed), self.observed)

    def _hazards(self, expected: Floats) -> Floats:
        """The chance that one of those is seen in that year."""
        left = np.maximum(self.marked - self.earlier_in_row(expected), TINY)
        return np.asarray(np.minimum(expected, left) / left)

    def _by_delay(self) -> list[Flags]:
        """The first cell of every row, then the second, and so on."""
        delays = self.earlier_in_row(np.ones(len(self.years)))
        return [delays == delay for delay in np.unique(delays)]


def _beta_size(trials: Floats, inflation: Floats) -> Floats:
    """No count can vary more than when all its whales are seen together, or none is."""
    return np.asarray(np.maximum((trials - 1) / (inflation**2 - 1) - 1, 1e-6))


def _quantiles(ranks: Floats, trials: Floats, chances: Floats, inflation: Floats) -> Floats:
    """Binomial; or beta-binomial, with the same mean, wherever the variance is inflated."""
    from scipy import stats

    counts = np.maximum(stats.binom.ppf(ranks, trials, chances), 0)
    for i in np.flatnonzero((inflation > 1) & (trials > 1) & (chances > 0) & (chances < 1)):
        size = _beta_size(trials[i], inflation[i])
        shapes = size * chances[i], size * (1 - chances[i])
        below = np.cumsum(stats.betabinom.pmf(np.arange(trials[i]), trials[i], *shapes))
        counts[i] = below.searchsorted(ranks[i])
    return np.asarray(counts)
