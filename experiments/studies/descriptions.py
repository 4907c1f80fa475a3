"""Operating models and estimators in words, made from their settings so that they stay true."""

import inspect
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ... import conf
from ...assessments.documents import DISTRIBUTIONS, Document, read_document
from ...observations.kinds import KINDS
from ...opmodels import OperatingModel
from ...opmodels.surveys import EVERY_SERIES, SurveyError


def of_opmodel(
    title: str | None,
    block: Document,
    simulator: Any,
    changes: Mapping[str, Any],
    surveys: Mapping[str, SurveyError],
    source: str | None,
) -> str:
    parts = []
    if simulator != OperatingModel() or not (changes or surveys or source):
        parts.append(in_words(simulator, block))
    for key, error in surveys.items():
        which = f"Each {key} series" if key in KINDS else f"The series {key}"
        which = "Every survey" if key == EVERY_SERIES else which
        parts.append(f"{which} {error.describe() or 'is as it claims'}")
    if changes:
        parts.append(f"In truth, {_listed(changes)}")
    return _sentences(title, *parts, source and f"Its truths come from {Path(source).name}")


def of_estimator(
    title: str | None, block: Document, estimator: Any, source: str | None, changes: Document
) -> str:
    shipped = map(read_document, conf.options("estimator").values())
    titles = [d["title"] for d in shipped if d.get("_target_") == block["_target_"]]
    own = {key: value for key, value in block.items() if key != "_target_"}
    about = titles[0] if titles else in_words(estimator, own)
    if source or changes:
        about = about.replace("The assessment as written, by", "Fitted by")
    return _sentences(
        title,
        about,
        f"Its {_listed(own)}" if titles and own else None,
        source and f"It fits {Path(source).name} in place of the truth's own assessment",
        f"In its assessment, {_listed(changes)}" if changes else None,
    )


def in_words(thing: Any, settings: Mapping[str, Any]) -> str:
    """What it says of itself; or else the first line of its docstring, and its settings."""
    if callable(describe := getattr(thing, "describe", None)):
        said = describe()
        return (
            said if isinstance(said, str) else _sentences(*said) or "Just as the assessment assumes"
        )
    own = {key: value for key, value in settings.items() if key != "_target_"}
    about = inspect.cleandoc(type(thing).__doc__ or "").partition("\n")[0]
    if not about or about.startswith(f"{type(thing).__name__}("):  # a dataclass's own
        about = type(thing).__name__
    return about.rstrip(".") + (f" ({_listed(own)})" if own else "")


def _listed(settings: Mapping[str, Any], prefix: str = "") -> str:
    parts = []
    for key, value in settings.items():
        if isinstance(value, Mapping) and value and not DISTRIBUTIONS.intersection(value):
            parts.append(_listed(value, f"{prefix}{key}."))
        elif value is None:
            parts.append(f"{prefix}{key} is left out")
        else:
            shown = Path(value).name if str(key).endswith("file") else value
            text = json.dumps(shown, ensure_ascii=False, default=str).replace('"', "")
            parts.append(f"{prefix}{key} is {text}")
    return "; ".join(parts)


def _sentences(*parts: str | None) -> str:
    return " ".join(f"{part.rstrip('.')}." for part in parts if part)
