"""What every report says of its results: findings, failures, and what the labels stand for."""

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...core.errors import InputError
from .flattening import labels
from .formats import Table

TOLERANCE = 0.05
MOST_FAILURES = 100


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


def failures(flat: xr.Dataset, title: str, headers: list[str]) -> Table:
    """Replicates that are not ok, by kind: reasons that differ only in numbers go together."""
    rows, (opmodels, methods) = [], (labels(flat, str(dim)) for dim in flat["status"].dims[:2])
    for o, m in np.ndindex(len(opmodels), len(methods)):
        status = flat["status"].values[o, m]
        bad = np.flatnonzero(status != "ok")
        kinds = [re.sub(r"[\d,.]+", "", reason) for reason in status[bad]]
        for kind, count in Counter(kinds).most_common():
            first = bad[kinds.index(kind)]
            rows.append([opmodels[o], methods[m], str(status[first]), f"{count:,}", str(first)])
    if len(rows) > MOST_FAILURES:
        title += f" (the first {MOST_FAILURES} of {len(rows)} kinds; results.nc has them all)"
    return Table(title, [*headers, "First replicate"], rows[:MOST_FAILURES], labels=3)


def descriptions(results: xr.Dataset, dim: str) -> list[list[str]]:
    """Each label with its description, of which a sweep may give it several."""
    rows = []
    for name in labels(results, dim):
        said = results[f"{dim}_description"].sel({dim: name}).values.ravel()
        rows += [[name, text] for text in dict.fromkeys(map(str, said)) if text]
    return rows
