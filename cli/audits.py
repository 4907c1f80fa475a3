"""rorqual diagnose, rorqual audit, rorqual stress and rorqual value."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import xarray as xr

from ..core.errors import from_attributes
from ..experiments.audits.audit import audit_study
from ..experiments.audits.designs import is_study, study_of_assessment
from ..experiments.audits.new_data import value_study
from ..experiments.audits.stress import stress_study
from ..experiments.cluster.pool import pooled
from ..experiments.diagnostics import diagnosis
from ..experiments.diagnostics.diagnosis import DiagnosisSpec
from ..experiments.studies.study import Study, load_study
from ..reports.audit import robust, tables, verdicts
from ..reports.fit.checks import checks_table, of_checks, refit_tables
from .arguments import Arguments, parse
from .display import conclude, finish, progress_bar, say, say_notes, show
from .fits import say_version
from .requests import assessment_request, study_request


def diagnose_command(words: list[str]) -> None:
    asked = assessment_request(words, ["cluster", *DiagnosisSpec.model_fields])
    ready, spec = diagnosis.prepare_diagnosis(asked.source, asked.changes | asked.own)
    folder = asked.output or diagnosis.default_output(ready)
    with pooled(asked.cluster) as pool, progress_bar() as progress:
        found = diagnosis.make_diagnosis(ready, spec, folder, asked.overwrite, pool, progress)
    say([found.attrs["title"], ""])
    for table in (checks_table(found), *refit_tables(found)):
        show(table)
    if found.attrs["status"] != "ok":
        say([f"Warning: do not rely on this fit, or on its checks ({found.attrs['status']})."])
    conclude(of_checks(found))
    say_notes(ready.estimator.believed(ready.assessment).notes)
    say_version(found.attrs)
    finish(folder, asked.report)


def audit_command(words: list[str]) -> None:
    study, overwrite = _of_assessment(parse(words), "audit")
    with pooled(study.cluster) as pool, ExitStack() as bars:

        def stage(label: str) -> Callable[[int, int], None]:
            bars.close()
            return bars.enter_context(progress_bar(label))

        found, folder = audit_study(study, None, overwrite, pool, stage, _show_answer)
    _show_rest(found)
    finish(folder, study.report)


def stress_command(words: list[str]) -> None:
    study, overwrite = _of_study(parse(words), "stress")
    with pooled(study.cluster) as pool, progress_bar() as progress:
        found, folder = stress_study(study, None, overwrite, pool, progress)
    _finish(found, folder, study)


def value_command(words: list[str]) -> None:
    arguments = parse(words)
    a_study = "experiment.name" in arguments.changes or any(map(is_study, arguments.files))
    study, overwrite = (_of_study if a_study else _of_assessment)(arguments, "value")
    with pooled(study.cluster) as pool, progress_bar() as progress:
        found, folder = value_study(study, None, overwrite, pool, progress)
    _finish(found, folder, study)


def _of_assessment(arguments: Arguments, verb: str) -> tuple[Study, bool]:
    arguments.refuse_cfg()
    overwrite, source = arguments.flag("overwrite"), arguments.source("assessment")
    return study_of_assessment(source, arguments.changes, verb), overwrite


def _of_study(arguments: Arguments, verb: str) -> tuple[Study, bool]:
    asked = study_request(arguments)
    study = load_study(asked.source, asked.changes, verb)
    launched = replace(study, output=asked.output, cluster=asked.cluster, report=asked.report)
    return launched, asked.overwrite


def show_audit(found: xr.Dataset) -> None:
    """The answer of any of the three commands."""
    _show_answer(found)
    _show_rest(found)


def _show_answer(found: xr.Dataset) -> None:
    say([found.attrs["title"], ""])
    if robust.has_answer(found):
        show(robust.intervals(found))
        conclude(robust.headlines(found))
        say([""])


def _show_rest(found: xr.Dataset) -> None:
    for table in tables.of_kind(found):
        show(table)
    conclude(verdicts.of_kind(found))
    say_notes(from_attributes(found.attrs))


def _finish(found: xr.Dataset, folder: Path, study: Study) -> None:
    show_audit(found)
    finish(folder, study.report)
