"""Figures of a study along the years, and along the feeding areas."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from ...core.errors import InputError
from ...estimators.quantiles import median_and_interval
from ..flattening import flattened, labels
from . import style
from .style import GREY, INK, band, colour, key, styled, text


def _by_opmodel_and_stock(results: xr.Dataset) -> tuple[Figure, Iterator[tuple[Axes, xr.Dataset]]]:
    stocks = results.sizes["stock"]
    cells = list(product(labels(results, "opmodel"), labels(results, "stock")))
    per_row = stocks * max(1, 4 // stocks) if len(cells) > 3 * stocks else stocks
    figure, axes = style.panels(len(cells), min(per_row, 6), 1.75 if len(cells) > 4 else 2.6)
    figure.supxlabel("Year")

    def titled() -> Iterator[tuple[Axes, xr.Dataset]]:
        for panel, (opmodel, stock) in zip(axes, cells, strict=True):
            panel.set_title(text(f"{opmodel}: {stock}", 30))
            panel.margins(x=0)
            style.years(panel)
            cell = results.sel(opmodel=opmodel, stock=stock)
            if not cell["used"].any():
                panel.text(
                    0.5, 0.5, "no usable fit", color=GREY, ha="center", transform=panel.transAxes
                )
            yield panel, cell

    return figure, titled()


@styled
def plot_trajectories(results: xr.Dataset) -> Figure:
    """True against estimated abundance, with envelopes."""
    results = flattened(results)
    figure, cells = _by_opmodel_and_stock(results)
    years, interval, single = (
        results["year"].values,
        results.attrs["interval"],
        results.sizes["replicate"] == 1,
    )
    for panel, cell in cells:
        for e in range(results.sizes["estimator"]):
            fits = cell.isel(estimator=e)
            if len(paths := fits["trajectory"].values[fits["used"].values == 1]):
                first = [paths[0], fits["first_lower"], fits["first_upper"]]
                band(
                    panel,
                    years,
                    first if single else median_and_interval(paths, interval),
                    colour(e),
                )
        if len(true := cell["true_trajectory"].dropna("replicate", how="all").values):
            middle, *ends = median_and_interval(true, interval)
            panel.plot(years, middle, color=INK, linestyle="--", linewidth=1.1)
            if (ends[0] < ends[1]).any():
                panel.plot(years, np.transpose(ends), color=INK, linestyle=":", linewidth=0.7)
        panel.set_ylim(bottom=0)
        style.whales(panel.yaxis)
    figure.supylabel("Whales")
    spread = f"{interval:.0%} {'posterior interval' if single else 'of replicates'}"
    estimators = [(name, key(colour(e))) for e, name in enumerate(labels(results, "estimator"))]
    style.legend(
        figure,
        [("truth", key(INK, linestyle="--")), *estimators, (spread, style.swatch(GREY, 0.3))],
    )
    return figure


@styled
def plot_error_by_year(results: xr.Dataset) -> Figure:
    """The relative error of estimated abundance in each year."""
    results = flattened(results)
    figure, cells = _by_opmodel_and_stock(results)
    interval, limit = results.attrs["interval"], 100 * results.attrs["tolerance"]
    for panel, cell in cells:
        panel.axhline(0, color=INK, linewidth=0.6)
        for e in range(results.sizes["estimator"]):
            fits = cell.isel(estimator=e)
            errors = (fits["trajectory"] / fits["true_trajectory"] - 1).values[
                fits["used"].values == 1
            ]
            if len(errors):
                band(
                    panel,
                    results["year"].values,
                    100 * median_and_interval(errors, interval),
                    colour(e),
                )
        low, high = panel.get_ylim()  # never so close that a trifle looks large
        panel.set_ylim(min(low, -limit), max(high, limit))
    figure.supylabel("Relative error in abundance (%)")
    entries = [(name, key(colour(e))) for e, name in enumerate(labels(results, "estimator"))]
    spread = (
        [(f"{interval:.0%} of replicates", style.swatch(GREY, 0.3))]
        if results.sizes["replicate"] > 1
        else []
    )
    style.legend(figure, [*entries, *spread])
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
    """Where each stock feeds, and where the catch was taken."""
    results = divided(flattened(results))
    if not results.sizes["opmodel"]:
        raise InputError("no operating model here has sub-areas; run gamma_N or highend_N.")
    count = results.sizes["opmodel"]
    figure, axes = style.panels(count, 2 if count in (2, 4) else 3, 1.9, sharey=True)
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
