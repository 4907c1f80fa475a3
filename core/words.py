"""Words: a typed one as a value, and lists and counts in a sentence."""

import re
from collections.abc import Sequence
from typing import Any

_NULL = re.compile(r"~|null|Null|NULL|")
_BOOLEAN = re.compile(r"true|True|TRUE|false|False|FALSE")
_WHOLE = re.compile(r"[-+]?(0|[1-9][0-9]{0,17})")
_FRACTIONAL = re.compile(r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+e[-+]?[0-9]+)")


# 4.10 may be a number or an area, so it stays able to be either.
class TypedInt(int):
    """A whole number whose `str` is the text that was typed. Its `repr` is the number's."""

    text: str

    def __str__(self) -> str:
        return self.text


class TypedFloat(float):
    """A number whose `str` is the text that was typed. Its `repr` is the number's."""

    text: str

    def __str__(self) -> str:
        return self.text


def as_typed(value: Any, text: str) -> Any:
    """`value`, which was read from `text`, in a form that `Settings` can turn back into it."""
    if isinstance(value, bool) or not isinstance(value, int | float) or repr(value) == text:
        return value
    typed = TypedInt(value) if isinstance(value, int) else TypedFloat(value)
    typed.text = text
    return typed


def read_word(text: str) -> Any:
    """What an unquoted word stands for. NO, 010, 1_2 and 1:30 are text."""
    if _NULL.fullmatch(text):
        return None
    if _BOOLEAN.fullmatch(text):
        return text.lower() == "true"
    if _WHOLE.fullmatch(text):
        return as_typed(int(text), text)
    return as_typed(float(text), text) if _FRACTIONAL.fullmatch(text) else text


def listed(names: Sequence[str], most: int | None = 12, last: str = "and") -> str:
    """Names that hold commas, or the last word itself, are kept apart by semicolons."""
    shown = list(names)
    if most is not None and len(names) > most + 1:
        shown[most:] = [f"{len(names) - most} more"]
    if len(shown) < 2:
        return "".join(shown)
    if any("," in name or f" {last} " in name for name in shown):
        return "; ".join([*shown[:-1], f"{last} {shown[-1]}"])
    return f"{', '.join(shown[:-1])} {last} {shown[-1]}"


def counted(count: Any, noun: str) -> str:
    return f"1 {noun}" if int(count) == 1 else f"{int(count):,} {noun}s"
