"""Figures of whether a posterior's stated uncertainty is right."""

from itertools import compress, product

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ...core.errors import InputError, unknown
from ..biases import with_biases
from ..flattening import flattened, labels
from ..formats import headline_quantities, spoken
from . import style
from .style import GREY, INK, colour, key, styled, text

MOST_INTERVALS = 500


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

    Example:
        >>> from rorqual.experiments import run
        >>> small = {"opmodel": "base", "sampler.ess": 100, "replicates": 3}
        >>> results = run("leaper2011", changes=small, cluster={"processes": False})
        >>> len(plot_zipper(results).axes)
        2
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
        panel.hlines(
            height,
            lower[order],
            upper[order],
            shades,
            linewidth=np.clip(70 / max(len(order), 1), 0.3, 2),
        )
        panel.axvline(0, color=INK, linewidth=0.6)
        panel.axhline(100 * results.attrs["interval"], color=INK, linewidth=0.7, linestyle="--")
        covered = f"{float(cell['coverage']):.0%} of {used.sum():,} cover"
        if not used.any():
            absent = cell["n_used"] and not cell["n_estimates"]
            covered = "not estimated" if absent else "no intervals"
            panel.set_xticks([])
        panel.set(
            title=f"{text(f'{opmodel}: {stock}', 28)}\n{text(estimator, 28)}\n{covered}",
            ylim=(0, 100),
        )
        panel.title.set_fontsize(8)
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

    Example:
        >>> from rorqual.experiments import run
        >>> small = {"opmodel": "base", "sampler.ess": 100, "replicates": 3}
        >>> results = run("leaper2011", changes=small, cluster={"processes": False})
        >>> len(plot_ranks(results).axes)
        6
    """
    from scipy import stats  # slow to import

    results = flattened(results)
    quantities = headline_quantities(labels(results, "quantity"))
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
        panel.axhspan(
            *stats.binom.interval(0.99, len(ranks), 1 / bins),
            color=GREY,
            alpha=0.3,
            linewidth=0,
        )
        several = f"{text(f'{opmodel}, {estimator}')}\n" * (len(rows) > results.sizes["stock"])
        panel.set(title=several + text(f"{stock}: {spoken(quantity)}"), xlim=(0, 1))
    figure.supxlabel("Share of the posterior below the truth")
    figure.supylabel("Replicates")
    style.legend(
        figure,
        [
            ("replicates", style.swatch(colour(0), 0.75)),
            ("99% range of a bar, if calibrated", style.swatch(GREY, 0.3)),
        ],
    )
    return figure
