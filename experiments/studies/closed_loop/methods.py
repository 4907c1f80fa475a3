"""From a rule's block to the rule, with the estimator that it names."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ....assessments.documents import Document
from ....core.errors import InputError, at
from ....management import Rule
from ...components import build, settled
from ...storage.fingerprints import fingerprint
from ..descriptions import in_words
from ..plans import Method
from ..rivals import Beliefs, Contender


class Candidate(NamedTuple):
    """A rule before it meets any truth. One that fits nothing has no estimator."""

    rule: Rule
    contender: Contender


def build_rule(
    given: Document, folder: Path, estimator: Callable[[str], Method], **defaults: Any
) -> Method:
    """Its `built` is a Candidate. `estimator` builds one from its label."""
    block, fitted = dict(given), None
    title, label = block.pop("title", None), block.get("estimator")
    if label is not None:
        with at("estimator"):
            if not isinstance(label, str):
                raise InputError("give a label, and put its settings under `estimators`.")
            fitted = estimator(label)
    contender = fitted.built if fitted else Contender(None, Beliefs())  # type: ignore[arg-type]
    own = {"estimator": contender.estimator} if fitted else {}
    rule, code = build(block | own, folder, "limits", **defaults)
    settings = settled(block, rule)
    words = [title, in_words(rule, block), fitted and f"The fit is {label}: {fitted.description}"]
    return Method(
        Candidate(rule, contender),
        settings | ({"title": title} if title else {}),
        fingerprint(settings, code, fitted and fitted.fingerprint),
        " ".join(f"{part.rstrip('.')}." for part in words if part),
    )
