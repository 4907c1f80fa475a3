"""The study that is made of an assessment when the user has written none."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...assessments.documents import changed, dotted, read_document, resolve
from ...assessments.loading import assessment_path
from ...assessments.schema import AssessmentSpec
from ...core.errors import InputError
from ..storage.provenance import command_line, source_word
from ..studies.study import Study, load_study

DEFAULTS = {"replicates": 200, "tolerance": 0.1, "sampler": {"name": "adaptive", "ess": 500}}
TRUTHS = 1_000


def is_study(source: str | Path) -> bool:
    from ... import conf

    if str(source) in conf.options("experiment"):
        return True
    return bool({"truth", "opmodels", "defaults"} & read_document(assessment_path(source)).keys())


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
    document = DEFAULTS | {
        "title": own.get("title") or read_document(path).get("title", "Untitled assessment"),
        "truth": {"assessment": named, "changes": own, "draws": TRUTHS},
    }
    command = command_line([verb, source_word("assessment", source)], changes or {})
    return load_study(document, dotted(settings), verb).named(path.stem, command)
