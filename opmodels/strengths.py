"""The settings that say how strong a departure is, and over what range they make sense."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from ..assessments.documents import dotted
from ..population.structure import MU

# The value with no effect, then the far end of the sensible range on each side that it has.
RANGES: Mapping[str, tuple[float, ...]] = {
    "sub_areas.unevenness": (0, 1),
    "interchange.rate": (0, 0.3),
    "mixing_sd": (0, 2),
    "process_error.sd": (0, 0.1),
    "catastrophes.mortality": (0, 0.5),
    "capacity_change.factor": (1, 0.3, 3),
    "food.overlap": (0, 1),
    "food.factor": (1, 0.3, 3),
    "food.sd": (0, 0.5),
    "depensation": (0, 0.2),
    "mu": (MU, 1, 10),
    "unreported.share": (0, 0.5),
    "misallocated.share": (0, 0.8),
    "surveys.*.bias": (1, 0.5, 2),
    "surveys.*.drift": (0, -0.1, 0.1),
    "surveys.*.hyperstability": (1, 0.25, 2),
    "surveys.*.cv_factor": (1, 0.25, 4),
    "surveys.*.outlier_rate": (0, 0.3),
    "surveys.*.autocorrelation": (0, -0.9, 0.9),
    "surveys.*.capture_cv": (0, 1.5),
    "surveys.*.missed_matches": (0, 0.5),
    # These are at their weakest, but whales still compete by area, or still have ages.
    "fidelity": (0, 1),
    "ages.recruitment.age": (1, 4),
    "ages.sexes.female_selectivity": (1, 0.5, 2),
}
# The settings that have a value with no effect, but are not turned up on their own.
OTHER_NULLS = {
    "catastrophes.probability": 0,
    "process_error.autocorrelation": 0,
    "food.autocorrelation": 0,
    "surveys.*.outlier_size": 1,
}


def null_of(key: str) -> float | None:
    """The value at which a setting has no effect, if it has one."""
    others = [null for pattern, null in OTHER_NULLS.items() if fnmatchcase(key, pattern)]
    return next(iter([*range_of(key), *others]), None)


def range_of(key: str) -> tuple[float, ...]:
    """Its entry in RANGES, or nothing."""
    return next((ends for pattern, ends in RANGES.items() if fnmatchcase(key, pattern)), ())


class Strength(NamedTuple):
    """A setting that can be turned up from nothing."""

    key: str  # as it follows `opmodel.` in an override
    null: float
    strongest: float


def strengths(block: Mapping[str, Any]) -> list[Strength]:
    """Those of an operating model's settings that are not at their null values.

    Each one's range runs the same way as the setting does, and at least as far.
    """
    values = dotted(block)
    if block.get("sub_areas"):
        values.setdefault("sub_areas.unevenness", 1)
    if block.get("density_dependence") == "feeding":
        values.setdefault("fidelity", 1)
    if block.get("mixing_sd"):  # which a fidelity of 1 rules out
        values.pop("fidelity", None)
    found = []
    for key, value in values.items():
        null, *ends = range_of(key) or [value]
        if isinstance(value, int | float) and value != null:
            furthest = max if value > null else min
            found.append(Strength(key, float(null), float(furthest(value, *ends))))
    return found
