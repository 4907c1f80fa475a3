"""The kinds of observation. Each module holds all about one, apart from its compiled likelihood."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...core.errors import InputError, unknown
from ..series import Series
from .composition_tables import CompositionSpec
from .counts import CountsSpec
from .estimate_tables import EstimatesSpec
from .growth_rate import GrowthRateSpec
from .recapture_tables import RecapturesSpec
from .spec import Context, SeriesSpec

KINDS: dict[str, type[SeriesSpec]] = {
    "abundance": EstimatesSpec,
    "index": EstimatesSpec,
    "counts": CountsSpec,
    "growth_rate": GrowthRateSpec,
    "recaptures": RecapturesSpec,
    "composition": CompositionSpec,
}


def read_series(name: str, given: Mapping[str, Any], context: Context) -> Series:
    """The series that one entry under an assessment's `observations` describes."""
    kind = given.get("kind")
    if kind is None:
        raise InputError(f"add `kind:`, one of {', '.join(KINDS)}.")
    if str(kind) not in KINDS:
        raise InputError(unknown("kind", kind, KINDS))
    spec = KINDS[kind].parse(given)
    return replace(spec.read(name, context), part=spec.part)
