"""A study or a fit with its overrides resolved, the same from Python as from the command."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...assessments.documents import Document, as_block, dotted, nested, read_document
from ...assessments.loading import assessment_path
from ...core.errors import InputError, at, unknown
from ...core.settings import Settings
from ..storage.provenance import command_line, source_word
from .catalogue import GROUPS, LABELLED, SHIPPED, expand, named
from .composition import compose_study
from .interpolation import (
    Answers,
    Keys,
    has_templates,
    interpolated,
    leaves,
    references,
    united,
    with_templates,
)
from .launching import (
    LAUNCH_KEYS,
    Launch,
    bearing_on_results,
    hydra_node,
    launch_of,
    launch_settings,
)
from .sources import Opened, Source, opened, place, searched

_PLURALS = tuple(f"{group}s" for group in LABELLED)


@dataclass(frozen=True)
class Composed:
    changes: Document  # those of the overrides that bear on the results, by dotted key
    launch: Launch


@dataclass(frozen=True)
class StudyDocument(Composed):
    document: Document
    folder: Path  # where the study's own modules and programs are
    name: str
    unresolved: Document  # with its ${...} as they were written
    command: str


def study_document(
    source: Source,
    changes: Mapping[str, Any] | None,
    spec: type[Settings],
    answers: Answers | None = None,
    verb: str = "run",
) -> StudyDocument:
    """Compose a study that has the keys and defaults of `spec`."""
    given = dict(changes or {})
    over = nested(with_templates(given, Path.cwd()))
    study = opened(source, over)
    with at(place(source)):
        referred = study.referred | references([study.document, over])
        by_study = study.referred | references([study.document, bearing_on_results(over)])
        # Names are resolved first, since they say which blocks there are.
        context = usual(spec) | {"hydra": hydra_node(study.name, given, study.choices)}
        over = interpolated(over, united(context, study.document), answers, _is_name)
        document = interpolated(study.document, context, answers, _is_name, over)
        launching = launch_settings(document, over, study.groups)
        known = [*spec.model_fields, *LABELLED, *_PLURALS, "experiment", *LAUNCH_KEYS]
        variables = own_variables([*document, *over], known, referred)

        unresolved = compose_study(document, over, study.groups)
        context |= _chosen(study, given, united(document, over), unresolved)
        document = interpolated(unresolved | launching, context, answers)
        refuse_missing(document)
        launch = launch_of(document)
    document = {key: value for key, value in document.items() if key not in variables}
    words = references(unresolved)
    bearing = bearing_on_results(given, variables - by_study - words, "hydra" in words)
    folder = _folder_of_code(document, study)
    word = "STUDY.yaml" if isinstance(source, Mapping) else source_word("experiment", source)
    command = command_line([verb, word], bearing)
    return StudyDocument(bearing, launch, document, folder, study.name, unresolved, command)


def _chosen(study: Opened, changes: Document, written: Document, composed: Document) -> Document:
    """What ${opmodel.KEY} and ${hydra:KEY} mean, once the blocks are written out."""
    choices = {"sampler": "adaptive"} | study.choices | names_in(written)
    context = {group: as_block(written.get(group)) for group in LABELLED}
    for group in LABELLED:
        if len(blocks := composed.get(f"{group}s", {})) == 1:
            ((choices[group], block),) = blocks.items()
            context[group] = block | {"name": choices[group]}
    return context | {"hydra": hydra_node(study.name, changes, choices)}


def usual(spec: type[Settings]) -> Document:
    """The defaults, so that ${seed} has a value in a study that gives none."""
    defaults = {
        k: field.default for k, field in spec.model_fields.items() if not field.is_required()
    }
    return {k: v.model_dump() if isinstance(v, Settings) else v for k, v in defaults.items()}


def own_variables(keys: list[str], known: list[str], referred: set[str]) -> set[str]:
    """A key of the user's own is allowed if ${...} refers to it. Any other is a mistake."""
    for key in keys:
        if key not in known and key not in referred:
            raise InputError(unknown("key", key, dict.fromkeys(known)))
    return set(keys) - set(known)


def refuse_missing(tree: Document) -> None:
    for keys, value in leaves(tree):
        if isinstance(value, str) and value == "???" and keys[-1] != "title":
            key = ".".join(map(str, keys))
            raise InputError(f"{key} is ???, which asks for a value; give {key}=VALUE.")


def _is_name(keys: Keys) -> bool:
    of_group = keys[0] in GROUPS and keys[1:] in ((), ("name",))
    return of_group or (keys[0] in _PLURALS and len(keys) <= 2) or keys[-1] in ("extends", "truth")


def names_in(tree: Document) -> Document:
    """The option that is named of each group."""
    names = {group: as_block(tree.get(group)).get("name") for group in GROUPS}
    return {group: name for group, name in names.items() if isinstance(name, str)}


def _folder_of_code(document: Document, study: Opened) -> Path:
    """The study's folder, unless the code that it names is beside a user's groups."""
    if not study.groups.folders:
        return study.folder
    names = set()
    for keys, value in leaves(document):
        if keys[-1] == "_target_":
            names |= {(top := str(value).partition(".")[0]), f"{top}.py"}
        elif "command" in keys:
            names.add(str(value))
    names -= {"rorqual", "rorqual.py"}
    folders = [study.folder]
    for folder in study.groups.folders:
        folders += [*(folder / group for group in LABELLED), folder, folder.parent]
    return max(folders, key=lambda folder: sum(os.path.lexists(folder / name) for name in names))


def fit_overrides(
    source: str | None,
    changes: Mapping[str, Any],
    known: Collection[str],
    defaults: Document,
    answers: Answers | None = None,
) -> Composed:
    """Overrides that may begin with the keys `known`, some of which have `defaults`.

    The assessment file is plain data: it is looked up in, and never resolved.
    """
    tree = nested(with_templates(dotted(changes), None))
    groups = searched(tree)
    variables = own_variables(list(tree), [*known, "report", "hydra"], references(tree))
    context: Document = {}
    if has_templates(tree):
        name = Path(source or "rorqual").stem
        choices = {"assessment": name, "estimator": "mixing_sir", "sampler": "adaptive"}
        context = defaults | (read_document(assessment_path(source)) if source else {})
        context["hydra"] = hydra_node(name, changes, choices | names_in(tree))
    launching = launch_settings({}, tree, groups)
    tree = interpolated(tree | launching, context, answers)
    refuse_missing(tree)
    if tree.get("sampler") is not None:
        tree["sampler"] = named("sampler", tree["sampler"], groups)
    for group in ("estimator", "rule"):
        block = as_block(tree.get(group))
        name = str(block.pop("name", ""))
        if may_be_own := bool(groups.folders) and "assumes" in block:
            name = name or "mixing_sir"
        if may_be_own or groups.path(group, name) != SHIPPED.path(group, name):
            tree[group] = {"name": name} | interpolated(expand(group, block, name, groups), {})
            tree[group].pop("title", None)
    launch = launch_of(tree)
    unset = {key for key in (*defaults, "sampler", "estimator") if tree.get(key, "") is None}
    kept = {k: v for k, v in tree.items() if k not in (*variables, *unset, *LAUNCH_KEYS)}
    return Composed(dotted(kept), launch)
