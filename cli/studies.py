"""rorqual run, and rorqual report."""

from pathlib import Path
from typing import Any

import xarray as xr

from ..core.errors import InputError
from ..experiments import open_results, rerun, run, sweep
from ..experiments.studies.study import load_study
from ..experiments.studies.sweeps import default_output, nothing_fitted
from ..reports.flattening import flattened
from ..reports.tables import study as study_tables
from ..reports.verdicts import findings
from ..reports.verdicts import study as study_verdicts
from .arguments import SAVING, STUDY_KEYS, parse
from .display import conclude, finish, progress_bar, say, show
from .fits import show_fit


def run_command(words: list[str]) -> None:
    arguments = parse(words, sweeps=True)
    arguments.only([*STUDY_KEYS, "replicate", "cluster", *SAVING])
    source = arguments.source("experiment", "leaper2011")
    overwrite, cluster = arguments.flag("overwrite"), arguments.block("cluster")
    changes = arguments.changes
    if "replicate" in changes:
        if arguments.swept:
            raise InputError(
                "replicate=N reruns one fit and cannot be swept; did you mean replicates?"
            )
        number = changes.pop("replicate")
        folder = Path(
            arguments.output or f"{load_study(source, changes).default_output}-replicate-{number}"
        )
        show_fit(
            rerun(source, replicate=number, changes=changes, output=folder, overwrite=overwrite)
        )
        finish(folder, arguments.report)
        return

    over = arguments.swept
    if arguments.output:
        folder = Path(arguments.output)
    elif over:
        folder = default_output(source, over, changes)
    else:
        folder = load_study(source, changes).default_output
    with progress_bar() as progress:
        options: dict[str, Any] = {
            "output": folder,
            "overwrite": overwrite,
            "cluster": cluster,
            "progress": progress,
        }
        results = (
            sweep(source, over, changes=changes, **options)
            if over
            else run(source, changes=changes, **options)
        )
    show_study(results)
    failed, problem = results.attrs.get("failed_jobs"), nothing_fitted(results)
    del results  # the report reads its own copy, and a large study should not be held twice
    finish(folder, arguments.report)
    if failed:
        raise InputError(f"some jobs of the sweep failed, and the others are saved.\n{failed}")
    if problem:
        raise InputError(problem)


def show_study(results: xr.Dataset, tolerance: float | None = None) -> None:
    flat = flattened(results)
    show(study_tables.overview(flat))
    show(study_tables.failures(flat))
    conclude(study_verdicts.of_study(flat, tolerance or flat.attrs["tolerance"]))
    say(f"Note: {note}" for note in results.attrs["notes"].splitlines())


def report_command(words: list[str]) -> None:
    arguments = parse(words)
    arguments.only(["tolerance"])
    if len(arguments.files) != 1:
        raise InputError("give the one folder that holds the results: rorqual report DIR.")
    folder, tolerance = Path(arguments.files[0]), arguments.changes.get("tolerance")
    results = open_results(folder)
    if isinstance(results, xr.Dataset) and "opmodel" in results.dims:
        show_study(results, findings.checked(tolerance))
    del results
    finish(folder, arguments.report, tolerance)
