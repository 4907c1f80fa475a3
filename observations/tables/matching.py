"""Which cells a user means by a name or a value."""

import unicodedata
from collections.abc import Sequence

from ...core.errors import InputError, unknown
from .cells import quote
from .decimal_marks import Marks
from .numerals import to_number
from .seasons import parse_year


def fold(text: str) -> str:
    """`text` without its case, stray spaces or way of encoding accents."""
    return _spelling(str(text)).casefold()


def matching(
    cells: Sequence[str], values: Sequence[str], marks: Marks, season: str | None
) -> set[str]:
    """The cells that equal one of `values`, as text or as a number."""
    distinct = list(dict.fromkeys(cells))
    named = {_spelling(value) for value in values}
    chosen: set[str] = set()
    for value in values:
        alike = {cell for cell in distinct if fold(cell) == fold(value)}
        spellings = {_spelling(cell) for cell in alike}
        if len(spellings) > 1 and not spellings <= named:
            # K and k are two symbols. Aerial and aerial may be two series or one slip.
            if len(_spelling(value)) > 1:
                raise InputError(
                    f"'{value}' is spelt {' and '.join(map(quote, sorted(spellings)))}. "
                    "Spell them alike or list them all if they are one, or else rename one."
                )
            alike = {cell for cell in alike if _spelling(cell) in named}
        if (number := to_number(value.strip(), ".", "")) is not None:
            alike |= {c for c in distinct if number in (marks.read(c), parse_year(c, season))}
        if not alike:
            raise InputError(unknown("value", value, filter(None, distinct)))
        chosen |= alike
    return chosen


def _spelling(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).split())
