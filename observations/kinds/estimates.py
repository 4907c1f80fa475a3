"""Indices, and estimates of absolute abundance. `estimate_tables` reads them."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ...core.arrays import Floats, Integers
from ...core.errors import InputError
from ...core.expressions import Expression, Values
from ..faults import Nuisance, Scatter
from ..series import Columns, Noise, Plotted, Range, Survey, Terms
from . import lognormal
from .errors import NormalErrors, normal_log_density
from .ground_surveys import GroundSurvey
from .spec import Treatment

# How fast ln N may change in a year: it sets how far one year can be from a survey's mean.
FASTEST_CHANGE = 0.15
# A small weight widens an `around` prior, but by no more than this factor.
MOST_WIDENING = 100.0


def power_range(power: Expression | None) -> tuple[Range, ...]:
    return () if power is None else (Range(power, 0.01, 10, "a power"),)


def _point_in(series: GroundSurvey, year: int) -> int | None:
    (points,) = np.nonzero((series.years - series.span < year) & (year <= series.years))
    return int(points[0]) if len(points) == 1 else None


def _range_about(
    series: GroundSurvey, point: int, whales: Floats | float, log_reach: Floats | float
) -> tuple[float, float]:
    if 0 < series.weight < 1:  # a weight of w makes the likelihood as wide as a CV / sqrt(w)
        log_reach = np.minimum(log_reach / series.weight**0.5, log_reach + np.log(MOST_WIDENING))
    reach = np.exp(log_reach + FASTEST_CHANGE * (series.span[point] - 1) / 2)
    return float(np.min(whales / reach)), float(np.max(whales * reach))


@dataclass(frozen=True, kw_only=True)
class Index(GroundSurvey):
    """Lognormal about q times a power of the whales on a ground."""

    kind = "index"
    continuous = True

    covariance: Floats | None  # of the logs; None if sigma is fitted
    additional_cv: Expression  # or sigma itself, if that is a parameter; `covariance` is then 0
    q: Expression | None = None  # None if it takes its most likely value
    power: Expression | None = None  # None for 1
    centre: Literal["median", "mean"] = "median"  # which of them is the expected value
    since: Integers | None = None
    nuisance: Treatment = "fitted"
    # As they were written, if they were; the fit knows only `covariance`.
    cv: Floats | None = field(default=None, compare=False)

    @property
    def has_free_q(self) -> bool:
        return self.q is None

    @property
    def fits_sigma(self) -> bool:
        return self.covariance is None

    @property
    def ranges(self) -> tuple[Range, ...]:
        q = () if self.q is None else (Range(self.q, 1e-300, 1e300, "q"),)
        added = Range(
            self.additional_cv, 0, 10, "an additional CV" if self._stated.any() else "sigma"
        )
        return (added, *q, *power_range(self.power))

    @property
    def correlated(self) -> Floats | None:
        if self.covariance is None or np.count_nonzero(self.covariance) <= len(self.years):
            return None
        return self.covariance

    @property
    def log_se(self) -> Floats:
        """The stated standard error of each log; NaN if sigma is fitted, or a parameter."""
        variances = self._stated.diagonal()
        return np.sqrt(np.where(variances > 0, variances, np.nan))

    @property
    def errors(self) -> str:
        words = ["lognormal", f"sigma {self.nuisance}"]
        if self.covariance is not None and not self.covariance.any():
            words[1] = f"sigma {self.additional_cv.text}"
        elif self.covariance is not None:
            ends = (f"{sigma:#.3g}" for sigma in (self.log_se.min(), self.log_se.max()))
            words[1] = "sigma " + "-".join(dict.fromkeys(ends))
        optional = {
            "correlated": self.correlated is not None,
            f"additional CV {self.additional_cv.text}": self.additional_cv.constant != 0
            and self._stated.any(),
            "centred on the mean": self.centre == "mean",
            "q integrated": self.nuisance == "integrated" and self.q is None,
        }
        words += [text for text, holds in optional.items() if holds]
        for key, setting in (("q", self.q), ("power", self.power)):
            if setting is not None and setting.constant != 1:
                words.append(f"{key} {setting.text}")
        return ", ".join(words)

    def simulate(self, survey: Survey) -> Floats:
        q = survey.true("q", 1.0) if self.q is None else self.q(survey.parameters)
        whales, noise = self.seen(survey), survey.noise
        expected = q * (whales if self.power is None else whales ** self.power(survey.parameters))
        if noise is None:
            return np.asarray(expected)
        if self.covariance is None:
            return self.scattered(expected, noise, survey.true("sigma"))
        return self._scattered(expected, noise, self.additional_cv(survey.parameters) ** 2)

    def scattered(self, expected: Floats, noise: Noise | None, sigma: float = np.nan) -> Floats:
        return expected if noise is None else self._scattered(expected, noise, self._added(sigma))

    def _scattered(self, expected: Floats, noise: Noise, added: Floats | float) -> Floats:
        root = np.sqrt(added) * np.eye(len(self.years))
        if self.covariance is not None:
            root = np.asarray(np.linalg.cholesky(self.covariance + added * np.eye(len(self.years))))
        errors = root @ noise.scores * noise.inflation
        if self.centre == "mean":
            errors -= np.diag(root @ noise.correlation @ root.T) * noise.inflation**2 / 2
        return np.asarray(expected * np.exp(errors))

    @property
    def _stated(self) -> Floats:
        """The covariance of the logs, before any variance is added to it."""
        points = len(self.years)
        return np.zeros((points, points)) if self.covariance is None else self.covariance

    def _added(self, sigma: Floats | float) -> Floats:
        """The kernel's sigma^2 is the mean variance, so what exceeds the stated one was added."""
        return np.asarray(np.maximum(np.square(sigma) - self._stated.diagonal().mean(), 0))

    def _errors(self, added: Floats, scatter: Scatter) -> lognormal.LogErrors:
        return lognormal.LogErrors(self.years, self._stated, added, scatter, self.centre == "mean")

    def log_density(self, expected: Floats, sigma: Floats, scatter: Scatter) -> Floats:
        errors = self._errors(self._added(sigma), scatter)
        scores, sd = errors.independent(np.log(self.observed / expected) + errors.shift)
        return np.asarray(normal_log_density(scores, sd) - np.log(self.observed))

    @property
    def data_terms(self) -> float:
        spread = np.linalg.slogdet(self._stated)[1] if self._stated.any() else 0.0
        return -float(np.log(self.observed * np.sqrt(2 * np.pi)).sum() + spread / 2)

    def nuisance_at(
        self, expected: Floats, values: Values, scatter: Scatter, floor: Floats | float
    ) -> Nuisance:
        logs, integrated = np.log(self.observed / expected), self.nuisance == "integrated"
        if self.covariance is None:
            errors = self._errors(np.ones(1), scatter)
            return lognormal.with_sigma(logs, errors, floor, self.has_free_q, integrated)
        added = np.atleast_1d(self.additional_cv(values)) ** 2
        sigma = np.sqrt(self.covariance.diagonal().mean() + added)
        if not self.has_free_q:
            return Nuisance(sigma=sigma)
        return lognormal.with_q(logs, self._errors(added, scatter), integrated)._replace(
            sigma=sigma
        )

    def terms(self) -> Terms:
        stated = np.ones(len(self.years)) if self.covariance is None else self.covariance.diagonal()
        variances, rotation = stated, None
        if self.correlated is not None:
            # In the eigenvectors' frame the errors are independent, even with an additional CV.
            variances, vectors = np.linalg.eigh(self.correlated)
            rotation = vectors.T
        return Terms(
            "fitted_sigma" if self.covariance is None else "known_sigma",
            np.log(self.observed),
            variances,
            span=self.span,
            rotation=rotation,
            q=self.q,
            additional_cv=self.additional_cv,
            power=self.power,
            centring=stated if self.centre == "mean" else None,
            integrate_q=self.nuisance == "integrated" and self.q is None,
            integrate_sigma=self.nuisance == "integrated" and self.covariance is None,
        )

    def _spread(self, expected: Floats, sigma: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean logs, and their covariance as eigenvalues (by draw) and eigenvectors."""
        stated, added = self._stated, self._added(sigma)[:, None]
        variances, vectors = np.linalg.eigh(stated)
        shift = (stated.diagonal() + added) / 2 if self.centre == "mean" else 0
        return np.log(expected) - shift, variances + added, vectors

    def _given_the_others(self, expected: Floats, sigma: Floats) -> tuple[Floats, Floats]:
        """Each log's score and standard deviation, conditional on the other points."""
        mean, variances, vectors = self._spread(expected, sigma)
        weighted = ((np.log(self.observed) - mean) @ vectors / variances) @ vectors.T
        sd = ((1 / variances) @ (vectors**2).T) ** -0.5
        return weighted * sd, sd

    def log_likelihood(self, expected: Floats, sigma: Floats) -> Floats:
        logs = normal_log_density(*self._given_the_others(expected, sigma))
        return np.asarray(logs - np.log(self.observed))

    def residuals(self, expected: Floats, sigma: Floats) -> Floats:
        return self._given_the_others(expected, sigma)[0]

    def whitened(self, expected: Floats, sigma: Floats) -> Floats:
        mean, variances, vectors = self._spread(expected, sigma)
        return np.asarray((np.log(self.observed) - mean) @ vectors / np.sqrt(variances))

    def predict(self, expected: Floats, sigma: Floats, rng: np.random.Generator) -> Floats:
        mean, variances, vectors = self._spread(expected, sigma)
        errors = (rng.standard_normal(mean.shape) * np.sqrt(variances)) @ vectors.T
        return np.asarray(np.exp(mean + errors))

    def columns(self) -> Columns:
        cv = self.log_se if self.cv is None else self.cv
        return super().columns() | {"cv": cv, "sigma": self.log_se}

    def plotted(self, expected: Floats) -> Plotted:
        return super().plotted(expected)._replace(log_se=self.log_se)

    def whales_within(self, year: int, cvs: float, values: Values) -> tuple[float, float]:
        point = _point_in(self, year)
        if point is None or self.covariance is None or self.q is None:
            return super().whales_within(year, cvs, values)
        variance = self.covariance[point, point] + self.additional_cv(values) ** 2
        power = 1.0 if self.power is None else self.power(values)
        estimate = self.observed[point] * (np.exp(variance / 2) if self.centre == "mean" else 1)
        with np.errstate(all="ignore"):
            whales = (estimate / self.q(values)) ** (1 / power)
            low, high = _range_about(self, point, whales, cvs * np.sqrt(variance) / power)
        if not 0 < low < high < np.inf:
            raise InputError(
                f"the q and power of '{self.name}' can be 0 or less, so it sets no range. Bound "
                "their priors above 0."
            )
        return low, high


@dataclass(frozen=True, kw_only=True)
class Abundance(Index):
    """An index whose q is known, and usually 1."""

    kind = "abundance"
    counts_whales = anchors_targets = True


@dataclass(frozen=True, kw_only=True)
class NormalAbundance(NormalErrors, GroundSurvey):
    """Normal about the whales on a ground."""

    kind = "abundance"
    counts_whales = anchors_targets = True

    se: Floats
    since: Integers | None = None

    def simulate(self, survey: Survey) -> Floats:
        return self.scattered(self.seen(survey), survey.noise)

    def terms(self) -> Terms:
        return Terms("normal", self.observed, self.se**2, span=self.span)

    def columns(self) -> Columns:
        return super().columns() | {"cv": self.se / abs(self.observed), "se": self.se}

    def plotted(self, expected: Floats) -> Plotted:
        return super().plotted(expected)._replace(se=self.se)

    def whales_within(self, year: int, cvs: float, values: Values) -> tuple[float, float]:
        if (point := _point_in(self, year)) is None or self.observed[point] <= 0:
            return super().whales_within(year, cvs, values)
        estimate = float(self.observed[point])
        return _range_about(self, point, estimate, cvs * (self.se[point] / estimate))
