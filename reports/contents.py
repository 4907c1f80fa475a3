"""What goes into the report of each kind of result."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import xarray as xr
from matplotlib.figure import Figure

from . import fit_tables, fit_verdicts, study_tables, study_verdicts
from .calibration_figures import plot_ranks, plot_zipper
from .comparison_figures import plot_comparison, plot_published
from .error_figures import plot_bias, plot_errors
from .findings import Finding
from .fit_figures import (
    MOST_PANELS,
    plot_grounds,
    plot_priors,
    plot_recaptures,
    plot_series,
    plot_stocks,
    series_names,
)
from .flattening import flattened, swept_dimensions, worst
from .formats import Table, counted
from .heat_map import plot_heat_map
from .history_figures import divided, plot_error_by_year, plot_longitudes, plot_trajectories
from .sweep_figure import plot_sweep

ROWS_PER_FIGURE = 60  # operating models x estimators; more go on to further figures
PANELS_PER_FIGURE = 32


class Picture(NamedTuple):
    name: str  # never a user's text, since it names files
    figure: Figure
    caption: str


@dataclass
class Contents:
    scope: str  # what was done, and how to read the answer
    findings: list[Finding]
    pictures: Iterator[Picture]
    tables: list[Table]
    diagnostics: list[Table]
    further_tables: list[Table] = field(default_factory=list)
    failures: Table | None = None


def of_study(results: xr.Dataset, tolerance: float) -> Contents:
    results = results.assign_attrs(tolerance=tolerance)
    flat, noisy = flattened(results), results.attrs["noise"]
    sizes = (("opmodel", "operating model"), ("estimator", "estimator"), ("replicate", "replicate"))
    scope = " x ".join(counted(flat.sizes[dimension], noun) for dimension, noun in sizes)
    scope += f", {'with' if noisy else 'without'} survey noise."
    if not study_verdicts.from_prior(flat):
        scope += (
            " Bias is the mean relative error of the posterior median. It is called beyond "
            "or within the tolerance "
            "only if its whole 95% Monte Carlo interval (the ± in this section, in "
            "percentage points) is."
        )
    further = [
        *study_tables.measures(flat),
        *([study_tables.paired(flat)] if flat.sizes["estimator"] > 1 else []),
    ]
    return Contents(
        scope,
        study_verdicts.of_study(flat, tolerance),
        _study_pictures(results, flat),
        [study_tables.overview(flat)],
        [study_tables.diagnostics(flat)],
        further,
        study_tables.failures(flat),
    )


def _study_pictures(results: xr.Dataset, flat: xr.Dataset) -> Iterator[Picture]:
    opmodels, estimators, stocks = (flat.sizes[name] for name in ("opmodel", "estimator", "stock"))
    several = flat.sizes["replicate"] > 1

    def some(
        part: xr.Dataset, panels_each: int, panels: int = PANELS_PER_FIGURE
    ) -> tuple[xr.Dataset, str]:
        shown = worst(part, max(1, panels // panels_each))
        count, total = shown.sizes["opmodel"], part.sizes["opmodel"]
        return (
            shown,
            f" Shown: the {count} of {total} operating models in which K is most biased."
            * (count < total),
        )

    if study_verdicts.from_prior(flat) and several:
        shown, note = some(flat, 3 * estimators * stocks)
        yield Picture(
            "ranks",
            plot_ranks(shown),
            "Where the truth falls in each posterior. A calibrated estimator gives level bars."
            + note,
        )
    for i, key in enumerate(swept_dimensions(results)):
        caption = (
            f"Bias in K, and NMSE, against {key}. Bars reach two Monte Carlo standard "
            "errors each way."
        )
        yield Picture(f"sweep_{i + 1}", plot_sweep(results, key), caption)
    step = max(1, min(40, ROWS_PER_FIGURE // estimators))
    for start in range(0, opmodels, step):
        page = flat.isel(opmodel=slice(start, start + step))
        suffix = f"_{start // step + 1}" * (opmodels > step)
        note = (
            f" Operating models {start + 1} to {start + page.sizes['opmodel']} of {opmodels}."
            * (opmodels > step)
        )
        bars = " Bars reach two Monte Carlo standard errors each way." * several
        bars += " A published figure over 500% from the truth is in the table only." * (
            "published" in flat
        )
        if start == 0 or opmodels <= 3 * step:  # beyond that the heat maps say it more briefly
            yield Picture(
                f"bias{suffix}",
                plot_bias(page),
                f"Relative bias in K and r, and NMSE of the trajectory.{bars}{note}",
            )
        if opmodels * estimators > 1:
            yield Picture(
                f"heat_map{suffix}",
                plot_heat_map(page),
                f"Relative bias in K, and mean NMSE.{note}",
            )
    shown, note = some(flat, stocks)
    if several:
        caption = (
            "Relative errors over replicates: median, quartiles, and the 5th and 95th percentiles."
        )
        yield Picture("errors", plot_errors(shown), caption + note)
    medians = (
        " Lines are medians over replicates; dotted lines enclose the truths, where they differ."
        * several
    )
    yield Picture(
        "trajectories", plot_trajectories(shown), f"True and estimated abundance.{medians}{note}"
    )
    yield Picture(
        "error_by_year",
        plot_error_by_year(shown),
        f"Relative error of the posterior median trajectory. Scales differ between panels.{note}",
    )
    if several and flat["coverage"].notnull().any():
        shown, note = some(flat, estimators * stocks, 24)
        yield Picture(
            "zipper",
            plot_zipper(shown),
            "Each replicate's interval for K. Misses should begin at the dashed line." + note,
        )
    if divided(flat).sizes["opmodel"]:
        shown, note = some(divided(flat), 1, 12)
        yield Picture(
            "longitudes",
            plot_longitudes(shown),
            "The true spread of each stock, and of the catch, over the sub-areas." + note,
        )


def of_fit(fit: xr.DataTree) -> Contents:
    def pictures() -> Iterator[Picture]:
        yield Picture("stocks", plot_stocks(fit), "Abundance at the start of each year.")
        cut = f" Shown: the first {MOST_PANELS} grounds." * (
            fit["trajectories"].sizes["ground"] > MOST_PANELS
        )
        yield Picture(
            "grounds",
            plot_grounds(fit),
            "Whales on each ground, and its catch at the parameters' posterior medians." + cut,
        )
        if series_names(fit, recaptures=False):
            yield Picture(
                "series",
                plot_series(fit),
                "Each survey and its expected value. Bars show stated errors, at the same "
                "level as the band.",
            )
        if series_names(fit, recaptures=True):
            yield Picture(
                "recaptures",
                plot_recaptures(fit),
                "Recaptures up to each year, and their expected number.",
            )
        yield Picture(
            "priors",
            plot_priors(fit),
            "Posteriors and priors. The realised prior is what is left once infeasible draws "
            "are removed.",
        )

    scope = f"Posterior medians, with {fit.attrs['interval']:.0%} intervals in brackets."
    tables = [fit_tables.estimates(fit), fit_tables.series(fit)]
    return Contents(
        scope, fit_verdicts.of_fit(fit), pictures(), tables, [fit_tables.diagnostics(fit)]
    )


def of_comparison(comparison: xr.Dataset, tolerance: float) -> Contents:
    if "entry" in comparison.dims:
        picture = Picture(
            "published",
            plot_published(comparison),
            "Our posterior medians against the published ones.",
        )
        further = list(fit_tables.published(comparison))
    else:
        picture = Picture(
            "comparison",
            plot_comparison(comparison),
            "Median trajectories, and posterior intervals for K and r.",
        )
        further = []
    scope = (
        f"{counted(comparison.sizes['fit'], 'fit')}. Weights assume that the fits were equally "
        "likely beforehand."
    )
    tables = [fit_tables.side_by_side(comparison)], [fit_tables.evidence(comparison)]
    return Contents(
        scope, fit_verdicts.of_comparison(comparison, tolerance), iter([picture]), *tables, further
    )
