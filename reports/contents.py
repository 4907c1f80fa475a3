"""What goes into the report of each kind of result."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import xarray as xr

from .figures import captions as pictures
from .figures import closed_loop as loop_figures
from .flattening import flattened
from .formats import Table, counted
from .tables import closed_loop as loop_tables
from .tables import fit as fit_tables
from .tables import study as study_tables
from .verdicts import closed_loop as loop_verdicts
from .verdicts import fit as fit_verdicts
from .verdicts import study as study_verdicts
from .verdicts.findings import Finding

HOW_BIAS_IS_JUDGED = (
    " Bias is the mean relative error of the posterior median. It is called beyond or within the "
    "tolerance only if its whole 95% Monte Carlo interval (the ± above, in percentage points) is."
)


@dataclass(kw_only=True)
class Contents:
    scope: str  # what was done, and how to read the answer
    findings: list[Finding]
    pictures: Iterator[pictures.Picture]
    tables: list[Table]
    further_tables: list[Table] = field(default_factory=list)
    failures: Table | None = None
    diagnostics: Table


def of_study(results: xr.Dataset, tolerance: float) -> Contents:
    results = results.assign_attrs(tolerance=tolerance)
    flat = flattened(results)
    nouns = {"opmodel": "operating model", "estimator": "estimator", "replicate": "replicate"}
    scope = " x ".join(counted(flat.sizes[dimension], noun) for dimension, noun in nouns.items())
    scope += f", {'with' if flat.attrs['noise'] else 'without'} survey noise."
    paired = [study_tables.paired(flat)] if flat.sizes["estimator"] > 1 else []
    return Contents(
        scope=scope if study_verdicts.tests_calibration(flat) else scope + HOW_BIAS_IS_JUDGED,
        findings=study_verdicts.of_study(flat, tolerance),
        pictures=pictures.of_study(results),
        tables=[study_tables.overview(flat)],
        further_tables=[*study_tables.measures(flat), *paired],
        failures=study_tables.failures(flat),
        diagnostics=study_tables.diagnostics(flat),
    )


def of_closed_loop(results: xr.Dataset) -> Contents:
    flat, t = flattened(results), loop_tables
    return Contents(
        scope=loop_verdicts.scope(results),
        findings=loop_verdicts.of_closed_loop(results),
        pictures=loop_figures.pictures(results),
        tables=[t.overview(flat), *t.published(flat), *t.in_words(flat)],
        further_tables=list(t.statistics(flat)),
        failures=t.failures(flat),
        diagnostics=t.diagnostics(flat),
    )


def of_fit(fit: xr.DataTree) -> Contents:
    return Contents(
        scope=f"Posterior medians, with {fit.attrs['interval']:.0%} intervals in brackets.",
        findings=fit_verdicts.of_fit(fit),
        pictures=pictures.of_fit(fit),
        tables=[fit_tables.estimates(fit), fit_tables.series(fit)],
        diagnostics=fit_tables.diagnostics(fit),
    )


def of_comparison(comparison: xr.Dataset, tolerance: float) -> Contents:
    fits = counted(comparison.sizes["fit"], "fit")
    return Contents(
        scope=f"{fits}. Weights assume that they were equally likely beforehand.",
        findings=fit_verdicts.of_comparison(comparison, tolerance),
        pictures=pictures.of_comparison(comparison),
        tables=[fit_tables.side_by_side(comparison)],
        further_tables=list(fit_tables.published(comparison)) if "entry" in comparison.dims else [],
        diagnostics=fit_tables.evidence(comparison),
    )
