"""From the fits of a study to its performance measures and its summary table."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from . import measures
from .measures import Measured
from .replicates import NOT_RUN, WIPED_OUT

CELL = ("opmodel", "estimator")
COUNTS = ("n_used", "n_ok", "n_failed", "n_wiped_out", "n_not_run")


def add_measures(results: xr.Dataset, normalisation: str, include_flagged: bool) -> None:
    """Measures are over the fits marked `used`; the rest are counted beside them."""
    status = results["status"].values
    starts = np.vectorize(str.startswith, otypes=[bool])
    ok, wiped_out, not_run = status == "ok", starts(status, WIPED_OUT), status == NOT_RUN
    estimated = np.isfinite(results["estimate"].values).all(axis=(-2, -1))
    used = estimated if include_flagged else ok
    results["used"] = (*CELL, "replicate"), used.astype(np.int8)
    kinds = (used, ok, ~(ok | wiped_out | not_run), wiped_out, not_run)
    for name, which in zip(COUNTS, kinds, strict=True):
        results[name] = CELL, which.sum(axis=-1).astype(np.int32)

    def keep(found: Mapping[str, Measured], dims: tuple[str, ...], index: tuple[int, ...]) -> None:
        for name, pair in found.items():
            for key, values in zip((name, f"{name}_mcse"), pair, strict=True):
                if key not in results:
                    results[key] = dims, np.full([results.sizes[dim] for dim in dims], np.nan)
                results[key].values[index] = values

    truth, estimate, lower, upper = (
        results[v].values for v in ("truth", "estimate", "lower", "upper")
    )
    true_path, path = results["true_trajectory"].values, results["trajectory"].values
    nmse = np.full(path.shape[:-1], np.nan)
    cells = list(np.ndindex(used.shape[:2]))
    with np.errstate(divide="ignore", invalid="ignore"):  # a true r of 0 has no relative error
        for (o, e), s in product(cells, range(results.sizes["stock"])):
            nmse[o, e, :, s] = measures.nmse(true_path[o, :, s], path[o, e, :, s], normalisation)
            errors = path[o, e, used[o, e], s] / true_path[o, used[o, e], s] - 1
            keep(
                {"relative_error_by_year": measures.mean(errors)},
                (*CELL, "stock", "year"),
                (o, e, s),
            )
        for o, e in cells:
            i = used[o, e]
            found = measures.accuracy(
                truth[o, i], estimate[o, e, i], lower[o, e, i], upper[o, e, i]
            )
            keep(found, (*CELL, "stock", "quantity"), (o, e))
            keep({"mean_nmse": measures.mean(nmse[o, e, i])}, (*CELL, "stock"), (o, e))
            for rival in range(used.shape[1]):
                both = i & used[o, rival]
                found = measures.paired(
                    truth[o, both], estimate[o, e, both], estimate[o, rival, both]
                )
                keep(found, (*CELL, "rival", "stock", "quantity"), (o, e, rival))
                found = {"nmse_difference": measures.mean(nmse[o, e, both] - nmse[o, rival, both])}
                keep(found, (*CELL, "rival", "stock"), (o, e, rival))
    results["nmse"] = (*CELL, "replicate", "stock"), nmse
    results["n_paired"] = (
        (*CELL, "rival"),
        (used[:, :, None] & used[:, None]).sum(-1).astype(np.int32),
    )


def summary_table(results: xr.Dataset) -> pd.DataFrame:
    """One row for each cell, stock and quantity, after any swept keys."""
    used = results["used"] == 1
    columns: dict[str, Any] = {name: results[name] for name in COUNTS}
    for name in ("truth", "estimate"):
        columns[f"mean_{name}"] = results[name].where(used).sum("replicate") / results["n_used"]
    names = ["bias", "relative_bias", "median_relative_error", "rmse", "relative_rmse"]
    for name in (*names, "coverage", "interval_width", "mean_nmse"):
        columns |= {key: results[key] for key in (name, f"{name}_mcse")}
    columns |= {name: results[name] for name in ("published", "published_nmse") if name in results}
    return xr.Dataset(columns).to_dataframe(dim_order=results["bias"].dims).reset_index()
