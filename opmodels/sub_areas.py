"""Non-uniform mixing and catch within the feeding areas (Leaper et al. 2011, scenario 2)."""

from collections.abc import Mapping
from functools import cache
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr
from scipy import special

from .. import conf
from ..assessments import Assessment
from ..assessments.documents import read_document
from ..core import limits
from ..core.arrays import Floats
from ..core.errors import InapplicableError, InputError, at
from ..observations.reading.catches import TabledCatch
from ..observations.reading.sources import Reader, Source
from ..population import longitudes
from .departures import Departure, chosen, percent
from .world import Division, World

AREA_WIDTH, WIDEST_RANGE = 60, 180  # degrees, where no spans are given


class SubAreas(Departure):
    """Each stock thins out with distance from its origin, and keeps its share of each area.

    Args:
        count: The sub-areas of all the areas together.
        shape: How density falls with distance: `gamma`, or `highend` (exponentially).
        scale: Of that shape, in degrees.
        gamma_shape: The shape parameter of `gamma`.
        spans: The western and eastern end of each divided ground. By default the feeding areas
            lie side by side in the assessment's order, each 60 degrees wide.
        origins: The longitude that each stock spreads from. By default they are evenly spaced
            from the western end to the eastern, in the assessment's order.
        bands: A table of catches by year and longitude band. By default catches are even.
        record: A table with a row for each whale and its longitude, in place of `bands`.
        unevenness: The share of each stock that follows the shape. The rest are spread evenly.

    Example:
        >>> from rorqual.assessments import load_assessment
        >>> uneven = SubAreas(count=12, shape="highend", scale=40)
        >>> uneven.prepared(load_assessment("johnston2005/kf")).origins
        {'D': '0E', 'E': '120E'}
    """

    needs: ClassVar[str] = "two stocks and a catch in one area, and more sub-areas than areas"

    count: int = Field(ge=1, le=limits.GROUNDS)
    shape: Literal["gamma", "highend"]
    scale: float = Field(gt=0)
    gamma_shape: float = Field(3.0, gt=0)
    spans: dict[str, tuple[str, str]] = {}
    origins: dict[str, str] = {}
    bands: Source | None = None
    record: TabledCatch | None = None
    unevenness: float = Field(1.0, ge=0, le=1)

    # By the position of each divided ground, its sub-areas' edges and their shares of its catch.
    _cuts: Mapping[int, tuple[Floats, Floats]] = PrivateAttr({})
    _outline: object = PrivateAttr(None)  # of the assessment that they are for

    def apply(self, world: World, rng: np.random.Generator) -> World:
        return world.changed(divisions={**world.divisions, **self.divide(world.assessment)})

    def describe(self) -> str:
        who = "each stock" if self.unevenness == 1 else f"{percent(self.unevenness)} of each stock"
        peak = max(self.gamma_shape - 1, 0) * self.scale if self.shape == "gamma" else 0
        where = f"{peak:g} degrees from" if peak else "at"
        catches = "where they were reported" if self.bands or self.record else "evenly"
        return (
            f"Stocks do not mix evenly: over {self.count} sub-areas, {who} is densest {where} its "
            f"own end of the range, and catches are spread {catches}."
        )

    def prepared(self, assessment: Assessment) -> Self:
        stocks = [(ground.name, list(ground.shares)) for ground in assessment.grounds]
        outline = (
            assessment.first_year,
            assessment.last_year,
            assessment.stock_names,
            stocks,
            self.count,
        )
        if self._outline == outline:
            return self
        ready = self._placed(assessment)
        ready._cuts, ready._outline = ready._cut(assessment), outline
        return ready

    def divide(self, assessment: Assessment) -> Mapping[int, Division]:
        """By the position of each divided ground."""
        ready, divisions = self.prepared(assessment), {}
        for g, (edges, spread) in ready._cuts.items():
            whales = np.zeros((len(assessment.stocks), len(edges) - 1))
            for stock in assessment.grounds[g].shares:
                whales[assessment.stock_names.index(stock)] = ready._whales(stock, edges)
            divisions[g] = Division((edges[1:] + edges[:-1]) / 2, whales, spread)
        return divisions

    def _placed(self, assessment: Assessment) -> Self:
        """A copy with the spans and origins that suit this assessment."""
        shipped, stocks = _shipped(), {g.name: set(g.shares) for g in assessment.grounds}
        spans, origins = self.spans, self.origins
        bands = None if self.record and self.bands == shipped.bands else self.bands
        if bands and self.record:
            raise InputError("give `bands` or `record`, not both.")
        if spans and all(name in stocks and stocks[name] <= set(origins) for name in spans):
            return self.model_copy(update={"bands": bands})
        # The shipped map is that of stocks D and E, and means nothing for others.
        bands = None if bands == shipped.bands else bands
        if mapped := {name for name in spans if spans[name] == shipped.spans.get(name)}:
            suits = bands or self.record or mapped <= set(stocks)
            spans = {n: x for n, x in spans.items() if n not in mapped or (suits and n in stocks)}
            origins = {n: x for n, x in origins.items() if x != shipped.origins.get(n)}
        if (bands or self.record or origins) and not spans:
            area = next(iter(_side_by_side(assessment)))
            raise InputError(f"spans: give each area's longitudes, like {{{area}: [70E, 130E]}}.")
        with at("origins"):
            chosen("stock", origins, assessment.stock_names)
        spans = spans or _side_by_side(assessment)
        with at("spans"):
            ends = list(spans.values())
            west, east = longitudes.span(ends[0][0], ends[-1][1])
        places = map(_longitude, np.linspace(west, east, len(assessment.stocks)))
        origins = dict(zip(assessment.stock_names, places, strict=True)) | origins
        return self.model_copy(update={"spans": spans, "origins": origins, "bands": bands})

    def _cut(self, assessment: Assessment) -> Mapping[int, tuple[Floats, Floats]]:
        if self.count % len(self.spans):
            raise InapplicableError(
                f"count: it must be a multiple of the {len(self.spans)} areas.",
                f"a number of areas that divides {self.count}",
            )
        # A table only places catches, so it may cover years that the assessment does not.
        reader = Reader((assessment.first_year - limits.YEARS, assessment.last_year + limits.YEARS))
        cuts = {}
        for name, ends in self.spans.items():
            with at("spans"):
                g = int(chosen("ground", [name], assessment.ground_names).argmax())
                west, east = longitudes.span(*ends)
                if west == east:
                    raise InputError(f"{name} has no width; give two different longitudes.")
            edges = np.linspace(west, east, self.count // len(self.spans) + 1)
            located = self._located(reader, ends, edges)[limits.YEARS : -limits.YEARS]
            located[~located.any(axis=1)] = 1
            cuts[g] = edges, located / located.sum(axis=1, keepdims=True)
        return cuts

    def _located(self, reader: Reader, ends: tuple[str, str], edges: Floats) -> Floats:
        """The catches whose place is known, by (year, sub-area): even within a band."""
        if self.record:
            with at("record"):
                return self.record.by_longitude(reader, edges)
        if self.bands is None:
            return np.zeros((reader.years[1] - reader.years[0] + 1, len(edges) - 1))
        named = longitudes.bands(reader.table(self.bands).columns)
        with at("spans"):
            longitudes.bands_between(named, *ends)
        source = self.bands.model_dump(exclude_none=True)
        catches = np.array([TabledCatch(**source, column=band).read(reader, {}) for band in named])
        bands = np.array(list(named.values()))
        bands = bands + 360 * (bands[:, 1:] <= edges[0])
        overlap = np.minimum(bands[:, 1:], edges[1:]) - np.maximum(bands[:, :1], edges[:-1])
        return np.asarray(catches.T @ (np.maximum(overlap, 0) / np.diff(bands)))

    def _whales(self, stock: str, edges: Floats) -> Floats:
        middle = edges.mean()
        offset = (middle - longitudes.degrees_east(self.origins[stock]) + 180) % 360 - 180
        distance = edges - middle + offset
        shape = self.gamma_shape if self.shape == "gamma" else 1.0
        beyond = special.gammaincc(shape, abs(distance) / self.scale)
        straddles = distance[:-1] * distance[1:] < 0
        within = np.where(straddles, 2 - beyond[:-1] - beyond[1:], abs(np.diff(beyond)))
        if not within.min() > 0:
            raise InputError(f"scale: so small that some sub-areas hold no {stock}; raise it.")
        even = (1 - self.unevenness) / len(within)
        return np.asarray(self.unevenness * within / within.sum() + even)


@cache
def _shipped() -> SubAreas:
    block = read_document(conf.options("opmodel")["gamma_N"])["sub_areas"]
    return SubAreas.parse(block | {"count": 2})


def _side_by_side(assessment: Assessment) -> dict[str, tuple[str, str]]:
    """The feeding areas; or if there are none, the grounds that stocks share; or else all."""
    grounds = assessment.grounds
    names = [ground.name for ground in grounds if ground.kind == "feeding"]
    names = names or [g.name for g in grounds if len(g.shares) > 1] or assessment.ground_names
    width = min(AREA_WIDTH, WIDEST_RANGE / len(names))
    return {n: (_longitude(i * width), _longitude((i + 1) * width)) for i, n in enumerate(names)}


def _longitude(east: float) -> str:
    east = round(east % 360, 3)
    return f"{east:g}E" if east <= 180 else f"{360 - east:g}W"
