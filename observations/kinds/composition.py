"""The stocks' shares of a ground, or the grounds' of a stock. `composition_tables` reads them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ...core.arrays import Flags, Floats, Integers, first_true
from ...core.errors import InputError
from ...population.structure import Ground
from ..faults import Scatter
from ..series import Columns, Description, Noise, Plotted, Series, Survey, Terms
from .errors import deviance_residuals
from .ground_surveys import SCATTER


@dataclass(frozen=True, kw_only=True)
class Composition(Series):
    """Multinomial. A point is one stock on one ground, and `observed` is its share of a sample."""

    kind = "composition"
    faults = ("part", *SCATTER)

    stocks: tuple[str, ...]
    samples: Integers  # the sample of each point; those of one sample are adjacent
    sample_size: Floats  # effective, and the same for every point of a sample

    @property
    def errors(self) -> str:
        ends = (f"{size:g}" for size in (self.sample_size.min(), self.sample_size.max()))
        return f"multinomial, samples of {'-'.join(dict.fromkeys(ends))}"

    @property
    def units(self) -> Integers:
        return self.samples

    @property
    def categories(self) -> NDArray[np.str_]:
        """What each share is of: a stock or, if there is only one, a ground."""
        return np.array(self.stocks if len(set(self.stocks)) > 1 else self.grounds)

    def _totals(self, values: Floats) -> Floats:
        """For each point, the sum over its sample."""
        # Not a matrix product, in which one sample's NaN would spoil all the others.
        same = self.samples[:, None] == self.samples
        return np.asarray(np.where(same, values[..., None, :], 0).sum(axis=-1))

    def _drawn(self, shares: Floats, size: Floats, ranks: Floats) -> Floats:
        """Multinomial shares by inversion: each category takes a binomial part of what is left."""
        from scipy import stats

        points, same = np.arange(len(self.samples)), self.samples[:, None] == self.samples
        first = same.argmax(axis=1)
        whole = np.maximum(np.round(size[first]), 1)
        chances = shares / np.maximum(shares @ np.tril(same), 1e-300)
        counts = np.zeros_like(shares)
        for turn in range((points - first).max() + 1):
            now = points - first == turn
            left = (whole - self._totals(counts))[..., now]
            drawn = stats.binom.ppf(ranks[..., now], left, np.minimum(chances[..., now], 1))
            counts[..., now] = np.maximum(drawn, 0)
        return np.asarray(counts / whole)

    def simulate(self, survey: Survey) -> Floats:
        whales = survey.of_stocks(self.years, self.grounds, self.stocks)
        totals = self._totals(whales)
        if not (totals.all() or survey.wiped_out):
            raise InputError(f"'{self.name}' samples whales where the truth has none.")
        shares = self.scattered(whales / np.maximum(totals, 1e-300), survey.noise)
        return np.where(totals > 0, shares, np.nan)

    def scattered(self, expected: Floats, noise: Noise | None, sigma: float = np.nan) -> Floats:
        if noise is None:
            return expected
        size = self.sample_size / noise.inflation**2
        return self._drawn(expected, size, special.ndtr(noise.scores))

    def terms(self) -> Terms:
        # The scale marks where a sample ends: it is 0 until its last point.
        last = np.append(np.diff(self.samples) != 0, True)
        counts = self.observed * self.sample_size
        return Terms("composition", counts, self.sample_size * last, stocks=self.stocks)

    def log_density(self, expected: Floats, sigma: Floats, scatter: Scatter) -> Floats:
        """A sample's points add up to its multinomial log density, and mean nothing apart.

        A smaller sample's shares lie further apart, so each stands for several of the stated size.
        """
        size = self.sample_size / np.square(scatter.inflation)
        counts, categories = self.observed * size, self._totals(np.ones(len(self.years)))
        shared = special.gammaln(size + 1) + (categories - 1) * np.log(size / self.sample_size)
        own = special.xlogy(counts, expected) - special.gammaln(counts + 1)
        return np.asarray(own + shared / categories)

    @property
    def data_terms(self) -> float:
        ones = np.ones(len(self.years))
        return float(self.log_density(ones, ones, Scatter()).sum())

    @property
    def outlier_units(self) -> Integers:
        return self.samples

    def residuals(self, expected: Floats, sigma: Floats) -> Floats:
        variance = np.maximum(expected * (1 - expected), 1e-12) / self.sample_size
        return np.asarray((self.observed - expected) / np.sqrt(variance))

    def whitened(self, expected: Floats, sigma: Floats) -> Floats:
        return deviance_residuals(self.observed * self.sample_size, expected * self.sample_size)

    def predict(self, expected: Floats, sigma: Floats, rng: np.random.Generator) -> Floats:
        drawn = np.empty(expected.shape)
        for own in (self.samples == sample for sample in np.unique(self.samples)):
            size = max(round(self.sample_size[own][0]), 1)
            shares = expected[:, own] / expected[:, own].sum(axis=1, keepdims=True)
            drawn[:, own] = rng.multinomial(size, shares) / size
        return drawn

    def subset(self, keep: Flags) -> Self:
        """A sample that loses a category loses those whales, and keeps the shares of the rest."""
        part, left = super().subset(keep), self._share_of(np.flatnonzero(keep))
        return replace(part, observed=part.observed / left, sample_size=part.sample_size * left)

    def with_values_of(self, simulated: Series, points: Integers, design: Series) -> Self:
        """With fewer categories than were sampled, it holds just the whales in its own."""
        assert isinstance(simulated, Composition) and isinstance(design, Composition)
        left = simulated._share_of(points)
        size = self.sample_size * left / design._share_of(points)
        return replace(self, observed=simulated.observed[points] / left, sample_size=size)

    def _share_of(self, points: Integers) -> Floats:
        """For each of these points, the share of its sample that they hold between them."""
        lost = np.nan_to_num(self.observed)
        lost[points] = 0
        return np.maximum(1 - self._totals(lost)[points], 1e-12)

    def _identity(self) -> list[Any]:
        return [self.years, self.categories]

    def columns(self) -> Columns:
        own = {"stock": np.array(self.stocks), "sample": self.samples + 1}
        return super().columns() | own | {"sample_size": self.sample_size}

    def plotted(self, expected: Floats) -> Plotted:
        se = np.sqrt(self.observed * (1 - self.observed) / self.sample_size)
        return Plotted(self.years, self.observed, expected, se=se, category=self.categories)

    def describe(self) -> Description:
        named = ", ".join(dict.fromkeys(self.categories.tolist()))
        return super().describe()._replace(points=f"{len(set(self.samples))} ({named})")

    def _absent(self, grounds: Sequence[Ground]) -> Flags:
        """The points whose stock never visits their ground."""
        present = {(stock, ground.name) for ground in grounds for stock in ground.shares}
        return np.array(
            [cell not in present for cell in zip(self.stocks, self.grounds, strict=True)]
        )

    def check_possible(self, grounds: Sequence[Ground]) -> None:
        if (
            point := first_true(self._absent(grounds) & (self.observed * self.weight > 0))
        ) is not None:
            stock, ground = self.stocks[point], self.grounds[point]
            raise InputError(
                f"whales of {stock} were found on {ground} in {self.years[point]}, where the "
                f"model has none. Give {stock} a share of that ground, or set `weight: 0`."
            )

    def adapted(self, grounds: Sequence[Ground], *, mixing: bool) -> Self:
        """A model without mixing cannot explain a mixture, and so leaves it out."""
        return replace(self, weight=0.0) if not mixing and self._absent(grounds).any() else self
