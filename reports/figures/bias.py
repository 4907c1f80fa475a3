"""Figures of bias and NMSE across operating models and estimators."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from ..flattening import flattened, labels
from ..formats import headline_quantities, spoken
from . import style
from .style import INK, colour, key, marker, styled, text

CROSS: dict[str, Any] = {"marker": "x", "linestyle": "", "markersize": 7, "markeredgewidth": 0.9}


def _by_stock(results: xr.Dataset, columns: int) -> tuple[Figure, Iterator[tuple[str, list[Axes]]]]:
    """A row of panels for each stock, with the operating models down the side."""
    opmodels, stocks = labels(results, "opmodel"), labels(results, "stock")
    height = 0.7 + len(opmodels) * style.row_height(opmodels, results.sizes["estimator"])
    figure, axes = style.panels(len(stocks) * columns, columns, height, sharey=True)
    for panel in axes:
        style.categories(panel, opmodels)
    return figure, (
        (stock, axes[s * columns : (s + 1) * columns]) for s, stock in enumerate(stocks)
    )


def _offsets(results: xr.Dataset) -> Iterator[tuple[int, Any]]:
    count = results.sizes["estimator"]
    for e in range(count):
        yield e, np.arange(results.sizes["opmodel"]) + 0.8 * ((e + 0.5) / count - 0.5)


def _tolerance(panel: Axes, results: xr.Dataset) -> None:
    limit = 100 * results.attrs["tolerance"]
    panel.axvspan(-limit, limit, color=style.GREY, alpha=0.18, linewidth=0, zorder=-1)
    panel.axvline(0, color=INK, linewidth=0.6)
    panel.xaxis.set_major_locator(MaxNLocator(5))


def _estimators(results: xr.Dataset) -> list[tuple[str, Any]]:
    names = labels(results, "estimator")
    entries = [
        (name, key(colour(e), marker=marker(e), linestyle="")) for e, name in enumerate(names)
    ]
    return [*entries, (f"within {100 * results.attrs['tolerance']:g}%", style.swatch(style.GREY))]


@styled
def plot_bias(results: xr.Dataset) -> Figure:
    """Relative bias in K and r, and NMSE, with two Monte Carlo errors on each side."""
    results = flattened(results)
    figure, rows = _by_stock(results, 3)
    for stock, (*biases, nmse) in rows:
        cell = results.sel(stock=stock)
        for panel, quantity in zip(biases, ("K", "r"), strict=True):
            part = cell.sel(quantity=quantity)
            _points(panel, part, "relative_bias", 100)
            _tolerance(panel, results)
            panel.set_xlabel(f"Relative bias in {quantity} (%)")
            if "published" in results:
                errors = 100 * (part["published"] / part["truth"].isel(replicate=0) - 1)
                _crosses(panel, errors.where(abs(errors) < 500))  # or a misprint flattens the rest
        _points(nmse, cell, "mean_nmse", 1)
        if "published" in results:
            _crosses(nmse, cell["published_nmse"])
        nmse.set_xlabel("NMSE")
        if (cell["mean_nmse"] > 0).any():
            nmse.set_xscale("log")
            nmse.xaxis.set_major_locator(LogLocator(numticks=5))
            nmse.xaxis.set_minor_formatter(NullFormatter())
        biases[0].set_title(text(f"Stock {stock}"), fontweight="bold")
    published = [("published", key(INK, **CROSS))] if "published" in results else []
    style.legend(figure, [*_estimators(results), *published])
    return figure


def _points(panel: Axes, results: xr.Dataset, measure: str, scale: float) -> None:
    values, errors = (scale * results[name].values for name in (measure, f"{measure}_mcse"))
    for e, y in _offsets(results):
        look: dict[str, Any] = {"fmt": marker(e), "color": colour(e), "markersize": 3.5}
        panel.errorbar(values[:, e], y, xerr=2 * errors[:, e], linewidth=1, **look)


def _crosses(panel: Axes, published: xr.DataArray) -> None:
    panel.plot(published.values, np.arange(len(published)), color=INK, **CROSS)


@styled
def plot_errors(results: xr.Dataset) -> Figure:
    """Box plots of relative error: quartiles, with whiskers to the 5th and 95th percentiles."""
    results = flattened(results)
    quantities = headline_quantities(labels(results, "quantity"))
    figure, rows = _by_stock(results, len(quantities))
    thickness = 0.6 / results.sizes["estimator"]
    for stock, axes in rows:
        for panel, quantity in zip(axes, quantities, strict=True):
            cell = results[["estimate", "truth", "used"]].sel(stock=stock, quantity=quantity)
            errors = (100 * (cell["estimate"] / cell["truth"] - 1)).where(cell["used"] == 1).values
            for e, positions in _offsets(results):
                for y, values in zip(positions, errors[:, e], strict=True):
                    if len(values := values[np.isfinite(values)]):
                        low, first, middle, third, high = np.percentile(values, [5, 25, 50, 75, 95])
                        panel.plot([low, high], [y, y], color=colour(e), linewidth=0.8)
                        panel.barh(y, third - first, thickness, first, color=colour(e), zorder=2)
                        panel.vlines(
                            middle, y - thickness / 2, y + thickness / 2, INK, linewidth=1, zorder=3
                        )
            panel.use_sticky_edges = False
            _tolerance(panel, results)
            panel.set_xlabel(f"Relative error in {spoken(quantity)} (%)")
        axes[0].set_title(text(f"Stock {stock}"), fontweight="bold")
    *estimators, tolerance = _estimators(results)
    style.legend(
        figure,
        [
            *((name, style.swatch(colour(e), 1)) for e, (name, _) in enumerate(estimators)),
            tolerance,
        ],
    )
    return figure
