"""The errors that a user is meant to read."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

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


class RunError(RuntimeError):
    """A run was stopped by something other than its input. What had finished is saved.

    Example:
        >>> from rorqual.experiments import run
        >>> try:  # doctest: +SKIP
        ...     run("robustness", output="study")
        ... except RunError as error:  # a full disk, say; the same call then carries on
        ...     print(error)
    """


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
        raise InputError(f"{place}: {error}") from None
