"""rorqual diagnose."""

from ..experiments.cluster.pool import pooled
from ..experiments.diagnostics.diagnosis import (
    DiagnosisSpec,
    default_output,
    make_diagnosis,
    prepare_diagnosis,
)
from ..reports.tables import checks as tables
from ..reports.verdicts import checks as verdicts
from .display import conclude, finish, progress_bar, say, say_notes, show
from .fits import say_version
from .requests import assessment_request


def diagnose_command(words: list[str]) -> None:
    asked = assessment_request(words, ["cluster", *DiagnosisSpec.model_fields])
    ready, spec = prepare_diagnosis(asked.source, asked.changes | asked.own)
    folder = asked.output or default_output(ready)
    with pooled(asked.cluster) as pool, progress_bar() as progress:
        found = make_diagnosis(ready, spec, folder, asked.overwrite, pool, progress)
    say([found.attrs["title"], ""])
    for table in (tables.overview(found), *tables.refits(found)):
        show(table)
    if found.attrs["status"] != "ok":
        say([f"Warning: do not rely on this fit, or on its checks ({found.attrs['status']})."])
    conclude(verdicts.of_checks(found))
    say_notes(ready.assessment.notes)
    say_version(found.attrs)
    finish(folder, asked.report)
