"""${...} in study files and overrides, resolved by OmegaConf.

OmegaConf and Hydra are imported only when there is something to resolve.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ...assessments.documents import Document, with_paths
from ...core.errors import InputError

Keys = tuple[Any, ...]
# What resolvers have answered, so that ${now:...} is the same in every job of a sweep.
Answers = dict[str, Any]

_GROUP = re.compile(r"\$\{(experiment|assessment|opmodel|estimator|rule|sampler|cluster)\}")
_HYDRA = re.compile(r"\$\{hydra:([\w.]+)\}")


class Template(str):
    """Text with ${...} in it. A path that it gives is relative to `folder`."""

    folder: Path | None = None


def with_templates(value: Any, folder: Path | None, key: Any = "") -> Any:
    """`value` with its templates marked, and its other paths taken as relative to `folder`."""
    if isinstance(value, Mapping):
        return {k: with_templates(item, folder, k) for k, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_templates(item, folder) for item in value]
    if isinstance(value, str) and "${" in value:
        template = Template(value)
        template.folder = folder
        return template
    return _located(value, folder, key)


def _located(value: Any, folder: Path | None, key: Any) -> Any:
    return value if folder is None else with_paths({key: value}, folder)[key]


def leaves(value: Any, keys: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    """Every plain value in a tree, with the keys that lead to it."""
    if isinstance(value, Mapping | list):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from leaves(item, (*keys, key))
    else:
        yield keys, value


def has_templates(tree: Any) -> bool:
    return any(isinstance(value, Template) for _, value in leaves(tree))


def references(tree: Any) -> set[str]:
    """The words inside the templates of `tree`, among which are the keys that they refer to."""
    texts = (text for _, text in leaves(tree) if isinstance(text, Template))
    inside = (part for text in texts for part in re.findall(r"\$\{(.*)\}", text, re.DOTALL))
    return {word for part in inside for word in re.findall(r"\w+", part)}


def interpolated(
    tree: Document,
    context: Document,
    answers: Answers | None = None,
    needed: Callable[[Keys], bool] | None = None,
    overrides: Document | None = None,
) -> Document:
    """`tree` with its templates resolved. What it does not hold is looked for in `context`.

    With `needed`, only the templates that it picks, and those that stand for whole blocks,
    are resolved; the rest are left for later. `overrides` are those still to be laid over `tree`.
    """
    if not has_templates(tree):
        return tree
    from hydra.core.utils import setup_globals
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    if not OmegaConf.has_resolver("now"):
        setup_globals()
    known = _updated(united(context, tree), overrides or {})
    try:
        root = OmegaConf.create(_written(known), flags={"allow_objects": True})
    except OmegaConfBaseException as error:
        raise InputError(
            f"{error.full_key}: cannot read its ${{...}}. Close the braces, or write \\${{ for "
            "the signs themselves."
        ) from None
    OmegaConf.set_cache(root, OmegaConf.get_cache(root) | (answers or {}))

    def resolved(value: Any, parent: Any, keys: Keys) -> Any:
        key = keys[-1]
        if isinstance(value, Mapping):
            return {k: resolved(item, parent[key], (*keys, k)) for k, item in value.items()}
        if isinstance(value, list):
            return [resolved(item, parent[key], (*keys, i)) for i, item in enumerate(value)]
        if not isinstance(value, Template):
            return value
        optional = needed is not None and not needed(keys)
        try:
            found = parent[key]
            if OmegaConf.is_config(found):
                found = OmegaConf.to_container(found, resolve=True)
        except (OmegaConfBaseException, RecursionError) as error:
            if optional:
                return value
            problem = str(error).splitlines()[0].rstrip(".")
            raise InputError(
                f"{'.'.join(map(str, keys))}: cannot resolve {value} ({problem}). Give what it "
                "refers to a value, or write \\${ for the signs themselves."
            ) from None
        if optional and not isinstance(found, Mapping):
            return value
        return _located(found, value.folder, key)

    result = {key: resolved(value, root, (key,)) for key, value in tree.items()}
    if answers is not None:
        answers |= OmegaConf.get_cache(root)
    return result


def united(base: Any, over: Any) -> Any:
    """All the keys of both, with no checks: something to look values up in."""
    if not (isinstance(base, Mapping) and isinstance(over, Mapping)):
        return over
    return {**base, **{key: united(base.get(key), item) for key, item in over.items()}}


def _updated(base: Any, over: Any) -> Any:
    """`base` with the values of `over`, but still in its own shape."""
    if isinstance(base, Mapping) and isinstance(over, Mapping):
        return {**over, **{k: _updated(v, over[k]) if k in over else v for k, v in base.items()}}
    return base if isinstance(base, Mapping | list) or isinstance(over, Mapping | list) else over


def _written(value: Any) -> Any:
    """As OmegaConf should read it. Other text, such as an assessment's, stays plain."""
    if isinstance(value, Mapping):
        return {key: _written(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_written(item) for item in value]
    if isinstance(value, Template):
        # Hydra's own node is in the tree, and within text a group stands for its option's name.
        text = _HYDRA.sub(r"${hydra.\1}", str(value))
        return text if _GROUP.fullmatch(text) else _GROUP.sub(r"${hydra.runtime.choices.\1}", text)
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value
