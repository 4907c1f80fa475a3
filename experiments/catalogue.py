"""Operating models, estimators and truths by their shipped names."""

import re
from typing import Any

from .. import conf
from ..assessments.documents import Document, as_block, merge, read_document
from ..core.errors import InputError, unknown

_SUB_AREAS = re.compile(r"(gamma|highend)_(\d+)")


def is_shipped(group: str, name: str) -> bool:
    return name in conf.options(group) or (group == "opmodel" and bool(_SUB_AREAS.fullmatch(name)))


def shipped(group: str, name: str) -> Document:
    if not is_shipped(group, name):
        raise InputError(unknown(group, name, conf.options(group)))
    if group == "opmodel" and (match := _SUB_AREAS.fullmatch(name)):
        return dict(merge(shipped(group, f"{match[1]}_N"), {"sub_areas": {"count": int(match[2])}}))
    document = read_document(conf.options(group)[name])
    document.pop("title", None)
    return document


def expand(group: str, given: Any, label: str | None = None) -> Document:
    """A block laid over the shipped one that it `extends`, or that has its label."""
    block = as_block(given, "extends")
    parent = block.pop("extends", None)
    if parent is None and label is not None and "_target_" not in block:
        # A label that is nothing known and says nothing more is a mistyped name.
        parent = label
        if group == "estimator" and "command" in block:
            return {"_target_": "rorqual.estimators.command.Command"} | block
        if block and not is_shipped(group, label):
            rival = group == "estimator" and {"changes", "assessment"} & block.keys()
            parent = "mixing_sir" if rival else None if group == "opmodel" else label
    return block if parent is None else dict(merge(shipped(group, str(parent)), block))
