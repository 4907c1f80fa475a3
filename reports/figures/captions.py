"""Which figures a report shows, and their captions."""

from collections.abc import Iterator
from typing import NamedTuple

import xarray as xr
from matplotlib.figure import Figure

from .. import terms
from ..flattening import swept_dimensions, worst
from . import fit as fit_figures
from .bias import VERDICT_PANELS, plot_bias, plot_errors, plot_verdicts
from .calibration import plot_ranks, plot_zipper
from .comparison import plot_comparison, plot_published
from .heat_map import heat_map_page
from .sweep import plot_sweep
from .trajectories import divided, plot_error_by_year, plot_longitudes, plot_trajectories

ROWS_PER_FIGURE = 60  # operating models x estimators; more go on to further figures
PANELS_PER_FIGURE = 32

CAPTIONS = {
    "verdicts": "How far each estimate is from the truth. Marks in the grey band are tolerable.",
    "ranks": "Where the truth falls in each posterior. A calibrated estimator gives level bars.",
    "sweep": f"Bias in K, and NMSE, against a swept setting. {terms.NMSE}",
    "bias": f"Bias in K and r, and NMSE. {terms.NMSE}",
    "heat_map": "Bias in K, and mean NMSE. A dash marks what has no estimate.",
    "errors": "How errors spread over replicates. Boxes hold the middle half, and lines 90%.",
    "trajectories": "True and estimated abundance.",
    "error_by_year": "The error in each year's abundance. Scales differ between panels.",
    "zipper": "Each replicate's interval for K. Honest intervals miss only above the dashed line.",
    "longitudes": "The true spread of each stock, and of the catch, over the sub-areas.",
    "stocks": "Abundance at the start of each year.",
    "shocks": "How much chance (process error) changed each stock from each year to the next. "
    "Where the band is level, the data say nothing of that year.",
    "grounds": "Whales on each ground, and its catch at the parameters' posterior medians.",
    "series": "Each survey and its expected value. Bars show stated errors, at the band's level.",
    "recaptures": "Recaptures up to each year, and their expected number.",
    "priors": "What was assumed before the surveys (the prior), and what is believed after them "
    "(the posterior). The realised prior keeps only the histories that survive the catches.",
    "published": "Our posterior medians against the published ones.",
    "comparison": "Median trajectories, and posterior intervals for K and r.",
}
BARS = "Bars reach two Monte Carlo standard errors each way."
MEDIANS = "Lines are medians over replicates; dotted lines enclose the truths, where they differ."
OFF_SCALE = "A published figure over 500% from the truth is in the table only."


class Picture(NamedTuple):
    name: str  # never a user's text, since it names files
    figure: Figure
    caption: str


def _picture(kind: str, figure: Figure, *remarks: str, number: int | None = None) -> Picture:
    name = kind if number is None else f"{kind}_{number}"
    return Picture(name, figure, " ".join(filter(None, [CAPTIONS[kind], *remarks])))


def _some(results: xr.Dataset, most: int) -> tuple[xr.Dataset, str]:
    """As many operating models as fit in a figure, and a remark if any are left out."""
    shown = worst(results, max(1, most))
    count, total = shown.sizes["opmodel"], results.sizes["opmodel"]
    remark = f"Shown: the {count} of {total} operating models in which K is most biased."
    return shown, remark if count < total else ""


def of_study(swept: xr.Dataset, results: xr.Dataset, foremost: list[str]) -> Iterator[Picture]:
    """`results` are `with_biases`. The first figure is of the `foremost` operating models, or of
    calibration if there are none."""
    stocks, several = results.sizes["stock"], results.sizes["replicate"] > 1
    cells = stocks * results.sizes["estimator"]
    if foremost:
        remark = "Shown: the most biased figures." * (3 * stocks > VERDICT_PANELS)
        figure = plot_verdicts(results.sel(opmodel=foremost))
        yield _picture("verdicts", figure, BARS * several, remark)
    else:
        shown, remark = _some(results, PANELS_PER_FIGURE // (3 * cells))
        yield _picture("ranks", plot_ranks(shown), remark)
    for number, key in enumerate(swept_dimensions(swept), 1):
        yield _picture("sweep", plot_sweep(swept, key), BARS * several, number=number)
    yield from _of_every_cell(results, BARS * several)

    shown, remark = _some(results, PANELS_PER_FIGURE // stocks)
    if several:
        yield _picture("errors", plot_errors(shown), remark)
    yield _picture("trajectories", plot_trajectories(shown), MEDIANS * several, remark)
    yield _picture("error_by_year", plot_error_by_year(shown), remark)
    if several and results["coverage"].sel(quantity="K").notnull().any():
        shown, remark = _some(results, 24 // cells)
        yield _picture("zipper", plot_zipper(shown), remark)
    if divided(results).sizes["opmodel"]:
        shown, remark = _some(divided(results), 12)
        yield _picture("longitudes", plot_longitudes(shown), remark)


def _of_every_cell(results: xr.Dataset, bars: str) -> Iterator[Picture]:
    total, estimators = results.sizes["opmodel"], results.sizes["estimator"]
    step = max(1, min(40, ROWS_PER_FIGURE // estimators))
    for start in range(0, total, step):
        rows, number, remark = slice(start, start + step), None, ""
        if total > step:
            number = start // step + 1
            remark = f"Operating models {start + 1} to {min(start + step, total)} of {total}."
        if total <= 3 * step:  # beyond that the heat maps say it more briefly
            remarks = bars, OFF_SCALE * ("published" in results), remark
            yield _picture("bias", plot_bias(results.isel(opmodel=rows)), *remarks, number=number)
        if estimators > 1 or total > 3 * step:
            yield _picture("heat_map", heat_map_page(results, rows), remark, number=number)


def of_fit(fit: xr.DataTree) -> Iterator[Picture]:
    yield _picture("stocks", fit_figures.plot_stocks(fit))
    if "shock_levels" in fit["trajectories"]:
        yield _picture("shocks", fit_figures.plot_shocks(fit))
    most, grounds = fit_figures.MOST_PANELS, fit["trajectories"].sizes["ground"]
    remark = f"Shown: the first {most} of {grounds} grounds." if grounds > most else ""
    yield _picture("grounds", fit_figures.plot_grounds(fit), remark)
    if fit_figures.series_names(fit, recaptures=False):
        yield _picture("series", fit_figures.plot_series(fit))
    if fit_figures.series_names(fit, recaptures=True):
        yield _picture("recaptures", fit_figures.plot_recaptures(fit))
    yield _picture("priors", fit_figures.plot_priors(fit))


def of_comparison(comparison: xr.Dataset) -> Iterator[Picture]:
    if "entry" in comparison.dims:
        yield _picture("published", plot_published(comparison))
    else:
        yield _picture("comparison", plot_comparison(comparison))
