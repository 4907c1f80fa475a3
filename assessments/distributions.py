"""Priors on one parameter. Each maps a standard normal score to a value."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Protocol

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import special

from ..core.arrays import Floats
from ..core.errors import InputError

Edges = tuple[float, float]

# Beyond this score a probability is too small for a float.
FARTHEST = 37.0
# Beyond this score a probability near 1 has lost half of its digits.
FAR = 5.5
# Bounds farther out than this score hold less than 1e-200 of a prior.
FARTHEST_BOUND = 30


class Distribution(Protocol):
    def __call__(self, score: Floats) -> Floats:
        """The quantile at the same probability as a standard normal `score`."""

    @property
    def edges(self) -> Edges:
        """The least and the greatest value; -inf or inf on a side that has no edge."""


class Boundable(Distribution, Protocol):
    def score(self, value: float) -> float:
        """The score whose quantile is `value`, which lies between the edges."""


@dataclass(frozen=True)
class Uniform:
    low: float
    high: float

    def __call__(self, score: Floats) -> Floats:
        return self.quantile(special.ndtr(score))

    def quantile(self, probability: Floats) -> Floats:
        return np.asarray(self.low + (self.high - self.low) * probability)

    @property
    def edges(self) -> Edges:
        return self.low, self.high

    def __str__(self) -> str:
        return f"uniform({self.low:g}, {self.high:g})"


@dataclass(frozen=True)
class LogUniform:
    low: float
    high: float

    def __call__(self, score: Floats) -> Floats:
        return self.quantile(special.ndtr(score))

    def quantile(self, probability: Floats) -> Floats:
        return np.asarray(self.low * np.exp(np.log(self.high / self.low) * probability))

    @property
    def edges(self) -> Edges:
        return self.low, self.high

    def __str__(self) -> str:
        return f"loguniform({self.low:g}, {self.high:g})"


@dataclass(frozen=True)
class Normal:
    mean: float
    sd: float
    bounds: tuple[float, float] | None = None

    def __call__(self, score: Floats) -> Floats:
        if self.bounds is None:
            return self.mean + self.sd * score
        # Work in the lower tail, where small probabilities keep their precision.
        side = -1.0 if self.bounds[0] > self.mean else 1.0
        low, high = special.ndtr(side * (np.array(self.bounds) - self.mean) / self.sd)
        inside = special.ndtri(low + (high - low) * special.ndtr(score))
        return np.asarray(np.clip(self.mean + side * self.sd * inside, *self.bounds))

    def score(self, value: float) -> float:
        """As if there were no bounds."""
        return (value - self.mean) / self.sd

    @property
    def edges(self) -> Edges:
        return self.bounds or (-np.inf, np.inf)

    def __str__(self) -> str:
        cut = f" on [{self.bounds[0]:g}, {self.bounds[1]:g}]" if self.bounds else ""
        return f"normal({self.mean:g}, {self.sd:g}){cut}"


@dataclass(frozen=True)
class LogNormal:
    meanlog: float
    sdlog: float
    edges = 0.0, np.inf

    def __call__(self, score: Floats) -> Floats:
        return np.exp(self.meanlog + self.sdlog * score)

    def score(self, value: float) -> float:
        return float((np.log(value) - self.meanlog) / self.sdlog)

    def __str__(self) -> str:
        return f"lognormal({self.meanlog:g}, {self.sdlog:g})"


@dataclass(frozen=True)
class Beta:
    a: float
    b: float
    edges = 0.0, 1.0

    def __call__(self, score: Floats) -> Floats:
        score = np.asarray(score)
        if self.a == 1:  # closed form, many times quicker; every simplex uses it
            values = np.asarray(1 - special.ndtr(-score) ** (1 / self.b))
            far = score < -FAR
            values[far] = -np.expm1(special.log_ndtr(-score[far]) / self.b)
        else:
            values = np.asarray(special.betaincinv(self.a, self.b, special.ndtr(score)))
            far = score > FAR
            values[far] = special.betainccinv(self.a, self.b, _above(score[far]))
        return values

    def score(self, value: float) -> float:
        shapes = self.a, self.b
        return _score(special.betainc(*shapes, value), special.betaincc(*shapes, value))

    def __str__(self) -> str:
        return f"beta({self.a:g}, {self.b:g})"


@dataclass(frozen=True)
class Exponential:
    mean: float
    edges = 0.0, np.inf

    def __call__(self, score: Floats) -> Floats:
        return np.asarray(-self.mean * special.log_ndtr(-score))

    def score(self, value: float) -> float:
        return float(-special.ndtri_exp(-value / self.mean))

    def __str__(self) -> str:
        return f"exponential(mean {self.mean:g})"


@dataclass(frozen=True)
class Gamma:
    shape: float
    rate: float
    edges = 0.0, np.inf

    def __call__(self, score: Floats) -> Floats:
        score = np.asarray(score)
        if self.shape < 1:
            return _gamma_quantiles(self.shape, score) / self.rate
        values = np.asarray(np.exp(_log_gamma_quantiles(self.shape)(score.clip(-FAR, FAR))))
        far = abs(score) > FAR
        values[far] = _gamma_quantiles(self.shape, score[far])
        return np.asarray(values / self.rate)

    def score(self, value: float) -> float:
        x = value * self.rate
        return _score(special.gammainc(self.shape, x), special.gammaincc(self.shape, x))

    def __str__(self) -> str:
        return f"gamma(shape {self.shape:g}, rate {self.rate:g})"


@dataclass(frozen=True)
class InverseGamma:
    shape: float
    scale: float
    edges = 0.0, np.inf

    def __call__(self, score: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):  # a vague one has a tail beyond floats
            return 1 / Gamma(self.shape, self.scale)(-score)

    def score(self, value: float) -> float:
        return -Gamma(self.shape, self.scale).score(1 / value)

    def __str__(self) -> str:
        return f"inverse gamma(shape {self.shape:g}, scale {self.scale:g})"


@dataclass(frozen=True)
class WholeNumbers:
    """Each from `first` to `last` is as likely as any other."""

    first: int
    last: int

    def __call__(self, score: Floats) -> Floats:
        count = self.last - self.first + 1
        return np.asarray(self.first + np.minimum(np.floor(count * special.ndtr(score)), count - 1))

    @property
    def edges(self) -> Edges:
        return self.first, self.last

    def __str__(self) -> str:
        return f"whole numbers from {self.first} to {self.last}"


@dataclass(frozen=True)
class Sometimes:
    """With some `chance` it is drawn from `strength`, and otherwise it is `null`.

    The null lies among the other values in their order, which keeps a likelihood smooth.
    """

    strength: Distribution
    chance: float
    null: float

    @cached_property
    def _below(self) -> float:
        """The probability of a value below the null."""
        scores = np.linspace(-FAR, FAR, 1_001)
        found = np.interp(self.null, self.strength(scores), scores, -np.inf, np.inf)
        return self.chance * float(special.ndtr(found))

    def __call__(self, score: Floats) -> Floats:
        score = np.clip(score, -FAR, FAR)
        values, below, above = (
            np.full(score.shape, 1.0 * self.null),
            special.ndtr(score),
            _above(score),
        )
        for side, tail, share in ((1, below, self._below), (-1, above, self.chance - self._below)):
            drawn = tail < share
            scores = special.ndtri(tail[drawn] / self.chance).clip(-FAR, FAR)
            values[drawn] = self.strength(side * scores)
        return values

    @property
    def edges(self) -> Edges:
        low, high = self.strength.edges
        return min(low, self.null), max(high, self.null)

    def __str__(self) -> str:
        if self.chance == 1:
            return str(self.strength)
        return f"{self.strength} with a chance of {self.chance:g}, or else {self.null:g}"


@dataclass(frozen=True)
class OneOf:
    """0, 1, 2 and so on, with these chances."""

    chances: tuple[float, ...]

    def __call__(self, score: Floats) -> Floats:
        return np.asarray(
            1.0 * np.searchsorted(np.cumsum(self.chances[:-1]), special.ndtr(score), "right")
        )

    @property
    def edges(self) -> Edges:
        return 0, len(self.chances) - 1


@dataclass(frozen=True)
class Bounded:
    """The part of a distribution that lies between two values."""

    whole: Boundable
    edges: Edges

    def __call__(self, score: Floats) -> Floats:
        ends = self.end_scores
        below, above = _above(-score), _above(score)
        # Each tail is summed from its own side, so that nothing is taken from 1.
        lower = special.ndtr(ends[0]) * above + special.ndtr(ends[1]) * below
        upper = special.ndtr(-ends[0]) * above + special.ndtr(-ends[1]) * below
        inside = special.ndtri(np.maximum(np.minimum(lower, upper), np.finfo(float).tiny))
        values = self.whole(np.where(lower < upper, inside, -inside))
        return np.asarray(np.clip(values, *self.edges))

    @property
    def end_scores(self) -> Edges:
        (low, high), (least, greatest) = self.edges, self.whole.edges
        return (
            self.whole.score(low) if low > least else -np.inf,
            self.whole.score(high) if high < greatest else np.inf,
        )

    def __str__(self) -> str:
        return f"{self.whole} on [{self.edges[0]:g}, {self.edges[1]:g}]"


@dataclass(frozen=True)
class Draws:
    """Samples in their own order, which pairs them with the others of the same origin."""

    origin: str  # the same for all that are paired
    file: str
    column: str
    values: Floats
    bounds: Edges


@dataclass(frozen=True)
class Sampled:
    """The distribution of some samples, interpolated between them."""

    ordered: Floats
    draws: Draws | None = field(default=None, compare=False, repr=False, kw_only=True)

    def __call__(self, score: Floats) -> Floats:
        levels = np.linspace(0, 1, len(self.ordered))
        return np.asarray(np.interp(special.ndtr(score), levels, self.ordered))

    @property
    def edges(self) -> Edges:
        return float(self.ordered[0]), float(self.ordered[-1])

    def __str__(self) -> str:
        return f"{len(self.ordered):,} samples from {self.ordered[0]:g} to {self.ordered[-1]:g}"


FAMILIES: dict[str, Callable[..., Boundable | Uniform | LogUniform]] = {
    "uniform": Uniform,
    "loguniform": LogUniform,
    "normal": Normal,
    "lognormal": LogNormal,
    "beta": Beta,
    "exponential": Exponential,
    "gamma": Gamma,
    "inverse_gamma": InverseGamma,
}


def _gamma_quantiles(shape: float, score: Floats) -> Floats:
    values, upper = np.empty(score.shape), score > 0
    values[upper] = special.gammainccinv(shape, _above(score[upper]))
    values[~upper] = special.gammaincinv(shape, _above(-score[~upper]))
    return values


@cache
def _log_gamma_quantiles(shape: float) -> Callable[[Floats], Floats]:
    """A series in the score, good to 12 digits and ten times as quick."""
    return Chebyshev.interpolate(lambda z: np.log(_gamma_quantiles(shape, z)), 50, (-FAR, FAR))


def _above(score: Floats) -> Floats:
    return np.asarray(special.ndtr(-np.minimum(score, FARTHEST)))


def _score(below: float, above: float) -> float:
    return float(special.ndtri(below) if below < above else -special.ndtri(above))


def cut_to(whole: Boundable | Uniform | LogUniform, bounds: Edges) -> Distribution:
    edges = max(bounds[0], whole.edges[0]), min(bounds[1], whole.edges[1])
    if edges == whole.edges:
        return whole
    if edges[0] < edges[1]:
        if isinstance(whole, Uniform | LogUniform):
            return type(whole)(*edges)
        bounded = Bounded(whole, edges)
        low, high = bounded.end_scores
        if low < FARTHEST_BOUND and high > -FARTHEST_BOUND:
            closed = np.isfinite(edges).all()
            return replace(whole, bounds=edges) if isinstance(whole, Normal) and closed else bounded
    raise InputError(
        f"{whole} has next to nothing between {bounds[0]:g} and {bounds[1]:g}. Give `bounds` as "
        "values of the parameter, and not as their logs."
    )
