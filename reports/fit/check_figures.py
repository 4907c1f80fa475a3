"""Figures of a fit's checks: its residuals, and its refits."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...core.arrays import Floats
from ...experiments.diagnostics.refits import SENSITIVE
from ..common import style
from ..common.contents import Picture
from ..common.flattening import labels
from ..common.formats import spoken
from ..common.style import GREY, INK, PALE, colour, key, styled, text
from ..common.terms import WORDS

MOST_STOCKS, MOST_ROWS = 6, 30
MOST_SERIES = 12


def pictures(checks: xr.Dataset | None) -> Iterator[Picture]:
    if checks is None or not checks["checked"].any():
        return
    caption = (
        "Each survey beside what the fit predicts for it, and its residual: how many standard "
        "errors it lies from what the other data predict. The grey band should hold 19 in 20."
    )
    total = len(set(checks["series"].values[checks["checked"].values == 1]))
    if "estimate" in checks and total <= MOST_SERIES:
        yield Picture("residuals", plot_residuals(checks), caption)
    else:  # two panels are much quicker to draw than two for each series
        caption += " A series runs from first to last."
        yield Picture("residuals", plot_all_residuals(checks), caption)
    if checks.sizes.get("peel"):
        caption = "Abundance as it would have been estimated without the latest surveys. "
        yield Picture("peels", plot_peels(checks), caption + "A dot marks each fit's last survey.")
    if checks.sizes.get("omitted_series"):
        caption = "The answer without each series in turn: medians and intervals."
        yield Picture("without_series", plot_without_series(checks), caption)
    if checks.sizes.get("prior"):
        caption = "How much each prior drives the answer. Beyond the dashed line it matters."
        yield Picture("sensitivity", plot_sensitivity(checks), caption)


@styled
def plot_peels(checks: xr.Dataset) -> Figure:
    """Each stock's recent abundance, from the whole fit and from each peel."""
    stocks, peels = labels(checks, "stock")[:MOST_STOCKS], checks["peel"].values
    last = int(checks["survey_year"].values[checks["checked"].values == 1].max())
    first = int(peels.min()) - max(last - int(peels.min()), 8)
    rho = checks["value"].values[checks["check"].values == "mohns_rho"]
    figure, axes = style.panels(len(stocks), 2 if len(stocks) == 4 else 3, 2.8)
    for panel, stock, value in zip(axes, stocks, rho, strict=False):
        whole = checks["N"].sel(stock=stock, year=slice(first, last))
        panel.plot(whole["year"], whole, color=INK, linewidth=2)
        for p, year in enumerate(peels):
            path = checks["peeled_N"].sel(stock=stock, peel=year, year=slice(first, year))
            look: dict[str, Any] = {"marker": style.marker(p), "markevery": [-1], "markersize": 5}
            panel.plot(path["year"], path, color=colour(p), linewidth=1, **look)
        title = f"Stock {stock}: Mohn's rho {WORDS['mohns_rho'].shown(value)}"
        panel.set(title=text(title, 50), xlabel="Year", ylabel="Whales")
        panel.set_ylim(bottom=0)
        style.whales(panel.yaxis)
        style.years(panel, 6)
    entries = style.keys((f"to {year}" for year in peels), lw=1)
    style.legend(figure, [("all surveys", key(INK, linewidth=2)), *entries])
    return figure


def _by_quantity(
    checks: xr.Dataset, names: list[str], **sharing: Any
) -> tuple[Figure, list[tuple[Axes, xr.Dataset]]]:
    """A row of panels for each stock, with `names` down each."""
    stocks, quantities = labels(checks, "stock")[:MOST_STOCKS], labels(checks, "quantity")
    cells = [checks.sel(stock=s, quantity=q) for s in stocks for q in quantities]
    figure, axes = style.down_the_side(names, len(cells), len(quantities), **sharing)
    for panel, cell in zip(axes, cells, strict=True):
        panel.set_title(text(f"{spoken(cell['quantity'].item())} of {cell['stock'].item()}"))
    return figure, list(zip(axes, cells, strict=True))


@styled
def plot_without_series(checks: xr.Dataset) -> Figure:
    """K, r and depletion without each series, beside those of the whole fit."""
    omitted = labels(checks, "omitted_series")[:MOST_ROWS]
    flagged = checks["subject"].values[(checks["check"] == "conflict") & (checks["flag"] == 1)]
    figure, cells = _by_quantity(checks, ["all series", *(f"without {name}" for name in omitted)])
    shades = [INK, *(colour(int(name in flagged)) for name in omitted)]
    for panel, own in cells:
        median, lower, upper = np.vstack([own["estimate"], own["without_series"][: len(omitted)]]).T
        panel.axvline(median[0], color=GREY, linewidth=0.8)
        panel.hlines(range(len(shades)), lower, upper, colors=shades)
        panel.scatter(median, range(len(shades)), c=shades, s=16, zorder=3)
        style.whales(panel.xaxis)
    if len(flagged):
        style.legend(figure, [("in conflict with the rest", key(colour(1), marker="o"))])
    return figure


@styled
def plot_sensitivity(checks: xr.Dataset) -> Figure:
    """The power-scaling sensitivity of K, r and depletion to each prior."""
    strongest = np.argsort(-checks["sensitivity"].max(("stock", "quantity")).values)[:MOST_ROWS]
    checks = checks.isel(prior=strongest)
    figure, cells = _by_quantity(checks, labels(checks, "prior"), sharex=True)
    for panel, own in cells:
        values = own["sensitivity"].values
        shades = np.where(values > SENSITIVE, colour(0), GREY)
        panel.barh(range(len(values)), values, 0.6, color=shades)
        panel.axvline(SENSITIVE, color=INK, linestyle="--", linewidth=0.8)
    figure.supxlabel("Sensitivity to the prior")
    return figure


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
