"""The report of a fit with its checks, and of several fits."""

from collections.abc import Iterator
from itertools import chain

import xarray as xr

from ..figures import checks as check_figures
from ..figures import fit as fit_figures
from ..figures.captions import Picture, picture
from ..figures.comparison import plot_comparison, plot_published
from ..formats import counted
from ..tables import checks as check_tables
from ..tables import fit as tables
from ..verdicts import fit as verdicts
from ..verdicts.checks import of_checks
from . import Contents


def of_fit(fit: xr.DataTree, checks: xr.Dataset | None) -> Contents:
    checked = of_checks(checks)
    read, of_fitting = tables.inputs(fit), []
    if checks is not None:
        of_fitting = [check_tables.overview(checks), *check_tables.refits(checks)]
    return Contents(
        headlines=verdicts.doubts_of_fit(fit) + checked[:1],
        answer=tables.answer(fit),
        pictures=chain(
            _pictures(fit), (Picture(*parts) for parts in check_figures.pictures(checks))
        ),
        findings=verdicts.of_fit(fit) + checked[1:],
        scope=f"Posterior medians, with {fit.attrs['interval']:.0%} intervals in brackets. "
        "Numbers are rounded to what their intervals can bear.",
        tables=[tables.estimates(fit), tables.series(fit), *of_fitting],
        further_tables=[read] if read.rows else [],
        diagnostics=tables.diagnostics(fit),
    )


def _pictures(fit: xr.DataTree) -> Iterator[Picture]:
    yield picture("stocks", fit_figures.plot_stocks(fit))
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


def of_comparison(comparison: xr.Dataset, tolerance: float) -> Contents:
    published, every = "entry" in comparison.dims, tables.side_by_side(comparison)
    drawn = (
        ("published", plot_published(comparison))
        if published
        else ("comparison", plot_comparison(comparison))
    )
    return Contents(
        headlines=verdicts.of_comparison(comparison, tolerance),
        answer=tables.furthest(comparison) if published else every,
        pictures=iter([picture(*drawn)]),
        findings=[],
        scope=f"{counted(comparison.sizes['fit'], 'fit')}.",
        tables=[every] if published else [],
        further_tables=list(tables.published(comparison)) if published else [],
        diagnostics=tables.evidence(comparison),
    )
