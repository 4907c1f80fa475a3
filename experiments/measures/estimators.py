"""From the fits of a study to its performance measures and its summary table."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.arrays import Floats
from ..storage.rows import NOT_RUN, WIPED_OUT, add_blank, has_status
from .biases import CELL, Errors, used_fits
from .monte_carlo import Measured, covered, mean, median, relative, root_mean_square, share

PAIR = ("opmodel", "estimator")
SCALED = ("scaled_bias", "scaled_bias_mcse", "scaled_added_bias", "scaled_added_bias_mcse")
COUNTS = ("n_used", "n_ok", "n_failed", "n_wiped_out", "n_not_run")


@np.errstate(divide="ignore", invalid="ignore")  # a true r of 0 has no relative error
def add_measures(results: xr.Dataset) -> None:
    """Measures are over the fits marked `used`; the rest are counted beside them."""
    _add_counts(results)
    errors = Errors(results)
    truth, estimate = errors.truth, errors.estimate
    found = accuracy(truth, estimate, errors.lower, errors.upper) | {
        "relative_bias": mean(errors.total(scaled=False)),
        "added_bias": mean(errors.added(scaled=False)),
        "median_added_error": median(errors.added(scaled=False)),
        "scaled_bias": mean(errors.total(scaled=True)),
        "scaled_added_bias": mean(errors.added(scaled=True)),
    }
    _keep(results, found, CELL)
    results.update({name: (CELL, counts) for name, counts in errors.counts().items()})
    for rival in range(results.sizes["rival"]):
        found = paired(truth, estimate, estimate[:, :, [rival]])
        _keep(results, found, (*PAIR, "rival", "stock", "quantity"), np.s_[:, :, rival])
    _add_trajectory_measures(results)


def _add_counts(results: xr.Dataset) -> None:
    status = results["status"].values
    used = used_fits(results.drop_vars("used", errors="ignore")).values
    ok, wiped_out, not_run = status == "ok", has_status(status, WIPED_OUT), status == NOT_RUN
    results["used"] = (*PAIR, "replicate"), used.astype(np.int8)
    kinds = (used, ok, ~(ok | wiped_out | not_run), wiped_out, not_run)
    for name, which in zip(COUNTS, kinds, strict=True):
        results[name] = PAIR, which.sum(axis=-1, dtype=np.int32)
    both = used[:, :, None] & used[:, None]
    results["n_paired"] = (*PAIR, "rival"), both.sum(axis=-1, dtype=np.int32)


def _add_trajectory_measures(results: xr.Dataset) -> None:
    """A stock of one pair at a time, since trajectories are large."""
    truths, paths = results["true_trajectory"].values, results["trajectory"].values
    used, each = results["used"].values == 1, np.full(paths.shape[:-1], np.nan)
    for o, e, s in np.ndindex(*used.shape[:2], results.sizes["stock"]):
        true, path = truths[o, :, s], paths[o, e, :, s]
        each[o, e, :, s] = nmse(true, path, results.attrs["nmse_normalisation"])
        found = {"relative_error_by_year": mean(relative(path - true, true)[used[o, e]])}
        _keep(results, found, (*PAIR, "stock", "year"), (o, e, s))
    results["nmse"] = (*PAIR, "replicate", "stock"), each
    each = np.moveaxis(np.where(used[..., None], each, np.nan), 2, 0)
    _keep(results, {"mean_nmse": mean(each)}, (*PAIR, "stock"))
    found = {"nmse_difference": mean(each[:, :, :, None] - each[:, :, None])}
    _keep(results, found, (*PAIR, "rival", "stock"))


def _keep(
    results: xr.Dataset, found: Mapping[str, Measured], dims: tuple[str, ...], index: Any = ()
) -> None:
    for name, pair in found.items():
        for key, values in zip((name, f"{name}_mcse"), pair, strict=True):
            if key not in results:
                results[key] = dims, np.full([results.sizes[dim] for dim in dims], np.nan)
            results[key].values[index] = values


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
    later = ("added_bias", "added_bias_mcse", "n_estimates", "n_intervals", *SCALED)
    columns |= {name: results[name] for name in later if name in results}
    return xr.Dataset(columns).to_dataframe(dim_order=results["bias"].dims).reset_index()


def accuracy(truth: Floats, estimate: Floats, lower: Floats, upper: Floats) -> dict[str, Measured]:
    error = estimate - truth
    return {
        "bias": mean(error),
        "median_relative_error": median(relative(error, truth)),
        "rmse": root_mean_square(error),
        "relative_rmse": root_mean_square(relative(error, truth)),
        "coverage": share(covered(truth, lower, upper)),
        "interval_width": mean(upper - lower),
    }


def paired(truth: Floats, estimate: Floats, rival: Floats) -> dict[str, Measured]:
    """One estimator less another, on the same data."""
    return {
        "relative_bias_difference": mean(relative(estimate - rival, truth)),
        "absolute_error_difference": mean(
            relative(abs(estimate - truth) - abs(rival - truth), truth)
        ),
    }


def _over_years(values: Floats) -> Floats:
    return mean(np.moveaxis(values, -1, 0))[0]


NORMALISATIONS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "mean_squared": lambda true, estimated: _over_years(true) ** 2,
    "mean_square": lambda true, estimated: _over_years(true**2),
    "variance": lambda true, estimated: _over_years((true - _over_years(true)[..., None]) ** 2),
    "product_of_means": lambda true, estimated: _over_years(true) * _over_years(estimated),
}


def nmse(true: Floats, estimated: Floats, normalisation: str) -> Floats:
    """Of trajectories by (..., year), over the years that are estimated."""
    true = np.where(np.isnan(estimated), np.nan, true)
    return _over_years((estimated - true) ** 2) / NORMALISATIONS[normalisation](true, estimated)
