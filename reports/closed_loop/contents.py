"""The report of a closed-loop study."""

from pathlib import Path

import xarray as xr

from ..common.contents import Contents
from ..common.flattening import flattened
from . import tables, verdicts
from .figures import pictures


def of_closed_loop(results: xr.Dataset, folder: Path, tolerance: float) -> Contents:
    flat = flattened(results)
    goal, *findings = verdicts.of_closed_loop(results)
    rules = flat.sizes["rule"]  # a finding for each, which the answer's table repeats
    return Contents(
        headlines=[goal, *findings[rules:]],
        answer=tables.answer(flat),
        pictures=pictures(results),
        findings=findings[:rules],
        scope=verdicts.scope(results),
        in_words=list(tables.in_words(flat)),
        tables=tables.main(results),
        further_tables=list(tables.statistics(flat)),
        failures=tables.failures(flat),
        diagnostics=tables.diagnostics(flat),
    )
