"""Figures of a fit's checks, and of how often a study's replicates fail them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ...experiments.diagnostics.priors import SENSITIVE
from ..check_words import WORDS
from ..flattening import labels
from ..formats import spoken
from . import style
from .residuals import MOST_SERIES, plot_all_residuals, plot_residuals
from .style import GREY, INK, colour, key, styled, text

MOST_STOCKS, MOST_ROWS = 6, 30


def pictures(checks: xr.Dataset | None) -> Iterator[tuple[str, Figure, str]]:
    """The name, figure and caption of each figure that these checks allow."""
    if checks is None or not checks["checked"].any():
        return
    caption = (
        "Each survey beside what the fit predicts for it, and its residual: how many standard "
        "errors it lies from what the other data predict. The grey band should hold 19 in 20."
    )
    total = len(set(checks["series"].values[checks["checked"].values == 1]))
    if "estimate" in checks and total <= MOST_SERIES:
        yield "residuals", plot_residuals(checks), caption
    else:  # two panels are much quicker to draw than two for each series
        yield (
            "residuals",
            plot_all_residuals(checks),
            f"{caption} A series runs from first to last.",
        )
    if checks.sizes.get("peel"):
        caption = "Abundance as it would have been estimated without the latest surveys. "
        yield "peels", plot_peels(checks), caption + "A dot marks each fit's last survey."
    if checks.sizes.get("omitted_series"):
        caption = "The answer without each series in turn: medians and intervals."
        yield "without_series", plot_without_series(checks), caption
    if checks.sizes.get("prior"):
        caption = "How much each prior drives the answer. Beyond the dashed line it matters."
        yield "sensitivity", plot_sensitivity(checks), caption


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
    entries = [
        (f"to {y}", key(colour(p), marker=style.marker(p), lw=1)) for p, y in enumerate(peels)
    ]
    style.legend(figure, [("all surveys", key(INK, linewidth=2)), *entries])
    return figure


def _by_quantity(
    checks: xr.Dataset, names: list[str], **sharing: Any
) -> tuple[Figure, list[tuple[Axes, xr.Dataset]]]:
    """A row of panels for each stock, with `names` down each."""
    stocks, quantities = labels(checks, "stock")[:MOST_STOCKS], labels(checks, "quantity")
    height = 0.55 + len(names) * style.row_height(names)
    figure, axes = style.panels(
        len(stocks) * len(quantities), len(quantities), height, sharey=True, **sharing
    )
    cells = [(stock, quantity) for stock in stocks for quantity in quantities]
    for panel, (stock, quantity) in zip(axes, cells, strict=True):
        style.categories(panel, names)
        panel.set_title(text(f"{spoken(quantity)} of {stock}"))
    return figure, [
        (panel, checks.sel(stock=stock, quantity=quantity))
        for panel, (stock, quantity) in zip(axes, cells, strict=True)
    ]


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


def detection_pictures(results: xr.Dataset) -> Iterator[tuple[str, Figure, str]]:
    """Of a flattened study, as `pictures`."""
    if "detection_rate" in results and results["detection_rate"].notnull().any():
        total = results.sizes["opmodel"]
        yield (
            "detection",
            plot_detection(results),
            "How often the checks of a fit raise a flag. Dashed lines are the false alarms with no "
            "departure, and bars reach two Monte Carlo standard errors each way."
            + f" Shown: the first {MOST_ROWS} of {total} operating models."
            * (total > MOST_ROWS),
        )


@styled
def plot_detection(results: xr.Dataset) -> Figure:
    """The share of replicates that raise any flag, and that raise each."""
    results = results.isel(opmodel=slice(MOST_ROWS))
    known = results["detection_by_check"].notnull()
    results = results.isel(
        check=known.any(("opmodel", "estimator")).values,
        estimator=known.any(("opmodel", "check")).values,
    )
    names, estimators = labels(results, "opmodel"), labels(results, "estimator")
    shown = [("Any flag", results, "detection_rate", "false_alarm_rate")] + [
        (WORDS[c].name, results.sel(check=c), "detection_by_check", "false_alarms_by_check")
        for c in labels(results, "check")
    ]
    height = 0.5 + len(names) * style.row_height(names, len(estimators))
    figure, axes = style.panels(len(shown), 4, height, sharey=True)
    for panel, (title, own, rate, alarms) in zip(axes, shown, strict=True):
        style.categories(panel, names)
        for e in range(len(estimators)):
            one = own.isel(estimator=e)
            lines = np.arange(len(names)) + 0.7 * ((e + 0.5) / len(estimators) - 0.5)
            look: dict[str, Any] = {"marker": style.marker(e), "markersize": 4, "linestyle": ""}
            errors = 2 * one[f"{rate}_mcse"].values
            panel.errorbar(one[rate].values, lines, xerr=errors, color=colour(e), **look)
        panel.axvline(float(own[alarms].mean()), color=GREY, linestyle="--", linewidth=0.8)
        panel.set(title=title, xlim=(-0.03, 1.03), xticks=[0, 0.5, 1])
        panel.xaxis.set_major_formatter(PercentFormatter(1))
    if len(estimators) > 1:
        keys = [key(colour(e), marker=style.marker(e)) for e in range(len(estimators))]
        style.legend(figure, list(zip(estimators, keys, strict=True)))
    return figure
