"""Figures of one fit."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from ...core.errors import InputError
from ...experiments.fits.fitting import kobe_draws
from ...experiments.fits.posterior_file import LEVELS
from ..common import style
from ..common.flattening import labels
from ..common.formats import spoken
from ..common.style import GREY, INK, band, colour, key, styled, text

MOST_PANELS = 24
KOBE = "#FDF6D0", "#F9D9D4", "#DBF0DD", "#FDE6C8"  # the usual yellow, red, green and orange, paled
KOBE_DRAWS = 600
AXIS_LABELS = {
    "abundance": "Whales",
    "composition": "Share",
    "growth_rate": "Yearly growth",
    "recaptures": "Recaptures so far",
}


def _posterior_keys(fit: xr.DataTree) -> list[tuple[str, Any]]:
    return [
        ("posterior median", key(colour(0))),
        (f"{fit.attrs['interval']:.0%} interval", style.swatch(colour(0))),
    ]


def _histories(
    fit: xr.DataTree, name: str, dimension: str
) -> tuple[Figure, list[Axes], list[tuple[str, Any]]]:
    paths = fit["trajectories"].to_dataset()
    names, years = labels(paths, dimension)[:MOST_PANELS], paths["year"].values
    figure, axes = style.grid(len(names), 2.3 if len(names) < 4 else 2.2)
    for panel, label in zip(axes, names, strict=True):
        band(panel, years, paths[name].sel({dimension: label}).values, colour(0))
        panel.axvline(fit.attrs["horizon"], color=GREY, linestyle=":", linewidth=1)
        panel.set(title=text(f"{dimension.capitalize()} {label}"), xlabel="Year", ylabel="Whales")
        panel.set(xlim=(years[0], years[-1]), ylim=(0, None))
        style.whales(panel.yaxis)
        style.years(panel, 6)
    entries = _posterior_keys(fit)
    if years[-1] > fit.attrs["horizon"]:
        entries.append(("projection begins", key(GREY, linestyle=":")))
    return figure, axes, entries


@styled
def plot_stocks(fit: xr.DataTree) -> Figure:
    """Each stock's trajectory, with its envelope and its projection.

    Args:
        fit: What `fit` returns, or `open_results` for its folder.

    Returns:
        A panel for each of the first 24 stocks.
    """
    figure, axes, entries = _histories(fit, "stocks", "stock")
    paths = fit["trajectories"].to_dataset()
    if "truth" in paths:
        for panel, truth in zip(axes, paths["truth"].values.T, strict=True):
            panel.plot(paths["year"], truth, color=INK, linestyle="--", linewidth=1.1)
            panel.set_ylim(top=max(panel.get_ylim()[1], 1.05 * truth.max()))
        entries.append(("truth", key(INK, linestyle="--")))
    style.legend(figure, entries)
    return figure


@styled
def plot_grounds(fit: xr.DataTree) -> Figure:
    """The whales on each ground, and the catch taken there.

    Args:
        fit: What `fit` returns, or `open_results` for its folder.

    Returns:
        A panel for each of the first 24 grounds.
    """
    figure, axes, entries = _histories(fit, "grounds", "ground")
    paths = fit["trajectories"].to_dataset()
    edges = np.arange(paths.sizes["year"] + 1) + int(paths["year"][0]) - 0.5
    for panel, catch in zip(axes, paths["catch"].values.T, strict=False):
        panel.stairs(catch, edges, fill=True, color=colour(1))
    style.legend(figure, [*entries, ("catch", style.swatch(colour(1), 1))])
    return figure


@styled
def plot_shocks(fit: xr.DataTree) -> Figure:
    """The yearly shocks to each stock or ground, in a fit with process error.

    Args:
        fit: What `fit` returns, or `open_results` for its folder.

    Returns:
        A panel for each of the first 24 stocks: the percentage by which chance changes its numbers
        in the step from each year to the next.

    Raises:
        InputError: If the assessment has no `process_error`.
    """
    paths = fit["trajectories"].to_dataset()
    if "shock_levels" not in paths:
        raise InputError("this fit has no shocks; give its assessment a `process_error`.")
    source = str(paths["shock_levels"].dims[-1])
    stocks, kind = labels(paths, source)[:MOST_PANELS], "Stock" if source == "stock" else "Ground"
    steps = paths["shock_levels"].isel(year=slice(-1))  # the last leads nowhere
    figure, axes = style.grid(len(stocks), 2.2)
    for panel, stock in zip(axes, stocks, strict=True):
        band(
            panel,
            steps["year"].values,
            100 * np.expm1(steps.sel({source: stock}).values),
            colour(0),
        )
        panel.axhline(0, color=INK, linewidth=0.6)
        panel.set(title=text(f"{kind} {stock}"), xlabel="Year", ylabel="Change by chance (%)")
        panel.margins(x=0)
        style.years(panel, 6)
    style.legend(figure, _posterior_keys(fit))
    return figure


@styled
def plot_kobe(fit: xr.DataTree) -> Figure:
    """A Kobe plot: each stock's size and catch rate against those that give MSY.

    Args:
        fit: What `fit` returns, or `open_results` for its folder.

    Returns:
        A panel for each of the first 24 stocks, with draws and the median of each report year.

    Raises:
        InputError: If the fit has no report years, or was saved without reference points.
    """
    if not (years := kobe_draws(fit)):
        raise InputError("this fit has no N/N_MSY; give `report_years`, and fit it again.")
    stocks = labels(fit["posterior"].to_dataset(), "stock")[:MOST_PANELS]
    figure, axes = style.grid(len(stocks), 3.2 if len(stocks) < 3 else 2.4)
    for s, (panel, stock) in enumerate(zip(axes, stocks, strict=True)):
        drawn = np.array([[one.values[:, s] for one in pair] for pair in years.values()])
        right, top = np.fmax(1.1 * np.quantile(np.nan_to_num(drawn), 0.995, axis=(0, 2)), 2)
        for (x, y), shade in zip(product((0, 1), (0, 1)), KOBE, strict=True):
            panel.fill_between([x, right if x else 1], y, top if y else 1, color=shade, lw=0)
        for i, own in enumerate(drawn):
            panel.plot(*own[:, :KOBE_DRAWS], ".", color=colour(i), ms=2.5, alpha=0.3, mew=0)
            (middle,) = panel.plot(*np.median(own, axis=1), style.marker(i), color=colour(i))
            middle.set(mec="white", ms=7, zorder=3, clip_on=False)
        panel.set(title=text(f"Stock {stock}"), xlabel="N / N_MSY", ylabel="F / F_MSY")
        panel.set(xlim=(0, right), ylim=(-0.02 * top, top))
    style.legend(figure, style.keys(map(str, years), linestyle=""))
    return figure


def series_names(fit: xr.DataTree, *, recaptures: bool) -> list[str]:
    series = fit["series"].to_dataset()
    return labels(
        series.isel(series=(series["kind"].values == "recaptures") == recaptures), "series"
    )


def _draw_points(panel: Axes, points: xr.Dataset, interval: float) -> None:
    """A composition has a line for each stock or ground; any other series has one."""
    named = points["category"].values if "category" in points.coords else np.array([""])
    for i, category in enumerate(dict.fromkeys(named.tolist())):
        own = (points.isel(point=named == category) if category else points).sortby("year")
        years, observed = own["year"].values, own["observed"].values
        if np.ptp(years):
            band(panel, years, [own[level].values for level in LEVELS], colour(i))
        else:  # a single year is drawn one year wide
            levels = [own[level].values[[0, 0]] for level in LEVELS]
            band(panel, years[0] + np.array([-0.5, 0.5]), levels, colour(i))
            panel.set_xlim(years[0] - 1.4, years[0] + 1.4)
        reach = special.ndtri(0.5 + interval / 2)
        logs, plain = (np.nan_to_num(reach * own[error].values) for error in ("log_se", "se"))
        bars = [plain - observed * np.expm1(-logs), plain + observed * np.expm1(logs)]
        if category:  # a share cannot leave 0 to 1
            bars = [np.minimum(bars[0], observed), np.minimum(bars[1], 1 - observed)]
        ink, label = (colour(i), text(category)) if category else (INK, None)
        panel.errorbar(
            years, observed, bars, fmt="o", color=ink, ms=3.5, lw=0.8, clip_on=False, label=label
        )
    if any(named):
        panel.set_ylim(0, 1)
        panel.legend(loc="best", ncols=3, fontsize="small", frameon=False)


def _against_fit(fit: xr.DataTree, *, recaptures: bool) -> Figure:
    names = series_names(fit, recaptures=recaptures)
    if not names:
        raise InputError(f"this fit has no {'recaptures' if recaptures else 'surveys'} to draw.")
    series, points = fit["series"].to_dataset(), fit["fitted"].to_dataset()
    figure, axes = style.grid(len(names), 2.1)
    for panel, name in zip(axes, names, strict=True):
        _draw_points(
            panel, points.isel(point=points["series"].values == name), fit.attrs["interval"]
        )
        weight, kind = (series[column].sel(series=name).item() for column in ("weight", "kind"))
        remark = "" if weight == 1 else f" (weight {weight:g})" if weight else " (not fitted)"
        panel.set(title=text(name + remark), ylabel=AXIS_LABELS.get(kind, kind.capitalize()))
        panel.set_ylim(bottom=min(0, panel.get_ylim()[0]) if kind == "growth_rate" else 0)
        style.whales(panel.yaxis)
        style.years(panel)
    figure.supxlabel("Year")
    style.legend(
        figure,
        [("observed", key(INK, marker="o", markersize=3.5, linestyle="")), *_posterior_keys(fit)],
    )
    return figure


@styled
def plot_series(fit: xr.DataTree) -> Figure:
    """Each survey against what the fit expects of it.

    Args:
        fit: What `fit` returns, or `open_results` for its folder.

    Returns:
        A panel for each series but the recaptures.

    Raises:
        InputError: If the fit has no such series.
    """
    return _against_fit(fit, recaptures=False)


@styled
def plot_recaptures(fit: xr.DataTree) -> Figure:
    """Cumulative recaptures, observed and expected.

    Args:
        fit: What `fit` returns, or `open_results` for its folder.

    Returns:
        A panel for each series of recaptures.

    Raises:
        InputError: If the fit has no recaptures.
    """
    return _against_fit(fit, recaptures=True)


@styled
def plot_priors(fit: xr.DataTree) -> Figure:
    """Posteriors against the priors, both as stated and as realised by the feasible draws.

    Args:
        fit: What `fit` returns, or `open_results` for its folder.

    Returns:
        A panel for each stock's r, K and lowest N, and for each other parameter.
    """
    posterior, prior, stated = (
        fit[name].to_dataset() for name in ("posterior", "prior", "stated_prior")
    )
    wanted = [(q, {"stock": s}) for s in labels(posterior, "stock") for q in ("r", "K", "N_min")]
    wanted += [(str(name), {}) for name in posterior if "stock" not in posterior[name].dims]
    wanted = [(q, at) for q, at in wanted if np.ptp(prior[q].sel(at).values) > 0] or wanted[:1]
    figure, axes = style.panels(len(wanted), 3, 1.7)
    for panel, (name, at) in zip(axes, wanted, strict=True):
        after, before = (group[name].sel(at).values.ravel() for group in (posterior, prior))
        low, high = np.quantile(after, [0.0005, 0.9995])
        wide = np.quantile(before, [0.0005, 0.9995])
        if name in ("K", "N_min"):  # their priors have tails that would squeeze the posterior flat
            wide = np.clip(wide, low - 3 * (high - low), high + 1.5 * (high - low))
        edges = np.linspace(min(low, wide[0]), max(high, wide[1]) + 1e-12, 41)

        def density(draws: Any, edges: Any = edges) -> Any:
            return np.histogram(draws, edges)[0] / draws.size

        panel.stairs(density(after), edges, fill=True, color=colour(0), alpha=0.7)
        panel.stairs(density(before), edges, color=colour(1), linewidth=1.2, baseline=None)
        if name in stated and stated[name].sel(at).notnull().all():
            panel.stairs(
                density(stated[name].sel(at).values), edges, color=INK, linestyle=":", baseline=None
            )
        panel.set(xlabel=text(spoken(name) + "".join(f" of {s}" for s in at.values())), yticks=[])
        style.whales(panel.xaxis)
    figure.supylabel("Density")
    priors = [("prior as realised", key(colour(1))), ("prior as stated", key(INK, linestyle=":"))]
    style.legend(figure, [("posterior", style.swatch(colour(0), 0.7)), *priors])
    return figure
