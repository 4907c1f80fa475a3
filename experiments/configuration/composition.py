"""A study file and its overrides, with every name written out in full."""

from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from typing import Any

from ...assessments.documents import Document, as_block, without_nulls
from ...core.errors import InputError, at, unknown
from .catalogue import (
    LABELLED,
    SHIPPED,
    Groups,
    expand,
    named,
    overlay,
    read_config,
    with_assumed,
    with_program,
)

# A block that has one of these says what it is, so an override may add it under a new label.
_DEFINING = {"extends", "_target_", "command"}


def compose_study(document: Document, changes: Document, groups: Groups = SHIPPED) -> Document:
    """Names are written out first, so that overrides reach into the blocks that they stand for."""
    document, changes = dict(document), dict(changes)
    _write_out_labelled(document, changes, groups)
    if changes.get("truth") is not None:
        if all("truth" in block for block in document["opmodels"].values()):
            raise InputError("each operating model has its own truth; set opmodel.truth.KEY.")
        changes["truth"] = as_block(changes["truth"])
        for key in ("extends", "name"):
            document["truth"] = changes["truth"].pop(key, document.get("truth"))
    if "truth" in document:
        with at("truth"):
            document["truth"] = expand("truth", document["truth"], groups=groups)
    for source in (document, changes):
        if source.get("sampler") is not None:
            block = named("sampler", source["sampler"], groups)
            # A name alone takes the place of all the sampler's settings.
            if source is changes and not isinstance(source["sampler"], Mapping):
                document.pop("sampler", None)
            source["sampler"] = block
    if "sampler" in changes:
        document["sampler"] = {"name": "adaptive"} | as_block(document.get("sampler"))
    if "plausible" in document | changes:
        with at("plausible"):
            given = [source.pop("plausible", None) or {} for source in (document, changes)]
            own = (read_config(Path(g), "opmodel") if isinstance(g, str) else g for g in given)
            document["plausible"] = reduce(
                overlay, own, expand("opmodel", "plausible", None, groups)
            )
    return dict(without_nulls(overlay(document, changes)))


def _write_out_labelled(document: Document, changes: Document, groups: Groups) -> None:
    for key in [key for group in LABELLED for key in (group, f"{group}s")]:
        if key in changes and changes[key] is None:
            del changes[key]
            document.pop(key, None)
    given = {key for key, value in (document | changes).items() if value is not None}
    usual = {"opmodel": ["base"], "estimator": [] if {"rule", "rules"} & given else ["mixing_sir"]}
    for group in LABELLED:
        key, earlier = f"{group}s", as_block(document.pop(group, None))
        if not (usual.get(group) or {group, key} & given):
            continue
        choice, by_label = as_block(changes.pop(group, None)), changes.pop(key, {})
        if isinstance(by_label, Mapping) and isinstance(by_label.get("name"), list):
            by_label = dict(by_label)  # opmodels=[A,B] beside opmodels.A.KEY=VALUE
            choice.setdefault("name", by_label.pop("name"))
        if "name" in choice or not isinstance(by_label, Mapping):
            earlier.pop("name", None)
        own = document.get(key, usual.get(group, []))
        estimators = [*document.get("estimators", ()), *groups.options("estimator")]
        document[key] = _blocks(group, own, by_label, overlay(earlier, choice), groups, estimators)


def _blocks(
    group: str, given: Any, by_label: Any, choice: Document, groups: Groups, estimators: list[str]
) -> Document:
    """The blocks of a group by label. `choice` applies to all, and may name some."""
    key = f"{group}s"
    own = dict(given) if isinstance(given, Mapping) else dict.fromkeys(labels(key, given))
    wanted = list(own)
    if not isinstance(by_label, Mapping):
        wanted, by_label = labels(key, by_label), {}
    if (name := choice.pop("name", None)) is not None:
        wanted = labels(group, name)
    if choice and not wanted:
        raise InputError(f"{group}: this study has none to change; name one with {group}=NAME.")
    by_label = dict(by_label)
    for label in [label for label in by_label if label not in wanted]:
        block = by_label.pop(label)
        if not isinstance(block, Mapping) or (block and not _DEFINING & block.keys()):
            raise InputError(
                f"{key}: {unknown(group, label, wanted)} To add one, give "
                f"{key}.{label}.extends=NAME."
            )
        own[label] = block
        wanted.append(label)
    blocks = {}
    for label in wanted:
        if group == "rule" and label in estimators and groups.path(group, label) is None:
            # An estimator's name stands for the control law on its estimates.
            block = as_block(own.get(label), "extends")
            own[label] = block if _DEFINING & block.keys() else {"estimator": label} | block
        if label not in own and groups.path(group, label) is None:
            raise InputError(unknown(group, label, {**own, **groups.options(group)}))
        if label in by_label and by_label[label] is None:
            continue
        with at(f"{key}.{label}"):
            block = expand(group, own.get(label), label, groups)
            for change in (choice, as_block(by_label.get(label))):
                block = overlay(*with_assumed(*_with_truths(block, change, groups), groups))
        blocks[label] = with_program(block) if group == "estimator" else block
    return blocks


def _with_truths(block: Document, change: Document, groups: Groups) -> tuple[Document, Document]:
    """An operating model's own truth written out. A change that names one replaces it."""
    block, change = dict(block), dict(change)
    truth = change.get("truth")
    if isinstance(truth, str) or (isinstance(truth, Mapping) and "extends" in truth):
        block["truth"] = change.pop("truth")
    if block.get("truth") is not None:
        block["truth"] = expand("truth", block["truth"], groups=groups)
    return block, change


def labels(key: str, given: Any) -> list[str]:
    """A name, or a list of them. One that reads as a number stays as it was typed."""
    listed = given if isinstance(given, list) else [given]
    names = [str(name) for name in listed if isinstance(name, str | int | float)]
    if len(set(names)) < len(listed):
        raise InputError(f"{key}: list different names, or write lines of `label: {{settings}}`.")
    return names
