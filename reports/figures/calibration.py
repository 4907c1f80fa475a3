"""Figures of whether a posterior's stated uncertainty is right."""

from itertools import product

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

from ...core.errors import InputError, unknown
from ..flattening import flattened, labels
from ..formats import headline_quantities, spoken
from . import style
from .style import GREY, INK, colour, key, styled, text

MOST_INTERVALS = 500


@styled
def plot_zipper(results: xr.Dataset, quantity: str = "K") -> Figure:
    """Every replicate's interval about its truth, with the worst misses at the top."""
    results = flattened(results)
    if quantity not in labels(results, "quantity"):
        raise InputError(unknown("quantity", quantity, labels(results, "quantity")))
    cells = list(product(*(labels(results, name) for name in ("opmodel", "stock", "estimator"))))
    per_row = results.sizes["estimator"] * (
        results.sizes["stock"] if results.sizes["estimator"] < 3 else 1
    )
    figure, axes = style.panels(len(cells), min(per_row, 5) if per_row > 1 else 3, 1.9, sharey=True)
    for panel, (opmodel, stock, estimator) in zip(axes, cells, strict=True):
        cell = results.sel(opmodel=opmodel, stock=stock, estimator=estimator, quantity=quantity)
        used = cell["used"].values == 1
        lower, upper = (
            100 * (cell[end] / cell["truth"] - 1).values[used] for end in ("lower", "upper")
        )
        order = np.argsort(abs(cell["rank"].values[used] - 0.5) + 1e-6 * abs(lower + upper))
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
        covered = (
            f"{float(cell['coverage']):.0%} cover"
            if np.isfinite(cell["coverage"])
            else "no intervals"
        )
        panel.set(
            title=f"{text(f'{opmodel}: {stock}', 28)}\n{text(f'{estimator}, {covered}', 32)}",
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
    """Where the truth falls in each posterior. With truths from the prior, it should be flat."""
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
            zorder=-1,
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
