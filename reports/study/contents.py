"""The report of a study of estimators, or of a sweep of one."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import xarray as xr

from ...core.words import counted
from ..common.contents import BARS, MEDIANS, OFF_SCALE, Contents, Picture, picture
from ..common.flattening import labels, swept_dimensions, worst
from ..common.formats import FIRST_ROWS
from . import answer, tables, verdicts
from .biases import foremost, with_biases
from .calibration import tests_calibration
from .detection import detection, of_detection
from .figures.bias import VERDICT_PANELS, plot_bias, plot_errors, plot_verdicts
from .figures.calibration import detection_pictures, plot_ranks, plot_zipper
from .figures.sweep import heat_map_page, plot_sweep
from .figures.trajectories import divided, plot_error_by_year, plot_longitudes, plot_trajectories

ROWS_PER_FIGURE = 60  # operating models x estimators; more go on to further figures
PANELS_PER_FIGURE = 32

HOW_BIAS_IS_JUDGED = (
    " The estimate is the posterior median. A bias is called beyond or within the tolerance only "
    "if its whole 95% Monte Carlo interval is. What a departure adds is each replicate's error "
    "less its error with no departure."
)
NO_BASELINE = (
    " Where no operating model has the same truths and no departure, it cannot be told apart; "
    "`base` is such a model."
)


def of_study(results: xr.Dataset, folder: Path, tolerance: float) -> Contents:
    results = results.assign_attrs(tolerance=tolerance)
    flat = with_biases(results)
    nouns = {"opmodel": "operating model", "estimator": "estimator", "replicate": "replicate"}
    scope = " x ".join(counted(flat.sizes[dimension], noun) for dimension, noun in nouns.items())
    scope += f" (simulated data sets), {'with' if flat.attrs['noise'] else 'without'} survey noise."
    headlines, further = list(verdicts.cautions(flat)), list(tables.measures(flat))
    if tests_calibration(flat):
        shown, table = [], answer.calibration(flat)
    else:
        shown = foremost(flat, FIRST_ROWS)
        table, headlines = answer.verdicts(flat, shown), [verdicts.headline(flat), *headlines]
        scope += HOW_BIAS_IS_JUDGED + (NO_BASELINE if not all(flat["reference"].values) else "")
    every = []
    if 0 < len(shown) < flat.sizes["opmodel"]:
        every = [answer.verdicts(flat, labels(flat, "opmodel"))._replace(note="")]
    findings = [found for found in verdicts.of_study(flat, tolerance) if found not in headlines]
    return Contents(
        headlines=headlines,
        answer=table,
        pictures=chain(_pictures(results, flat, shown), detection_pictures(flat)),
        findings=findings + of_detection(flat),
        scope=scope,
        in_words=list(answer.in_words(flat)),
        tables=[*every, tables.overview(flat), *detection(flat)],
        further_tables=further + ([tables.paired(flat)] if flat.sizes["estimator"] > 1 else []),
        failures=tables.failures(flat),
        diagnostics=tables.diagnostics(flat),
    )


def _some(results: xr.Dataset, most: int) -> tuple[xr.Dataset, str]:
    """As many operating models as fit in a figure, and a remark if any are left out."""
    shown = worst(results, max(1, most))
    count, total = shown.sizes["opmodel"], results.sizes["opmodel"]
    remark = f"Shown: the {count} of {total} operating models in which K is most biased."
    return shown, remark if count < total else ""


def _pictures(swept: xr.Dataset, results: xr.Dataset, foremost: list[str]) -> Iterator[Picture]:
    """`results` are `with_biases`. The first figure is of the `foremost` operating models, or of
    calibration if there are none."""
    stocks, several = results.sizes["stock"], results.sizes["replicate"] > 1
    cells = stocks * results.sizes["estimator"]
    if foremost:
        remark = "Shown: the most biased quantities." if 3 * stocks > VERDICT_PANELS else ""
        figure = plot_verdicts(results.sel(opmodel=foremost))
        yield picture("verdicts", figure, BARS if several else "", remark)
    else:
        shown, remark = _some(results, PANELS_PER_FIGURE // (3 * cells))
        yield picture("ranks", plot_ranks(shown), remark)
    for number, key in enumerate(swept_dimensions(swept), 1):
        yield picture("sweep", plot_sweep(swept, key), BARS if several else "", number=number)
    yield from _of_every_cell(results, BARS if several else "")

    shown, remark = _some(results, PANELS_PER_FIGURE // stocks)
    if several:
        yield picture("errors", plot_errors(shown), remark)
    yield picture("trajectories", plot_trajectories(shown), MEDIANS if several else "", remark)
    yield picture("error_by_year", plot_error_by_year(shown), remark)
    if several and results["coverage"].sel(quantity="K").notnull().any():
        shown, remark = _some(results, 24 // cells)
        yield picture("zipper", plot_zipper(shown), remark)
    if divided(results).sizes["opmodel"]:
        shown, remark = _some(divided(results), 12)
        yield picture("longitudes", plot_longitudes(shown), remark)


def _of_every_cell(results: xr.Dataset, bars: str) -> Iterator[Picture]:
    total, estimators = results.sizes["opmodel"], results.sizes["estimator"]
    step = max(1, min(40, ROWS_PER_FIGURE // estimators))
    for start in range(0, total, step):
        rows, number, remark = slice(start, start + step), None, ""
        if total > step:
            number = start // step + 1
            remark = f"Operating models {start + 1} to {min(start + step, total)} of {total}."
        if total <= 3 * step:  # beyond that the heat maps say it more briefly
            remarks = bars, OFF_SCALE if "published" in results else "", remark
            yield picture("bias", plot_bias(results.isel(opmodel=rows)), *remarks, number=number)
        if total * estimators > 1:
            yield picture("heat_map", heat_map_page(results, rows), remark, number=number)
