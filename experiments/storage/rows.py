"""The rows that a study saves, one for each fit, and the statuses that they may have."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from ...core.arrays import Flags

Rows = dict[str, NDArray[Any]]  # columns by name, with one row for each fit
# A status is "ok", or else begins with its kind. An estimator may have kinds of its own.
WIPED_OUT, ERROR, NOT_RUN = "truth wiped out", "error", "not run"
UNREACHABLE = "truth beyond its life history"


def has_status(statuses: ArrayLike, *kinds: str) -> Flags:
    return np.asarray(np.vectorize(str.startswith, otypes=[bool], excluded=[1])(statuses, kinds))


def precision(dims: Sequence[str]) -> str:
    """Trajectories are most of a study's size, and seven digits are plenty for them."""
    return "f4" if "year" in dims else "f8"


def add_blank(results: xr.Dataset, name: str, *dims: str) -> None:
    results[name] = dims, np.full([results.sizes[dim] for dim in dims], np.nan, precision(dims))


def stocks_of(rows: Rows, results: xr.Dataset) -> list[int]:
    """Where the stocks of these rows are among those of the whole study."""
    return list(map(results["stock"].values.tolist().index, rows["stocks"]))
