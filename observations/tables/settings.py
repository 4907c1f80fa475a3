"""What a user can say about a file when its form cannot be detected."""

from typing import Any, Literal, Self

from pydantic import (
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from ...core.errors import InputError
from ...core.settings import Settings

# Marks that are awkward to type in YAML or in a shell.
NAMED_MARKS = {
    "comma": ",",
    "point": ".",
    "dot": ".",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "whitespace": " ",
    "apostrophe": "'",
    "none": "",
}


class TableSettings(Settings):
    """How to read a file. Whatever is left as None is detected."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    thousands: Literal[",", ".", " ", "'", ""] | None = None
    header: int | Literal[False] | None = None
    season: Literal["start", "end"] | None = None
    round_years: Literal["down", "nearest", "up"] | None = None
    comments: bool | None = None
    hidden_rows: Literal["read", "skip"] | None = None
    missing: list[str] | None = None

    @model_serializer(mode="wrap")
    def _without_unused(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Saved studies are known by a hash of their dump, which these must leave alone."""
        later = ("round_years", "comments", "hidden_rows", "missing", "accept")
        return {k: v for k, v in dump(self).items() if v is not None or k not in later}

    @field_validator("delimiter", "decimal", "thousands", mode="before")
    @classmethod
    def _named_mark(cls, given: Any) -> Any:
        return NAMED_MARKS.get(given.lower(), given) if isinstance(given, str) else given

    @field_validator("missing", mode="before")
    @classmethod
    def _codes(cls, given: Any) -> Any:
        """One code needs no list, and `rorqual read` gives a list as text."""
        if isinstance(given, str) and given.startswith("["):
            return [code.strip() for code in given.strip("[]").split(",")]
        return [given] if isinstance(given, str | int | float) else given

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        if given is not None and (len(given) != 1 or given.isalnum() or given in '"\r\n\0'):
            raise InputError(
                f"give one punctuation mark, or comma, semicolon, tab or space, not {given!r}."
            )
        return given

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, given: str | None) -> str | None:
        try:
            if given is not None:
                "a".encode(given)
        except (LookupError, ValueError):
            raise InputError(
                f"unknown encoding '{given}'. Usual ones are utf-8, utf-16, cp1252 and mac_roman."
            ) from None
        return given

    @field_validator("header", mode="before")
    @classmethod
    def _row_number(cls, given: Any) -> Any:
        word = str(given).lower()
        if given is None:
            return None
        if word in ("false", "no", "none"):
            return False
        if word.isdecimal() and int(word) > 0:
            return int(word)
        raise InputError(
            f"give the header's row number, counted from 1, or false if it has none, not {given!r}."
        )

    @model_validator(mode="after")
    def _distinct_marks(self) -> Self:
        if self.decimal is not None and self.decimal == self.thousands:
            raise InputError(f"decimal and thousands cannot both be '{self.decimal}'.")
        return self
