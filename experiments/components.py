"""From a block with a `_target_` to the object that it names, ours or a user's own."""

import importlib
import inspect
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from ..assessments.documents import Document, without_nulls
from ..core.errors import InputError, at
from ..core.settings import Settings, construct
from ..opmodels.blocks import priors_in
from .storage.fingerprints import hashable_dump


def build(
    block: Document, folder: Path, method: str | None, **defaults: Any
) -> tuple[Any, list[str]]:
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
    if method and not callable(getattr(kind, method, None)):
        raise InputError(f"_target_: {target} needs a method called {method}; add one.")
    settings = with_objects(settings, folder, sources)
    if method == "apply" and any(priors_in(settings)):  # it is made afresh for each draw
        return settings | {"_target_": kind}, sources
    if issubclass(kind, Settings):
        settings = {k: v for k, v in defaults.items() if k in kind.model_fields} | settings
    return construct(kind, settings), sources


def with_objects(settings: Document, folder: Path, sources: list[str]) -> Document:
    """Settings with the blocks in them built. A user's code is added to `sources`."""
    built = {}
    for key, value in settings.items():
        with at(key):
            if key == "one_of" and isinstance(value, dict):
                built[key] = {k: _of_a_model(v, folder, sources) for k, v in value.items()}
            elif key == "assumes":
                built[key] = _of_a_model(value, folder, sources)
            else:
                built[key] = _with_objects(value, folder, sources, key == "departures")
    return built


def _of_a_model(block: Any, folder: Path, sources: list[str]) -> Any:
    return with_objects(block, folder, sources) if isinstance(block, dict) else block


def _with_objects(value: Any, folder: Path, sources: list[str], departure: bool) -> Any:
    """A setting with any blocks in it built, such as a list of departures."""
    if isinstance(value, list):
        return [_with_objects(item, folder, sources, departure) for item in value]
    if not _is_block(value):
        return value
    built, code = build(value, folder, "apply" if departure else None)
    sources += code
    return built


def _is_block(value: Any) -> bool:
    if isinstance(value, list):
        return any(map(_is_block, value))
    return isinstance(value, dict) and isinstance(value.get("_target_"), str)


def settled(block: Document, built: Any) -> Document:
    """A block with its defaults filled in, where the class declares them."""
    own = {}
    if isinstance(built, Settings):
        nested = {key for key, value in block.items() if _is_block(value)}
        own = hashable_dump(built, mode="json", exclude_none=True, exclude=nested)
    return own | {key: block[key] for key in sorted(block) if key not in own}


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
        if not (isinstance(file, str) and file.startswith(str(folder))):
            continue
        stem = str(folder.joinpath(*name.split(".")))
        if file in (f"{stem}.py", str(Path(stem, "__init__.py"))) and not name.startswith(
            "rorqual"
        ):
            found[name] = Path(file)
    return found
