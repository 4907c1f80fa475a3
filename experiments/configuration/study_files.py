"""A study and its overrides as one plain document, the same from Python as from the command."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...assessments.documents import Document, as_block, nested
from ...core.errors import InputError, at, unknown
from ...core.settings import Settings
from ..storage.provenance import command_line, source_word
from .composition import compose_study
from .groups import GROUPS, LABELLED
from .interpolation import Answers, Keys, interpolated, leaves, references, united, with_templates
from .launching import (
    LAUNCH_KEYS,
    Launch,
    bearing_on_results,
    hydra_node,
    launch_of,
    launch_settings,
)
from .sources import Opened, Source, opened, place

_PLURALS = tuple(f"{group}s" for group in LABELLED)


@dataclass(frozen=True)
class StudyDocument:
    document: Document
    folder: Path  # where the study's own modules and programs are
    name: str
    launch: Launch
    changes: Document  # those of the overrides that bear on the results
    unresolved: Document  # with its ${...} as they were written
    place: str  # what a message calls it
    command: str

    @property
    def output(self) -> Path | None:
        return self.launch.output

    @property
    def cluster(self) -> Document:
        return self.launch.cluster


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
        context = usual(spec) | {"hydra": hydra_node(study.name, given, study.choices)}
        over = interpolated(over, united(context, study.document), answers, _is_name)
        document = interpolated(study.document, context, answers, _is_name, over)
        choices = {"sampler": "adaptive"} | study.choices | names_in(united(document, over))
        launching = launch_settings(document, over, study.groups)
        known = [*spec.model_fields, *LABELLED, *_PLURALS, "experiment", *LAUNCH_KEYS]
        variables = own_variables([*document, *over], known, referred)

        context |= {group: as_block(united(document, over).get(group)) for group in LABELLED}
        document = compose_study(document, over, study.groups)
        for group in LABELLED:
            if len(blocks := document.get(f"{group}s", {})) == 1:
                ((choices[group], block),) = blocks.items()
                # ${opmodel.KEY} means what opmodel.KEY= sets.
                context[group] = block | {"name": choices[group]}
        context["hydra"] = hydra_node(study.name, given, choices)
        uses_hydra = "hydra" in references(document)
        by_study |= references(document)
        unresolved, document = document, interpolated(document | launching, context, answers)
        refuse_missing(document)
        launch = launch_of(document)
    document = {key: value for key, value in document.items() if key not in variables}
    bearing = bearing_on_results(given, variables - by_study, uses_hydra)
    folder = _folder_of_code(document, study)
    word = "STUDY.yaml" if isinstance(source, Mapping) else source_word("experiment", source)
    command = command_line([verb, word], bearing)
    return StudyDocument(
        document, folder, study.name, launch, bearing, unresolved, place(source), command
    )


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
    """Names are needed before the rest, to say which blocks there are."""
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
