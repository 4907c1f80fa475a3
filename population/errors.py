"""The errors that a user is meant to read."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

LONGEST_LIST = 40


class InputError(ValueError):
    """A mistake in a file or a setting. The message names the place and the remedy."""


class RunError(RuntimeError):
    """A run was stopped by something other than its input. What had finished is saved."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """Say that `name` is not a known `kind`, with the nearest valid name and the others."""
    names = list(valid)
    if not names:
        return f"unknown {kind} '{name}'; none is defined."
    folded = {option.casefold(): option for option in names}
    nearest = get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    hint = f" Did you mean '{folded[nearest[0]]}'?" if nearest else ""
    listed = ", ".join(names[:LONGEST_LIST]) + (", ..." if len(names) > LONGEST_LIST else "")
    return f"unknown {kind} '{name}'.{hint} Valid: {listed}."


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put `place` in front of the message of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
