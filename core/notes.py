"""What a user is told beside a result. A note is plain text, and its type says how it is shown."""

from collections.abc import Iterable, Mapping
from typing import Any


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
