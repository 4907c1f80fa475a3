"""The report of a fit with its checks, and of several fits."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import xarray as xr

from ...core.words import counted
from ...experiments.diagnostics.groups import checks_of
from ...experiments.fits.fitting import kobe_draws
from ..common.contents import Contents, Picture, picture
from . import check_figures, tables, verdicts
from . import figures as fit_figures
from .checks import checks_table, of_checks, refit_tables
from .comparison_figures import plot_comparison, plot_published


def of_fit(fit: xr.DataTree, folder: Path, tolerance: float) -> Contents:
    checks = checks_of(fit, folder)
    checked = of_checks(checks)
    read, of_fitting = tables.inputs(fit), []
    if checks is not None:
        of_fitting = [checks_table(checks), *refit_tables(checks)]
    return Contents(
        headlines=verdicts.doubts_of_fit(fit) + checked[:1],
        answer=tables.answer(fit),
        pictures=chain(_pictures(fit), check_figures.pictures(checks)),
        findings=verdicts.of_fit(fit) + checked[1:],
        scope=f"Posterior medians, with {fit.attrs['interval']:.0%} intervals in brackets. "
        "Numbers are rounded to what their intervals can bear.",
        tables=[
            tables.estimates(fit),
            tables.kobe(fit),
            tables.departures(fit),
            tables.series(fit),
            *of_fitting,
        ],
        further_tables=[read] if read.rows else [],
        diagnostics=tables.diagnostics(fit),
    )


def _pictures(fit: xr.DataTree) -> Iterator[Picture]:
    yield picture("stocks", fit_figures.plot_stocks(fit))
    if kobe_draws(fit):
        yield picture("kobe", fit_figures.plot_kobe(fit))
    if "shock_levels" in fit["trajectories"]:
        yield picture("shocks", fit_figures.plot_shocks(fit))
    most, grounds = fit_figures.MOST_PANELS, fit["trajectories"].sizes["ground"]
    remark = f"Shown: the first {most} of {grounds} grounds." if grounds > most else ""
    yield picture("grounds", fit_figures.plot_grounds(fit), remark)
    if fit_figures.series_names(fit, recaptures=False):
        yield picture("series", fit_figures.plot_series(fit))
    if fit_figures.series_names(fit, recaptures=True):
        yield picture("recaptures", fit_figures.plot_recaptures(fit))
    yield picture("priors", fit_figures.plot_priors(fit))


def of_comparison(comparison: xr.Dataset, folder: Path, tolerance: float) -> Contents:
    return Contents(
        headlines=verdicts.of_comparison(comparison, tolerance),
        answer=tables.side_by_side(comparison),
        pictures=_compared(comparison),
        scope=f"{counted(comparison.sizes['fit'], 'fit')}.",
        diagnostics=tables.evidence(comparison),
    )


def of_reproduction(comparison: xr.Dataset, folder: Path, tolerance: float) -> Contents:
    contents = of_comparison(comparison, folder, tolerance)
    contents.answer, contents.tables = tables.furthest(comparison), [contents.answer]
    contents.further_tables = list(tables.published(comparison))
    contents.pictures = [picture("published", plot_published(comparison))]
    return contents


def _compared(comparison: xr.Dataset) -> Iterator[Picture]:
    yield picture("comparison", plot_comparison(comparison))
