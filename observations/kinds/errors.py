"""The errors that several kinds share: normal with a known size, and Poisson."""

from typing import Any

import numpy as np
from scipy import special

from ...core.arrays import Floats
from ..faults import Scatter, innovations
from ..series import Noise, Series

HARDLY_INFLATED = 1 + 1e-6  # below this, a wider distribution would be lost in rounding


def normal_log_density(scores: Floats, sd: Floats) -> Floats:
    return np.asarray(-0.5 * scores**2 - np.log(sd * np.sqrt(2 * np.pi)))


def deviance_residuals(counts: Floats, expected: Floats) -> Floats:
    deviance = 2 * special.kl_div(counts, np.maximum(expected, 1e-300))
    return np.asarray(np.sign(counts - expected) * np.sqrt(np.maximum(deviance, 0)))


class NormalErrors(Series):
    continuous = True

    se: Floats

    @property
    def errors(self) -> str:
        return "normal"

    def scattered(self, mean: Floats, noise: Noise | None, sigma: float = np.nan) -> Floats:
        return mean if noise is None else mean + self.se * noise.scores * noise.inflation

    def log_density(self, expected: Floats, sigma: Floats, scatter: Scatter) -> Floats:
        scores = self.residuals(expected, sigma) / scatter.inflation
        new, sd = innovations(scores, self.years, scatter.autocorrelation)
        return normal_log_density(new, self.se * scatter.inflation * sd)

    @property
    def data_terms(self) -> float:
        return float(normal_log_density(np.zeros(1), self.se).sum())

    def residuals(self, expected: Floats, sigma: Floats) -> Floats:
        return (self.observed - expected) / self.se

    def predict(self, expected: Floats, sigma: Floats, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.normal(expected, self.se))


class PoissonErrors(Series):
    @property
    def errors(self) -> str:
        return "Poisson"

    def can_have(self, fault: str, value: Any) -> bool:
        return super().can_have(fault, value) and (fault != "cv_factor" or value >= 1)

    def scattered(self, mean: Floats, noise: Noise | None, sigma: float = np.nan) -> Floats:
        """Negative binomial, with the same mean, wherever the variance is inflated."""
        from scipy import stats

        if noise is None:
            return mean
        ranks = special.ndtr(noise.scores)
        counts = stats.poisson.ppf(ranks, mean)
        wide = (noise.inflation > 1) & (mean > 0)
        if wide.any():
            ratio = noise.inflation[wide] ** 2
            counts[wide] = stats.nbinom.ppf(ranks[wide], mean[wide] / (ratio - 1), 1 / ratio)
        return np.asarray(np.maximum(counts, 0))

    def log_density(self, expected: Floats, sigma: Floats, scatter: Scatter) -> Floats:
        """With autocorrelation its exponent is right on average over the scatter's `ranks`."""
        counts, mean = self.observed, np.maximum(expected, 1e-300)
        logs = counts * np.log(mean) - mean - special.gammaln(counts + 1)
        wide = np.greater(scatter.inflation, HARDLY_INFLATED)
        share = np.where(wide, scatter.inflation, 2.0) ** -2.0
        size = mean * share / (1 - share)
        if wide.any():
            ways = -special.betaln(counts + 1, size) - np.log(counts + size)
            logs = np.where(wide, ways + size * np.log(share) + counts * np.log1p(-share), logs)
        if not np.any(scatter.autocorrelation):
            return np.asarray(logs)

        some = np.maximum(counts, 1e-300)
        below, above = special.gammaincc(some, mean), special.gammainc(counts + 1, mean)
        if wide.any():
            below = np.where(wide, special.betainc(size, some, share), below)
            above = np.where(wide, special.betainc(counts + 1, size, 1 - share), above)
        below, above = (
            below + scatter.ranks * np.exp(logs),
            above + (1 - scatter.ranks) * np.exp(logs),
        )
        tail = special.ndtri(np.maximum(np.minimum(below, above), 1e-300))
        scores = np.where(below < above, tail, -tail)
        new, sd = innovations(scores, self.years, scatter.autocorrelation)
        return np.asarray(logs + (scores**2 - new**2) / 2 - np.log(sd))

    @property
    def data_terms(self) -> float:
        return -float(special.gammaln(self.observed[self.fitted] + 1).sum())

    def residuals(self, expected: Floats, sigma: Floats) -> Floats:
        return np.asarray((self.observed - expected) / np.sqrt(np.maximum(expected, 1e-300)))

    def whitened(self, expected: Floats, sigma: Floats) -> Floats:
        return np.asarray(deviance_residuals(self.observed, expected) * self.fitted)

    def predict(self, expected: Floats, sigma: Floats, rng: np.random.Generator) -> Floats:
        return rng.poisson(expected).astype(float)
