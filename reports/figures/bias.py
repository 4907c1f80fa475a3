"""Figures of bias and NMSE across operating models and estimators."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from ..biases import judged_quantities, measure_name, with_biases
from ..flattening import flattened, labels
from ..formats import headline_quantities, spoken
from . import style
from .style import GREY, INK, colour, key, marker, styled, text

CROSS: dict[str, Any] = {"marker": "x", "linestyle": "", "markersize": 7, "markeredgewidth": 0.9}
BEFORE: dict[str, Any] = {"markersize": 3.5, "markeredgewidth": 0.7}
VERDICT_PANELS = 6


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
    panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10], min_n_ticks=3))


def _estimators(results: xr.Dataset) -> list[tuple[str, Any]]:
    names = labels(results, "estimator")
    entries = [
        (name, key(colour(e), marker=marker(e), linestyle="")) for e, name in enumerate(names)
    ]
    return [*entries, (f"within {100 * results.attrs['tolerance']:g}%", style.swatch(style.GREY))]


@styled
def plot_bias(results: xr.Dataset) -> Figure:
    """Relative bias in K and r, and NMSE, with two Monte Carlo errors on each side.

    Args:
        results: What `run` or `sweep` returns, or `open_results` for its folder.

    Returns:
        A row of three panels for each stock. Where some truths are near 0, as r can be, the median
        error stands in for the mean, and the axis says so.

    Example:
        >>> from rorqual.experiments import run
        >>> small = {"opmodel": "base", "sampler.ess": 100}
        >>> results = run("leaper2011", changes=small, cluster={"processes": False})
        >>> len(plot_bias(results).axes)
        6
    """
    results = with_biases(results)
    figure, rows = _by_stock(results, 3)
    for stock, (*biases, nmse) in rows:
        cell = results.sel(stock=stock)
        for panel, quantity in zip(biases, ("K", "r"), strict=True):
            part = cell.sel(quantity=quantity)
            _points(panel, part, "total", 100)
            _tolerance(panel, results)
            panel.set_xlabel(f"{measure_name(results, quantity)} (%)")
            if "published" in results:
                errors = 100 * (part["published"] / part["truth"].isel(replicate=0) - 1)
                _crosses(panel, errors.where(abs(errors) < 500))  # or a misprint flattens the rest
        _points(nmse, cell, "mean_nmse", 1)
        if "published" in results:
            _crosses(nmse, cell["published_nmse"])
        nmse.set_xlabel("NMSE")
        if cell["mean_nmse"].max() > 30 * cell["mean_nmse"].min() > 0:
            nmse.set_xscale("log")
            nmse.xaxis.set_major_locator(LogLocator(numticks=5))
            nmse.xaxis.set_minor_locator(NullLocator())
        else:
            nmse.set_xlim(left=0)
            style.whales(nmse.xaxis)
        biases[0].set_title(text(f"Stock {stock}"), fontweight="bold")
    published = [("published", key(INK, **CROSS))] if "published" in results else []
    style.legend(figure, [*_estimators(results), *published])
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
    """The bias of each judged figure, and how far each departure has moved it."""
    cells, opmodels = _most_biased(flat), labels(flat, "opmodel")
    row = max(style.row_height(opmodels), 0.08 * flat.sizes["estimator"] + 0.1)
    figure, axes = style.panels(len(cells), len(cells), 0.3 + len(opmodels) * row, sharey=True)
    for panel, (quantity, stock) in zip(axes, cells, strict=True):
        cell = flat.sel(stock=stock, quantity=quantity)
        style.categories(panel, opmodels)
        for e, y in _offsets(flat):
            before, after = (100 * cell[name].values[:, e] for name in ("already", "total"))
            panel.hlines(y, before, after, colour(e), linewidth=3.5, alpha=0.25)
            panel.plot(before, y, marker(e), color=colour(e), markerfacecolor="white", **BEFORE)
        _points(panel, cell, "total", 100)
        _tolerance(panel, flat)
        panel.set_title(text(spoken(quantity) + f" of {stock}" * (flat.sizes["stock"] > 1), 18))
    figure.set_figwidth(min(figure.get_figwidth(), 11))  # or the page would shrink its text
    figure.supxlabel("Bias (% of the truth)")
    hollow = key(INK, marker="o", markerfacecolor="white", linestyle="", **BEFORE)
    moved = [
        ("with no departure", hollow),
        ("added by the departure", key(GREY, lw=3.5, alpha=0.4)),
    ]
    style.legend(figure, _estimators(flat) + moved * bool(flat["added"].notnull().any()))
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
    """Box plots of relative error: quartiles, with whiskers to the 5th and 95th percentiles.

    Args:
        results: What `run` or `sweep` returns, or `open_results` for its folder.

    Returns:
        For each stock, a panel for K, r and depletion in the first report year.

    Example:
        >>> from rorqual.experiments import run
        >>> small = {"opmodel": "base", "sampler.ess": 100, "replicates": 3}
        >>> results = run("leaper2011", changes=small, cluster={"processes": False})
        >>> len(plot_errors(results).axes)
        6
    """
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
