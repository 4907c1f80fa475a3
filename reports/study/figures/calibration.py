"""Figures of whether a fit knows its own errors: in its intervals, and by its checks."""

from collections.abc import Iterator
from itertools import compress, product

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ....core.errors import InputError, unknown
from ....population.quantities import headline_names
from ...common import style
from ...common.contents import Picture, picture
from ...common.flattening import flattened, labels
from ...common.formats import spoken
from ...common.style import GREY, INK, colour, key, styled, text
from ...common.terms import WORDS
from ..biases import with_biases

MOST_INTERVALS = 500
MOST_ROWS = 30


@styled
def plot_zipper(results: xr.Dataset, quantity: str = "K") -> Figure:
    """Every replicate's interval about its truth, with the worst misses at the top.

    Args:
        results: What `run` or `sweep` returns, or `open_results` for its folder.
        quantity: Which to show, such as "K", "r" or "depletion_2004".

    Returns:
        A panel for each operating model, stock and estimator, of the fits that have an interval.

    Raises:
        InputError: If the study has no such quantity.
    """
    results = with_biases(results)
    if quantity not in labels(results, "quantity"):
        raise InputError(unknown("quantity", quantity, labels(results, "quantity")))
    cells = list(product(*(labels(results, name) for name in ("opmodel", "stock", "estimator"))))
    per_row = results.sizes["estimator"] * (
        results.sizes["stock"] if results.sizes["estimator"] < 3 else 1
    )
    counts = results["n_intervals"].sel(quantity=quantity).transpose("opmodel", "stock", ...)
    if 0 < np.count_nonzero(counts) < len(cells):  # those with no interval are left out
        cells, per_row = list(compress(cells, counts.values.flat)), 4
    figure, axes = style.panels(len(cells), min(per_row, 5) if per_row > 1 else 3, 2.0, sharey=True)
    for panel, (opmodel, stock, estimator) in zip(axes, cells, strict=True):
        cell = results.sel(opmodel=opmodel, stock=stock, estimator=estimator, quantity=quantity)
        used = (cell["used"].values == 1) & (cell["lower"] + cell["upper"]).notnull().values
        lower, upper = (
            100 * (cell[end] / cell["truth"] - 1).values[used] for end in ("lower", "upper")
        )
        # Without draws there is no rank, and the truth's distance in half-widths stands in.
        ranks, distance = cell["rank"].values[used], abs(lower + upper) / (upper - lower + 1e-12)
        order = np.argsort(
            distance if np.isnan(ranks).any() else abs(ranks - 0.5) + 1e-9 * distance
        )
        order = order[:: len(order) // MOST_INTERVALS + 1]
        covers = (lower[order] <= 0) & (upper[order] >= 0)
        height = 100 * (np.arange(len(order)) + 0.5) / max(len(order), 1)
        shades = np.where(covers, colour(5), colour(1)).tolist()
        width = np.clip(70 / max(len(order), 1), 0.3, 2)
        panel.hlines(height, lower[order], upper[order], shades, linewidth=width)
        panel.axvline(0, color=INK, linewidth=0.6)
        panel.axhline(100 * results.attrs["interval"], color=INK, linewidth=0.7, linestyle="--")
        covered = f"{float(cell['coverage']):.0%} of {used.sum():,} cover"
        if not used.any():
            absent = cell["n_used"] and not cell["n_estimates"]
            covered = "not estimated" if absent else "no intervals"
            panel.set_xticks([])
        title = "\n".join([text(f"{opmodel}: {stock}", 28), text(estimator, 28), covered])
        panel.set_title(title, fontsize=8)
        panel.set_ylim(0, 100)
    figure.supxlabel(f"Interval for {spoken(quantity)}, relative to the truth (%)")
    figure.supylabel("Replicates, by how far out the truth lies (%)")
    nominal = (f"nominal {results.attrs['interval']:.0%}", key(INK, linestyle="--"))
    style.legend(
        figure, [("covers the truth", key(colour(5))), ("misses it", key(colour(1))), nominal]
    )
    return figure


@styled
def plot_ranks(results: xr.Dataset) -> Figure:
    """Where the truth falls in each posterior. With truths from the prior, it should be flat.

    Args:
        results: What `run` or `sweep` returns, or `open_results` for its folder.

    Returns:
        For each operating model, estimator and stock, histograms for K, r and depletion.
    """
    from scipy import stats  # slow to import

    results = flattened(results)
    quantities = headline_names(labels(results, "quantity"))
    rows = list(product(*(labels(results, name) for name in ("opmodel", "estimator", "stock"))))
    figure, axes = style.panels(len(rows) * len(quantities), len(quantities), 1.9)
    for panel, ((opmodel, estimator, stock), quantity) in zip(
        axes, product(rows, quantities), strict=True
    ):
        cell = results.sel(opmodel=opmodel, estimator=estimator, stock=stock, quantity=quantity)
        ranks = cell["rank"].where(cell["used"] == 1).dropna("replicate").values
        bins = int(np.clip(len(ranks) // 20, 2, 20))
        panel.hist(
            ranks, bins, range=(0, 1), color=colour(0), alpha=0.75, edgecolor="white", linewidth=0.5
        )
        usual = stats.binom.interval(0.99, len(ranks), 1 / bins)
        panel.axhspan(*usual, color=GREY, alpha=0.3, linewidth=0)
        several = (
            f"{text(f'{opmodel}, {estimator}')}\n" if len(rows) > results.sizes["stock"] else ""
        )
        panel.set(title=several + text(f"{stock}: {spoken(quantity)}"), xlim=(0, 1))
    figure.supxlabel("Share of the posterior below the truth")
    figure.supylabel("Replicates")
    band = ("99% range of a bar, if calibrated", style.swatch(GREY, 0.3))
    style.legend(figure, [("replicates", style.swatch(colour(0), 0.75)), band])
    return figure


def detection_pictures(flat: xr.Dataset) -> Iterator[Picture]:
    if "detection_rate" in flat and flat["detection_rate"].notnull().any():
        total = flat.sizes["opmodel"]
        remark = f"Shown: the first {MOST_ROWS} of {total} operating models."
        yield picture("detection", plot_detection(flat), remark if total > MOST_ROWS else "")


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
    figure, axes = style.down_the_side(names, len(shown), 4, len(estimators))
    for panel, (title, own, rate, alarms) in zip(axes, shown, strict=True):
        style.error_bars(panel, own[rate].values, own[f"{rate}_mcse"].values)
        panel.axvline(float(own[alarms].mean()), color=GREY, linestyle="--", linewidth=0.8)
        panel.set(title=title, xlim=(-0.03, 1.03), xticks=[0, 0.5, 1])
        panel.xaxis.set_major_formatter(PercentFormatter(1))
    if len(estimators) > 1:
        style.legend(figure, style.keys(estimators))
    return figure
