"""Where the files of the groups are: a user's own folders first, and then the shipped one."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Self

from ... import conf
from ...assessments.documents import Document, is_yaml, parse_yaml, read_document
from ...core.errors import InputError, at
from .interpolation import with_templates

# A study holds several of each of these, by label.
LABELLED = ("opmodel", "estimator", "rule")
GROUPS = (*LABELLED, "truth", "sampler", "cluster")
SUB_AREAS = re.compile(r"(gamma|highend)_(\d+)")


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
        if name not in options and group == "opmodel" and (match := SUB_AREAS.fullmatch(name)):
            name = f"{match[1]}_N"
        return options.get(name)

    def shadowing(self) -> list[Path]:
        """The user's files that take the place of shipped ones."""
        return [
            self.options(group)[name]
            for group in ("experiment", *GROUPS)
            for name, shipped in conf.options(group).items()
            if self.options(group)[name] != shipped
        ]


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
            content = parse_yaml(path) or {}
        if isinstance(content, dict) and not is_yaml(str(content.get("extends"))):
            return dict(with_templates(content, path.parent))
    return read_document(path, locate=with_templates)
