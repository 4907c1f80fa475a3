"""Non-uniform mixing and catch within the feeding areas (Leaper et al. 2011, scenario 2)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field
from scipy import special

from ..assessments import Assessment
from ..core import limits
from ..core.arrays import Floats
from ..core.errors import InputError, at, unknown
from ..core.settings import Settings
from ..observations.catches import TabledCatch
from ..observations.sources import Reader, Source
from ..population import longitudes


@dataclass(frozen=True)
class Division:
    """One area's sub-areas."""

    middles: Floats  # degrees east
    whales: Floats  # shares of those in the area, by (stock, sub-area)
    catches: Floats  # shares of the area's catch, by (year, sub-area)


class SubAreas(Settings):
    """Each stock thins out with distance from its origin, and keeps its share of each area."""

    count: int = Field(ge=1, le=limits.GROUNDS)
    shape: Literal["gamma", "highend"]
    scale: float = Field(gt=0)  # degrees
    gamma_shape: float = Field(3.0, gt=0)
    spans: dict[str, tuple[str, str]] = Field(min_length=1)
    origins: dict[str, str]
    bands: Source  # catches by year and longitude band

    def divide(self, assessment: Assessment) -> Mapping[int, Division]:
        """By the position of each divided ground."""
        if self.count % len(self.spans):
            raise InputError(f"count: it must be a multiple of the {len(self.spans)} areas.")
        reader = Reader((assessment.first_year, assessment.last_year))
        bands = longitudes.bands(reader.table(self.bands).columns)
        source = self.bands.model_dump(exclude_none=True)
        catches = [TabledCatch(**source, column=band).read(reader, {}) for band in bands]
        divisions = {}
        for name, ends in self.spans.items():
            with at("spans"):
                if name not in assessment.ground_names:
                    raise InputError(unknown("ground", name, assessment.ground_names))
                longitudes.bands_between(bands, *ends)
            edges = np.linspace(*longitudes.span(*ends), self.count // len(self.spans) + 1)
            g = assessment.ground_names.index(name)
            whales = np.zeros((len(assessment.stocks), len(edges) - 1))
            for stock in assessment.grounds[g].shares:
                whales[assessment.stock_names.index(stock)] = self._whales(stock, edges)
            spread = _spread(np.array(catches).T, np.array(list(bands.values())), edges)
            divisions[g] = Division((edges[1:] + edges[:-1]) / 2, whales, spread)
        return divisions

    def _whales(self, stock: str, edges: Floats) -> Floats:
        if stock not in self.origins:
            raise InputError(f"origins: give a longitude for stock {stock}, like {stock}: 70E.")
        middle = edges.mean()
        offset = (middle - longitudes.degrees_east(self.origins[stock]) + 180) % 360 - 180
        distance = edges - middle + offset
        shape = self.gamma_shape if self.shape == "gamma" else 1.0
        beyond = special.gammaincc(shape, abs(distance) / self.scale)
        straddles = distance[:-1] * distance[1:] < 0
        within = np.where(straddles, 2 - beyond[:-1] - beyond[1:], abs(np.diff(beyond)))
        if not within.min() > 0:
            raise InputError(f"scale: so small that some sub-areas hold no {stock}; raise it.")
        return np.asarray(within / within.sum())


def _spread(catches: Floats, bands: Floats, edges: Floats) -> Floats:
    """Shares by (year, sub-area): even within a band, and even overall where none is located."""
    bands = bands + 360 * (bands[:, 1:] <= edges[0])
    overlap = np.minimum(bands[:, 1:], edges[1:]) - np.maximum(bands[:, :1], edges[:-1])
    located = catches @ (np.maximum(overlap, 0) / np.diff(bands))
    located[~located.any(axis=1)] = 1
    return np.asarray(located / located.sum(axis=1, keepdims=True))
