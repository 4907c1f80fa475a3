"""`defaults:` lists. Hydra works out which files they call for, in what order and where.

The files are read as our others are, and not by Hydra's YAML reader, for which the ground NO
is false and the column 4.10 is 4.1.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from hydra import version
from hydra._internal.config_repository import ConfigRepository
from hydra._internal.defaults_list import DefaultsList, create_defaults_list
from hydra.core.override_parser.types import Override, OverrideType, ValueType
from hydra.errors import HydraException
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ...assessments.documents import Document
from ...core.errors import InputError, unknown
from .catalogue import Groups, read_config
from .launching import check_hydra


class Layer(NamedTuple):
    name: str  # such as opmodel/sabbatical
    package: str  # the dotted key that it goes under, or "" for the top
    content: Document | None  # None for an option that is left to be written out by its name


def layers(
    groups: Groups,
    name: str,
    root: Document,
    choices: Mapping[str, Any],
    by_name: Collection[str] = (),
) -> tuple[list[Layer], dict[str, Any]]:
    """The files behind `root`, lowest first, and the option that each group ends with.

    Those of `choices` that name a group of the defaults replace or (if None) remove its option.
    The options of the groups `by_name` are not opened.
    """
    files = _Files(groups, name, root, by_name)
    known = _listed(files, name, {}, skip_missing=True).overrides.known_choices
    chosen = {
        key: value
        for key, value in choices.items()
        if key in known and (key not in by_name or not value or files.holds(key, value))
    }
    listed = _listed(files, name, chosen, skip_missing=False)
    paths = [(str(entry.config_path), entry.package or "") for entry in listed.defaults]
    found = [Layer(path, package, files.contents[path]) for path, package in paths]
    return found, dict(listed.overrides.known_choices) | chosen


def _listed(
    files: "_Files", name: str, chosen: Mapping[str, Any], skip_missing: bool
) -> DefaultsList:
    overrides = []
    for key, value in chosen.items():
        group, _, package = key.partition("@")
        kind = OverrideType.DEL if value is None else OverrideType.CHANGE
        option = value if value is None or isinstance(value, list) else str(value)
        overrides.append(Override(kind, group, ValueType.ELEMENT, option, package or None))
    try:
        with _as_hydra_1_3():
            return create_defaults_list(files, name, overrides, False, skip_missing)
    except InputError:
        raise
    except RecursionError:
        raise InputError("defaults: the files go round in a circle; remove one link.") from None
    except (HydraException, OmegaConfBaseException, ValueError) as error:
        unlisted = re.search(r"Could not override '(.+?)'", str(error))
        if unlisted and unlisted[1] not in files.unlisted:
            files.unlisted.add(unlisted[1])
            return _listed(files, name, chosen, skip_missing)
        if missing := getattr(error, "missing_cfg_file", None):
            group, _, option = missing.rpartition("/")
            problem = unknown(group or "file", option, files.groups.options(group))
            raise InputError(f"defaults: {problem}") from None
        raise InputError(f"defaults: {' '.join(str(error).split())}") from None


@contextmanager
def _as_hydra_1_3() -> Iterator[None]:
    """Hydra keeps its version in a global, which a user's own application may have set."""
    base = version.VersionBase.instance()
    before = base.version_base
    version.setbase("1.3")
    try:
        yield
    finally:
        base.version_base = before


class _Files(ConfigRepository):
    """Our search path, as Hydra asks for it."""

    def __init__(self, groups: Groups, name: str, root: Document, by_name: Collection[str]) -> None:
        self.groups, self.name, self.root, self.by_name = groups, name, root, by_name
        self.sources = []
        # Once each, or a circle of files could run out of stack in the reader, and be blamed on it.
        self.read = cache(read_config)
        self.contents: dict[str, Document | None] = {}
        # Every study may choose from our groups, so `override` needs no earlier entry.
        self.unlisted: set[str] = set()

    def holds(self, group: str, option: Any) -> bool:
        options = option if isinstance(option, list) else [option]
        return all(self.config_exists(f"{group}/{name}") for name in options)

    def config_exists(self, config_path: str) -> bool:
        return config_path == self.name or self._path(config_path) is not None

    def group_exists(self, config_path: str) -> bool:
        return bool(self.groups.options(config_path))

    def get_group_options(self, group_name: str, results_filter: Any = None) -> list[str]:
        return list(self.groups.options(group_name))

    def _path(self, config_path: str) -> Path | None:
        group, _, option = config_path.removesuffix(".yaml").rpartition("/")
        if group == "experiment" and self.name == f"{group}/_{option}_":
            return Groups().path(group, option)  # it builds on the shipped one whose place it takes
        return self.groups.path(group, option)

    def load_config(self, config_path: str) -> ConfigResult | None:
        group = config_path.rpartition("/")[0]
        if config_path == self.name:
            content, package = dict(self.root), "_global_"
        elif path := self._path(config_path):
            header = ConfigSource._get_header_dict(path.read_text("utf-8-sig", "replace")[:512])
            usual = "_global_" if group == "experiment" else ""
            content, package = {}, header["package"] or usual
            if group not in self.by_name or package == "_global_":
                content = dict(self.read(path, group))
        else:
            return None
        entries = self._entries(content.pop("defaults", []))
        opened = config_path == self.name or group not in self.by_name or package == "_global_"
        self.contents[config_path] = content if opened else None
        listed = self._create_defaults_list(config_path, OmegaConf.create(entries))
        return ConfigResult("rorqual", "", OmegaConf.create(), {"package": package or None}, listed)

    def _entries(self, given: Any) -> list[Any]:
        if not isinstance(given, list):
            raise InputError("defaults: write a list, with lines such as `- experiment: NAME`.")
        entries = []
        for entry in map(_as_text, given):
            if isinstance(entry, dict) and len(entry) == 1:
                ((key, option),) = entry.items()
                group = key.split()[-1].lstrip("/")
                if group.startswith("hydra/"):
                    check_hydra(group, option)
                    continue
                entry = {key.removeprefix("override ") if group in self.unlisted else key: option}
            entries.append(entry)
        # Hydra wants what is still an `override` to come last.
        return sorted(entries, key=lambda e: isinstance(e, dict) and "'override " in repr(e))


def _as_text(entry: Any) -> Any:
    """An option called 2011 is a name."""
    if isinstance(entry, Mapping):
        return {key: _as_text(item) for key, item in entry.items()}
    if isinstance(entry, list):
        return [_as_text(item) for item in entry]
    return None if entry is None else str(entry)
