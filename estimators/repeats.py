"""Resampled draws, each held once however often it was drawn."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Floats, Integers


@dataclass(frozen=True)
class Repeats:
    """The draws distinct[order]."""

    distinct: Floats
    order: Integers

    @property
    def counts(self) -> Integers:
        return np.bincount(self.order, minlength=len(self.distinct))

    @cached_property
    def written_out(self) -> Floats:
        # The draw stays last in memory, where quantiles want it.
        return np.moveaxis(np.moveaxis(self.distinct, 0, -1).take(self.order, axis=-1), -1, 0)


class MayRepeat:
    """A dataclass's field that reads as an array, and may be given as Repeats."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, instance: object, value: Floats | Repeats) -> None:
        vars(instance)[self.name] = value

    def __get__(self, instance: object, owner: Any = None) -> Floats:
        if instance is None:
            raise AttributeError(self.name)  # so that the field has no default
        value = vars(instance)[self.name]
        return value.written_out if isinstance(value, Repeats) else value


def repeats_of(instance: object, name: str) -> Repeats:
    """An attribute's draws, without writing them out."""
    given = getattr(instance, "__dict__", {}).get(name)
    # Once they are written out, they may have been changed in place.
    if isinstance(given, Repeats) and "written_out" not in vars(given):
        return given
    return Repeats(draws := getattr(instance, name), np.arange(len(draws)))
