"""How a prior is written in an assessment file."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ..core.arrays import Floats, first_true
from ..core.errors import InputError, unknown
from ..core.settings import Settings
from ..datasets import locate
from ..observations.reading.sources import Reader, Source
from .correlation import within_bounds
from .distributions import FAMILIES, Distribution, Draws, Edges, Sometimes, WholeNumbers, cut_to

QUALIFIERS = {"bounds", "chance", "otherwise"}


class SamplesSpec(Source):
    column: str
    independent: bool = False

    @property
    def origin(self) -> str:
        return self.model_dump_json(exclude={"column"})

    def label(self, reader: Reader) -> str:
        return reader.table(self).column(self.column)

    def read(self, reader: Reader) -> Floats:
        table = reader.table(self)
        samples = table.numbers(self.column)
        if (row := first_true(np.isnan(samples))) is not None:
            raise table.error(row, self.column, "this sample is blank; remove the row.")
        return samples


class PosteriorSpec(Settings):
    file: str
    quantity: str
    stock: str | None = None
    independent: bool = False

    @property
    def origin(self) -> str:
        return self.file

    def label(self, reader: Reader) -> str:
        return f"{self.quantity}[{self.stock}]"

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


def _open(end: Any) -> Any:
    return None if str(end).lower().lstrip("+-.") in ("inf", "infinity") else end


End = Annotated[float | None, BeforeValidator(_open)]


class PriorSpec(Settings):
    uniform: tuple[float, float] | None = None
    loguniform: tuple[float, float] | None = None
    normal: tuple[float, float] | None = None
    lognormal: tuple[float, float] | None = None
    beta: tuple[float, float] | None = None
    exponential: float | None = None
    gamma: tuple[float, float] | None = None
    inverse_gamma: tuple[float, float] | None = None
    integers: tuple[int, int] | None = None
    samples: SamplesSpec | None = None
    posterior: PosteriorSpec | None = None
    bounds: tuple[End, End] | None = None
    chance: float | None = Field(None, ge=0, le=1)
    otherwise: float | None = None

    @model_validator(mode="after")
    def _is_one_proper_distribution(self) -> Self:
        if len(self.model_fields_set - QUALIFIERS) != 1:
            raise InputError("name one distribution, as in {uniform: [0, 1]}.")
        for ends in (self.uniform, self.loguniform, self.integers, self.limits):
            if ends and ends[0] >= ends[1]:
                raise InputError(f"write [low, high] with low below high, not {list(ends)}.")
        if self.loguniform and self.loguniform[0] <= 0:
            raise InputError("`loguniform` takes ends above 0, as values and not as their logs.")
        if min((self.normal or self.lognormal or (0, 1))[1], *(self.beta or (1,))) <= 0:
            raise InputError("a standard deviation or a shape must be above 0.")
        if self.otherwise is not None and self.chance is None:
            raise InputError("`otherwise` has no effect without a `chance`; add one.")
        if self.chance is not None and self.otherwise is None:
            raise InputError("with a `chance`, give the value that it has `otherwise`.")
        if self.integers and self.bounds:
            raise InputError("`integers` has its own ends; remove `bounds`.")
        if self.gamma and min(self.gamma) <= 0:
            raise InputError("`gamma` takes [shape, rate], both above 0.")
        if self.inverse_gamma and min(self.inverse_gamma) <= 0:
            raise InputError("`inverse_gamma` takes [shape, scale], both above 0.")
        if self.exponential is not None and self.exponential <= 0:
            raise InputError("`exponential` takes its mean, which must be above 0.")
        return self

    @property
    def limits(self) -> Edges:
        low, high = self.bounds or (None, None)
        return -np.inf if low is None else low, np.inf if high is None else high


def read_distribution(given: Mapping[str, Any], reader: Reader) -> Distribution:
    spec = PriorSpec.parse(given)
    if spec.chance is None or spec.otherwise is None:
        return _whole(spec, reader)
    return Sometimes(_whole(spec, reader), spec.chance, spec.otherwise)


def _whole(spec: PriorSpec, reader: Reader) -> Distribution:
    if source := spec.samples or spec.posterior:
        values = source.read(reader)
        draws = Draws(source.origin, source.file, source.label(reader), values, spec.limits)
        (sampled,) = within_bounds([draws])
        return sampled if source.independent else replace(sampled, draws=draws)
    if spec.integers:
        return WholeNumbers(*spec.integers)
    (family,) = spec.model_fields_set - QUALIFIERS
    whole = FAMILIES[family](*np.atleast_1d(getattr(spec, family)).tolist())
    return cut_to(whole, spec.limits)
