"""The tables of a study."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from ..common import findings, terms
from ..common.flattening import labels
from ..common.formats import MISSING, Table, measured, number, plus_minus, rounded, spoken
from .biases import NOT_ESTIMATED, is_scaled, judged_quantities, measure_name, with_biases

CELL = ["Operating model", "Estimator"]


def _cells(results: xr.Dataset) -> Iterator[tuple[tuple[int, int], list[str]]]:
    opmodels, estimators = labels(results, "opmodel"), labels(results, "estimator")
    for o, e in np.ndindex(len(opmodels), len(estimators)):
        yield (o, e), [opmodels[o], estimators[e]]


def _each(form: Callable[..., str], *arrays: Any) -> Any:
    with np.errstate(invalid="ignore"):  # NaN is for `form` to deal with
        return np.vectorize(form, otypes=[object])(*arrays)


def _used(results: xr.Dataset) -> Any:
    """As "used/all", by (opmodel, estimator)."""
    used = results["n_used"].values
    return np.char.add(
        np.char.add(used.astype(str), "/"),
        (
            results["n_ok"] + results["n_failed"] + results["n_wiped_out"] + results["n_not_run"]
        ).values.astype(str),
    )


def _measure(results: xr.Dataset, name: str, quantity: str) -> Any:
    """A measure and its error by (opmodel, estimator, stock), and its count if it lacks some."""
    own = results.sel(quantity=quantity)
    count = "n_intervals" if name == "coverage" else "n_estimates"

    def shown(value: float, error: float, size: int, estimates: int, used: int) -> str:
        if used and not size:
            return "no intervals" if estimates else NOT_ESTIMATED
        text = measured(value, error, sign=name not in ("coverage", "relative_rmse"))
        if name == "coverage" and error == 0:  # all or none, which is not to say without doubt
            text = f"{value:.0%}"
        return text + (f" (of {size:,})" if size < used and text != MISSING else "")

    arrays = [own[key].values for key in (name, f"{name}_mcse", count, "n_estimates")]
    return _each(shown, *arrays, own["n_used"].values[..., None])


def _nmse(results: xr.Dataset, name: str) -> Any:
    pair = results[name].values, results[f"{name}_mcse"].values
    return _each(plus_minus, *pair)


def _by_stock(title: str, results: xr.Dataset, columns: dict[str, Any], note: str = "") -> Table:
    """`columns` are text by (opmodel, estimator, stock). Stocks that are not estimated go."""
    used, stocks = _used(results), labels(results, "stock")
    kept = ((results["n_estimates"] > 0).any("quantity") | (results["n_used"] == 0)).values
    rows = [
        [*names, stock, str(used[cell]), *(column[(*cell, s)] for column in columns.values())]
        for cell, names in _cells(results)
        for s, stock in enumerate(stocks)
        if kept[(*cell, s)]
    ]
    headers = [*CELL, "Stock", "Fits used", *columns]
    if results.sizes["estimator"] > 1:
        return Table(title, headers, rows, 3, note)
    title = f"{title}: {labels(results, 'estimator')[0]}"
    return Table(title, headers[:1] + headers[2:], [row[:1] + row[2:] for row in rows], 2, note)


def overview(results: xr.Dataset) -> Table:
    """Estimates beside the truth if there is one replicate; otherwise bias and coverage."""
    results = with_biases(results)
    if results.sizes["replicate"] == 1:
        return _only_replicate(results)
    columns = {measure_name(results, "K"): _measure(results, "total", "K")}
    if results["added"].notnull().any():
        columns["Scaled, added to K" if is_scaled(results, "K") else "Added to K"] = _measure(
            results, "added", "K"
        )
    columns |= {
        measure_name(results, "r"): _measure(results, "total", "r"),
        "Coverage of K": _measure(results, "coverage", "K"),
        "NMSE": _nmse(results, "mean_nmse"),
    }
    note = (
        f"{terms.COVERAGE}, which should be {results.attrs['interval']:.0%}. {terms.NMSE} A count "
        "in brackets is of the fits that give that quantity, if some do not. What is added is the "
        "bias less that with no departure."
    )
    return _by_stock("Performance, ± one Monte Carlo standard error", results, columns, note)


def _only_replicate(results: xr.Dataset) -> Table:
    def shown(form: Any, *arrays: xr.DataArray) -> Any:
        like = results["mean_nmse"]
        spread = (array.broadcast_like(like).transpose(*like.dims).values for array in arrays)
        return _each(form, *spread)

    def estimate(value: float, error: float, status: str) -> str:
        return NOT_ESTIMATED if np.isnan(value) and status == "ok" else rounded(value, 3 * error)

    only, columns = results.isel(replicate=0), {}
    for q in ("K", "r"):
        own = only.sel(quantity=q)
        columns[f"True {q}"] = shown(rounded, own["truth"])
        columns[q] = shown(estimate, own["estimate"], own["estimate_mcse"], own["status"])
        if "published" in results:
            columns[f"Paper's {q}"] = shown(number, own["published"])
    columns["NMSE"] = _nmse(results, "mean_nmse")
    if "published" in results:
        columns["Paper's NMSE"] = shown(plus_minus, only["published_nmse"], np.nan * only["nmse"])
    return _by_stock("Truth and estimates", results, columns, terms.NMSE)


def measures(results: xr.Dataset) -> Iterator[Table]:
    note = "RMSE (root mean square error) is the typical error, from bias and scatter together."
    for quantity in judged_quantities(results):
        names = {"Mean error": "relative_bias", "Median error": "median_relative_error"}
        if scaled := is_scaled(results, quantity):
            names["Scaled bias"] = "total"
        if results["added"].notnull().any():
            names["Scaled added bias" if scaled else "Added bias"] = "added"
        names |= {"RMSE": "relative_rmse", "Coverage": "coverage"}
        columns = {header: _measure(results, name, quantity) for header, name in names.items()}
        yield _by_stock(f"Measures for {spoken(quantity)}", results, columns, note)


def paired(results: xr.Dataset) -> Table:
    """Each estimator less the first, on the same data."""
    first, *others = labels(results, "estimator")
    rivals = results.sel(rival=first, estimator=others)
    own = rivals.sel(quantity="K")
    names = {"Bias": "relative_bias_difference", "Absolute error": "absolute_error_difference"}
    columns = {
        f"{h} in K": _each(measured, own[n].values, own[f"{n}_mcse"].values)
        for h, n in names.items()
    }
    columns["NMSE"] = _nmse(rivals, "nmse_difference")
    title = f"Paired differences from {first} (a negative error or NMSE is better)"
    return _by_stock(title, rivals.assign(n_used=rivals["n_paired"]), columns)


def diagnostics(results: xr.Dataset) -> Table:
    def extreme(name: str, pick: Any) -> Any:
        values = results[name].broadcast_like(results["ess"]).transpose(*results["ess"].dims).values
        return pick.reduce(values, axis=-1)  # NaN only where all are

    draws = results["draws"].sum("replicate")
    draws = draws.where(draws > 0)  # an outside program reports none
    columns = {
        "Lowest ESS": extreme("ess", np.fmin),
        "Largest weight": extreme("largest_weight", np.fmax),
        "Highest Pareto k": extreme("pareto_k", np.fmax),
        "Infeasible draws (%)": 100 * results["infeasible"].sum("replicate").values / draws.values,
        "Unsolved draws (%)": 100 * results["unsolved"].sum("replicate").values / draws.values,
        "Highest true harvest rate": extreme("highest_harvest_rate", np.fmax),
    }
    rows = [
        [*names, *(plus_minus(column[cell], np.nan) for column in columns.values())]
        for cell, names in _cells(results)
    ]
    title = "Sampler diagnostics, over all replicates"
    return Table(title, [*CELL, *columns], rows, 2, terms.SAMPLER)


def failures(flat: xr.Dataset) -> Table:
    headers = [*CELL, "Reason, as in the first", "Fits"]
    return findings.failures(flat, "Fits that are not ok", headers)
