"""YAML files: read strictly, extended from one another, and overridden."""

from collections.abc import Callable, Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any

import yaml

from .. import datasets
from ..core import limits
from ..core.errors import InputError, at
from ..core.words import TypedFloat, TypedInt, read_word

Document = dict[str, Any]

FORMAT_VERSION = 1
PENDING = "changes"  # a block that is still to be laid over something, so its nulls matter
# A new prior, or a block with a new `name`, takes the place of the old one. Other mappings
# are merged key by key.
DISTRIBUTIONS = frozenset(
    [
        "uniform",
        "loguniform",
        "normal",
        "lognormal",
        "exponential",
        "integers",
        "samples",
        "posterior",
        "around",
    ]
)
GREEK_DISTRIBUTIONS = frozenset(["beta", "gamma"])  # which are also usual names of parameters
# Under these keys 4.10 and TRUE are plain text, and so are saved with the results as typed.
NAMING = frozenset(["title", "column", "sheet", "rows", "ground", "home", "stock", "account"])


class _Loader(yaml.BaseLoader):
    """Builds no objects, and keeps as text the names that YAML 1.1 would not (NO, 010, 1:30)."""


# A document that was read can be written again.
for _typed in (TypedInt, TypedFloat):
    yaml.SafeDumper.add_representer(_typed, lambda dumper, value: dumper.represent_data(+value))


def _build(node: yaml.Node, depth: int, counter: Iterator[int], naming: bool = False) -> Any:
    # Counted here because a few aliases can stand for billions of values.
    limits.check(next(counter), limits.YAML_VALUES, "values in a YAML file")
    limits.check(depth, limits.YAML_DEPTH, "levels of nesting")
    line = node.start_mark.line + 1
    if not node.tag.endswith((":str", ":seq", ":map")):
        raise InputError(f"line {line}: YAML tags are not allowed; remove '{node.tag}'.")
    if isinstance(node, yaml.SequenceNode):
        return [_build(item, depth + 1, counter, naming) for item in node.value]
    if isinstance(node, yaml.ScalarNode):
        word = node.value if node.style else read_word(node.value)
        return node.value if naming and isinstance(word, bool | TypedInt | TypedFloat) else word
    inherited: Document = {}
    mapping: Document = {}
    for key, value in node.value:
        line = key.start_mark.line + 1
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"line {line}: a key must be plain text.")
        if key.value in mapping:
            raise InputError(f"line {line}: the key '{key.value}' is repeated; keep one.")
        if key.value == "<<" and isinstance(value, yaml.MappingNode):
            inherited |= _build(value, depth + 1, counter)
        else:
            # A stock or an operating model may itself be called `home`.
            block = isinstance(value, yaml.MappingNode) and key.value != "rows"
            names = naming or (key.value in NAMING and not block)
            mapping[key.value] = _build(value, depth + 1, counter, names)
    return inherited | mapping


def parse_yaml(path: Path) -> Any:
    try:
        limits.check(path.stat().st_size, limits.YAML_BYTES, "bytes in a YAML file")
        node = yaml.compose(path.read_bytes(), Loader=_Loader)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path.") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise InputError(
            f"line {line}: not valid YAML ({error.problem}). Check the indentation (spaces, not "
            "tabs) and brackets, and quote text that holds a colon."
        ) from None
    except yaml.YAMLError:
        raise InputError("this is not UTF-8 text; save it as UTF-8.") from None
    except RecursionError:
        raise InputError(f"nested beyond the limit of {limits.YAML_DEPTH} levels.") from None
    return node and _build(node, 1, count(1))


def read_document(
    path: Path, _within: tuple[Path, ...] = (), *, locate: Callable[[Any, Path], Any] | None = None
) -> Document:
    """The file at `path`, laid over the files that it `extends`, with its paths resolved.

    `locate` resolves them in place of `with_paths`, given each file's content and folder.
    """
    with at(datasets.portable(path) if path.is_absolute() else path):
        if path.resolve() in _within:
            raise InputError("`extends` goes round in a circle; remove one link.")
        document = parse_yaml(path)
        if not isinstance(document, dict):
            raise InputError("expected lines of `key: value`. `rorqual init` writes an example.")
        version = document.pop("format_version", FORMAT_VERSION)
        if version != FORMAT_VERSION:
            raise InputError(f"format_version {version} is not known here; upgrade Rorqual.")
        parents = document.pop("extends", [])
        base: Document = {}
        for parent in parents if isinstance(parents, list) else [parents]:
            file = datasets.locate(resolve(str(parent), path.parent))
            base = merge(base, read_document(file, (*_within, path.resolve()), locate=locate))
        return dict(merge(base, (locate or with_paths)(document, path.parent)))


def is_yaml(source: str | Path) -> bool:
    """Whether this is a file, and not the name of something shipped."""
    return Path(source).suffix.lower() in (".yaml", ".yml")


def resolve(file: str, folder: Path) -> str:
    if file.startswith(datasets.PREFIX):
        return file
    return datasets.portable(folder / Path(file).expanduser())


def with_paths(value: Any, folder: Path) -> Any:
    """`value` with every `file` in it taken as relative to `folder`."""
    if isinstance(value, list | tuple):
        return [with_paths(item, folder) for item in value]
    if not isinstance(value, Mapping):
        return value
    return {
        key: resolve(str(item), folder)
        if _is_path(str(key).rpartition(".")[2], item)
        else with_paths(item, folder)
        for key, item in value.items()
    }


def _is_path(key: str, value: Any) -> bool:
    if not isinstance(value, str | Path):
        return key == "file" and isinstance(value, int | float)
    named_file = key == "assessment" and is_yaml(value)
    return named_file or key in ("file", "tls_ca_file", "tls_cert", "tls_key")


def merge(base: Any, changes: Any, *, strict: bool = True) -> Any:
    """`changes` laid over `base`. A key set to null stays, and counts as not given.

    If `strict`, such a key must be in `base`, so that a mistyped removal is noticed.
    """
    if not isinstance(changes, Mapping):
        return changes
    if isinstance(base, list):
        items = list(base)
        for key, change in changes.items():
            if not (str(key).isdecimal() and int(key) < len(base)):
                raise InputError(f"'{key}' is no position in a list of {len(base)}; count from 0.")
            items[int(key)] = merge(base[int(key)], change, strict=strict)
        return items
    if not isinstance(base, Mapping):
        return dict(changes)
    old, new = _distributions(base), _distributions(changes)
    renamed = (
        isinstance(changes.get("name"), str)
        and base.get("name", changes["name"]) != changes["name"]
    )
    if renamed:
        return dict(changes)
    if old and new and old != new:  # a departure's chance is not a part of its prior
        return {key: base[key] for key in base.keys() & {"chance", "otherwise"}} | dict(changes)
    merged = dict(base)
    for key, change in changes.items():
        with at(key):
            if strict and change is None and base and key not in base:
                raise InputError(f"there is no such key to remove; these are: {', '.join(base)}.")
            merged[key] = merge(
                _unless_replaced(key, base.get(key), change),
                change,
                strict=strict and key != PENDING,
            )
    return merged


def _unless_replaced(key: str, base: Any, change: Any) -> Any:
    """A process error's `sd` takes the place of its `variance`, and the reverse."""
    if key == "process_error" and isinstance(base, Mapping) and isinstance(change, Mapping):
        for new, old in (("sd", "variance"), ("variance", "sd")):
            if change.get(new) is not None and old not in change:
                return {name: value for name, value in base.items() if name != old}
    return base


def is_prior(given: Any) -> bool:
    return isinstance(given, Mapping) and bool(_distributions(given))


def _distributions(block: Mapping[str, Any]) -> set[str]:
    return {
        key
        for key, value in block.items()
        if key in DISTRIBUTIONS or (key in GREEK_DISTRIBUTIONS and isinstance(value, list | tuple))
    }


def nested(overrides: Mapping[str, Any]) -> Document:
    """{'a.b': 1} as {'a': {'b': 1}}. Beside it, {'a': 'x'} means {'a.name': 'x'}."""
    tree: Document = {}
    for dotted, value in sorted(overrides.items(), key=lambda pair: str(pair[0]).count(".")):
        *parents, last = str(dotted).split(".")
        branch = tree
        for parent in parents:
            branch[parent] = as_block(branch.get(parent))
            branch = branch[parent]
        branch[last] = value
    return tree


def dotted(tree: Any, prefix: str = "") -> Document:
    """The inverse of `nested`."""
    flat: Document = {}
    for key, value in tree.items():
        branches = isinstance(value, Mapping) and value
        flat |= dotted(value, f"{prefix}{key}.") if branches else {f"{prefix}{key}": value}
    return flat


def changed(changes: Mapping[str, Any] | None) -> Document:
    """Overrides as a document. Their paths are relative to the working folder."""
    return dict(with_paths(nested(changes or {}), Path.cwd()))


def as_block(given: Any, key: str = "name") -> Document:
    """Settings that may be given in full, or by a name alone."""
    if isinstance(given, Mapping):
        return dict(given)
    return {} if given is None else {key: given}


def without_nulls(value: Any) -> Any:
    if isinstance(value, list):
        return [without_nulls(item) for item in value]
    if isinstance(value, Mapping):
        return {
            key: item if key == PENDING else without_nulls(item)
            for key, item in value.items()
            if item is not None
        }
    return value
