"""A typed word as a value. 4.10 may be a number or an area, so it stays able to be either."""

import re
from typing import Any

_NULL = re.compile(r"~|null|Null|NULL|")
_BOOLEAN = re.compile(r"true|True|TRUE|false|False|FALSE")
_WHOLE = re.compile(r"[-+]?(0|[1-9][0-9]{0,17})")
_FRACTIONAL = re.compile(r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+e[-+]?[0-9]+)")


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
    """`value`, which was read from `text`, in a form that `Settings` can turn back into it.

    Args:
        value: What a parser made of the text. Only a number is changed.
        text: What was typed.

    Returns:
        An equal value.

    Example:
        >>> number = as_typed(12, "1_2")
        >>> number + 1, str(number)
        (13, '1_2')
    """
    if isinstance(value, bool) or not isinstance(value, int | float) or repr(value) == text:
        return value
    typed = TypedInt(value) if isinstance(value, int) else TypedFloat(value)
    typed.text = text
    return typed


def read_word(text: str) -> Any:
    """What an unquoted word stands for. NO, 010, 1_2 and 1:30 are text.

    Args:
        text: What was typed.

    Returns:
        None, a boolean, a number that remembers `text`, or `text` itself.

    Example:
        >>> read_word("4.10"), str(read_word("4.10")), read_word("010")
        (4.1, '4.10', '010')
    """
    if _NULL.fullmatch(text):
        return None
    if _BOOLEAN.fullmatch(text):
        return text.lower() == "true"
    if _WHOLE.fullmatch(text):
        return as_typed(int(text), text)
    return as_typed(float(text), text) if _FRACTIONAL.fullmatch(text) else text
