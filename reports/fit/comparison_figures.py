"""Figures of several fits, and of fits against their papers."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ...core.errors import InputError
from ...experiments.fits.comparison import published_table
from ...experiments.fits.posterior_file import LEVELS
from ..common import style
from ..common.flattening import labels
from ..common.formats import spoken
from ..common.style import INK, colour, marker, styled, text


@styled
def plot_comparison(comparison: xr.Dataset) -> Figure:
    """For each stock, the median trajectory of every fit that has it, and its K and r.

    Args:
        comparison: What `compare` returns, or `open_results` for a sweep of fits.

    Returns:
        A row of three panels for each stock.
    """
    stocks, fits = list(filter(None, labels(comparison, "stock"))), labels(comparison, "fit")
    height, numbers = max(2.4, 0.6 + 0.16 * len(fits)), range(1, len(fits) + 1)
    figure, axes = style.panels(3 * len(stocks), 3, height, width_ratios=[2, 1, 1])
    for s, stock in enumerate(stocks):
        history, *intervals = axes[3 * s : 3 * s + 3]
        cell = comparison.sel(stock=stock)
        for f, paths in enumerate(cell["trajectory"].values):
            dashes = ("-", "--", ":", "-.")[f // len(style.COLOURS) % 4]
            history.plot(cell["year"], paths[0], color=colour(f), linestyle=dashes)
            for panel, quantity in zip(intervals, ("K", "r"), strict=True):
                middle, *ends = (float(cell[level].sel(quantity=quantity)[f]) for level in LEVELS)
                panel.plot(ends, [f + 1] * 2, color=colour(f), linestyle=dashes)
                panel.plot(middle, f + 1, "o", color=colour(f), markersize=4)
        for panel, quantity in zip(intervals, ("K", "r"), strict=True):
            panel.set(xlabel=f"{quantity}, with interval", ylabel="Fit", yticks=numbers)
            panel.set_ylim(len(fits) + 0.5, 0.5)
            style.whales(panel.xaxis, 3)
        history.set(title=text(f"Stock {stock}"), xlabel="Year", ylabel="Whales")
        history.set_ylim(bottom=0)
        style.whales(history.yaxis)
    style.legend(figure, [(f"{f + 1}: {name}", axes[0].lines[f]) for f, name in enumerate(fits)])
    return figure


@styled
def plot_published(comparison: xr.Dataset) -> Figure:
    """How far our medians lie from the published ones.

    Args:
        comparison: What `reproduce` returns.

    Returns:
        A panel for each of K, r, the lowest N and the lowest N/K that a paper gives.

    Raises:
        InputError: If the results have no published figures.
    """
    if "entry" not in comparison.dims:  # it may have lost its attributes on the way
        raise InputError("these results have no published figures; they come from `reproduce`.")
    table = published_table(comparison).dropna(subset="relative_difference")
    quantities = [q for q in ("K", "r", "N_min", "depletion_min") if q in set(table["quantity"])]
    table = table[table["quantity"].isin(quantities)]
    cases, stocks = table["case"].unique().tolist(), table["stock"].unique().tolist()
    figure, axes = style.panels(len(quantities), 4, 0.6 + 0.21 * len(cases), sharey=True)
    for panel, quantity in zip(axes, quantities, strict=True):
        rows = table[table["quantity"] == quantity].drop_duplicates(["case", "stock"])
        for s, stock in enumerate(stocks):
            own = rows[rows["stock"] == stock]
            y = np.array([cases.index(case) for case in own["case"]])
            differences = 100 * own["relative_difference"]
            panel.plot(differences, y, marker(s), color=colour(s), markersize=4, alpha=0.85)
        style.categories(panel, cases)
        panel.set_yticks(range(len(cases)), cases)
        panel.axvline(0, color=INK, linewidth=0.6)
        panel.set_title(spoken(quantity))
        style.whales(panel.xaxis)
    figure.supxlabel("Ours less published (%)")
    style.legend(figure, style.keys(stocks, ls=""))
    return figure
