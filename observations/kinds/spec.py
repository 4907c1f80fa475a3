"""What the entries of every kind share in an assessment file."""

import re
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from ...core.arrays import Integers
from ...core.errors import InputError, at, unknown
from ...core.expressions import Expression
from ...core.settings import ONE_OR_MORE, Settings
from ..reading.sources import Reader, Source
from ..series import Series

Treatment = Literal["fitted", "integrated"]  # of a free q or sigma


def _quantity(given: Any) -> str | dict[str, Any]:
    if isinstance(given, dict):
        return given
    if isinstance(given, str | int | float) and not isinstance(given, bool):
        return str(given)
    raise InputError(f"give a number or a prior such as {{uniform: [0, 1]}}, not {given!r:.60}.")


# A number, an expression or a prior.
Quantity = Annotated[str | dict[str, Any], PlainValidator(_quantity)]


@dataclass(frozen=True)
class Context:
    """What a series needs to know of the assessment that it is in."""

    reader: Reader
    grounds: Mapping[str, Sequence[str]]  # the stocks listed on each
    # Checks an expression, or declares a prior under the name that is given.
    declare: Callable[[str, str | dict[str, Any]], Expression]
    nuisance: Treatment = "fitted"  # for series that do not say

    @property
    def stocks(self) -> list[str]:
        return list(dict.fromkeys(stock for stocks in self.grounds.values() for stock in stocks))

    def ground(self, name: str) -> str:
        if name not in self.grounds:
            raise InputError(unknown("ground", name, self.grounds))
        return name

    def expression(
        self, key: str, series: str, given: str | dict[str, Any] | None
    ) -> Expression | None:
        """A prior written in place becomes the parameter KEY_SERIES."""
        if given is None:
            return None
        with at(key):
            return self.declare(key + "_" + re.sub(r"\W", "_", series), given)


class SeriesSpec(Settings):
    kind: str
    weight: float = Field(1.0, ge=0)
    part: str | None = None

    @abstractmethod
    def read(self, name: str, context: Context) -> Series:
        """The series, checked."""


class PlannedSurveys(Settings):
    """Surveys that have not been made: one in each of `years`."""

    years: Annotated[list[int], ONE_OR_MORE] = Field(min_length=1)

    def within(self, reader: Reader) -> Integers:
        first, last = reader.years
        for year in self.years:
            if not first <= year <= last:
                raise InputError(
                    f"planned.years: {year} is outside the model's years, {first} to {last}. "
                    "Widen the assessment's `years`."
                )
        return np.array(self.years)


class TabledSpec(SeriesSpec, Source):
    """A series that is read from a table, or else planned."""

    # Its own keys that describe the table.
    table_keys: ClassVar[tuple[str, ...]] = ()

    file: str = ""
    planned: PlannedSurveys | None = None

    @property
    def has_table(self) -> bool:
        return bool(self.file)

    @model_validator(mode="after")
    def _made_or_planned(self) -> Self:
        if self.planned is None and not self.has_table:
            raise InputError(
                "file: this is required; add it, or `planned: {years: [...]}` for a survey that "
                "has not been made."
            )
        for key in (*Source.model_fields, *self.table_keys):
            if self.planned is not None and key in self.model_fields_set:
                raise InputError(
                    f"`{key}` belongs to a series with a table, and this one is `planned`. "
                    "Remove one of them; a planned survey is a series of its own."
                )
        return self
