"""Gathers the priors and expressions of an assessment file into one joint prior."""

import re
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

from ..core import limits
from ..core.errors import InputError, at, unknown
from ..core.expressions import NAME, Expression
from ..observations.reading.sources import Reader
from .correlation import correlate
from .distributions import Beta, Distribution
from .prior import Prior
from .prior_specs import read_distribution

# Names that results use for other things.
RESERVED = re.compile(
    r"r|K|(N|depletion)(_min|_\d+)?|total_catch|chain|draw|stock|year|ground|series|"
    r"q|sigma|nll|nll_total"
)


class Parameters:
    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.distributions: dict[str, Distribution] = {}
        self.derived: dict[str, Expression] = {}

    def declare(self, name: str, given: str | dict[str, Any]) -> None:
        """A parameter that the user names."""
        self._check_name(name)
        if isinstance(given, dict):
            self.distributions[name] = read_distribution(given, self.reader)
        else:
            self.derived[name] = Expression.parse(given)

    def declare_simplex(self, names: Sequence[str]) -> None:
        """Shares that sum to 1, uniformly: each takes a beta share of what is left."""
        left = Expression.parse(1)
        for position, name in enumerate(names):
            self._check_name(name)
            share = left
            if others := len(names) - position - 1:
                stick = f"stick[{name}]"
                self.distributions[stick] = Beta(1, others)
                share = Expression(
                    f"on a simplex of {', '.join(names)}", (*left.program, stick, "*")
                )
                left = Expression(share.text, (*left.program, name, "-"))
            self.derived[name] = share

    def inline(self, name: str, given: str | dict[str, Any]) -> Expression:
        """A place in the model that holds an expression, or a prior of its own called `name`."""
        if not isinstance(given, dict):
            return Expression.parse(given)
        if name in self.distributions or name in self.derived:
            raise InputError(
                f"this prior would be called '{name}', and there is such a parameter already. "
                f"Write {name} here in place of the prior to use that one, or rename it."
            )
        self.distributions[name] = read_distribution(given, self.reader)
        return Expression.variable(name)

    def place(self, name: str, given: str | dict[str, Any], otherwise: str = "") -> Expression:
        """As `inline`, checked. A name that a user could not type gives way to `otherwise`."""
        typeable = NAME.fullmatch(name) and name.isidentifier() and not RESERVED.fullmatch(name)
        return self.check(self.inline(name if typeable or not otherwise else otherwise, given))

    def check(self, expression: Expression) -> Expression:
        known = [*self.distributions, *self.derived]
        if strange := expression.names.difference(known):
            raise InputError(unknown("parameter", min(strange), filter(str.isidentifier, known)))
        return expression

    def prior(self, constraints: Sequence[str]) -> Prior:
        limits.check(len(self.distributions) + len(self.derived), limits.PARAMETERS, "parameters")
        for name, expression in self.derived.items():
            with at(f"parameters.{name}"):
                self.check(expression)
        needs = {name: sorted(expression.names) for name, expression in self.derived.items()}
        try:
            order = [name for name in TopologicalSorter(needs).static_order() if name in needs]
        except CycleError as error:
            circle = " -> ".join(error.args[1])
            raise InputError(f"parameters: {circle} is a circle; give one a prior.") from None
        with at("constraints"):
            parsed = tuple(self.check(Expression.parse(text)) for text in constraints)
            for constraint in parsed:
                if not constraint.is_comparison:
                    raise InputError(f"'{constraint.text}' compares nothing; write it like a > b.")
        distributions = correlate(self.distributions, self.reader.notes)
        return Prior(distributions, {name: self.derived[name] for name in order}, parsed)

    def _check_name(self, name: str) -> None:
        if not (NAME.fullmatch(name) and name.isidentifier()):
            raise InputError(f"'{name}' cannot name a parameter; use letters, digits and _.")
        if RESERVED.fullmatch(name):
            raise InputError(f"results use the name '{name}'; choose another, like {name}_shared.")
        if name in self.distributions or name in self.derived:
            raise InputError(f"'{name}' is defined twice; keep one.")
