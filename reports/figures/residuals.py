"""Figures of each survey against what a fit predicts for it."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...core.arrays import Floats
from . import style
from .style import GREY, INK, PALE, colour, key, styled, text

MOST_SERIES = 12


@styled
def plot_residuals(checks: xr.Dataset) -> Figure:
    """Each series' predictive intervals, above its residuals."""
    points = _checked_points(checks)
    names = list(dict.fromkeys(points["series"].values.tolist()))[:MOST_SERIES]
    columns = min(len(names), 2 if len(names) == 4 else 3)
    lines = -(-len(names) // columns)
    figure = Figure(figsize=(min(style.PAGE_WIDTH, 1.5 + 5 * columns), 0.5 + 2.7 * lines))
    figure.set_layout_engine("constrained")
    grid = figure.add_gridspec(2 * lines, columns, height_ratios=[1.6, 1] * lines)
    for position, name in enumerate(names):
        own = points.isel(point=points["series"].values == name)
        line, column = divmod(position, columns)
        above = figure.add_subplot(grid[2 * line, column], title=text(name))
        below = figure.add_subplot(grid[2 * line + 1, column], sharex=above)
        years = _spread(own["survey_year"].values)
        _draw_points(above, below, years, own, 1.0, crowded=len(years) > 40)
        margin = 0.05 * np.ptp(years) + 0.8
        below.set_xlim(years.min() - margin, years.max() + margin)
        style.years(below, 5)
        if not column:
            above.set_ylabel("Survey")
            below.set_ylabel("Residual")
    _name_points(figure, points)
    return figure


@styled
def plot_all_residuals(checks: xr.Dataset) -> Figure:
    """The predictive intervals and residuals of every series, side by side in two panels."""
    points = _checked_points(checks)
    series, years = points["series"].values, points["survey_year"].values
    names = list(dict.fromkeys(series.tolist()))
    figure, (above, below) = style.panels(2, 1, 1.5, sharex=True)
    figure.set_figwidth(style.PAGE_WIDTH)
    x, scale, edges = np.zeros(len(series)), np.ones(len(series)), [0.0]
    for name in names:
        own = series == name
        edges.append(edges[-1] + max(own.sum() + 1, len(series) / (1.5 * len(names))))
        order = np.argsort(np.argsort(years[own], kind="stable"))
        x[own] = edges[-2] + (edges[-1] - edges[-2]) * (order + 1) / (own.sum() + 1)
        sizes = (abs(points[v].values[own]).max() for v in ("predicted_upper", "observed"))
        scale[own] = max(sizes) or 1
    _draw_points(above, below, x, points, scale, crowded=len(x) > 100)
    for panel in (above, below):
        panel.vlines(edges[1:-1], 0, 1, GREY, linewidth=0.5, transform=panel.get_xaxis_transform())
    letters = 110 * np.diff(edges) / edges[-1]  # that fit under each series
    slant = 30 * bool((letters < list(map(len, names))).any())
    middles = np.convolve(edges, [0.5, 0.5], "valid")
    below.set_xticks(
        middles, list(map(text, names)), rotation=slant, ha="right" if slant else "center"
    )
    below.tick_params(axis="x", length=0)
    above.tick_params(axis="x", length=0)
    above.set(ylabel="Survey, over the\nseries' highest")
    below.set(ylabel="Residual", xlim=(0, edges[-1]))
    _name_points(figure, points)
    return figure


def _checked_points(checks: xr.Dataset) -> xr.Dataset:
    outliers = checks["subject"].values[(checks["check"] == "outlier") & (checks["flag"] == 1)]
    points = checks[[name for name in checks if checks[name].dims == ("point",)]]
    points = points.assign(flagged=points["label"].isin(outliers))
    return points.isel(point=points["checked"].values == 1)


def _draw_points(
    above: Axes, below: Axes, x: Floats, points: xr.Dataset, scale: Floats | float, *, crowded: bool
) -> None:
    names = ("observed", "predicted_lower", "predicted_upper")
    values, residuals = (
        np.array([points[n].values / scale for n in names]),
        points["residual"].values,
    )
    look: dict[str, Any] = {"s": 6 if crowded else 14, "zorder": 3}
    look["c"] = np.where(points["flagged"].values, colour(1), INK)
    above.vlines(x, values[1], values[2], color=colour(0), alpha=0.35, lw=1.5 if crowded else 4)
    above.scatter(x, values[0], **look)
    above.tick_params(labelbottom=False)
    if values.min() > 0:
        above.set_ylim(0, 1.06 * values.max())
    style.whales(above.yaxis)
    below.axhspan(-2, 2, color=PALE, linewidth=0)
    below.axhline(0, color=GREY, linewidth=0.8)
    below.scatter(x, residuals, **look)
    reach = np.fmax.reduce(1.2 * abs(residuals), initial=3)
    below.set_ylim(-reach, reach)


def _name_points(figure: Figure, points: xr.Dataset) -> None:
    dot: dict[str, Any] = {"marker": "o", "markersize": 4, "linestyle": ""}
    entries = [
        ("observed", key(INK, **dot)),
        (f"{points.attrs['interval']:.0%} predictive interval", key(colour(0), lw=4, alpha=0.35)),
        ("flagged", key(colour(1), **dot)),
    ]
    style.legend(figure, entries if points["flagged"].any() else entries[:2])


def _spread(years: Floats) -> Floats:
    """Points of one year are set side by side."""
    spread = years.astype(float)
    for year, count in zip(*np.unique(years, return_counts=True), strict=True):
        spread[years == year] += 0.8 * ((np.arange(count) + 0.5) / count - 0.5)
    return spread
