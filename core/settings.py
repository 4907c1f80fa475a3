"""The base of all checked configuration, and its error messages."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from .errors import InputError, unknown


class Settings(BaseModel):
    """Frozen settings that refuse an unknown key and name the nearest valid one.

    Where text is wanted, a number becomes the text that was typed (see `words`).
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        kinds = {field.alias or name: field.annotation for name, field in cls.model_fields.items()}
        for key in given:
            if key not in kinds:
                raise InputError(unknown("key", key, kinds))
        return {key: _as_text(value, kinds[key]) for key, value in given.items()}

    @classmethod
    def parse(cls, given: Any) -> Self:
        """Check `given`, raising one InputError that names the first wrong key."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise InputError(_explain(error.errors()[0])) from None


def _as_text(value: Any, kind: Any) -> Any:
    """Pydantic makes text of a number, but not of a name that reads true or false."""
    return str(value).lower() if isinstance(value, bool) and kind in (str, str | None) else value


def _explain(error: ErrorDetails) -> str:
    place = ".".join(str(part) for part in error["loc"] if part != "[key]")
    if error["type"] == "value_error":
        problem = str(error["ctx"]["error"])
    elif error["type"] == "missing":
        problem = "this is required; add it."
    elif error["type"] in ("model_type", "dict_type"):
        problem = f"expected keys and values, as in {{key: value}}, not {error['input']!r:.60}."
    elif error["type"] == "string_type" and isinstance(error["input"], dict):
        problem = "expected a number or a name. A prior goes under `parameters`, and its name here."
    else:
        problem = f"{error['msg'].removeprefix('Input ')}, not {error['input']!r:.60}."
    return f"{place}: {problem}" if place else problem


def _in_a_list(given: Any) -> Any:
    return [given] if isinstance(given, str | int | float) else given


# For a key that takes a list: one name or number needs none.
ONE_OR_MORE = BeforeValidator(_in_a_list)


def construct(kind: Any, settings: Mapping[str, Any]) -> Any:
    """An object of any class, ours or a user's own."""
    if issubclass(kind, Settings):
        return kind.parse(settings)
    try:
        return kind(**settings)
    except (TypeError, ValueError) as error:
        name = f"{kind.__module__}.{kind.__name__}"
        raise InputError(f"{name} does not take these settings: {error}.") from None
