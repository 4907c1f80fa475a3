"""The options of each group: found in a user's folders or among ours, and written out in full."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Self

from ... import conf
from ...assessments import documents
from ...assessments.documents import Document
from ...core.errors import InputError, at, unknown
from ...opmodels import blocks
from .interpolation import with_templates

# A study holds several of each of these, by label.
LABELLED = ("opmodel", "estimator", "rule")
GROUPS = (*LABELLED, "truth", "sampler", "cluster")
COMMAND = "rorqual.estimators.command.Command"
# What a block of the user's own starts from, by a key that it has.
_IMPLIED = {
    "estimator": dict.fromkeys((documents.PENDING, "assessment", "assumes"), "mixing_sir"),
    "rule": {"estimator": "control_law", "catch": "constant"},
}


@dataclass(frozen=True)
class Groups:
    folders: tuple[Path, ...] = ()  # the user's own

    @classmethod
    def on(cls, searchpath: Iterable[Any], folder: Path) -> Self:
        """The folders of a Hydra search path, with any relative ones taken from `folder`."""
        found = (_folder(str(entry), folder) for entry in searchpath)
        return cls(tuple(path for path in dict.fromkeys(found) if path != conf.FOLDER.resolve()))

    def options(self, group: str) -> dict[str, Path]:
        """Unlike in Hydra, a user's file takes the place of a shipped one with its name."""
        files = conf.options(group)
        for folder in reversed(self.folders):
            files |= {path.stem: path for path in sorted((folder / group).glob("*.yaml"))}
        return files

    def path(self, group: str, name: str) -> Path | None:
        options = self.options(group)
        if name not in options and group == "opmodel":
            name = blocks.file_name(name)
        return options.get(name)

    def shadowing(self) -> list[Path]:
        """The user's files that take the place of shipped ones."""
        return [
            self.options(group)[name]
            for group in ("experiment", *GROUPS)
            for name, shipped in conf.options(group).items()
            if self.options(group)[name] != shipped
        ]


SHIPPED = Groups()


def _folder(entry: str, folder: Path) -> Path:
    if entry.startswith("pkg://"):
        try:
            spec = find_spec(entry.removeprefix("pkg://").replace("/", "."))
        except (ImportError, ValueError):
            spec = None
        if spec is None or not spec.submodule_search_locations:
            raise InputError(f"hydra.searchpath: {entry} is no installed package; check its name.")
        return Path(next(iter(spec.submodule_search_locations))).resolve()
    path = folder / Path(entry.removeprefix("file://")).expanduser()
    if not path.is_dir():
        raise InputError(f"{entry} is no folder. Name the one that holds opmodel/, truth/ or such.")
    return path.resolve()


def read_config(path: Path, group: str = "") -> Document:
    """A study file or a group's. In a group, `extends` may name another option."""
    if group in GROUPS:
        with at(path):
            content = documents.parse_yaml(path) or {}
        if isinstance(content, dict) and not documents.is_yaml(str(content.get("extends"))):
            return dict(with_templates(content, path.parent))
    return documents.read_document(path, locate=with_templates)


def expand(group: str, given: Any, label: str | None = None, groups: Groups = SHIPPED) -> Document:
    """A block laid over the option that it `extends`, or that has its label."""
    block = documents.as_block(given, "extends")
    parent = block.pop("extends", None)
    if parent is None and label is not None and not {"_target_", "command"} & block.keys():
        parent = label  # one that is nothing known and says nothing more is a mistyped name
        if block and groups.path(group, label) is None:
            parent = None if group == "opmodel" else _implied(group, block) or label
    block = _extended(group, parent, block, groups)
    return with_program(block) if group == "estimator" else block


def with_program(block: Document) -> Document:
    """An estimator that has a `command` runs it, unless it is a user's own class."""
    ours = str(block.get("_target_", COMMAND)).startswith("rorqual.")
    return block | {"_target_": COMMAND} if ours and block.get("command") is not None else block


def option(
    group: str, name: str, groups: Groups = SHIPPED, _within: tuple[Path, ...] = ()
) -> Document:
    """One option of a group, with all that it builds on."""
    path = groups.path(group, name)
    if path in _within:  # a file that takes a shipped one's place may also build on it
        path = SHIPPED.path(group, name)
        if path is None or path in _within:
            raise InputError(f"{_within[-1]}: `extends` goes round in a circle; remove one link.")
    if path is None:
        raise InputError(unknown(group, name, groups.options(group)))
    block = read_config(path, group)
    if "defaults" in block:
        block = _with_defaults(group, path, block, groups)
    if block.keys() == {group} and isinstance(block[group], Mapping):
        block = dict(block[group])  # as `@package _global_` has it
    if path.is_relative_to(conf.FOLDER):
        block.pop("title", None)  # it would be wrong once a setting was changed
    if path.stem != name:
        block = blocks.counted(name, block)
    parent = block.pop("extends", None) or _implied(group, block)
    return _extended(group, parent, block, groups, (*_within, path))


def _implied(group: str, block: Document) -> str | None:
    if {"_target_", "command"} & block.keys():
        return None
    return next((parent for key, parent in _IMPLIED.get(group, {}).items() if key in block), None)


def _extended(
    group: str, parents: Any, block: Document, groups: Groups, within: tuple[Path, ...] = ()
) -> Document:
    """`block` over one option, or over a list of them that are combined in order."""
    if parents is None:
        return dict(overlay(*with_assumed({}, block, groups))) if group == "estimator" else block
    base: Document = {}
    for parent in parents if isinstance(parents, list) else [parents]:
        base = overlay(base, option(group, str(parent), groups, within), strict=False)
    return dict(overlay(*with_assumed(base, block, groups)))


def with_assumed(block: Document, change: Document, groups: Groups) -> tuple[Document, Document]:
    """What an estimator `assumes`, written out. A change that names a model replaces it."""
    given = documents.as_block(change.get("assumes"), "extends")
    if "name" in given:
        given["extends"] = given.pop("name")
    if "extends" not in given:
        return block, change
    with at("assumes"):
        block = block | {"assumes": expand("opmodel", given, groups=groups)}
    return block, {key: value for key, value in change.items() if key != "assumes"}


def _with_defaults(group: str, path: Path, block: Document, groups: Groups) -> Document:
    from .defaults import layers  # Hydra is slow to import

    root, composed = f"{group}/_{path.stem}_", dict[str, Any]()
    for name, package, content in layers(groups, root, block, {}, by_name=[group])[0]:
        if content is None:
            parent = name.removesuffix(".yaml").rpartition("/")[2]
            content, package = option(group, parent, groups, (path,)), ""
        composed = overlay(composed, documents.nested({package: content}) if package else content)
    return composed


def named(group: str, given: Any, groups: Groups) -> Document:
    """A sampler or a cluster, whose `name` may be that of a user's own file."""
    block = documents.as_block(given)
    if not isinstance(block.get("name"), str):
        return block
    return dict(overlay(option(group, block.pop("name"), groups), block))


def overlay(base: Any, over: Any, *, strict: bool = True) -> Any:
    """`over` laid over `base`, where a key in `changes` is the same whether dotted or nested."""
    return documents.merge(*_aligned(base, over), strict=strict)


def _aligned(base: Any, over: Any) -> tuple[Any, Any]:
    if not (isinstance(base, Mapping) and isinstance(over, Mapping)):
        return base, over
    base, over = dict(base), dict(over)
    for key in base.keys() & over.keys():
        if (
            key == documents.PENDING
            and isinstance(base[key], Mapping)
            and isinstance(over[key], Mapping)
        ):
            base[key], over[key] = documents.nested(base[key]), documents.nested(over[key])
        else:
            base[key], over[key] = _aligned(base[key], over[key])
    return base, over
