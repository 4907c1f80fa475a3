"""The report of a fit with its checks, and of several fits."""

from itertools import chain

import xarray as xr

from ..figures import captions
from ..figures import checks as check_figures
from ..figures.captions import Picture
from ..formats import counted
from ..tables import checks as check_tables
from ..tables import fit as tables
from ..verdicts import fit as verdicts
from ..verdicts.checks import of_checks
from . import Contents


def of_fit(fit: xr.DataTree, checks: xr.Dataset | None) -> Contents:
    checked = of_checks(checks)
    of_fitting = []
    if checks is not None:
        of_fitting = [check_tables.overview(checks), *check_tables.refits(checks)]
    return Contents(
        headlines=verdicts.doubts_of_fit(fit) + checked[:1],
        answer=tables.answer(fit),
        pictures=chain(
            captions.of_fit(fit), (Picture(*parts) for parts in check_figures.pictures(checks))
        ),
        findings=verdicts.of_fit(fit) + checked[1:],
        scope=f"Posterior medians, with {fit.attrs['interval']:.0%} intervals in brackets. "
        "Numbers are rounded to what their intervals can bear.",
        tables=[tables.estimates(fit), tables.series(fit), *of_fitting],
        diagnostics=tables.diagnostics(fit),
    )


def of_comparison(comparison: xr.Dataset, tolerance: float) -> Contents:
    published, every = "entry" in comparison.dims, tables.side_by_side(comparison)
    return Contents(
        headlines=verdicts.of_comparison(comparison, tolerance),
        answer=tables.furthest(comparison) if published else every,
        pictures=captions.of_comparison(comparison),
        findings=[],
        scope=f"{counted(comparison.sizes['fit'], 'fit')}.",
        tables=[every] if published else [],
        further_tables=list(tables.published(comparison)) if published else [],
        diagnostics=tables.evidence(comparison),
    )
