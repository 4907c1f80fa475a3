"""Ways of drawing weighted samples from a posterior."""

from typing import Annotated, Any

from pydantic import PlainValidator, SerializeAsAny

from ...core.errors import InputError, unknown
from .adaptive import Adaptive
from .sampler import Classic, Sampler

__all__ = ["Adaptive", "AnySampler"]

SAMPLERS: dict[str, type[Sampler]] = {"adaptive": Adaptive, "classic": Classic}


def _sampler(given: Any) -> Sampler:
    if isinstance(given, Sampler):
        return given
    settings = given if isinstance(given, dict) else {"name": given}
    name = str(settings.get("name", "adaptive"))
    if name not in SAMPLERS:
        raise InputError(unknown("sampler", name, SAMPLERS))
    return SAMPLERS[name].parse(settings)


# A sampler's name, or its settings.
AnySampler = Annotated[SerializeAsAny[Sampler], PlainValidator(_sampler)]
