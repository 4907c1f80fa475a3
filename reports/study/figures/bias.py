"""Figures of bias and NMSE across operating models and estimators."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from ....core.arrays import Floats
from ....population.quantities import headline_names
from ...common import style
from ...common.flattening import flattened, labels
from ...common.formats import estimand_name, spoken
from ...common.style import GREY, INK, colour, key, marker, styled, text
from ..biases import is_scaled, judged_quantities, measure_name, with_biases

CROSS: dict[str, Any] = {"marker": "x", "linestyle": "", "markersize": 7, "markeredgewidth": 0.9}
BEFORE: dict[str, Any] = {"markersize": 3.5, "markeredgewidth": 0.7}
VERDICT_PANELS = 6


@styled
def plot_bias(results: xr.Dataset) -> Figure:
    """Relative bias in K and r, and NMSE, with two Monte Carlo errors on each side.

    Args:
        results: What `run` or `sweep` returns, or `open_results` for its folder.

    Returns:
        A row of three panels for each stock. Where some truths are near 0, as r can be, the scaled
        bias stands in, and the axis says so.
    """
    results = with_biases(results)
    figure, rows = _by_stock(results, 3)
    lines = np.arange(results.sizes["opmodel"])
    for stock, (*biases, nmse) in rows.items():
        cell = results.sel(stock=stock)
        for panel, quantity in zip(biases, ("K", "r"), strict=True):
            within = _biases(panel, part := cell.sel(quantity=quantity))
            panel.set_xlabel(f"{measure_name(results, quantity)} (%)")
            if "published" in results:
                errors = 100 * (part["published"] / part["truth"].isel(replicate=0) - 1)
                # A misprint would flatten the rest.
                panel.plot(errors.where(abs(errors) < 500), lines, color=INK, **CROSS)
        style.error_bars(nmse, cell["mean_nmse"].values, cell["mean_nmse_mcse"].values)
        if "published" in results:
            nmse.plot(cell["published_nmse"], lines, color=INK, **CROSS)
        nmse.set_xlabel("NMSE")
        if cell["mean_nmse"].max() > 30 * cell["mean_nmse"].min() > 0:
            nmse.set_xscale("log")
            nmse.xaxis.set_major_locator(LogLocator(numticks=5))
            nmse.xaxis.set_minor_locator(NullLocator())
        else:
            nmse.set_xlim(left=0)
            style.whales(nmse.xaxis)
    published = [("published", key(INK, **CROSS))] if "published" in results else []
    style.legend(figure, [*style.keys(labels(results, "estimator"), ls=""), within, *published])
    return figure


def _most_biased(flat: xr.Dataset) -> list[tuple[str, str]]:
    """The (quantity, stock) of each panel: every estimator's worst, and then the worst of all."""
    quantities = judged_quantities(flat)
    cells = list(product(quantities, labels(flat, "stock")))
    worst = abs(flat["total"].sel(quantity=quantities)).fillna(-1).max("opmodel")
    sizes = worst.transpose("estimator", "quantity", "stock").values.reshape(-1, len(cells))
    order = dict.fromkeys([*sizes.argmax(axis=1), *np.argsort(-sizes.max(axis=0), kind="stable")])
    given = [cell for cell in order if sizes[:, cell].max() >= 0]
    return [cells[cell] for cell in sorted(given[:VERDICT_PANELS])] or cells[:1]


@styled
def plot_verdicts(flat: xr.Dataset) -> Figure:
    """The bias of each judged quantity, and how far each departure has moved it."""
    cells = _most_biased(flat)
    opmodels, estimators = labels(flat, "opmodel"), labels(flat, "estimator")
    row = max(style.row_height(opmodels), 0.08 * len(estimators) + 0.1)
    figure, axes = style.panels(len(cells), len(cells), 0.3 + len(opmodels) * row, sharey=True)
    for panel, (quantity, stock) in zip(axes, cells, strict=True):
        cell = flat.sel(stock=stock, quantity=quantity)
        style.categories(panel, opmodels)
        for e in range(len(estimators)):
            before, after = (100 * cell[name].values[:, e] for name in ("already", "total"))
            y = style.dodged(len(opmodels), e, len(estimators))
            panel.hlines(y, before, after, colour(e), linewidth=3.5, alpha=0.25)
            panel.plot(before, y, marker(e), color=colour(e), markerfacecolor="white", **BEFORE)
        within = _biases(panel, cell)
        name = estimand_name(quantity, stock, flat.sizes["stock"], is_scaled(flat, quantity))
        panel.set_title(text(name, 18))
    figure.set_figwidth(min(figure.get_figwidth(), 11))  # or the page would shrink its text
    figure.supxlabel("Bias (% of the truth)")
    entries = [*style.keys(estimators, ls=""), within]
    if flat["added"].notnull().any():
        hollow = key(INK, marker="o", markerfacecolor="white", linestyle="", **BEFORE)
        entries.append(("with no departure", hollow))
        entries.append(("added by the departure", key(GREY, lw=3.5, alpha=0.4)))
    style.legend(figure, entries)
    return figure


@styled
def plot_errors(results: xr.Dataset) -> Figure:
    """Box plots of relative error: quartiles, with whiskers to the 5th and 95th percentiles.

    Args:
        results: What `run` or `sweep` returns, or `open_results` for its folder.

    Returns:
        For each stock, a panel for K, r and depletion in the first report year.
    """
    results = flattened(results)
    quantities = headline_names(labels(results, "quantity"))
    figure, rows = _by_stock(results, len(quantities))
    estimators = labels(results, "estimator")
    for stock, axes in rows.items():
        for panel, quantity in zip(axes, quantities, strict=True):
            cell = results[["estimate", "truth", "used"]].sel(stock=stock, quantity=quantity)
            errors = (100 * (cell["estimate"] / cell["truth"] - 1)).where(cell["used"] == 1).values
            for o, e in np.ndindex(errors.shape[:2]):
                y = style.dodged(len(errors), e, len(estimators))[o]
                _box(panel, errors[o, e], y, 0.6 / len(estimators), colour(e))
            panel.use_sticky_edges = False
            _few_ticks(panel)
            within = style.tolerated(panel, results.attrs["tolerance"])
            panel.set_xlabel(f"Relative error in {spoken(quantity)} (%)")
    boxes = [(name, style.swatch(colour(e), 1)) for e, name in enumerate(estimators)]
    style.legend(figure, [*boxes, within])
    return figure


def _box(panel: Axes, values: Floats, y: float, thickness: float, shade: str) -> None:
    if len(values := values[np.isfinite(values)]):
        low, first, middle, third, high = np.percentile(values, [5, 25, 50, 75, 95])
        panel.plot([low, high], [y, y], color=shade, linewidth=0.8)
        panel.barh(y, third - first, thickness, first, color=shade, zorder=2)
        panel.vlines(middle, y - thickness / 2, y + thickness / 2, INK, linewidth=1, zorder=3)


def _by_stock(results: xr.Dataset, columns: int) -> tuple[Figure, dict[str, list[Axes]]]:
    """A row of panels for each stock, with the operating models down the side."""
    opmodels, stocks = labels(results, "opmodel"), labels(results, "stock")
    count, series = len(stocks) * columns, results.sizes["estimator"]
    figure, axes = style.down_the_side(opmodels, count, columns, series)
    for stock, panel in zip(stocks, axes[::columns], strict=True):
        panel.set_title(text(f"Stock {stock}"), fontweight="bold")
    return figure, {stock: axes[s * columns :][:columns] for s, stock in enumerate(stocks)}


def _few_ticks(panel: Axes) -> None:
    panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10], min_n_ticks=3))


def _biases(panel: Axes, cell: xr.Dataset) -> tuple[str, Any]:
    style.error_bars(panel, 100 * cell["total"].values, 100 * cell["total_mcse"].values)
    _few_ticks(panel)
    return style.tolerated(panel, cell.attrs["tolerance"])
