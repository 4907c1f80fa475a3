"""The whole grid of a study at a glance."""

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from . import style
from .flattening import flattened, labels
from .formats import MISSING, percent
from .style import INK, PALE, styled, text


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
    slanted = len(estimators) > 1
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
            fraction=0.2 / figure.get_figheight(),
            pad=0.12 / figure.get_figheight(),
        )
    return figure
