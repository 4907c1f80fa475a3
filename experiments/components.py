"""Operating models, estimators and truths by name, shipped or a user's own."""

import importlib
import inspect
import re
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from .. import conf
from ..assessments.documents import Document, as_block, merge, read_document, without_nulls
from ..core.errors import InputError, unknown
from ..core.settings import Settings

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
        own = group == "opmodel" and block and not is_shipped(group, label)
        parent = None if own else label
    return block if parent is None else dict(merge(shipped(group, str(parent)), block))


def build(block: Document, folder: Path, method: str, **defaults: Any) -> tuple[Any, list[str]]:
    """The object that `_target_` names, and the source of a user's code behind it.

    `defaults` are given only to classes that have such a setting.
    """
    settings = without_nulls(block)
    target = str(settings.pop("_target_"))
    module_name, _, class_name = target.rpartition(".")
    try:
        module, sources = _import(module_name, folder)
        kind = getattr(module, class_name)
    except Exception as error:
        raise InputError(
            f"_target_: cannot load {target} ({type(error).__name__}: {error}). Write it as "
            "module.Class, with module.py beside the study file or installed."
        ) from None
    if not callable(getattr(kind, method, None)):
        raise InputError(f"_target_: {target} needs a method called {method}; add one.")
    if issubclass(kind, Settings):
        known = {key: value for key, value in defaults.items() if key in kind.model_fields}
        return kind.parse(known | settings), sources
    try:
        return kind(**settings), sources
    except (TypeError, ValueError) as error:
        raise InputError(f"{target} does not take these settings: {error}.") from None


def _import(name: str, folder: Path) -> tuple[ModuleType, list[str]]:
    top = name.partition(".")[0]
    if top == "rorqual":
        return importlib.import_module(name), []
    if not ((folder / f"{top}.py").is_file() or (folder / top).is_dir()):
        module = importlib.import_module(name)
        return module, [inspect.getsource(module)]

    # A user's modules are loaded afresh and then forgotten. Being unknown to Python makes
    # them travel to the workers by value, so workers need no copy of the files.
    hidden = {key: sys.modules.pop(key) for key in _local_modules(folder)}
    sys.path.insert(0, str(folder))
    bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        importlib.invalidate_caches()
        module = importlib.import_module(name)
        return module, [path.read_text("utf-8") for path in _local_modules(folder).values()]
    finally:
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = bytecode
        for key in _local_modules(folder):
            del sys.modules[key]
        sys.modules.update(hidden)


def _local_modules(folder: Path) -> dict[str, Path]:
    """The loaded modules that are found through `folder`."""
    found = {}
    for name, module in sorted(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        stem = str(folder.joinpath(*name.split(".")))
        if file in (f"{stem}.py", str(Path(stem, "__init__.py"))) and not name.startswith(
            "rorqual"
        ):
            found[name] = Path(file)
    return found
