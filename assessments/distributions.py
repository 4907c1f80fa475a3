"""Priors on one parameter. Each maps a standard normal score to a value."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from ..core.arrays import Floats
from ..core.errors import InputError, unknown
from ..core.settings import Settings
from ..datasets import locate
from ..observations.sources import Reader, Source

FEWEST_SAMPLES = 20


class Distribution(Protocol):
    def __call__(self, score: Floats) -> Floats:
        """The quantile at the same probability as a standard normal `score`."""


@dataclass(frozen=True)
class Uniform:
    low: float
    high: float

    def __call__(self, score: Floats) -> Floats:
        return np.asarray(self.low + (self.high - self.low) * special.ndtr(score))

    def __str__(self) -> str:
        return f"uniform({self.low:g}, {self.high:g})"


@dataclass(frozen=True)
class LogUniform:
    low: float
    high: float

    def __call__(self, score: Floats) -> Floats:
        return np.asarray(self.low * np.exp(np.log(self.high / self.low) * special.ndtr(score)))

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

    def __str__(self) -> str:
        cut = f" on [{self.bounds[0]:g}, {self.bounds[1]:g}]" if self.bounds else ""
        return f"normal({self.mean:g}, {self.sd:g}){cut}"


@dataclass(frozen=True)
class LogNormal:
    meanlog: float
    sdlog: float

    def __call__(self, score: Floats) -> Floats:
        return np.exp(self.meanlog + self.sdlog * score)

    def __str__(self) -> str:
        return f"lognormal({self.meanlog:g}, {self.sdlog:g})"


@dataclass(frozen=True)
class Beta:
    a: float
    b: float

    def __call__(self, score: Floats) -> Floats:
        if self.a == 1:  # closed form, many times quicker; every simplex uses it
            return np.asarray(1 - special.ndtr(-score) ** (1 / self.b))
        return np.asarray(special.betaincinv(self.a, self.b, special.ndtr(score)))

    def __str__(self) -> str:
        return f"beta({self.a:g}, {self.b:g})"


@dataclass(frozen=True)
class Sampled:
    """The distribution of some samples, interpolated between them."""

    ordered: Floats

    def __call__(self, score: Floats) -> Floats:
        levels = np.linspace(0, 1, len(self.ordered))
        return np.asarray(np.interp(special.ndtr(score), levels, self.ordered))

    def __str__(self) -> str:
        return f"{len(self.ordered):,} samples from {self.ordered[0]:g} to {self.ordered[-1]:g}"


class SamplesSpec(Source):
    column: str

    def read(self, reader: Reader) -> Floats:
        table = reader.table(self)
        samples = table.numbers(self.column)
        for row in np.flatnonzero(np.isnan(samples)):
            raise table.error(int(row), self.column, "this sample is blank; remove the row.")
        return samples


class PosteriorSpec(Settings):
    file: str
    quantity: str
    stock: str | None = None

    def read(self, reader: Reader) -> Floats:
        import xarray as xr

        try:
            posterior = xr.load_dataset(locate(self.file), group="posterior", engine="h5netcdf")
        except (OSError, ValueError, KeyError):
            raise InputError(f"{self.file} is not the posterior.nc of a fit; check it.") from None
        drawn = [str(name) for name in posterior if "year" not in posterior[name].dims]
        if self.quantity not in drawn:
            raise InputError(unknown("quantity", self.quantity, drawn))
        draws = posterior[self.quantity]
        stocks = list(draws["stock"].values) if "stock" in draws.dims else []
        if stocks or self.stock is not None:
            if self.stock not in stocks:
                raise InputError(unknown("stock", self.stock, stocks))
            draws = draws.sel(stock=self.stock)
        return draws.values.ravel()


class PriorSpec(Settings):
    uniform: tuple[float, float] | None = None
    loguniform: tuple[float, float] | None = None
    normal: tuple[float, float] | None = None
    bounds: tuple[float, float] | None = None
    lognormal: tuple[float, float] | None = None
    beta: tuple[float, float] | None = None
    samples: SamplesSpec | None = None
    posterior: PosteriorSpec | None = None

    @model_validator(mode="after")
    def _is_one_proper_distribution(self) -> Self:
        if len(self.model_fields_set - {"bounds"}) != 1:
            raise InputError("name one distribution, as in {uniform: [0, 1]}.")
        if self.bounds and not self.normal:
            raise InputError("`bounds` goes with `normal` only; remove it.")
        for ends in (self.uniform, self.loguniform, self.bounds):
            if ends and ends[0] >= ends[1]:
                raise InputError(f"write [low, high] with low below high, not {list(ends)}.")
        if self.loguniform and self.loguniform[0] <= 0:
            raise InputError("`loguniform` takes ends above 0, as values and not as their logs.")
        if min((self.normal or self.lognormal or (0, 1))[1], *(self.beta or (1,))) <= 0:
            raise InputError("a standard deviation or a shape must be above 0.")
        return self


_FAMILIES: dict[str, Callable[[float, float], Distribution]] = {
    "uniform": Uniform,
    "loguniform": LogUniform,
    "lognormal": LogNormal,
    "beta": Beta,
}


def read_distribution(given: Mapping[str, Any], reader: Reader) -> Distribution:
    spec = PriorSpec.parse(given)
    if source := spec.samples or spec.posterior:
        samples = np.sort(source.read(reader))
        if len(samples) < FEWEST_SAMPLES or samples[0] == samples[-1]:
            raise InputError(f"a prior needs at least {FEWEST_SAMPLES} samples, not all the same.")
        return Sampled(samples)
    if spec.normal:
        return Normal(*spec.normal, spec.bounds)
    (family,) = spec.model_fields_set
    return _FAMILIES[family](*getattr(spec, family))
