"""Performance against a swept setting."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ...core.errors import InputError, unknown
from ..flattening import labels, short_keys, swept_dimensions
from . import style
from .style import INK, colour, key, marker, styled, text

MOST_LINES = 7


@styled
def plot_sweep(results: xr.Dataset, over: str | None = None) -> Figure:
    """Bias in K, and NMSE, against one swept setting, with two Monte Carlo errors each side.

    Args:
        results: What `sweep` returns, or `open_results` for its folder.
        over: The swept key for the horizontal axis; by default the first.

    Returns:
        Two panels for each stock, with a line for each of up to 7 other cases.

    Raises:
        InputError: If that key was not swept.

    Example:
        >>> from rorqual.experiments import sweep
        >>> over, small = {"seed": [1, 2]}, {"opmodel": "base", "sampler.ess": 100}
        >>> results = sweep("leaper2011", over, changes=small, cluster={"processes": False})
        >>> len(plot_sweep(results).axes)
        4
    """
    swept = swept_dimensions(results)
    over = over or next(iter(swept), None)
    if over not in swept:
        raise InputError(unknown("swept key", over, swept))
    values = results[over].values
    x = values if values.dtype.kind in "if" else np.arange(len(values))
    order = np.argsort(x)
    others = [d for d in ("opmodel", "estimator", *swept) if d != over and results.sizes[d] > 1]
    cells = results[["relative_bias", "relative_bias_mcse", "mean_nmse", "mean_nmse_mcse"]].sel(
        quantity="K"
    )
    cells = cells.isel({d: 0 for d in ("opmodel", "estimator") if d not in others}).isel(
        {over: order}
    )
    lines = [
        dict(zip(others, pick, strict=True))
        for pick in product(*(results[d].values.tolist() for d in others))
    ]
    if len(lines) > MOST_LINES:
        lines.sort(key=lambda line: -float(abs(cells["relative_bias"].sel(line)).fillna(0).max()))
    stocks = labels(results, "stock")
    figure, axes = style.panels(2 * len(stocks), 2, 2.5)
    for panel, (stock, name) in zip(
        axes, product(stocks, ("relative_bias", "mean_nmse")), strict=True
    ):
        scale = 100 if name == "relative_bias" else 1
        for i, line in enumerate(lines[:MOST_LINES]):
            y, error = (
                scale * cells[n].sel(line | {"stock": stock}).values for n in (name, f"{name}_mcse")
            )
            joined = "-" if x is values else ""
            panel.errorbar(
                x[order],
                y,
                2 * error,
                color=colour(i),
                marker=marker(i),
                markersize=4,
                linestyle=joined,
                capsize=2,
            )
        if name == "relative_bias":
            limit = 100 * results.attrs["tolerance"]
            panel.axhspan(-limit, limit, color=style.GREY, alpha=0.18, linewidth=0)
        panel.axhline(0, color=INK, linewidth=0.6)
        if x is not values:
            panel.set_xticks(x, [text(value, 14) for value in values])
        panel.set(
            title=text(f"Stock {stock}"),
            xlabel=text(over, 60),
            ylabel="Relative bias in K (%)" if scale > 1 else "NMSE",
        )
    short = dict(zip(swept, short_keys(swept), strict=True))
    entries: list[tuple[str, Any]] = [
        (
            "; ".join(f"{short[d]}={v}" if d in swept else str(v) for d, v in line.items())
            or labels(results, "estimator")[0],
            key(colour(i), marker=marker(i)),
        )
        for i, line in enumerate(lines[:MOST_LINES])
    ]
    if len(lines) > MOST_LINES:
        entries.append((f"(the {MOST_LINES} most biased of {len(lines)})", key("none")))
    style.legend(
        figure,
        [*entries, (f"within {100 * results.attrs['tolerance']:g}%", style.swatch(style.GREY))],
    )
    return figure
