"""Figures of bias and NMSE across operating models, estimators and swept settings."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from ..population.errors import InputError, unknown
from . import style
from .flattening import flattened, labels, swept_dimensions
from .formats import MISSING, headline_quantities, percent, spoken
from .style import INK, PALE, colour, key, marker, styled, text

MOST_LINES = 7
SMALLEST_NMSE = 1e-12  # only so that an exact fit has a place on a log scale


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
    paper = {"color": INK, "marker": "x", "linestyle": "", "markersize": 5, "markeredgewidth": 0.9}
    for stock, axes in rows:
        cell = results.sel(stock=stock)
        for panel, quantity in zip(axes, ("K", "r", None), strict=True):
            name, scale = ("relative_bias", 100) if quantity else ("mean_nmse", 1)
            part = cell.sel(quantity=quantity) if quantity else cell
            for e, y in _offsets(results):
                x, error = (scale * part[n].values[:, e] for n in (name, f"{name}_mcse"))
                panel.errorbar(
                    x,
                    y,
                    xerr=2 * error,
                    fmt=marker(e),
                    color=colour(e),
                    markersize=3.5,
                    linewidth=1,
                )
            if quantity:
                _tolerance(panel, results)
                panel.set_xlabel(f"Relative bias in {quantity} (%)")
            else:
                if (part[name] > 0).any():
                    panel.set_xscale("log")
                    panel.xaxis.set_major_locator(LogLocator(numticks=5))
                    panel.xaxis.set_minor_formatter(NullFormatter())
                    panel.set_xlim(max(float(part[name].min()), SMALLEST_NMSE) / 4, auto=True)
                panel.set_xlabel("NMSE")
            if "published" in results:
                x = part["published_nmse"]
                if quantity:
                    x = 100 * (part["published"] / part["truth"].isel(replicate=0) - 1)
                    x = x.where(abs(x) < 500)  # a misprint would flatten the rest; the table has it
                panel.plot(x.values, np.arange(len(x)), **paper)
        axes[0].set_title(text(f"Stock {stock}"), fontweight="bold")
    style.legend(
        figure,
        _estimators(results)
        + [("published", key(paper.pop("color"), **paper))] * ("published" in results),
    )
    return figure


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


@styled
def plot_heat_map(results: xr.Dataset) -> Figure:
    """Relative bias in K, and NMSE, by operating model and estimator."""
    results = flattened(results)
    opmodels, estimators, stocks = (
        labels(results, name) for name in ("opmodel", "estimator", "stock")
    )
    height = (
        0.6 + 0.045 * max(map(len, estimators)) + len(opmodels) * style.row_height(opmodels) * 1.15
    )
    stacked = len(stocks) * len(estimators) > 8
    figure, axes = style.panels(
        2 * len(stocks), 2 if stacked else 2 * len(stocks), height, sharey=True
    )
    bias, nmse = results["relative_bias"].sel(quantity="K"), results["mean_nmse"]
    reach = max(float(abs(bias).fillna(0).max()), 2 * results.attrs["tolerance"])
    top = max(float(nmse.fillna(0).max()), 0.1)
    maps: list[tuple[str, xr.DataArray, str, Normalize]] = [
        ("Relative bias in K (%)", 100 * bias, "PuOr_r", Normalize(-100 * reach, 100 * reach)),
        ("NMSE", nmse, "Blues", LogNorm(top / 1e4, top, clip=True)),
    ]
    for m, (title, values, palette, norm) in enumerate(maps):
        own = axes[m::2] if stacked else axes[m * len(stocks) : (m + 1) * len(stocks)]
        for panel, stock in zip(own, stocks, strict=True):
            grid = values.sel(stock=stock).values
            image = panel.imshow(grid, palette, norm, aspect="auto")
            for (row, column), value in np.ndenumerate(grid):
                shown = (
                    MISSING
                    if np.isnan(value)
                    else f"{value:.2g}"
                    if m
                    else percent(value / 100)[:-1]
                )
                dark = (
                    not np.isnan(value) and np.mean(image.to_rgba(np.array([value]))[0, :3]) < 0.5
                )
                panel.text(
                    column,
                    row,
                    shown,
                    ha="center",
                    va="center",
                    size=7.5,
                    color="white" if dark else INK,
                )
            panel.set_facecolor(PALE)
            panel.set_title(text(f"Stock {stock}", 24))
            panel.set_xticks(
                range(len(estimators)),
                map(text, estimators),
                rotation=40,
                ha="right",
                rotation_mode="anchor",
            )
            panel.set_yticks(range(len(opmodels)), [text(name, 40) for name in opmodels])
            panel.tick_params(length=0)
            panel.spines[:].set_visible(False)
        figure.colorbar(
            image,
            ax=own,
            location="top",
            label=title,
            aspect=30,
            fraction=0.2 / figure.get_figheight(),
            pad=0.01,
        )
    return figure


@styled
def plot_sweep(results: xr.Dataset, over: str | None = None) -> Figure:
    """Bias in K, and NMSE, against one swept setting, with two Monte Carlo errors each side."""
    swept = swept_dimensions(results)
    over = over or next(iter(swept), None)
    if over not in swept:
        raise InputError(unknown("swept key", over, swept))
    values = results[over].values
    x = values if values.dtype.kind in "if" else np.arange(len(values))
    order = np.argsort(x)
    others = [d for d in ("opmodel", "estimator", *swept) if d != over and results.sizes[d] > 1]
    cells = results[["relative_bias", "relative_bias_mcse", "mean_nmse", "mean_nmse_mcse"]].sel(
        quantity="K"
    )
    cells = cells.isel({d: 0 for d in ("opmodel", "estimator") if d not in others}).isel(
        {over: order}
    )
    lines = [
        dict(zip(others, pick, strict=True))
        for pick in product(*(results[d].values.tolist() for d in others))
    ]
    lines.sort(
        key=lambda line: (
            -float(abs(cells["relative_bias"].sel(line)).fillna(0).max())
            * (len(lines) > MOST_LINES)
        )
    )
    stocks = labels(results, "stock")
    figure, axes = style.panels(2 * len(stocks), 2, 2.5)
    for panel, (stock, name) in zip(
        axes, product(stocks, ("relative_bias", "mean_nmse")), strict=True
    ):
        scale = 100 if name == "relative_bias" else 1
        for i, line in enumerate(lines[:MOST_LINES]):
            y, error = (
                scale * cells[n].sel(line | {"stock": stock}).values for n in (name, f"{name}_mcse")
            )
            joined = "-" if x is values else ""
            panel.errorbar(
                x[order],
                y,
                2 * error,
                color=colour(i),
                marker=marker(i),
                markersize=4,
                linestyle=joined,
                capsize=2,
            )
        if name == "relative_bias":
            limit = 100 * results.attrs["tolerance"]
            panel.axhspan(-limit, limit, color=style.GREY, alpha=0.18, linewidth=0)
        panel.axhline(0, color=INK, linewidth=0.6)
        if x is not values:
            panel.set_xticks(x, [text(value, 14) for value in values])
        panel.set(
            title=text(f"Stock {stock}"),
            xlabel=text(over, 60),
            ylabel="Relative bias in K (%)" if scale > 1 else "NMSE",
        )
    entries: list[tuple[str, Any]] = [
        (
            ", ".join(f"{d}={v}" if d in swept else str(v) for d, v in line.items())
            or labels(results, "estimator")[0],
            key(colour(i), marker=marker(i)),
        )
        for i, line in enumerate(lines[:MOST_LINES])
    ]
    if len(lines) > MOST_LINES:
        entries.append((f"(the {MOST_LINES} most biased of {len(lines)})", key("none")))
    style.legend(
        figure,
        [*entries, (f"within {100 * results.attrs['tolerance']:g}%", style.swatch(style.GREY))],
    )
    return figure
