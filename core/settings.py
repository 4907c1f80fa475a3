"""The base of all checked configuration, and its error messages."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from .errors import InputError, unknown


class Settings(BaseModel):
    """Frozen settings that refuse an unknown key and name the nearest valid one."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            valid = [field.alias or name for name, field in cls.model_fields.items()]
            for key in given:
                if key not in valid:
                    raise InputError(unknown("key", key, valid))
        return given

    @classmethod
    def parse(cls, given: Any) -> Self:
        """Check `given`, raising one InputError that names the first wrong key."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise InputError(_explain(error.errors()[0])) from None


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
