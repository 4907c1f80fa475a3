"""The kinds of observation. Each module holds all about one, apart from its compiled likelihood."""

from collections.abc import Mapping
from typing import Any

from ...core.errors import InputError, unknown
from ..series import Series
from .composition import Composition
from .composition_tables import CompositionSpec
from .counts import Counts, CountsSpec
from .estimate_tables import EstimatesSpec
from .estimates import Abundance, Index, NormalAbundance
from .growth_rate import GrowthRate, GrowthRateSpec
from .recapture_tables import RecapturesSpec
from .recaptures import Recaptures
from .spec import Context, SeriesSpec

__all__ = [
    "KINDS",
    "Abundance",
    "Composition",
    "Context",
    "Counts",
    "GrowthRate",
    "Index",
    "NormalAbundance",
    "Recaptures",
    "read_series",
]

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
    return KINDS[kind].parse(given).read(name, context)
