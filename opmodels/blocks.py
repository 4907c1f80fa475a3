"""An operating model as it is written: a block of settings, which may build on shipped ones."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from .. import conf
from ..assessments.documents import Document, as_block, is_prior, merge, read_document
from ..core.errors import InputError, unknown

SUB_AREAS = re.compile(r"(gamma|highend)_(\d+)")

Keys = tuple[str, ...]


def file_name(name: str) -> str:
    """That of the file behind a shipped name, in which N stands for a number of sub-areas."""
    return SUB_AREAS.sub(r"\1_N", name)


def counted(name: str, block: Document) -> Document:
    """With the number of sub-areas that its name gives."""
    match = SUB_AREAS.fullmatch(name)
    return dict(merge(block, {"sub_areas": {"count": int(match[2])}})) if match else block


def written_out(given: Any) -> Document:
    """A name, a list of them, or a block that `extends` some, in full."""
    block, base = as_block(given, "extends"), dict[str, Any]()
    parents = block.pop("extends", block.pop("name", []))
    for name in map(str, parents if isinstance(parents, list | tuple) else [parents]):
        if (path := conf.options("opmodel").get(file_name(name))) is None:
            raise InputError(unknown("opmodel", name, conf.options("opmodel")))
        own = {key: value for key, value in read_document(path).items() if key != "title"}
        base = merge(base, counted(name, own), strict=False)
    return dict(merge(base, block))


def priors_in(block: Any, keys: Keys = ()) -> Iterator[tuple[Keys, Document]]:
    if is_prior(block):
        yield keys, dict(block)
    elif isinstance(block, Mapping | list):
        for key, value in block.items() if isinstance(block, Mapping) else enumerate(block):
            yield from priors_in(value, (*keys, str(key)))


def is_uncertain(block: Mapping[str, Any]) -> bool:
    """Whether it stands for more than one model. Priors in `changes` are the assessment's."""
    own = {key: value for key, value in block.items() if key not in ("changes", "truth")}
    return bool(own.get("one_of") or own.get("where_possible") or any(priors_in(own)))


def with_value(within: Any, keys: Keys, value: Any) -> Any:
    """A copy of some settings, or of a block, with one value changed and nothing checked."""
    if not keys:
        return value
    key, rest = keys[0], keys[1:]
    if isinstance(within, Mapping):
        return {**within, key: with_value(within[key], rest, value)}
    if isinstance(within, list | tuple):
        items = list(within)
        items[int(key)] = with_value(items[int(key)], rest, value)
        return type(within)(items)
    return within.model_copy(update={key: with_value(getattr(within, key), rest, value)})
