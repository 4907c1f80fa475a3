"""A series' residuals, and how they would scatter if the model were right.

A fit bends towards its data, so residuals are smaller than errors, and most so where a series is
the only evidence. If V is the posterior covariance of standardised residuals, their posterior
mean has covariance I - V in a linear normal model. Tests against that keep their power in a short
series, where posterior predictive p-values crowd around a half.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy import special

from ...core.arrays import Floats, Integers
from ...estimators.posterior import Posterior
from ...observations.faults import Scatter
from ...observations.series import Series
from ...opmodels.surveys import SurveyError, noise_of

LEAST_WEIGHT = 0.01  # a series with less has been set aside by its user, and is not checked
# Of an error's variance. What a fit leaves of less is lost in the Monte Carlo error of V.
LEAST_VARIANCE = 0.1
LEAST_FREEDOM = 0.75
CARRY_OVER = 0.7  # the yearly autocorrelation against which that test has most power
NULL_DRAWS, STEP = 2_000, 1e-6


def is_checked(series: Series) -> bool:
    return series.weight >= LEAST_WEIGHT and bool(series.fitted.any())


def has_residuals(series: Series) -> bool:
    """Checks of patterns hold a series to its stated errors, so not if others are assumed."""
    return is_checked(series) and not series.is_scattered


def point_labels(series: Series) -> list[str]:
    return [" ".join(map(str, (series.name, *key))) for key in series.keys()]  # noqa: SIM118


def by_series(posterior: Posterior, expected: Floats) -> Iterator[tuple[Series, Floats, Floats]]:
    """Each series with its part of `expected`, and its sigma in the same draws."""
    end = 0
    for position, series in enumerate(posterior.assessment.observations):
        own = expected[:, end : (end := end + len(series.years))]
        yield series, own, posterior.statistics[: len(own), position, 2]


def _faults(posterior: Posterior, series: Series, draws: Integers) -> dict[str, Floats]:
    assert series.assumed is not None
    values = {name: drawn[draws] for name, drawn in posterior.parameters.items()}
    return series.assumed.at(values, len(draws))


def replicated(
    posterior: Posterior,
    series: Series,
    expected: Floats,
    sigma: Floats,
    draws: Integers,
    rng: np.random.Generator,
) -> Floats:
    """New data for some of the posterior's `draws`, with any errors that the fit assumes."""
    if not series.is_scattered:
        return series.predict(expected[draws], sigma[draws], rng)
    faults, found = _faults(posterior, series, draws), np.empty((len(draws), len(series.years)))
    for row, draw in enumerate(draws):
        error = SurveyError.model_construct(None, **{k: v[row, 0] for k, v in faults.items()})
        found[row] = series.scattered(
            expected[draw], noise_of(series.years, error, rng), sigma[draw]
        )
    return found


def pointwise(posterior: Posterior, series: Series, expected: Floats, sigma: Floats) -> Floats:
    """Each of its `units`' log density in the posterior's first draws."""

    def summed(logs: Floats, units: Integers) -> Floats:
        firsts = np.flatnonzero(np.diff(units, prepend=-1))
        return logs if len(firsts) == len(units) else np.add.reduceat(logs, firsts, axis=1)

    if not series.is_scattered:
        return summed(series.log_likelihood(expected, sigma), series.units)
    faults, units = _faults(posterior, series, np.arange(len(expected))), series.outlier_units
    usual, wild = (
        summed(series.log_density(expected, sigma, Scatter(size, faults["autocorrelation"])), units)
        for size in (faults["cv_factor"], faults["cv_factor"] * faults["outlier_size"])
    )
    rate = faults["outlier_rate"]
    mixed = np.logaddexp(np.log1p(-rate) + usual, np.log(rate) + wild)
    return summed(mixed, series.units[np.flatnonzero(np.diff(units, prepend=-1))])


@dataclass(frozen=True)
class Residuals:
    """Of a series whose points are all fitted."""

    series: Series
    expected: Floats  # (draw, point)
    sigma: Floats  # (draw)
    sigma_floor: float

    @cached_property
    def drawn(self) -> Floats:
        return self.series.residuals(self.expected, self.sigma)

    @cached_property
    def mean(self) -> Floats:
        return np.asarray(self.drawn.mean(axis=0))

    @cached_property
    def _slopes(self) -> Floats:
        """The fall in each residual (row) as the log of each expected value (column) rises."""
        centre = self.expected.mean(axis=0)
        moved = centre * np.exp(STEP * np.eye(len(centre) + 1, len(centre), -1))
        exact = replace(self.series, observed=centre)
        found = exact.residuals(moved, np.full(len(moved), self.sigma.mean()))
        return np.asarray((found[0] - found[1:]).T / STEP)

    @property
    def response(self) -> Floats:
        """The contrast that best shows an error in the scale of the whole series."""
        return self._slopes.diagonal()

    @cached_property
    def root(self) -> Floats:
        """Times independent standard normals, it gives `mean` as clean data would."""
        size, weight = len(self.mean), self.series.weight
        errors, centred = np.eye(size), self.drawn - self.mean
        if self.series.correlated is not None:
            variances, vectors = np.linalg.eigh(self._slopes / self.response)
            errors = vectors * np.sqrt(np.maximum(variances, 1e-10))
            centred = np.linalg.solve(errors, centred.T).T
        spread, axes = np.linalg.eigh(centred.T @ centred / len(centred))
        left = np.maximum(1 - weight * spread, 0) * np.maximum(1 + (1 - weight) * spread, 0)
        root = axes * np.sqrt(np.maximum(left, LEAST_VARIANCE / max(weight, 1) ** 2))
        if self.series.has_free_q:
            taken = errors.T @ self.response
            root -= np.outer(taken, taken @ root) / (taken @ taken)
        return np.asarray(errors @ root)

    def scores(self, contrasts: Floats) -> Floats:
        """A standard normal score for each row of `contrasts`; NaN if the fit leaves it no room."""
        covariance = self.root @ self.root.T
        along = contrasts @ covariance
        variance = (along * contrasts).sum(axis=1)
        variance[variance <= 1e-9 * (contrasts**2).sum(axis=1)] = np.nan
        sizes = contrasts @ self.mean
        if not self.series.fits_sigma:
            return np.asarray(sizes / np.sqrt(variance))
        # Sigma comes from what the contrast leaves, or a large error would hide itself.
        rest = self.mean - along * (sizes / variance)[:, None]
        freedom = covariance.trace() - (along**2).sum(axis=1) / variance
        freedom[freedom < LEAST_FREEDOM] = np.nan
        least = (self.sigma_floor / self.sigma.mean()) ** 2
        t = sizes / np.sqrt(variance * np.maximum((rest**2).sum(axis=1) / freedom, least))
        tail = np.maximum(special.stdtr(freedom, -abs(t)), 1e-300)
        return np.asarray(-np.sign(t) * special.ndtri(tail))

    def of_points(self) -> Floats:
        """How far each point lies from what the other data predict, as a normal score."""
        scores = self.scores(np.eye(len(self.mean)))
        if self.series.continuous:
            return scores
        # Small counts are skewed, and their deviance residuals much less so.
        deviance = self.series.whitened(self.expected.mean(axis=0)[None], self.sigma[:1])[0]
        left = np.sqrt((self.root**2).sum(axis=1))
        return np.asarray(deviance / np.where(np.isnan(scores), np.nan, left))

    def trend(self) -> float:
        years, weights = self.series.years, self.response**2
        contrast = self.response * (years - years @ weights / weights.sum())
        return float(self.scores(contrast[None])[0])

    def level(self) -> float:
        return float(self.scores(self.response[None])[0])

    def autocorrelation_p(self) -> float:
        """How often clean data have neighbouring residuals so alike, given the gaps in years."""
        years = self.series.years
        nearness = CARRY_OVER ** np.maximum(abs(years[:, None] - years), 1)
        np.fill_diagonal(nearness, 0)
        cases = np.vstack([self.mean, _normals(len(years)) @ self.root.T])
        alike = np.einsum("ij,ij->i", cases @ nearness, cases) / np.einsum("ij,ij->i", cases, cases)
        return float(np.mean(alike >= alike[0]))


@cache
def _normals(size: int) -> Floats:
    return np.random.default_rng(size).standard_normal((NULL_DRAWS, size))
