"""A measure along the keys of a sweep: as lines, or as a heat map."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from ....core.arrays import Floats
from ....core.errors import InputError, unknown
from ...common import style
from ...common.flattening import flattened, labels, short_keys, swept_dimensions
from ...common.formats import MISSING, percent
from ...common.style import INK, PALE, colour, key, marker, styled, text

MOST_LINES = 7
AXES = {"relative_bias": "Relative bias in K (%)", "mean_nmse": "NMSE"}


@styled
def plot_sweep(results: xr.Dataset, over: str | None = None) -> Figure:
    """Bias in K, and NMSE, against one swept setting, with two Monte Carlo errors each side.

    Args:
        results: What `sweep` returns, or `open_results` for its folder.
        over: The swept key for the horizontal axis; by default the first.

    Returns:
        Two panels for each stock, with a line for each of up to 7 other cases.

    Raises:
        InputError: If that key was not swept.
    """
    swept = swept_dimensions(results)
    over = over or next(iter(swept), None)
    if over not in swept:
        raise InputError(unknown("swept key", over, swept))
    values = results[over].values
    x = values if values.dtype.kind in "if" else np.arange(len(values))
    order = np.argsort(x)
    others = [d for d in ("opmodel", "estimator", *swept) if d != over and results.sizes[d] > 1]
    lines = _lines(results, others)
    results = results.sel(quantity="K").isel({over: order})
    results = results.isel({d: 0 for d in ("opmodel", "estimator") if d not in others})
    figure, axes = style.panels(2 * results.sizes["stock"], 2, 2.5)
    joined = "-" if x is values else ""
    for panel, (stock, name) in zip(axes, product(labels(results, "stock"), AXES), strict=True):
        scale = 100 if name == "relative_bias" else 1
        for i, line in enumerate(list(lines.values())[:MOST_LINES]):
            own = results[[name, f"{name}_mcse"]].sel(line | {"stock": stock})
            y, error = scale * own[name].values, 2 * scale * own[f"{name}_mcse"].values
            panel.errorbar(x[order], y, error, fmt=marker(i) + joined, c=colour(i), ms=4, capsize=2)
        if name == "relative_bias":
            within = style.tolerated(panel, results.attrs["tolerance"], across=True)
        else:
            panel.axhline(0, color=INK, linewidth=0.6)
        if x is not values:
            panel.set_xticks(x, [text(value, 14) for value in values])
        panel.set(title=text(f"Stock {stock}"), xlabel=text(over, 60), ylabel=AXES[name])
    entries = style.keys(list(lines)[:MOST_LINES])
    if len(lines) > MOST_LINES:
        entries.append((f"(the {MOST_LINES} most biased of {len(lines)})", key("none")))
    style.legend(figure, [*entries, within])
    return figure


def _lines(results: xr.Dataset, dims: list[str]) -> dict[str, dict[str, Any]]:
    """Each combination along `dims`, by name. If there are too many, the most biased come first."""
    swept, lines = swept_dimensions(results), {}
    short = dict(zip(swept, short_keys(swept), strict=True))
    for pick in product(*(results[dim].values.tolist() for dim in dims)):
        line = dict(zip(dims, pick, strict=True))
        name = "; ".join(f"{short[d]}={v}" if d in swept else str(v) for d, v in line.items())
        lines[name or labels(results, "estimator")[0]] = line
    if len(lines) <= MOST_LINES:
        return lines
    bias = abs(results["relative_bias"].sel(quantity="K")).fillna(0)
    return dict(sorted(lines.items(), key=lambda item: -float(bias.sel(item[1]).max())))


def plot_heat_map(results: xr.Dataset) -> Figure:
    """Relative bias in K, and NMSE, by operating model and estimator.

    Args:
        results: What `run` or `sweep` returns, or `open_results` for its folder.

    Returns:
        Two maps for each stock, with their colour bars. A dash marks what has no estimate.
    """
    return heat_map_page(flattened(results), slice(None))


@styled
def heat_map_page(whole: xr.Dataset, rows: slice) -> Figure:
    """Some of the operating models, in colours that mean the same on every page."""
    results = whole.isel(opmodel=rows)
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
    slanted = len(estimators) > 1
    bias, nmse = results["relative_bias"].sel(quantity="K"), results["mean_nmse"]
    reach = float(abs(whole["relative_bias"].sel(quantity="K")).fillna(0).max())
    reach = max(reach, 2 * whole.attrs["tolerance"])
    top = max(float(whole["mean_nmse"].fillna(0).max()), 0.1)
    maps: list[tuple[str, xr.DataArray, str, Normalize, Callable[[float], str]]] = [
        (
            "Relative bias in K (%)",
            100 * bias,
            "PuOr_r",
            Normalize(-100 * reach, 100 * reach),
            _signed,
        ),
        ("NMSE", nmse, "Blues", LogNorm(top / 1e4, top, clip=True), "{:.2g}".format),
    ]
    for m, (title, values, palette, norm, show) in enumerate(maps):
        own = axes[m::2] if stacked else axes[m * len(stocks) : (m + 1) * len(stocks)]
        for panel, stock in zip(own, stocks, strict=True):
            grid = values.sel(stock=stock).values
            image = panel.imshow(grid, palette, norm, aspect="auto")
            _write_cells(panel, image, grid, show)
            panel.set_facecolor(PALE)
            panel.set_title(text(f"Stock {stock}", 24), loc="center")
            panel.set_xticks(
                range(len(estimators)),
                map(text, estimators),
                rotation=40 * slanted,
                ha="right" if slanted else "center",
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
            shrink=0.9,  # or the end labels of the two bars meet
            fraction=0.2 / figure.get_figheight(),
            pad=0.12 / figure.get_figheight(),
        )
    return figure


def _signed(percentage: float) -> str:
    return percent(percentage / 100, digits=0).removesuffix("%").replace("+0", "0")


def _write_cells(panel: Axes, image: AxesImage, grid: Floats, show: Callable[[float], str]) -> None:
    dark = (image.to_rgba(grid)[..., :3].mean(axis=-1) < 0.5) & ~np.isnan(grid)
    for (row, column), value in np.ndenumerate(grid):
        shown = MISSING if np.isnan(value) else show(value)
        colour = "white" if dark[row, column] else INK
        panel.text(column, row, shown, ha="center", va="center", size=7.5, color=colour)
