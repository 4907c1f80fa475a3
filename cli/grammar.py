"""The value of an override, read by Hydra's grammar.

That grammar knows no accents, reads 4.10 as 4.1 and takes a backslash for an escape. Here a name
keeps its text, and a Windows path its backslashes.
"""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from antlr4 import CommonTokenStream, InputStream  # type: ignore[import-untyped]
from hydra.core.override_parser.overrides_parser import create_functions
from hydra.core.override_parser.overrides_visitor import HydraErrorListener, HydraOverrideVisitor
from hydra.core.override_parser.types import Glob, Override
from hydra.errors import HydraException
from hydra.grammar.gen.OverrideLexer import OverrideLexer
from hydra.grammar.gen.OverrideParser import OverrideParser

from ..assessments.documents import NAMING
from ..core.errors import InputError
from ..core.words import TypedFloat, TypedInt, as_typed
from ..experiments.configuration.jobs import MOST_JOBS

_FUNCTION = re.compile(r"\s*(choice|range|interval|glob|sort|shuffle|tag)\(")
_FOREIGN = re.compile(r"[^\x00-\x7f]|[&#!~;<>^`]|(?<=\w)'(?=\w)")
_BRACKETED = re.compile(r"\([^()]*\)")
# From a drive, a server or a dot, to the end of the item. A space may still be escaped.
_WINDOWS_PATH = re.compile(r"(?<![^,\[{:( ])([A-Za-z]:\\|\\\\|\.\.?\\)(?!\\)[^,\]}]*")
_HIDDEN = re.compile(r"_hidden([0-9a-f]+)_")


class _FunctionError(Exception):
    """A call such as range(1) was read, and then failed."""


class Several(NamedTuple):
    """The values of a sweep, or a pattern that picks them from a group's options."""

    values: list[Any]
    glob: Glob | None = None


def read_value(key: str, text: str, multirun: bool) -> Any:
    """One value, or `Several`."""
    problem = "Check its brackets and quotes"
    for attempt in _attempts(text, multirun):
        try:
            override = _parsed(key, attempt)
        except _FunctionError as error:
            problem = str(error).splitlines()[0].rstrip(".")
            continue
        except (HydraException, ValueError, TypeError, RecursionError):
            continue
        if not override.is_sweep_override():
            return _shown(override.value())
        if not multirun:
            raise InputError(
                f"{key}={text} gives several values; add -m to sweep, or quote it: \"{key}='...'\"."
            )
        return _several(f"{key}={text}", override)
    if _is_structured(text, multirun):
        raise InputError(f"cannot read the override {key}={text}. {problem}.")
    return text


def _is_structured(text: str, multirun: bool) -> bool:
    return text[:1] in "[{'\"" or (multirun and bool(_FUNCTION.match(text)))


def _attempts(text: str, multirun: bool) -> Iterator[str]:
    """The text, and then the same with more and more of what the grammar refuses hidden."""
    if text[:1] not in "'\"":
        text = _WINDOWS_PATH.sub(lambda path: re.sub(r"\\(?! )", _hide, path[0]), text)
    yield text
    if multirun or _is_structured(text, multirun):  # else it is one value, commas and all
        yield (text := _FOREIGN.sub(_hide, text))
        if not _FUNCTION.match(text):
            while _BRACKETED.search(text):  # as in "catches (old).csv", or max(a, b)
                text = _BRACKETED.sub(lambda part: re.sub("[(),=]", _hide, part[0]), text)
            yield text


def _hide(character: re.Match[str]) -> str:
    return f"_hidden{ord(character[0]):x}_"


def _shown(value: Any) -> Any:
    if isinstance(value, dict):
        return {_shown(key): _shown(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_shown(item) for item in value]
    return (
        _HIDDEN.sub(lambda code: chr(int(code[1], 16)), value) if isinstance(value, str) else value
    )


def _several(word: str, override: Override) -> Several:
    if isinstance(glob := override._value, Glob):
        return Several([], Glob(_shown(list(glob.include)), _shown(list(glob.exclude))))
    if not override.is_discrete_sweep():
        raise InputError(
            f"{word}: an interval needs an optimising sweeper. List the values, use "
            "range(start,stop,step), or call `run` from a @hydra.main application of your own."
        )
    try:
        values = list(islice(override.sweep_iterator(), MOST_JOBS + 1))
    except (HydraException, ValueError, ArithmeticError):
        values = []
    if not 0 < len(values) <= MOST_JOBS:
        raise InputError(
            f"{word} must give 1 to {MOST_JOBS:,} values. range(start,stop,step) leaves out its "
            "stop, and its step cannot be 0."
        )
    return Several([_shown(Override._convert_value(value)) for value in values])


def _parsed(key: str, text: str) -> Override:
    lexer = OverrideLexer(InputStream(f"key={text}"))
    parser: Any = OverrideParser(CommonTokenStream(lexer))
    for reader in (lexer, parser):
        reader.removeErrorListeners()
        reader.addErrorListener(HydraErrorListener())
    *_, parent, last = ["", *(part for part in key.split(".") if not part.isdecimal())]
    override: Override = _Visitor(last in NAMING or parent == "rows", last).visit(parser.override())
    return override


class _Visitor(HydraOverrideVisitor):
    """Keeps the text of a number. Under a key that names something, keeps only the text."""

    def __init__(self, naming: bool, key: str) -> None:
        super().__init__(create_functions())
        self.naming, self.key = naming, key

    def visitPrimitive(self, ctx: Any) -> Any:
        text = ctx.getText().strip()
        value = as_typed(super().visitPrimitive(ctx), text)
        return text if self.naming and isinstance(value, bool | TypedInt | TypedFloat) else value

    def visitDictKeyValuePair(self, ctx: Any) -> tuple[str, Any]:
        key = self.visitDictKey(ctx.dictKey())
        key = key if isinstance(key, str) else ctx.dictKey().getText().strip()
        within = _Visitor(key in NAMING or self.key == "rows", key)
        return key, within.visitElement(ctx.element())

    def visitFunction(self, ctx: Any) -> Any:
        keeps_text = ctx.getChild(0).getText() in ("choice", "tag", "str")
        try:
            visitor: Any = super() if keeps_text else HydraOverrideVisitor(self.functions)
            return visitor.visitFunction(ctx)
        except HydraException as error:
            raise _FunctionError(str(error)) from None
