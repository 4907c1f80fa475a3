"""Which cells a user means by a name or a value."""

import re
import unicodedata
from collections.abc import Sequence

from ...core.errors import InputError, unknown
from .cells import Stored, parse_year, quote
from .numerals import Marks, to_number


def fold(text: str) -> str:
    """`text` without its case, stray spaces or way of encoding accents."""
    return _spelling(str(text)).casefold()


def matching(
    distinct: Sequence[str],
    values: Sequence[str],
    marks: Marks,
    season: str | None,
    notes: list[str],
) -> set[str]:
    """The cells that have the text of one of `values` or, if none has, its number."""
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
            year = parse_year(value) or 0
            alike |= {cell for cell in distinct if parse_year(cell, season) == year}
            equal = {cell for cell in distinct if marks.read(cell) == number} - alike
            if not alike:
                alike = _by_number(value, equal, distinct, marks, notes)
            elif same := {c for c in equal if _whole(c) == _whole(value)} - named:
                notes.append(f"'{value}' selects {' and '.join(map(quote, sorted(same)))} too.")
                alike |= same
            elif left := sorted(cell for cell in equal if cell not in named):
                notes.append(
                    f"'{value}' does not select {' or '.join(map(quote, left))}; list them all if "
                    "they are one."
                )
        if not alike:
            raise InputError(unknown("value", value, filter(None, distinct)))
        chosen |= alike
    return chosen


def _by_number(
    value: str, equal: set[str], distinct: Sequence[str], marks: Marks, notes: list[str]
) -> set[str]:
    """The one cell that is `value` written another way, as 1.0 is 1."""
    if len(equal) > 1:
        raise InputError(
            f"'{value}' could be {' or '.join(map(quote, sorted(equal)))}. Spell it exactly."
        )
    numbers = [number for cell in set(distinct) if (number := marks.read(cell)) is not None]
    if len(set(numbers)) < len(numbers):
        return set()  # a column that has both 4.1 and 4.10 holds names
    notes += [f"'{value}' selects {quote(c)}." for c in equal if not isinstance(c, Stored)]
    return equal


def _whole(text: str) -> str:
    """1.0 is how some programs write 1, whereas 01 and 4.10 are names of their own."""
    return re.sub(r"[.,]0$", "", text.strip())


def _spelling(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).split())
