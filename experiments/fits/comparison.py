"""Fits side by side, weighted by marginal likelihood where their data are the same."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from ...core.errors import InputError
from ..storage.files import read_netcdf, write_csv, write_netcdf
from ..storage.fingerprints import fingerprint
from ..storage.folders import replacing
from ..storage.kinds import COMPARISON, POSTERIOR, REPRODUCTION, kind_of
from ..storage.provenance import command_line, provenance
from .fitting import fit_table
from .posterior_file import LEVELS

BY_FIT = ("status", "data_hash", "ess", "pareto_k", "prior_feasible_share", "interval")
EVIDENCE = ("log_marginal_likelihood", "log_marginal_likelihood_mcse")


def compare(
    fits: Mapping[str, xr.DataTree | str | Path],
    *,
    output: str | Path | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Set fits side by side, weighted by marginal likelihood where their data are the same.

    Args:
        fits: By label, results of `fit` or the folders that hold them.
        output: The folder to save in. Without it nothing is saved.
        overwrite: Whether to replace other results in that folder.

    Returns:
        What comparison.nc holds.

    Raises:
        InputError: For fewer than two fits, or a folder that holds none.

    Example:
        >>> from rorqual.experiments import fit
        >>> trees = {
        ...     f"mu {mu}": fit("johnston2005/kf", changes={"mu": mu, "sampler.ess": 200})
        ...     for mu in (1, 2.39)
        ... }
        >>> round(compare(trees)["weight"].sum().item(), 6)
        1.0
    """
    if len(fits) < 2:
        raise InputError("give at least two fits to compare.")
    trees = {
        label: given if isinstance(given, xr.DataTree) else read_netcdf(Path(given) / POSTERIOR)
        for label, given in fits.items()
    }
    folders = [str(given) for given in fits.values() if not isinstance(given, xr.DataTree)]
    command = command_line(["compare", *folders], {}) if len(folders) == len(fits) else ""
    comparison = side_by_side(trees, "Fits side by side", command)
    if output is not None:
        save_comparison(comparison, Path(output), overwrite)
    return comparison


def side_by_side(trees: Mapping[str, xr.DataTree], title: str, command: str) -> xr.Dataset:
    table = pd.concat([fit_table(tree).assign(fit=label) for label, tree in trees.items()])
    order = {key: table[key].unique().tolist() for key in ("fit", "stock", "quantity")}
    comparison = table.set_index(list(order)).to_xarray().reindex(order)
    comparison = comparison.assign_coords({key: np.array(order[key], dtype=str) for key in order})
    for name in (*BY_FIT, *EVIDENCE, "title", "command"):
        comparison[name] = "fit", [tree.attrs[name] for tree in trees.values()]
    paths = xr.concat(
        [tree["trajectories"].to_dataset()["stocks"] for tree in trees.values()],
        "fit",
        join="outer",
    )
    comparison["trajectory"] = paths.reindex(stock=comparison["stock"])

    weights = np.full(len(trees), np.nan)
    data, sound = comparison["data_hash"].values, comparison["status"].values == "ok"
    for alike in (data == key for key in set(data)):
        if alike.sum() > 1 and sound[alike].all():
            weights[alike] = special.softmax(comparison[EVIDENCE[0]].values[alike])
    comparison["weight"] = "fit", weights
    if len(set(data)) == 1 and np.isfinite(weights).all():
        _add_average(comparison, list(trees.values()))
    first = next(iter(trees.values())).attrs
    inputs = fingerprint({label: tree.attrs["inputs_hash"] for label, tree in trees.items()})
    config = {label: tree.attrs["command"] for label, tree in trees.items()}
    return comparison.assign_attrs(
        provenance("comparison", title, config, first["seed"], inputs, command)
    )


def _add_average(comparison: xr.Dataset, trees: list[xr.DataTree]) -> None:
    """The mixture of the posteriors, for whatever quantities all of them have."""
    if len(set(comparison["interval"].values)) > 1 or not all(
        "posterior" in tree for tree in trees
    ):
        return
    tail = (1 - float(comparison["interval"][0])) / 2
    average = (
        xr.full_like(comparison["median"].isel(fit=0, drop=True), np.nan)
        .expand_dims(level=LEVELS)
        .copy()
    )
    shared = comparison["median"].notnull().all("fit").to_series()
    for stock, name in shared[shared].index:
        where: dict[str, Any] = {"stock": stock} if stock else {}
        draws = [tree["posterior"].to_dataset()[name].sel(where).values.ravel() for tree in trees]
        sizes = [len(own) for own in draws]
        average.loc[:, stock, name] = np.quantile(
            np.concatenate(draws),
            [0.5, tail, 1 - tail],
            weights=np.repeat(comparison["weight"].values / sizes, sizes),
            method="inverted_cdf",
        )
    comparison["averaged"] = average


def comparison_table(comparison: xr.Dataset) -> pd.DataFrame:
    table = comparison[[*LEVELS, "weight"]].to_dataframe(["fit", "stock", "quantity"]).reset_index()
    if "averaged" in comparison:
        averaged = comparison["averaged"].to_dataset("level").to_dataframe(["stock", "quantity"])
        table = pd.concat([table, averaged.reset_index().assign(fit="weighted average")])
    return table.dropna(subset="median")


def save_comparison(comparison: xr.Dataset, folder: Path, overwrite: bool) -> None:
    with replacing(folder, comparison.attrs["inputs_hash"], COMPARISON, overwrite):
        write_netcdf(comparison, folder / COMPARISON)
        write_csv(comparison_table(comparison), folder / "summary.csv")
        if kind_of(comparison) is REPRODUCTION:
            write_csv(published_table(comparison), folder / "published.csv")


def published_table(comparison: xr.Dataset) -> pd.DataFrame:
    """Each published value beside ours, if this is a reproduction."""
    names = [name for name in comparison if comparison[name].dims == ("entry",)]
    return comparison[names].to_dataframe().rename(columns=lambda name: name.removeprefix("entry_"))
