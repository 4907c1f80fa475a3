"""The errors that several kinds share: normal with a known size, and Poisson."""

from typing import Any

import numpy as np
from scipy import special

from ...core.arrays import Floats
from ..series import Noise, Series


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

    def scattered(self, mean: Floats, noise: Noise | None) -> Floats:
        return mean if noise is None else mean + self.se * noise.scores * noise.inflation

    def log_likelihood(self, expected: Floats, sigma: Floats) -> Floats:
        return normal_log_density(self.residuals(expected, sigma), self.se)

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

    def scattered(self, mean: Floats, noise: Noise | None) -> Floats:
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

    def log_likelihood(self, expected: Floats, sigma: Floats) -> Floats:
        constant = special.gammaln(self.observed + 1)
        return np.asarray(special.xlogy(self.observed, expected) - expected - constant)

    def residuals(self, expected: Floats, sigma: Floats) -> Floats:
        return np.asarray((self.observed - expected) / np.sqrt(np.maximum(expected, 1e-300)))

    def whitened(self, expected: Floats, sigma: Floats) -> Floats:
        return np.asarray(deviance_residuals(self.observed, expected) * self.fitted)

    def predict(self, expected: Floats, sigma: Floats, rng: np.random.Generator) -> Floats:
        return rng.poisson(expected).astype(float)
