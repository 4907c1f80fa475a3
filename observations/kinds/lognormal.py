"""Lognormal errors under any scatter, with their most likely q and sigma, in plain NumPy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ...core.arrays import Floats, Integers
from ..faults import Nuisance, Scatter, innovations, survey_times


@dataclass(frozen=True)
class LogErrors:
    """The errors in one series' logs, in each of some draws."""

    years: Integers
    stated: Floats  # their covariance
    added: Floats  # to each variance, by (draw)
    scatter: Scatter
    centred: bool  # whether the errors have a mean of 1, and not a median

    @cached_property
    def _root(self) -> Floats | None:
        """The Cholesky factors by (draw, point, point), unless they are diagonal."""
        if np.count_nonzero(self.stated) <= len(self.years):
            return None
        added = self.added if np.ptp(self.added) else self.added[:1]
        return np.asarray(
            np.linalg.cholesky(self.stated + added[:, None, None] * np.eye(len(self.years)))
        )

    @property
    def shift(self) -> Floats:
        """How far the mean log lies below the log of the expected value, by (draw, point)."""
        variances, rho = self.stated.diagonal() + self.added[:, None], self.scatter.autocorrelation
        if self.centred and self._root is not None and np.any(rho):
            times = survey_times(self.years)
            correlation = np.expand_dims(rho, -1) ** abs(times[:, None] - times)
            variances = (self._root @ correlation * self._root).sum(axis=-1)
        return np.asarray(self.centred * variances * np.square(self.scatter.inflation) / 2)

    def independent(self, errors: Floats) -> tuple[Floats, Floats]:
        """Errors by (..., draw, point) as independent normal scores, and the scale of each."""
        errors = errors / self.scatter.inflation
        if self._root is None:
            sd = np.sqrt(self.stated.diagonal() + self.added[:, None])
            scores = errors / sd
        else:
            sd = self._root.diagonal(axis1=1, axis2=2)
            scores = (np.linalg.inv(self._root) @ errors[..., None])[..., 0]
        new, left = innovations(scores, self.years, self.scatter.autocorrelation)
        return new, sd * left * self.scatter.inflation


def with_q(logs: Floats, errors: LogErrors, integrated: bool) -> Nuisance:
    """By generalised least squares, from ln(observed / expected) by (draw, point)."""
    (misfit, ones), _ = errors.independent(np.stack([logs + errors.shift, np.ones_like(logs)]))
    information = _dot(ones, ones)
    volume = np.log(2 * np.pi / information) / 2 if integrated else 0.0
    return Nuisance(np.exp(_dot(misfit, ones) / information), log_volume=volume)


def with_sigma(
    logs: Floats, errors: LogErrors, floor: Floats | float, free_q: bool, integrated: bool
) -> Nuisance:
    """`errors` are those of a sigma of 1, so their shift grows with sigma squared."""
    parts = np.stack(np.broadcast_arrays(logs, errors.shift, 1.0))
    (misfit, shift, ones), _ = errors.independent(parts)
    information, points = _dot(ones, ones), logs.shape[-1]
    levels = [free_q * _dot(part, ones) / information for part in (misfit, shift)]
    misfit, shift = misfit - levels[0][:, None] * ones, shift - levels[1][:, None] * ones

    squares, freedom = _dot(misfit, misfit), max(points - (free_q and integrated), 1)
    variance = 2 * squares / (freedom + np.sqrt(freedom**2 + 4 * squares * _dot(shift, shift)))
    variance = np.maximum(variance, np.square(floor))
    volume: Floats | float = 0.0
    if integrated:  # what a free q leaves of the shift is slight, and stays at this variance
        volume = _log_integral(squares, freedom / 2, floor)
        volume += (points * np.log(variance) + squares / variance) / 2
        volume += free_q * np.log(2 * np.pi / information) / 2
    return Nuisance(np.exp(levels[0] + variance * levels[1]), np.sqrt(variance), volume)


def _log_integral(squares: Floats, shape: float, floor: Floats | float) -> Floats:
    """Of sigma^(-2 shape) exp(-squares / (2 sigma^2)), over ln sigma from `floor` up."""
    x = squares / (2 * np.square(floor))
    near, far = np.minimum(x, shape), np.maximum(x, shape)  # each form underflows on one side
    small = np.log(special.hyp1f1(1, shape + 1, near) / shape) - near
    large = special.gammaln(shape) + np.log(special.gammainc(shape, far)) - shape * np.log(far)
    return np.asarray(np.where(x < shape, small, large) - 2 * shape * np.log(floor) - np.log(2))


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("np,np->n", a, b))
