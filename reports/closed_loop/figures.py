"""Figures of a closed-loop study."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..common import style
from ..common.contents import Picture
from ..common.flattening import flattened, labels
from ..common.style import GREY, INK, colour, key, marker, styled, text

ENDS = ("median", "5", "95")
AXES = {
    "final": "Final depletion (N/K)",
    "lowest": "Lowest depletion (N/K)",
    "catch": "Total catch / K",
}
ROWS_PER_FIGURE, MOST_PANELS, MOST_PATHS = 48, 24, 12
GOAL: dict[str, Any] = {"linestyle": "--", "linewidth": 0.8}


def pictures(swept: xr.Dataset) -> Iterator[Picture]:
    results = flattened(swept)
    if not results["n_ok"].any():
        return
    trials, stocks = results.sizes["opmodel"], results.sizes["stock"]
    step = max(1, ROWS_PER_FIGURE // results.sizes["rule"])
    for page, first in enumerate(range(0, trials, step), 1):
        figure = plot_intervals(results.isel(opmodel=slice(first, first + step)))
        caption = (
            "Each rule in each trial. Marks are medians, and bars hold the middle 90% of runs."
        )
        yield Picture("intervals" if trials <= step else f"intervals_{page}", figure, caption)
    shown, remark = _worst(results, MOST_PANELS // stocks)
    caption = "What is caught against what is left. Up is safer, and right is more catch."
    yield Picture("trade_off", plot_trade_off(shown), f"{caption} Bars hold 90% of runs.{remark}")
    shown, remark = _worst(results, MOST_PATHS // stocks)
    caption = "Each stock and its catch. Lines are medians, and bands hold 90% of runs."
    yield Picture("trajectories", plot_managed(shown), caption + remark)


def _worst(results: xr.Dataset, most: int) -> tuple[xr.Dataset, str]:
    trials, most = results.sizes["opmodel"], max(most, 1)
    if trials <= most:
        return results, ""
    final = results["performance"].sel(statistic="final_5").min(["rule", "stock"]).values
    remark = f" Shown: the {most} of {trials} trials in which a stock ends lowest."
    return results.isel(opmodel=np.sort(np.argsort(final, kind="stable")[:most])), remark


def _levels(cells: xr.Dataset, family: str) -> Any:
    """[median, 5%, 95%], each by whatever else `cells` has."""
    chosen = cells["performance"].sel(statistic=[f"{family}_{end}" for end in ENDS])
    return chosen.transpose("statistic", ...).values


def _goal(cells: xr.Dataset, family: str) -> Any:
    return cells["goal_above"].where(cells["goal_statistic"] == f"{family}_depletion").values


def _legend(figure: Figure, results: xr.Dataset, goal: bool, *more: Any, **look: Any) -> None:
    entries = [*style.keys(labels(results, "rule"), **look), *more]
    style.legend(figure, [*entries, ("the goal", key(INK, **GOAL))] if goal else entries)


def _title(results: xr.Dataset, trial: str, stock: str) -> str:
    return text(f"{trial}: stock {stock}" if results.sizes["stock"] > 1 else trial)


@styled
def plot_intervals(results: xr.Dataset) -> Figure:
    """Final depletion, lowest depletion and total catch, by trial and rule.

    Args:
        results: Those of a closed-loop study, or of a sweep of one.

    Returns:
        A row of panels for each stock, with medians and the middle 90% of runs.
    """
    results = flattened(results)
    trials, stocks = labels(results, "opmodel"), labels(results, "stock")
    rules, edges = results.sizes["rule"], (np.arange(len(trials))[:, None] + [-0.5, 0.5]).ravel()
    figure, axes = style.down_the_side(trials, 3 * len(stocks), 3, rules)
    for panel, (stock, family) in zip(axes, product(stocks, AXES), strict=True):
        median, low, high = _levels(results.sel(stock=stock), family)
        for m in range(rules):
            places = style.dodged(len(trials), m, rules)
            panel.hlines(places, low[:, m], high[:, m], color=colour(m))
            panel.plot(median[:, m], places, marker(m), color=colour(m), ms=4, clip_on=False)
        panel.plot(np.repeat(_goal(results, family), 2), edges, color=INK, **GOAL)
        panel.set_xlim(0, None if family == "catch" else max(1.02, panel.get_xlim()[1]))
        panel.set_xlabel(AXES[family])
        panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        if family == "final" and len(stocks) > 1:
            panel.set_title(text(f"Stock {stock}"))
    _legend(figure, results, True)
    return figure


@styled
def plot_trade_off(results: xr.Dataset) -> Figure:
    """Catch against final depletion, for each rule.

    Args:
        results: Those of a closed-loop study, or of a sweep of one.

    Returns:
        A panel for each trial and stock, with medians and the middle 90% of runs.
    """
    results = flattened(results)
    cases = [(o, s) for o in labels(results, "opmodel") for s in labels(results, "stock")]
    columns = 3 if len(cases) % 4 and results.sizes["stock"] != 2 else 4
    figure, axes = style.panels(len(cases), columns, 2.0, sharex=True, sharey=True)
    for panel, (trial, stock) in zip(axes, cases, strict=True):
        cell = results.sel(opmodel=trial, stock=stock)
        for m, (x, y) in enumerate(
            zip(_levels(cell, "catch").T, _levels(cell, "final").T, strict=True)
        ):
            panel.plot(x[1:], y[[0, 0]], x[[0, 0]], y[1:], color=colour(m), linewidth=0.9)
            panel.plot(x[0], y[0], marker(m), color=colour(m), markersize=5, clip_on=False)
        panel.axhline(float(_goal(cell, "final")), color=INK, **GOAL)
        panel.set_title(_title(results, trial, stock))
        panel.tick_params(labelbottom=True)
    axes[0].set(xlim=(0, None), ylim=(0, max(1.05, axes[0].get_ylim()[1])))
    figure.supxlabel(AXES["catch"])
    figure.supylabel(AXES["final"])
    _legend(figure, results, bool(np.isfinite(_goal(results, "final")).any()))
    return figure


@styled
def plot_managed(results: xr.Dataset) -> Figure:
    """Depletion and catch through the years, under each rule.

    Args:
        results: Those of a closed-loop study, or of a sweep of one.

    Returns:
        Two panels for each trial and stock, with medians and the middle 90% of runs.
    """
    results = flattened(results)
    cases = [(o, s) for o in labels(results, "opmodel") for s in labels(results, "stock")]
    figure, axes = style.panels(2 * len(cases), 4, 1.8)
    for left, right, (trial, stock) in zip(axes[::2], axes[1::2], cases, strict=True):
        cell = results.sel(opmodel=trial, stock=stock)
        managed = cell["year"].values[cell["catch"].notnull().any(["rule", "replicate"]).values]
        start = managed[0] if len(managed) else np.inf
        for m in range(results.sizes["rule"]):
            one = cell.isel(rule=m)
            _path(left, one["depletion"].where(one["year"] >= start), colour(m))
            _path(right, one["catch"], colour(m))
        past = cell["depletion"].where(cell["year"] <= start).max("rule")
        _path(left, past, GREY)
        if str(cell["goal_statistic"].item()).endswith("depletion"):
            left.axhline(float(cell["goal_above"]), color=INK, **GOAL)
        left.set(title=_title(results, trial, stock), ylabel="N/K")
        left.set_ylim(0, max(1.05, left.get_ylim()[1]))
        right.set(ylabel="Whales caught", ylim=(0, None))
        style.whales(right.yaxis)
        for panel in (left, right):
            style.years(panel, 3)
    _legend(figure, results, True, ("before management", key(GREY)), marker="")
    return figure


def _path(panel: Axes, paths: xr.DataArray, shade: str) -> None:
    known = paths.dropna("replicate", how="all").dropna("year").transpose("replicate", "year")
    if known.size:
        levels = np.quantile(known.values, [0.5, 0.05, 0.95], axis=0, method="weibull")
        style.band(panel, known["year"].values, levels, shade, linewidth=1.2)
