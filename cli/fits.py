"""rorqual fit, rorqual reproduce and rorqual compare."""

from pathlib import Path

import xarray as xr

from ..core.errors import InputError
from ..experiments import compare, reproduce
from ..experiments.fits.comparison import save_comparison, side_by_side
from ..experiments.fits.fitting import make_fit, prepare_fit
from ..experiments.storage.fingerprints import code_version, fingerprint
from ..experiments.studies.sweeps import default_output, jobs, sweep_command
from ..reports.tables import fit as fit_tables
from ..reports.verdicts import findings
from ..reports.verdicts import fit as fit_verdicts
from .arguments import FIT_KEYS, SAVING, Arguments, parse
from .display import conclude, finish, progress_bar, say, show


def fit_command(words: list[str]) -> None:
    arguments = parse(words, sweeps=True)
    arguments.only([*FIT_KEYS, *SAVING])
    source, overwrite = arguments.source("assessment"), arguments.flag("overwrite")
    if arguments.swept:
        _sweep(source, arguments, overwrite)
        return
    ready = prepare_fit(source, arguments.changes)
    folder = Path(arguments.output or ready.default_output)
    show_fit(make_fit(ready, folder, overwrite))
    finish(folder, arguments.report)


def show_fit(tree: xr.DataTree) -> None:
    say([tree.attrs["title"], ""])
    for table in (fit_tables.estimates, fit_tables.series, fit_tables.diagnostics):
        show(table(tree))
    say(f"Warning: {warning}" for warning in fit_verdicts.warnings_of_fit(tree))
    say(f"Note: {note}" for note in tree.attrs["notes"].splitlines())


def _sweep(source: str, arguments: Arguments, overwrite: bool) -> None:
    over, changes = arguments.swept, arguments.changes
    folder = Path(arguments.output or default_output(source, over, changes))
    trees, failures = {}, []
    for labels, name, settings in jobs(over):
        label = ", ".join(f"{key}={value}" for key, value in zip(over, labels, strict=True))
        try:
            ready = prepare_fit(settings.pop("assessment", source), changes | settings)
            trees[label] = make_fit(ready, folder / name, overwrite)
        except InputError as error:
            failures.append(f"{label}: {error}")
    if trees:
        command = sweep_command("fit", "assessment", source, over, changes)
        comparison = side_by_side(trees, f"Fits over {', '.join(over)}", command)
        comparison.attrs["failed_jobs"] = "\n".join(failures)
        save_comparison(comparison, folder, overwrite)
        _show_comparison(comparison, folder, arguments.report)
    if failures:
        raise InputError("some jobs of the sweep failed.\n" + "\n".join(failures))


def reproduce_command(words: list[str]) -> None:
    arguments = parse(words)
    arguments.only(["cluster", *FIT_KEYS[1:], *SAVING])
    if len(arguments.files) > 1:
        raise InputError("give one paper, or none for all; `rorqual list` shows them.")
    paper = next(iter(arguments.files), None)
    overwrite, cluster = arguments.flag("overwrite"), arguments.block("cluster")
    changes = arguments.changes
    identity = fingerprint(paper, changes, code_version())[:8]
    folder = Path(arguments.output or f"results/{paper or 'published'}-{identity}")
    with progress_bar() as progress:
        comparison = reproduce(
            paper,
            changes=changes,
            output=folder,
            overwrite=overwrite,
            cluster=cluster,
            progress=progress,
        )
    for table in fit_tables.published(comparison):
        show(table)
    _show_comparison(comparison, folder, arguments.report)


def compare_command(words: list[str]) -> None:
    arguments = parse(words)
    overwrite = arguments.flag("overwrite")
    arguments.only(SAVING)
    names = [Path(file).resolve().name for file in arguments.files]
    labels = names if len(set(names)) == len(names) else arguments.files
    folder = Path(arguments.output or f"results/comparison-{fingerprint(arguments.files)[:8]}")
    fits = dict(zip(labels, arguments.files, strict=True))
    _show_comparison(compare(fits, output=folder, overwrite=overwrite), folder, arguments.report)


def _show_comparison(comparison: xr.Dataset, folder: Path, report: bool) -> None:
    if "entry" not in comparison.dims:
        show(fit_tables.side_by_side(comparison))
        show(fit_tables.evidence(comparison))
    conclude(fit_verdicts.of_comparison(comparison, findings.TOLERANCE))
    finish(folder, report)
