"""rorqual run, rorqual simulate and rorqual report."""

from pathlib import Path

import xarray as xr

from ..core.errors import InputError, from_attributes
from ..experiments.cluster.pool import pooled
from ..experiments.storage.kinds import CLOSED_LOOP, RESULTS, kind_of
from ..experiments.studies.data_sets import simulate
from ..experiments.studies.results import open_results
from ..experiments.studies.running import rerun, run_study
from ..experiments.studies.study import load_study
from ..experiments.studies.sweeps import nothing_fitted, run_sweep
from ..reports.closed_loop import tables as closed_loop_tables
from ..reports.closed_loop import verdicts as closed_loop_verdicts
from ..reports.common import findings
from ..reports.study import tables as study_tables
from ..reports.study import verdicts as study_verdicts
from ..reports.study.biases import with_biases
from ..reports.study.detection import detection, of_detection
from .arguments import parse
from .display import conclude, finish, progress_bar, say, say_notes, show
from .fits import say_version, show_fit
from .requests import Request, plain_request, study_request


def run_command(words: list[str]) -> None:
    asked = study_request(words, own=["replicate"], sweeps=True)
    if "replicate" in asked.own:
        _rerun(asked)
        return
    with progress_bar() as progress:
        if asked.sweep:
            folder = asked.sweep.folder
            results = run_sweep(asked.sweep, asked.overwrite, asked.cluster, progress)
        else:
            study = load_study(asked.source, asked.changes)
            folder = asked.output or study.default_output
            with pooled(asked.cluster) as pool:
                results = run_study(study, folder, asked.overwrite, pool, progress)
    show_study(results)
    say_version(results.attrs)
    failed, problem = results.attrs.get("failed_jobs"), nothing_fitted(results)
    del results  # the report reads its own copy, and a large study should not be held twice
    finish(folder, asked.report)
    if failed:
        raise InputError(f"some jobs of the sweep failed, and the others are saved.\n{failed}")
    if problem:
        raise InputError(problem)


def _rerun(asked: Request) -> None:
    if asked.sweep:
        raise InputError("replicate=N reruns one fit and cannot be swept; did you mean replicates?")
    source, changes, number = asked.source, asked.changes, asked.own["replicate"]
    folder = asked.output or Path(
        f"{load_study(source, changes).default_output}-replicate-{number}"
    )
    show_fit(
        rerun(source, replicate=number, changes=changes, output=folder, overwrite=asked.overwrite)
    )
    finish(folder, asked.report)


def show_study(results: xr.Dataset, tolerance: float | None = None) -> None:
    if kind_of(results) is CLOSED_LOOP:
        for table in closed_loop_tables.shown(results):
            show(table)
        say([results.attrs["management"]])
        conclude(closed_loop_verdicts.of_closed_loop(results))
    else:
        flat = with_biases(results)
        show(study_tables.overview(flat))
        show(study_tables.failures(flat))
        conclude(study_verdicts.of_study(flat, tolerance or flat.attrs["tolerance"]))
        for table in detection(flat):
            show(table)
        conclude(of_detection(flat))
    say_notes(from_attributes(results.attrs))


def report_command(words: list[str]) -> None:
    arguments = parse(words)
    asked = plain_request(arguments, ["tolerance"])
    if len(arguments.files) != 1:
        raise InputError("give the one folder that holds the results: rorqual report DIR.")
    folder, tolerance = Path(arguments.files[0]), asked.changes.get("tolerance")
    results = open_results(folder)
    if isinstance(results, xr.Dataset) and kind_of(results).family == "audit":
        from .audits import show_audit

        show_audit(results)
    elif isinstance(results, xr.Dataset) and kind_of(results).file == RESULTS:
        show_study(results, findings.checked(tolerance))
    del results
    finish(folder, asked.report, tolerance)


def simulate_command(words: list[str]) -> None:
    asked = study_request(words)
    if asked.cluster:
        raise InputError("simulate fits nothing, and needs no cluster; leave that out.")
    with progress_bar() as progress:
        table = simulate(
            asked.source,
            changes=asked.changes,
            output=asked.output,
            overwrite=asked.overwrite,
            progress=progress,
        )
    written = int((table["status"] == "ok").sum())
    say([f"{written:,} data sets are in {Path(table.attrs['output']).resolve()}."])
    say(["data_sets.csv lists them, and truth.csv and true_trajectory.csv hold their truths."])
    if written < len(table):
        say([f"Warning: {len(table) - written:,} have no data, since the truth was wiped out."])
