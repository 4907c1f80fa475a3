"""Figures of an audit, of tipping points and of the value of new data."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...experiments.audits.verdicts import DETECTABLE, HARMLESS, HIDDEN, UNDECIDED
from ...experiments.fits.posterior_file import LEVELS
from ...experiments.storage.kinds import AUDIT, kind_of
from ..common import style
from ..common.contents import BARS, Picture
from ..common.flattening import labels
from ..common.formats import spoken
from ..common.style import GREY, INK, colour, key, marker, styled, text
from .cells import estimand_of, estimands, ruled_out, worst_estimand, worst_first
from .robust import has_answer

SHADES = {HIDDEN: colour(1), DETECTABLE: colour(4), UNDECIDED: "#AAAAAA", HARMLESS: colour(0)}
SETTINGS_PER_FIGURE = 12


def pictures(found: xr.Dataset) -> Iterator[Picture]:
    if has_answer(found) and found["robust_median"].notnull().any():
        caption = "The answer as written, and the robust one at the chances that were run."
        yield Picture("robust", plot_robust(found), caption)
    if kind_of(found) is AUDIT:
        caption = "What each departure does where it does most, and how often it would be noticed. "
        yield Picture("audit", plot_audit(found), caption + BARS.replace("Bars", "Thin lines"))
    for page, first in enumerate(range(0, found.sizes.get("setting", 0), SETTINGS_PER_FIGURE), 1):
        figure = plot_tipping(found.isel(setting=slice(first, first + SETTINGS_PER_FIGURE)))
        caption = (
            "The bias that each departure adds as it grows stronger. A mark shows where it leaves "
            "the tolerance. Bands reach two Monte Carlo standard errors each way."
        )
        yield Picture("tipping_points" + (f"_{page}" if page > 1 else ""), figure, caption)
    if "share" in found and found["share"].notnull().any():
        caption = "Which departures matter most, when all vary at once. Lines are 95% intervals."
        yield Picture("ranking", plot_ranking(found), caption)
    if found.sizes.get("survey"):
        caption = "How far each new survey, added alone, would shrink the error and the interval. "
        if "opmodel" in found["error_fall"].dims and found.sizes["opmodel"] > 1:
            caption += f"Under {found['opmodel'].item(0)}. "
        yield Picture("new_data", plot_falls(found), caption + BARS)


@styled
def plot_robust(found: xr.Dataset) -> Figure:
    """The median and interval of each quantity, as written and robust."""
    quantities, stocks = labels(found, "quantity"), labels(found, "stock")
    columns = 3 if len(quantities) > 4 else 2
    figure, axes = style.down_the_side(stocks, len(quantities), columns, series=4)
    for panel, quantity in zip(axes, quantities, strict=True):
        for i, prefix in enumerate(("", "robust_")):
            median, low, high = (found[prefix + level].sel(quantity=quantity) for level in LEVELS)
            rows = style.dodged(len(stocks), i, 2)
            panel.hlines(rows, low, high, color=colour(i), linewidth=2)
            panel.plot(median, rows, marker(i), color=colour(i), ms=5)
        panel.set_title(text(spoken(quantity)))
        style.whales(panel.xaxis, 5)
    share = f"{found.attrs['interval']:.0%} interval"
    style.legend(figure, style.keys([f"{share}, as written", f"robust {share}"]))
    return figure


@styled
def plot_audit(found: xr.Dataset) -> Figure:
    """Each departure's worst added bias, beside its detection rate."""
    found = worst_first(found)
    rows = [worst_estimand(found.sel(opmodel=label)) for label in labels(found, "opmodel")]
    names = [f"{row['opmodel'].item()} ({estimand_of(row, found)})" for row in rows]
    names = [
        name + ", ruled out" * out
        for name, out in zip(names, ruled_out(found).tolist(), strict=True)
    ]
    shown = [name for name in ("added_bias", "coverage", "detection_rate") if name in found]
    figure, axes = style.down_the_side(names, len(shown), 3)
    left, *middle, right = axes
    shades = [SHADES[v] for v in found["overall"].values]
    for panel, name in zip(axes, shown, strict=True):
        value, error = (100 * np.array([r[n].item() for r in rows]) for n in (name, f"{name}_mcse"))
        panel.barh(range(len(rows)), value, 0.62, color=shades)
        panel.hlines(range(len(rows)), value - 2 * error, value + 2 * error, INK, linewidth=0.7)
        for row in np.flatnonzero(np.isnan(value)).tolist():
            panel.text(0, row, " not known", color=GREY, va="center", size=8)
    within = style.tolerated(left, found.attrs["tolerance"])
    left.use_sticky_edges = False
    left.set_xlabel("Added bias (%)")
    right.axvline(100 * found["false_alarm_rate"].item(), color=INK, linestyle="--", linewidth=0.8)
    right.set(xlabel="Data sets that raise a flag (%)", xlim=(0, 100))
    for panel in middle:
        panel.axvline(100 * found.attrs["interval"], color=INK, linestyle=":", linewidth=0.8)
        panel.set(xlabel="Coverage (%)", xlim=(0, 100))
    keys = [(v, style.swatch(shade, 1)) for v, shade in SHADES.items() if shade in shades]
    style.legend(figure, [*keys, within, ("false alarms", key(INK, ls="--", lw=0.8))])
    return figure


@styled
def plot_tipping(found: xr.Dataset) -> Figure:
    """Added bias against strength, as far as the strengths could be judged."""
    settings, reach = labels(found, "setting"), 100 * found.attrs["tolerance"]
    figure, axes = style.panels(len(settings), 4 if len(settings) % 3 else 3, 2.1)
    for panel, setting in zip(axes, settings, strict=True):
        own = found.sel(setting=setting)
        strengths = own["strength"].values
        judged = abs(strengths - strengths[0]) <= abs(own["reached"].item() - strengths[0])
        for i, (_, cell) in enumerate(estimands(own)):
            bias, error = (100 * cell[name].values for name in ("added_bias", "added_bias_mcse"))
            tried = judged & np.isfinite(bias)
            levels = np.array([bias, bias - 2 * error, bias + 2 * error])[:, tried]
            style.band(panel, strengths[tried], levels, colour(i), linewidth=1.1)
            for side in np.sign(levels[0][abs(levels[0]) > reach][:1]):
                ends = [cell["lower"].item(), cell["upper"].item()]
                panel.plot(ends, [side * reach] * 2, color=colour(i), linewidth=2)
                point = cell["value"].item(), side * reach, marker(i)
                panel.plot(*point, color=colour(i), mec=INK, mew=0.6, ms=5, clip_on=False)
        within = style.tolerated(panel, found.attrs["tolerance"], across=True)
        panel.set(title=text(own["opmodel"].item(), 28), xlabel=text(own["key"].item(), 30))
        panel.set_xlim(strengths[0], strengths[-1])
        if not judged.all():
            last = strengths[max(judged.sum() - 1, 0)]
            panel.axvspan(last, strengths[-1], fill=False, hatch="//", color="#CCCCCC", linewidth=0)
        style.whales(panel.xaxis)
        style.whales(panel.yaxis)
    figure.supylabel("Added bias (%)")
    keys = [*style.keys(name for name, _ in estimands(found)), within]
    if any(found["stopped_by"].values):
        keys.append(("too few usable fits", Patch(fill=False, hatch="////", color="#CCCCCC", lw=0)))
    style.legend(figure, keys)
    return figure


@styled
def plot_ranking(found: xr.Dataset) -> Figure:
    """Each departure's share of the variance in added bias."""
    found = found.isel(setting=found["share"].notnull().any(["stock", "quantity"]).values)
    found = found.sortby(-found["share"].mean(["stock", "quantity"]))
    names = labels(found, "opmodel")
    names = names if len(set(names)) == len(names) else labels(found, "setting")
    cells, rows = list(estimands(found)), range(len(names))
    figure, axes = style.down_the_side([*names, "interactions and noise"], len(cells), 3)
    for panel, (name, cell) in zip(axes, cells, strict=True):
        panel.barh(rows, 100 * cell["share"].values, 0.6, color=colour(5))
        panel.barh(len(names), 100 * cell["unexplained"].item(), 0.6, color="#BBBBBB")
        panel.hlines(rows, 100 * cell["share_lower"], 100 * cell["share_upper"], INK, linewidth=0.7)
        panel.set(title=text(name), xlim=(0, 100))
    figure.supxlabel("Share of the variance in added bias (%)")
    return figure


@styled
def plot_falls(found: xr.Dataset) -> Figure:
    """The fall in error and in interval width that each new survey brings."""
    falls = {"error_fall": "error", "width_fall": "width of the interval"}
    found = found[[name + end for name in falls for end in ("", "_mcse")]]
    found = found.isel(opmodel=0, missing_dims="ignore")
    surveys, cells = labels(found, "survey"), list(estimands(found))
    figure, axes = style.down_the_side(surveys, len(cells), 3, 2)
    for panel, (title, cell) in zip(axes, cells, strict=True):
        pair = (np.column_stack([cell[name + end] for name in falls]) for end in ("", "_mcse"))
        style.error_bars(panel, *(100 * part for part in pair))
        panel.axvline(0, color=INK, linewidth=0.6)
        panel.set_title(text(title))
        style.whales(panel.xaxis)
    figure.supxlabel("Fall (%): further right is better")
    style.legend(figure, style.keys(falls.values(), ls=""))
    return figure
