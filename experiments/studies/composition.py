"""A study file and its overrides, with every shipped name written out in full."""

from collections.abc import Mapping
from typing import Any

from ... import conf
from ...assessments.documents import Document, as_block, merge, without_nulls
from ...core.errors import InputError, at, unknown
from ..components import expand, is_shipped


def compose_study(document: Document, changes: Document) -> Document:
    """Names are written out first, so that overrides reach into the shipped blocks."""
    closed_loop = {"rule", "rules"} & {*document, *changes}
    usual = {"rules": []} if closed_loop else {"estimators": ["mixing_sir"]}
    document = {"opmodels": ["base"]} | usual | document
    for group in ("opmodel", "estimator", "rule"):
        if not {group, f"{group}s"} & {*document, *changes}:
            continue
        choice, by_label = as_block(changes.pop(group, None)), changes.pop(f"{group}s", {})
        document[f"{group}s"] = _blocks(group, document.get(f"{group}s", []), by_label, choice)
    if "truth" in changes:
        if all("truth" in block for block in document["opmodels"].values()):
            raise InputError("each operating model has its own truth; set opmodel.truth.KEY.")
        changes["truth"] = as_block(changes["truth"])
        document["truth"] = changes["truth"].pop("name", document.get("truth"))
    if "truth" in document:
        with at("truth"):
            document["truth"] = expand("truth", document["truth"])
    if "sampler" in changes:
        document["sampler"] = {"name": "adaptive"} | as_block(document.get("sampler"))
    return dict(without_nulls(merge(document, changes)))


def _blocks(group: str, given: Any, by_label: Any, choice: Document) -> Document:
    """The operating models or estimators by label. `choice` applies to all, and may name one."""
    key = f"{group}s"
    own = given if isinstance(given, Mapping) else dict.fromkeys(_labels(key, given))
    wanted = list(own)
    if not isinstance(by_label, Mapping):
        wanted, by_label = _labels(key, by_label), {}
    if "name" in choice:
        wanted = [str(choice.pop("name"))]
    for label in by_label.keys() - wanted:
        raise InputError(f"{key}: {unknown(group, label, wanted)}")
    blocks = {}
    for label in wanted:
        if label not in own and not is_shipped(group, label):
            raise InputError(unknown(group, label, {**own, **conf.options(group)}))
        with at(f"{key}.{label}"):
            block = expand(group, own.get(label), label)
            if "truth" in block:
                block["truth"] = expand("truth", block["truth"])
            blocks[label] = merge(merge(block, choice), as_block(by_label.get(label)))
            if label in by_label and by_label[label] is None:
                del blocks[label]
    return blocks


def _labels(key: str, given: Any) -> list[str]:
    labels = given if isinstance(given, list) else [given]
    if not all(isinstance(label, str) for label in labels) or len(set(labels)) < len(labels):
        raise InputError(f"{key}: list different names, or write lines of `label: {{settings}}`.")
    return labels
