"""rorqual fit, rorqual reproduce and rorqual compare."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import experiments
from ..core.errors import InputError
from ..experiments.configuration.jobs import Sweep
from ..experiments.diagnostics.groups import checks_of
from ..experiments.fits.fitting import make_fit, prepare_fit, save_fit
from ..experiments.storage.fingerprints import code_version, fingerprint
from ..experiments.storage.folders import saved_by_another_version
from ..experiments.storage.kinds import FITS, POSTERIOR, kind_of
from ..experiments.storage.provenance import made_by, version_note
from ..reports.common import findings
from ..reports.fit import tables as fit_tables
from ..reports.fit import verdicts as fit_verdicts
from ..reports.fit.checks import checks_table, of_checks
from .arguments import parse
from .display import conclude, finish, progress_bar, say, show
from .requests import FIT_KEYS, assessment_request, plain_request

if TYPE_CHECKING:
    import xarray as xr


def fit_command(words: list[str]) -> None:
    asked = assessment_request(words, sweeps=True)
    if asked.sweep:
        _sweep(asked.sweep, asked.overwrite, asked.report)
        return
    ready = prepare_fit(asked.source, asked.changes)
    _spare_dask_arrays()
    folder = asked.output or ready.default_output
    saved = saved_by_another_version(folder, POSTERIOR, ready.identity, asked.overwrite)
    tree = make_fit(ready, None, False) if saved is None else saved
    try:
        show_fit(tree)  # first, since it is what the user waits for
    finally:
        if saved is None:
            _save(tree, folder, asked.overwrite)
    finish(folder, asked.report, results=tree)


@contextmanager
def _unimported(module: str) -> Iterator[None]:
    """As if it were not installed, unless it is already in use."""
    unused = module not in sys.modules
    sys.modules.setdefault(module, None)  # type: ignore[arg-type]
    try:
        yield
    finally:
        if unused:
            del sys.modules[module]


def _spare_dask_arrays() -> None:
    """xarray imports them once, to see whether a list is one. That takes longer than the fit."""
    import xarray as xr

    with _unimported("dask.array"):
        xr.Variable("x", [0])


def _save(tree: "xr.DataTree", folder: Path, overwrite: bool) -> None:
    """Without xarray's search for a cluster, whose imports take longer than the fit as well."""
    import dask
    from dask.local import get_sync

    with dask.config.set(scheduler=get_sync), _unimported("dask.distributed"):
        save_fit(tree, folder, overwrite)


def show_fit(tree: "xr.DataTree") -> None:
    say([tree.attrs["title"], ""])
    for table in (
        fit_tables.estimates,
        fit_tables.kobe,
        fit_tables.departures,
        fit_tables.series,
        fit_tables.diagnostics,
    ):
        show(table(tree))
    if (checks := checks_of(tree)) is not None:
        show(checks_table(checks))
        conclude(of_checks(checks))
    if read := [f"{file} {rows}" for file, rows, *_ in fit_tables.inputs(tree).rows]:
        say([f"Rows used: {'; '.join(read)}. The report and `rorqual check` say which."])
    say(f"Warning: {warning}" for warning in fit_verdicts.warnings_of_fit(tree))
    say(f"Note: {note}" for note in tree.attrs["notes"].splitlines())
    say_version(tree.attrs)


def say_version(attributes: Mapping[Any, Any]) -> None:
    if note := version_note(attributes):
        say([f"Note: {note}"])


def _sweep(sweep: Sweep, overwrite: bool, report: bool) -> None:
    from ..experiments.fits.comparison import save_comparison, side_by_side

    trees, failures = {}, list(sweep.failures)
    for job in sweep.jobs:
        label = ", ".join(map("{}={}".format, sweep.over, job.labels))
        try:
            trees[label] = make_fit(prepare_fit(job.source, job.changes), job.folder, overwrite)
        except InputError as error:
            failures.append(f"{label}: {error}")
    if trees:
        comparison = side_by_side(trees, f"Fits over {', '.join(sweep.over)}", sweep.command)
        comparison.attrs |= made_by(tree.attrs for tree in trees.values())
        comparison.attrs["failed_jobs"] = "\n".join(failures)
        save_comparison(comparison, sweep.folder, overwrite)
        say_version(comparison.attrs)
        _show_comparison(comparison, sweep.folder, report)
    if failures:
        raise InputError("some jobs of the sweep failed.\n" + "\n".join(failures))


def reproduce_command(words: list[str]) -> None:
    arguments = parse(words)
    asked = plain_request(arguments, ["cluster", *FIT_KEYS, "output", "overwrite"])
    if len(arguments.files) > 1:
        raise InputError("give one paper, or none for all; `rorqual list` shows them.")
    paper = next(iter(arguments.files), None)
    identity = fingerprint(paper, asked.changes, code_version())[:8]
    folder = asked.output or Path(f"results/{paper or 'published'}-{identity}")
    with progress_bar() as progress:
        comparison = experiments.reproduce(
            paper,
            changes=asked.changes,
            output=folder,
            overwrite=asked.overwrite,
            cluster=asked.cluster,
            progress=progress,
        )
    for table in fit_tables.published(comparison):
        show(table)
    _show_comparison(comparison, folder, asked.report)


def compare_command(words: list[str]) -> None:
    arguments = parse(words)
    asked = plain_request(arguments, ["output", "overwrite"])
    names = [Path(file).resolve().name for file in arguments.files]
    labels = names if len(set(names)) == len(names) else arguments.files
    folder = asked.output or Path(f"results/comparison-{fingerprint(arguments.files)[:8]}")
    fits = dict(zip(labels, arguments.files, strict=True))
    comparison = experiments.compare(fits, output=folder, overwrite=asked.overwrite)
    _show_comparison(comparison, folder, asked.report)


def _show_comparison(comparison: "xr.Dataset", folder: Path, report: bool) -> None:
    if kind_of(comparison) is FITS:
        show(fit_tables.side_by_side(comparison))
        show(fit_tables.evidence(comparison))
    conclude(fit_verdicts.of_comparison(comparison, findings.TOLERANCE))
    finish(folder, report)
