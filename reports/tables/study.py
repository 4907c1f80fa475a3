"""The tables of a study."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ..flattening import labels
from ..formats import Table, headline_quantities, number, percent, spoken, with_error

CELL = ["Operating model", "Estimator"]
MOST_FAILURES = 100


def _cells(results: xr.Dataset) -> Iterator[tuple[tuple[int, int], list[str]]]:
    opmodels, estimators = labels(results, "opmodel"), labels(results, "estimator")
    for o, e in np.ndindex(len(opmodels), len(estimators)):
        yield (o, e), [opmodels[o], estimators[e]]


def _used(results: xr.Dataset) -> Any:
    """As "used/all", by (opmodel, estimator)."""
    used = results["n_used"].values
    return np.char.add(
        np.char.add(used.astype(str), "/"),
        (
            results["n_ok"] + results["n_failed"] + results["n_wiped_out"] + results["n_not_run"]
        ).values.astype(str),
    )


def _measure(results: xr.Dataset, name: str, quantity: str | None = None) -> Any:
    """A measure and its error as text, by (opmodel, estimator, stock)."""
    pair = (
        results[key].sel(quantity=quantity) if quantity else results[key]
        for key in (name, f"{name}_mcse")
    )

    def shown(value: float, error: float) -> str:
        if "nmse" in name:
            return with_error(number(value), error, scale=1)
        return with_error(percent(value, sign=name not in ("coverage", "relative_rmse")), error)

    return np.vectorize(shown, otypes=[object])(*(array.values for array in pair))


def _by_stock(title: str, results: xr.Dataset, columns: dict[str, Any]) -> Table:
    """`columns` are text by (opmodel, estimator, stock)."""
    used, stocks = _used(results), labels(results, "stock")
    rows = [
        [*names, stock, str(used[cell]), *(column[(*cell, s)] for column in columns.values())]
        for cell, names in _cells(results)
        for s, stock in enumerate(stocks)
    ]
    headers = [*CELL, "Stock", "Fits used", *columns]
    if results.sizes["estimator"] > 1:
        return Table(title, headers, rows, labels=3)
    title = f"{title}: {labels(results, 'estimator')[0]}"
    return Table(title, headers[:1] + headers[2:], [row[:1] + row[2:] for row in rows], labels=2)


def overview(results: xr.Dataset) -> Table:
    """Estimates beside the truth if there is one replicate; otherwise bias and coverage."""
    if results.sizes["replicate"] > 1:
        columns = {f"Bias in {q}": _measure(results, "relative_bias", q) for q in ("K", "r")}
        columns |= {
            "Coverage of K": _measure(results, "coverage", "K"),
            "NMSE": _measure(results, "mean_nmse"),
        }
        return _by_stock("Performance, ± one Monte Carlo standard error", results, columns)

    def shown(array: xr.DataArray) -> Any:
        spread = array.broadcast_like(results["mean_nmse"]).transpose(*results["mean_nmse"].dims)
        return np.vectorize(number, otypes=[object])(spread.values)

    only, columns = results.isel(replicate=0), {}
    for q in ("K", "r"):
        columns |= {
            f"True {q}": shown(only["truth"].sel(quantity=q)),
            q: shown(only["estimate"].sel(quantity=q)),
        }
        if "published" in results:
            columns[f"Paper's {q}"] = shown(only["published"].sel(quantity=q))
    columns["NMSE"] = shown(only["nmse"])
    if "published" in results:
        columns["Paper's NMSE"] = shown(only["published_nmse"])
    return _by_stock("Truth and estimates", results, columns)


def measures(results: xr.Dataset) -> Iterator[Table]:
    names = {
        "Relative bias": "relative_bias",
        "Median relative error": "median_relative_error",
        "Relative RMSE": "relative_rmse",
        "Coverage": "coverage",
    }
    for quantity in headline_quantities(labels(results, "quantity")):
        columns = {header: _measure(results, name, quantity) for header, name in names.items()}
        yield _by_stock(f"Measures for {spoken(quantity)}", results, columns)


def paired(results: xr.Dataset) -> Table:
    """Each estimator less the first, on the same data."""
    first, *others = labels(results, "estimator")
    rivals = results.sel(rival=first, estimator=others)
    columns = {
        "Bias in K": _measure(rivals, "relative_bias_difference", "K"),
        "Absolute error in K": _measure(rivals, "absolute_error_difference", "K"),
        "NMSE": _measure(rivals, "nmse_difference"),
    }
    title = f"Paired differences from {first} (a negative error or NMSE is better)"
    return _by_stock(title, rivals.assign(n_used=rivals["n_paired"]), columns)


def failures(results: xr.Dataset) -> Table:
    """Fits that are not ok, by kind: reasons that differ only in their numbers go together."""
    rows, status = [], results["status"].values
    for cell, names in _cells(results):
        bad = np.flatnonzero(status[cell] != "ok")
        kinds = [re.sub(r"[\d,.]+", "", reason) for reason in status[cell][bad]]
        for kind, count in Counter(kinds).most_common():
            first = bad[kinds.index(kind)]
            rows.append([*names, str(status[cell][first]), f"{count:,}", str(first)])
    title = "Fits that are not ok"
    if len(rows) > MOST_FAILURES:
        title += f" (the first {MOST_FAILURES} of {len(rows)} kinds; results.nc has them all)"
    return Table(
        title,
        [*CELL, "Reason, as in the first", "Fits", "First replicate"],
        rows[:MOST_FAILURES],
        labels=3,
    )


def diagnostics(results: xr.Dataset) -> Table:
    def extreme(name: str, pick: Any) -> Any:
        values = results[name].broadcast_like(results["ess"]).transpose(*results["ess"].dims).values
        return pick.reduce(values, axis=-1)  # NaN only where all are

    draws = np.maximum(results["draws"].sum("replicate").values, 1)
    columns = {
        "Lowest ESS": extreme("ess", np.fmin),
        "Largest weight": extreme("largest_weight", np.fmax),
        "Highest Pareto k": extreme("pareto_k", np.fmax),
        "Infeasible draws (%)": 100 * results["infeasible"].sum("replicate").values / draws,
        "Unsolved draws (%)": 100 * results["unsolved"].sum("replicate").values / draws,
        "Highest true harvest rate": extreme("highest_harvest_rate", np.fmax),
    }
    rows = [
        [*names, *(number(column[cell]) for column in columns.values())]
        for cell, names in _cells(results)
    ]
    return Table("Sampler diagnostics, over all replicates", [*CELL, *columns], rows, labels=2)
