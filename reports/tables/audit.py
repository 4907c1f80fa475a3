"""The tables of an audit, of tipping points and of the value of new data."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ...experiments.audits.verdicts import DETECTABLE, HARMLESS, HIDDEN, UNDECIDED
from ..flattening import labels
from ..formats import Table, percent, spoken, with_error

WORST_FIRST = (HIDDEN, DETECTABLE, UNDECIDED, HARMLESS)


def of_kind(found: xr.Dataset) -> Iterator[Table]:
    if "verdict" in found:
        yield verdicts(found)
    if "reached" in found:
        yield tipping_points(found)
    if "share" in found:
        yield ranking(found)
    if "error_fall" in found:
        yield new_data(found)


def figure_named(row: xr.Dataset) -> str:
    return f"{spoken(row['quantity'].item())} of {row['stock'].item()}"


def largest(rows: xr.Dataset, size: xr.DataArray) -> xr.Dataset:
    """The stock and quantity at which `size` is greatest."""
    at: Any = size.fillna(-np.inf).argmax(["stock", "quantity"])
    return rows.isel(at)


def worst_figure(own: xr.Dataset) -> xr.Dataset:
    """Of one departure's figures, the most biased of those that have its overall verdict."""
    return largest(own, abs(own["added_bias"]).where(own["verdict"] == own["overall"]))


def worst_first(found: xr.Dataset) -> xr.Dataset:
    sizes = abs(found["added_bias"]).fillna(0).max(["stock", "quantity"]).values
    kinds = [WORST_FIRST.index(verdict) for verdict in found["overall"].values]
    return found.isel(opmodel=np.lexsort([-sizes, kinds]))


def verdicts(found: xr.Dataset) -> Table:
    rows, found = [], worst_first(found)
    for label in labels(found, "opmodel"):
        row = worst_figure(found.sel(opmodel=label))
        bias = with_error(percent(row["added_bias"]), row["added_bias_mcse"])
        noticed = percent(row["detection_rate"], sign=False, digits=0)
        used = f"{row['n_paired'].item()}/{row['n_replicates'].item()}"
        rows.append([label, row["overall"].item(), figure_named(row), bias, noticed, used])
    headers = ["Departure", "Verdict", "Worst in", "Bias added", "Noticed", "Fits used"]
    return Table("Verdicts, ± one Monte Carlo standard error", headers, rows, labels=3)


def strength(value: Any) -> str:
    return f"{float(value):.3g}"


def tipping_point(row: xr.Dataset) -> str:
    """With its interval; or how far it was sought."""
    if np.isnan(row["reached"]):
        return "not known"
    ends = [strength(end) for end in (row["lower"], row["upper"]) if np.isfinite(end)]
    if np.isnan(row["value"]):
        perhaps = f" (perhaps from {ends[0]})" if ends else ""
        return f"not up to {strength(row['reached'])}{perhaps}"
    if len(ends) == 1:
        return f"{strength(row['value'])} ({ends[0]} to beyond {strength(row['reached'])})"
    return strength(row["value"]) + (f" ({' to '.join(ends)})" if ends else "")


def tipping_points(found: xr.Dataset) -> Table:
    quantities, rows = labels(found, "quantity"), []
    for setting in labels(found, "setting"):
        for stock in labels(found, "stock"):
            own = found.sel(setting=setting, stock=stock)
            points = [tipping_point(own.sel(quantity=quantity)) for quantity in quantities]
            rows.append([own["opmodel"].item(), own["key"].item(), stock, *points])
    title = f"The strength that adds a bias of {100 * found.attrs['tolerance']:g}% (95% interval)"
    return Table(title, ["Departure", "Setting", "Stock", *map(spoken, quantities)], rows, labels=3)


def ranking(found: xr.Dataset) -> Table:
    ranked = found.isel(setting=found["share"].notnull().any(["stock", "quantity"]).values)
    ranked = ranked.sortby(-ranked["share"].mean(["stock", "quantity"]))
    columns = [(s, q) for q in labels(found, "quantity") for s in labels(found, "stock")]

    def shown(shares: xr.DataArray) -> list[str]:
        return [percent(shares.sel(stock=s, quantity=q), sign=False, digits=0) for s, q in columns]

    rows = [[name, *shown(ranked["share"].sel(setting=name))] for name in labels(ranked, "setting")]
    rows += [["interactions and noise", *shown(found["unexplained"])]] if rows else []
    headers = ["Departure", *(f"{spoken(q)} of {s}" for s, q in columns)]
    return Table("Shares of the variance in added bias, when all vary at once", headers, rows)


def most_helped(found: xr.Dataset, survey: str) -> xr.Dataset:
    own = found[[name for name in found if "survey" in found[name].dims]].sel(survey=survey)
    own = own.isel(opmodel=0) if "opmodel" in own.dims else own
    return largest(own, own["error_fall"] - own["error_fall_mcse"])


def new_data(found: xr.Dataset) -> Table:
    rows = []
    for survey in labels(found, "survey"):
        row = most_helped(found, survey)
        average = percent(found["error_fall"].sel(survey=survey).mean(), sign=False, digits=0)
        falls = (
            with_error(percent(row[name], sign=False), row[f"{name}_mcse"])
            for name in ("error_fall", "width_fall")
        )
        rows.append([survey, figure_named(row), *falls, average])
    headers = ["Survey", "Helps most with", "Its error falls", "Its interval narrows", "Mean fall"]
    return Table("New surveys, the best first", headers, rows, labels=2)
