"""Arithmetic on parameters, as written in assessment files. Nothing here runs a user's code."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NoReturn, Self

import numpy as np

from . import limits
from .arrays import Floats
from .errors import InputError
from .words import TypedFloat, TypedInt, read_word

# One value of each parameter, or one array of draws of each.
Values = Mapping[str, Floats | float]

NAME = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|[<>=!]=|\S")

_COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    **_COMPARISONS,
}
# With their brackets, so that a parameter may have the same name.
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {"log()": np.log, "exp()": np.exp, "sqrt()": np.sqrt}

_Program = list[float | str]


@dataclass(frozen=True)
class Expression:
    """Numbers, names, + - * / ^, log, exp, sqrt, brackets and comparisons (which give 1 or 0)."""

    text: str
    program: tuple[float | str, ...]  # postfix

    @classmethod
    def parse(cls, source: str | float) -> Self:
        text = str(source).strip()
        if isinstance(number := read_word(text), TypedFloat | TypedInt) and math.isfinite(number):
            text = repr(number)  # 0.80 and 0.8 must have one hash
        limits.check(len(text), limits.EXPRESSION_LENGTH, "characters in an expression")
        return cls(text, tuple(_Parser(text).whole()))

    @classmethod
    def variable(cls, name: str) -> Self:
        """The parameter `name`, which need not be one that a user could write."""
        return cls(name, (name,))

    @property
    def names(self) -> frozenset[str]:
        return _names(self.program)

    @property
    def constant(self) -> float | None:
        """The value, if it depends on no parameter."""
        return None if self.names else float(self({}))

    @property
    def is_comparison(self) -> bool:
        return any(step in _COMPARISONS for step in self.program)

    def __call__(self, values: Values) -> Floats | float:
        stack: list[Any] = []
        for step in self.program:
            if not isinstance(step, str):
                stack.append(step)
            elif step in _OPERATORS:
                right = stack.pop()
                stack.append(_apply(step, stack.pop(), right))
            elif step in _FUNCTIONS:
                with np.errstate(all="ignore"):
                    stack.append(_FUNCTIONS[step](stack.pop()))
            else:
                stack.append(values[step])
        answer: Floats | float = stack.pop()
        return answer


def formula(text: str, **parts: Expression | float) -> Expression:
    """An expression whose names stand for these `parts`. It is a number if they all are."""
    given = {k: v if isinstance(v, Expression) else _number(v) for k, v in parts.items()}
    program: _Program = []
    for step in _program_of(text):
        program += given[step].program if isinstance(step, str) and step in given else [step]

    def written(name: re.Match[str]) -> str:
        if (part := given.get(name[0])) is None:
            return name[0]
        return part.text if len(part.program) == 1 else f"({part.text})"

    whole = Expression(NAME.sub(written, text), tuple(program))
    return whole if whole.names else _number(float(whole({})))


def _number(value: float) -> Expression:
    return Expression(f"{value:.9g}", (float(value),))


@lru_cache(maxsize=256)
def _program_of(text: str) -> tuple[float | str, ...]:
    return Expression.parse(text).program


@np.errstate(all="ignore")  # callers refuse what is not finite
def _apply(operator: str, left: Any, right: Any) -> Any:
    result = _OPERATORS[operator](left, right)
    return result * 1.0 if operator in _COMPARISONS else result


@lru_cache(maxsize=4_096)
def _names(program: tuple[float | str, ...]) -> frozenset[str]:
    return frozenset(step for step in program if isinstance(step, str)).difference(
        _OPERATORS, _FUNCTIONS
    )


class _Parser:
    """Recursive descent, one method for each level of precedence."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = ["", *reversed(_TOKEN.findall(text))]
        self.depth = 0

    def whole(self) -> _Program:
        program = self.comparison()
        if self.tokens[-1]:
            self.refuse(self.tokens[-1])
        return program

    def comparison(self) -> _Program:
        left = self.sum()
        chain: _Program = []
        while self.tokens[-1] in _COMPARISONS:
            operator, right = self.tokens.pop(), self.sum()
            # a < b < c means both, as it does on paper.
            chain += [*left, *right, operator, *(["*"] if chain else [])]
            limits.check(len(chain), 10 * limits.EXPRESSION_LENGTH, "steps in an expression")
            left = right
        return chain or left

    def sum(self) -> _Program:
        return self.sequence(self.product, ("+", "-"))

    def product(self) -> _Program:
        return self.sequence(self.factor, ("*", "/"))

    def sequence(self, operand: Callable[[], _Program], operators: tuple[str, ...]) -> _Program:
        program = operand()
        while self.tokens[-1] in operators:
            operator = self.tokens.pop()
            program += [*operand(), operator]
        return program

    def factor(self) -> _Program:
        """As in R, -a^2 is -(a^2), and a^b^c is a^(b^c)."""
        if self.tokens[-1] in ("-", "+"):
            sign = self.tokens.pop()
            return [0.0, *self.deeper(self.factor), sign]
        program = self.operand()
        if self.tokens[-1] == "^":
            self.tokens.pop()
            program += [*self.deeper(self.factor), "^"]
        return program

    def operand(self) -> _Program:
        token = self.tokens.pop()
        if _NUMBER.fullmatch(token) and math.isfinite(float(token)):
            return [float(token)]
        if f"{token}()" in _FUNCTIONS and self.tokens[-1] == "(":
            return [*self.operand(), f"{token}()"]
        if NAME.fullmatch(token):
            return [token]
        if token != "(":
            self.refuse(token)
        program = self.deeper(self.comparison)
        if (closing := self.tokens.pop()) != ")":
            self.refuse(closing)
        return program

    def deeper(self, part: Callable[[], _Program]) -> _Program:
        self.depth += 1
        limits.check(self.depth, limits.EXPRESSION_DEPTH, "levels of brackets and signs")
        program = part()
        self.depth -= 1
        return program

    def refuse(self, token: str) -> NoReturn:
        problem = f"'{token}' is not expected there" if token else "it ends too soon"
        raise InputError(
            f"cannot read the expression '{self.text:.80}': {problem}. Use numbers, "
            "parameter names, + - * / ^, log(), exp(), sqrt(), brackets and comparisons."
        )
