"""A departure changes a world. Each has a random stream of its own, and any may be combined."""

import inspect
from collections.abc import Iterable
from typing import Self

import numpy as np

from ..assessments import Assessment
from ..core.arrays import Flags
from ..core.errors import InputError, unknown
from ..core.settings import Settings
from .world import World


class Departure(Settings):
    """One way in which the truth differs from an assessment. Its settings are its fields.

    Subclass it and write `apply`. Any other object with that method serves too.

    Example:
        >>> class DieOff(Departure):
        ...     '''A share of every stock dies in one year.'''
        ...     year: int
        ...     share: float = 0.2
        ...     def apply(self, world, rng):
        ...         dead = self.share * (world.years == self.year)
        ...         return world.changed(survival=world.survival * (1 - dead[:, None]))
        >>> DieOff(year=1990).describe()
        'A share of every stock dies in one year (year 1990, share 0.2).'
    """

    def apply(self, world: World, rng: np.random.Generator) -> World:
        """Change a world.

        Args:
            world: The world as the assessment and any earlier departures have left it.
            rng: This departure's own stream. Take every random number from it.

        Returns:
            The changed world.

        Raises:
            InputError: If the departure makes no sense for `world.assessment`.
        """
        raise InputError(f"{type(self).__name__} needs a method apply(world, rng); add one.")

    def prepared(self, assessment: Assessment) -> Self:
        """Read any files, and settle any defaults that depend on the assessment.

        Args:
            assessment: The assessment that the departure will meet.

        Returns:
            The departure to apply. A study calls this once, before it goes to the workers.

        Raises:
            InputError: If the departure makes no sense for the assessment.
        """
        return self

    def describe(self) -> str:
        """A plain sentence for the report: by default the docstring's first, and the settings."""
        return _from_docstring(self, dict(self))


def description(departure: object) -> str:
    """What a departure does, whether or not it is a `Departure`."""
    if callable(describe := getattr(departure, "describe", None)):
        return str(describe())
    return _from_docstring(departure, getattr(departure, "__dict__", {}))


def _from_docstring(departure: object, settings: dict[str, object]) -> str:
    name = type(departure).__name__
    text = inspect.cleandoc(type(departure).__doc__ or name).partition("\n\n")[0]
    text = name if text.startswith(f"{name}(") else " ".join(text.split())  # a dataclass's own
    listed = ", ".join(f"{key} {value}" for key, value in settings.items() if key[0] != "_")
    return text.rstrip(".") + (f" ({listed})." if listed else ".")


def chosen(kind: str, names: Iterable[str], valid: list[str]) -> Flags:
    """Which of the `valid` stocks or grounds are named."""
    names = list(names)
    for name in names:
        if name not in valid:
            raise InputError(unknown(kind, name, valid))
    return np.array([name in names for name in valid])


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def during(years: tuple[int, int] | None) -> str:
    if years is None:
        return ""
    return f" in {years[0]}" if years[0] == years[1] else f" between {years[0]} and {years[1]}"
