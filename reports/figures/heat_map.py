"""The whole grid of a study at a glance."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from ...core.arrays import Floats
from ..flattening import flattened, labels
from ..formats import MISSING, percent
from . import style
from .style import INK, PALE, styled, text


def plot_heat_map(results: xr.Dataset) -> Figure:
    """Relative bias in K, and NMSE, by operating model and estimator.

    Args:
        results: What `run` or `sweep` returns, or `open_results` for its folder.

    Returns:
        Two maps for each stock, with their colour bars. A dash marks what has no estimate.

    Example:
        >>> from rorqual.experiments import run
        >>> small = {"opmodel": "base", "sampler.ess": 100}
        >>> results = run("leaper2011", changes=small, cluster={"processes": False})
        >>> len(plot_heat_map(results).axes)
        6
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
