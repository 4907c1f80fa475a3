"""Figures of a study along the years, and along the feeding areas."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from ....core.arrays import Floats
from ....core.errors import InputError
from ....estimators.quantiles import median_and_interval
from ...common import style
from ...common.flattening import flattened, labels
from ...common.style import GREY, INK, band, colour, key, marker, styled, text

MARKS = 6  # along each rival's line


def _by_opmodel_and_stock(results: xr.Dataset) -> tuple[Figure, Iterator[tuple[Axes, xr.Dataset]]]:
    stocks = results.sizes["stock"]
    cells = list(product(labels(results, "opmodel"), labels(results, "stock")))
    per_row = stocks * max(1, 4 // stocks) if len(cells) > 3 * stocks else stocks
    per_row = 3 if stocks == 1 and len(cells) != 4 and len(cells) < 10 else per_row
    figure, axes = style.panels(len(cells), min(per_row, 6), 1.75 if len(cells) > 4 else 2.6)
    figure.supxlabel("Year")

    def titled() -> Iterator[tuple[Axes, xr.Dataset]]:
        for panel, (opmodel, stock) in zip(axes, cells, strict=True):
            panel.set_title(text(f"{opmodel}: {stock}", 30))
            panel.set_xlim(*results["year"].values[[0, -1]])
            style.years(panel)
            cell = results.sel(opmodel=opmodel, stock=stock)
            if not cell["trajectory"].where(cell["used"] == 1).count():
                why = "no trajectory is estimated" if cell["used"].any() else "no usable fit"
                panel.text(0.5, 0.7, why, color=GREY, ha="center", transform=panel.transAxes)
            yield panel, cell

    return figure, titled()


def _levels(paths: Floats, interval: float) -> Floats:
    """[median, lower, upper] by year, over the replicates that have that year."""
    paths = paths[np.isfinite(paths).any(axis=1)]
    levels = np.full((3, paths.shape[1]), np.nan)
    whole = np.isfinite(paths).all(axis=0) & bool(len(paths))
    if whole.any():
        levels[:, whole] = median_and_interval(paths[:, whole], interval)
    for year in np.flatnonzero(np.isfinite(paths).any(axis=0) & ~whole):
        levels[:, year] = median_and_interval(paths[np.isfinite(paths[:, year]), year], interval)
    return levels


def _draw(panel: Axes, cell: xr.Dataset, e: int, levels: Floats) -> None:
    """Bands would cover each other, so rivals have marks with bars, each in years of its own."""
    known, count = np.isfinite(levels[0]), cell.sizes["estimator"]
    years, levels = cell["year"].values[known], levels[:, known]
    if count == 1 and len(years) > MARKS:
        band(panel, years, levels, colour(e))
        return
    marks = max(2, min(MARKS, 24 // count))
    turns = ((np.arange(marks) + (e + 0.5) / count) / marks * len(years)).astype(int)
    at = turns if len(years) > MARKS else np.arange(len(years))
    panel.plot(years, levels[0], color=colour(e), linewidth=0.9)
    panel.vlines(years[at], levels[1, at], levels[2, at], colour(e), linewidth=0.9, alpha=0.7)
    panel.plot(years[at], levels[0, at], marker(e), color=colour(e), markersize=3.5, zorder=4)


def _keys(results: xr.Dataset, spread: str) -> list[tuple[str, Any]]:
    given = results["trajectory"].notnull().any(["opmodel", "replicate", "stock", "year"]).values
    names = [
        name + (" (no trajectory)" if not has else "")
        for name, has in zip(labels(results, "estimator"), given, strict=True)
    ]
    keys, spreads = style.keys(names, ms=4, lw=0.9), key(GREY, marker="|", ms=10, ls="")
    if len(names) == 1:
        return [(names[0], key(colour(0))), (spread, style.swatch(colour(0)))][: 2 if spread else 1]
    return [*keys, (spread, spreads)] if spread else keys


@styled
def plot_trajectories(results: xr.Dataset) -> Figure:
    """True against estimated abundance, with envelopes.

    Args:
        results: What `run` or `sweep` returns, or `open_results` for its folder.

    Returns:
        A panel for each operating model and stock. With one replicate the envelope is its posterior
        interval, and otherwise the spread over replicates. Rival estimators have bars instead.
    """
    results = flattened(results)
    figure, cells = _by_opmodel_and_stock(results)
    years, interval = results["year"].values, results.attrs["interval"]
    single = results.sizes["replicate"] == 1
    for panel, cell in cells:
        for e in range(results.sizes["estimator"]):
            fits = cell.isel(estimator=e)
            levels = _levels(fits["trajectory"].values[fits["used"].values == 1], interval)
            if single:
                levels[1:] = fits["first_lower"].values, fits["first_upper"].values
            _draw(panel, cell, e, levels)
        middle, *ends = _levels(cell["true_trajectory"].values, interval)
        panel.plot(years, middle, color=INK, linestyle="--", linewidth=1.1, zorder=3)
        if (ends[0] < ends[1]).any():
            panel.plot(years, np.transpose(ends), color=INK, linestyle=":", linewidth=0.7)
        panel.set_ylim(bottom=0)
        style.whales(panel.yaxis)
    figure.supylabel("Whales")
    spread = f"{interval:.0%} {'posterior interval' if single else 'of replicates'}"
    style.legend(figure, [("truth", key(INK, linestyle="--")), *_keys(results, spread)])
    return figure


@styled
def plot_error_by_year(results: xr.Dataset) -> Figure:
    """The relative error of estimated abundance in each year.

    Args:
        results: What `run` or `sweep` returns, or `open_results` for its folder.

    Returns:
        A panel for each operating model and stock, with the median and spread over replicates.
    """
    results = flattened(results)
    figure, cells = _by_opmodel_and_stock(results)
    interval, limit = results.attrs["interval"], 100 * results.attrs["tolerance"]
    for panel, cell in cells:
        panel.axhline(0, color=INK, linewidth=0.6)
        for e in range(results.sizes["estimator"]):
            fits = cell.isel(estimator=e)
            errors = (fits["trajectory"] / fits["true_trajectory"] - 1).values
            _draw(panel, cell, e, 100 * _levels(errors[fits["used"].values == 1], interval))
        low, high = panel.get_ylim()  # never so close that a trifle looks large
        panel.set_ylim(min(low, -limit), max(high, limit))
        style.whales(panel.yaxis)
    figure.supylabel("Error in abundance (% of the truth)")
    spread = f"{interval:.0%} of replicates" if results.sizes["replicate"] > 1 else ""
    style.legend(figure, _keys(results, spread))
    return figure


def _longitude(degrees: float, _: object) -> str:
    east = (degrees + 180) % 360 - 180
    return f"{abs(east):g}°" + ("" if east in (0, -180) else "E" if east > 0 else "W")


def divided(results: xr.Dataset) -> xr.Dataset:
    """The operating models that have sub-areas."""
    if "sub_area" not in results.dims:
        return results.isel(opmodel=[])
    return results.isel(opmodel=(results["sub_area_catch"].count("sub_area") > 1).values)


@styled
def plot_longitudes(results: xr.Dataset) -> Figure:
    """Where each stock feeds, and where the catch was taken.

    Args:
        results: What `run` or `sweep` returns, or `open_results` for its folder.

    Returns:
        A panel for each operating model that has sub-areas.

    Raises:
        InputError: If none has.
    """
    results = divided(flattened(results))
    if not results.sizes["opmodel"]:
        raise InputError("no operating model here has sub-areas; run gamma_N or highend_N.")
    count = results.sizes["opmodel"]
    figure, axes = style.grid(count, 1.9, sharey=True)
    for panel, opmodel in zip(axes, labels(results, "opmodel"), strict=True):
        cell = (
            results[["sub_area_longitude", "sub_area_catch", "sub_area_whales"]]
            .sel(opmodel=opmodel)
            .dropna("sub_area", how="all")
        )
        middles = np.unwrap(cell["sub_area_longitude"].values, period=360)
        half = np.diff(middles) / 2
        edges = np.concatenate(
            [middles[:1] - half[0], middles[:-1] + half, middles[-1:] + half[-1]]
        )
        panel.stairs(
            100 * cell["sub_area_catch"].values / np.diff(edges), edges, fill=True, color="#CCCCCC"
        )
        for s, shares in enumerate(cell["sub_area_whales"].values):
            panel.stairs(
                100 * shares / np.diff(edges), edges, color=colour(s), linewidth=1.4, baseline=None
            )
        panel.set_title(text(opmodel))
        panel.margins(x=0)
        panel.xaxis.set_major_locator(MultipleLocator(30 if np.ptp(edges) < 180 else 90))
        panel.xaxis.set_major_formatter(FuncFormatter(_longitude))
    figure.supxlabel("Longitude")
    figure.supylabel("Share per degree (%)")
    stocks = [(f"stock {name}", key(colour(s))) for s, name in enumerate(labels(results, "stock"))]
    style.legend(figure, [*stocks, ("catch, all years", style.swatch("#CCCCCC", 1))])
    return figure
