"""The errors and notes that a user is meant to read. Their types say how they are shown."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

LONGEST_LIST = 40
# These are no result of a fit: a task lets them through, and is tried again. A missing file is
# among them, since it may be there on another worker, or at the next run.
MACHINE_FAULTS = (OSError, MemoryError)


class InputError(ValueError):
    """A mistake in a file or a setting. The message names the place and the remedy.

    Example:
        >>> from rorqual.assessments import load_assessment
        >>> try:
        ...     load_assessment("johnston2005/kf", changes={"mew": 2})
        ... except InputError as error:
        ...     print(error)  # doctest: +ELLIPSIS
        johnston2005/kf: unknown key 'mew'...
    """

    places: tuple[str, ...] = ()  # those that `at` has put in front of the message

    def without(self, *places: str) -> str:
        """The message, less any of these places."""
        problem = str(self)[sum(len(place) + 2 for place in self.places) :]
        return ": ".join([*(place for place in self.places if place not in places), problem])


class InapplicableError(InputError):
    """A departure that has nothing to act on in some assessment. `needs` says what it lacks."""

    def __init__(self, message: str, needs: str = "another assessment") -> None:
        super().__init__(message)
        self.needs = needs


class RunError(RuntimeError):
    """A run was stopped by something other than its input. What had finished is saved."""


def hint(name: object, valid: Iterable[str]) -> str:
    """A sentence that offers the nearest valid name, if one is near."""
    folded = {option.casefold(): option for option in valid}
    nearest = get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    return f" Did you mean '{folded[nearest[0]]}'?" if nearest else ""


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """Say that `name` is not a known `kind`, with the nearest valid name and the others."""
    names = list(valid)
    if not names:
        return f"unknown {kind} '{name}'; none is defined."
    listed = ", ".join(names[:LONGEST_LIST]) + (", ..." if len(names) > LONGEST_LIST else "")
    return f"unknown {kind} '{name}'.{hint(name, names)} Valid: {listed}."


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put `place` in front of the message of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        error.args, error.places = (f"{place}: {error}",), (str(place), *error.places)
        raise


def check_known(kind: str, names: Iterable[object], valid: Collection[str]) -> None:
    for name in names:
        if name not in valid:
            raise InputError(unknown(kind, name, valid))


class Doubt(str):
    """A note that may mean a wrong answer, and so is shown as a warning."""


class FitOnly(str):
    """A note that holds for a fit of the real data, and not for a study."""


def as_attributes(notes: Iterable[str]) -> dict[str, str]:
    """As results hold them: each once, on a line of its own."""
    distinct = dict.fromkeys(notes)
    return {
        "notes": "\n".join(note for note in distinct if not isinstance(note, Doubt)),
        "table_warnings": "\n".join(note for note in distinct if isinstance(note, Doubt)),
    }


def from_attributes(attributes: Mapping[Any, Any]) -> list[str]:
    doubts = map(Doubt, attributes.get("table_warnings", "").splitlines())
    return [*attributes.get("notes", "").splitlines(), *doubts]
