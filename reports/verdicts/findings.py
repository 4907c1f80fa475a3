"""A statement at the head of a report, and the tolerance that it is judged by."""

from typing import Any, NamedTuple

import xarray as xr

from ...core.errors import InputError

TOLERANCE = 0.05


class Finding(NamedTuple):
    text: str
    details: tuple[str, ...] = ()
    tone: str = "plain"  # or good, bad or unsure


def failed_jobs(results: xr.Dataset) -> list[Finding]:
    failed = tuple(results.attrs.get("failed_jobs", "").splitlines())
    return [Finding("Some jobs of the sweep failed.", failed, "bad")] if failed else []


def remarks(results: xr.Dataset) -> list[str]:
    """What the replicates had to say, in results that have it."""
    return list(filter(None, results["remark"].values.flat)) if "remark" in results else []


def checked(tolerance: Any) -> float | None:
    if tolerance is not None and not (isinstance(tolerance, float) and 0 < tolerance < 1):
        raise InputError(f"tolerance must be a fraction, such as 0.05 for 5%, not {tolerance!r}.")
    return tolerance
