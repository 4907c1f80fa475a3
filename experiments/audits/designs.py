"""The study that is made of an assessment when the user has written none."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ... import conf
from ...assessments.documents import changed, dotted, read_document, resolve
from ...assessments.loading import assessment_path
from ...assessments.schema import AssessmentSpec
from ...core.errors import InputError
from ..configuration.launching import LAUNCH_KEYS
from ..configuration.sources import OF_A_STUDY
from ..storage.provenance import command_line, source_word
from ..studies.study import Study, load_study

DEFAULTS = {"replicates": 200, "tolerance": 0.1, "sampler": {"name": "adaptive", "ess": 500}}
TRUTHS = 1_000


def is_study(source: str | Path) -> bool:
    if str(source) in conf.options("experiment"):
        return True
    return bool(OF_A_STUDY & read_document(assessment_path(source)).keys())


def study_or_assessment(source: str | Path, changes: Mapping[str, Any] | None, verb: str) -> Study:
    return (load_study if is_study(source) else study_of_assessment)(source, changes, verb)


def study_of_assessment(source: str | Path, changes: Mapping[str, Any] | None, verb: str) -> Study:
    """Truths come from its posterior. Overrides of its own keys reach both sides."""
    if is_study(source):
        raise InputError(f"{source} is a study; give its assessment, or use `rorqual stress`.")
    settings = changed(changes)
    own = {key: settings.pop(key) for key in AssessmentSpec.model_fields if key in settings}
    path = assessment_path(source)
    named = str(source) if path != Path(source) else resolve(str(source), Path.cwd())
    truth = {"assessment": named, "changes": own, "draws": TRUTHS}
    study = load_study(DEFAULTS | {"truth": truth}, dotted(settings), verb)
    # The title is set afterwards, since an assessment's text is never interpolated.
    title = next(iter(study.scenarios.values())).assessment.title
    bearing = {k: v for k, v in dotted(changes or {}).items() if k.split(".")[0] not in LAUNCH_KEYS}
    return replace(
        study,
        name=path.stem,
        spec=study.spec.model_copy(update={"title": title}),
        composed=study.composed | {"title": title},
        command=command_line([verb, source_word("assessment", source)], bearing),
    )
