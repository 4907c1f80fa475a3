"""From the fits of a study to its performance measures and its summary table."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from . import measures
from .measures import Measured
from .plans import NOT_RUN, WIPED_OUT, add_blank

CELL = ("opmodel", "estimator")
COUNTS = ("n_used", "n_ok", "n_failed", "n_wiped_out", "n_not_run")


def add_measures(results: xr.Dataset) -> None:
    """Measures are over the fits marked `used`; the rest are counted beside them."""
    status, normalisation = results["status"].values, results.attrs["nmse_normalisation"]
    starts = np.vectorize(str.startswith, otypes=[bool])
    ok, wiped_out, not_run = status == "ok", starts(status, WIPED_OUT), status == NOT_RUN
    estimated = np.isfinite(results["estimate"].values).any(axis=(-2, -1))
    used = estimated if results.attrs["include_flagged"] else ok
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
    opmodels = results["opmodel"].values.tolist()
    baselines = results["baseline"].values if "baseline" in results else [""] * len(opmodels)
    cells = list(np.ndindex(used.shape[:2]))
    with np.errstate(divide="ignore", invalid="ignore"):  # a true r of 0 has no relative error
        for (o, e), s in product(cells, range(results.sizes["stock"])):
            nmse[o, e, :, s] = measures.nmse(true_path[o, :, s], path[o, e, :, s], normalisation)
            true = true_path[o, used[o, e], s]
            errors = measures.relative(path[o, e, used[o, e], s] - true, true)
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
            # Paired, since operating models share their random numbers.
            b = opmodels.index(baselines[o]) if baselines[o] else o
            both = i & used[b, e] & bool(baselines[o])
            own, plain = (
                measures.relative(estimate[m, e, both] - truth[m, both], truth[m, both])
                for m in (o, b)
            )
            change = own - plain
            found = {
                "added_bias": measures.mean(change),
                "median_added_error": measures.median(change),
            }
            keep(found, (*CELL, "stock", "quantity"), (o, e))
            for rival in range(used.shape[1]):
                both = i & used[o, rival]
                found = measures.paired(
                    truth[o, both], estimate[o, e, both], estimate[o, rival, both]
                )
                keep(found, (*CELL, "rival", "stock", "quantity"), (o, e, rival))
                found = {"nmse_difference": measures.mean(nmse[o, e, both] - nmse[o, rival, both])}
                keep(found, (*CELL, "rival", "stock"), (o, e, rival))
    results["nmse"] = (*CELL, "replicate", "stock"), nmse
    for name, given in (("n_estimates", estimate), ("n_intervals", lower + upper)):
        counts = (np.isfinite(given) & used[..., None, None]).sum(axis=2)
        results[name] = (*CELL, "stock", "quantity"), counts.astype(np.int32)
    results["n_paired"] = (
        (*CELL, "rival"),
        (used[:, :, None] & used[:, None]).sum(-1).astype(np.int32),
    )


def add_published(results: xr.Dataset, published: list[tuple[str, str, str, float]]) -> None:
    add_blank(results, "published", "opmodel", "stock", "quantity")
    add_blank(results, "published_nmse", "opmodel", "stock")
    for label, stock, quantity, value in published:
        if stock in results["stock"] and quantity == "nmse":
            results["published_nmse"].loc[label, stock] = value
        elif stock in results["stock"] and quantity in results["quantity"]:
            results["published"].loc[label, stock, quantity] = value


def summary_table(results: xr.Dataset) -> pd.DataFrame:
    """One row for each cell, stock and quantity, after any swept keys."""
    used = results["used"] == 1
    columns: dict[str, Any] = {name: results[name] for name in COUNTS}
    for name in ("truth", "estimate"):
        given = results[name].where(used & results["estimate"].notnull())
        columns[f"mean_{name}"] = given.sum("replicate") / given.count("replicate")
    names = ["bias", "relative_bias", "median_relative_error", "rmse", "relative_rmse"]
    for name in (*names, "coverage", "interval_width", "mean_nmse"):
        columns |= {key: results[key] for key in (name, f"{name}_mcse")}
    columns |= {name: results[name] for name in ("published", "published_nmse") if name in results}
    later = ("added_bias", "added_bias_mcse", "n_estimates", "n_intervals")
    columns |= {name: results[name] for name in later if name in results}
    return xr.Dataset(columns).to_dataframe(dim_order=results["bias"].dims).reset_index()
