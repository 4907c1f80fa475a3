"""Every published case, fitted and set beside its published values."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ... import datasets
from ...assessments.documents import read_document
from ...core.errors import InputError, RunError, unknown
from ...observations.tables import read_table
from ..cluster.pool import Task, pooled
from ..storage.provenance import command_line
from ..studies.runner import Progress
from .comparison import save_comparison, side_by_side
from .fitting import Fit, fit_table, prepare_fit
from .posterior_file import LEVELS

# Enough to hold the Monte Carlo error of the widest posterior's median K under 0.5%.
ESS = 50_000


def reproduce(
    paper: str | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    cluster: str | Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Fit the shipped cases of a paper, and set them beside its published tables.

    Args:
        paper: Such as "jackson2008"; by default, all of them.
        changes: Overrides for every fit: {"sampler.ess": 2000}.
        output: The folder to save in. Without it nothing is saved.
        overwrite: Whether to replace other results in that folder.
        cluster: As for `run`.
        progress: Called with the number of fits done, and their total.

    Returns:
        A comparison, whose `entry_` variables pair each published value with ours.

    Raises:
        InputError: For an unknown paper, or a folder that holds other results.
        RunError: If the disk or the cluster fails.

    Example:
        >>> quick = {"sampler.ess": 200}
        >>> found = reproduce("johnston2009", changes=quick, cluster={"processes": False})
        >>> found["fit"].values.tolist()
        ['johnston2009/resident', 'johnston2009/sabbatical']
    """
    papers = dict.fromkeys(name.split("/")[0] for name in datasets.assessments())
    if paper == "leaper2011":
        raise InputError("leaper2011 is a simulation study; `rorqual run` reproduces it.")
    if paper is not None and paper not in papers:
        raise InputError(unknown("paper", paper, papers))
    published = {name: _published(name) for name in ([paper] if paper else papers)}
    names = [name for name in datasets.assessments() if name.split("/")[0] in published]
    trees: dict[str, xr.DataTree] = {}

    def finish(name: str, tree: xr.DataTree | None) -> None:
        if tree is None:
            raise RunError(f"every worker that tried {name} died; check the free memory.")
        trees[name] = tree
        if progress:
            progress(len(trees), len(names))

    def task(name: str) -> Task:
        interval = published[name.split("/")[0]]["interval"].max()
        ready = prepare_fit(name, {"interval": float(interval), **(changes or {})}, ESS)
        return Task(_summarised, (ready,), partial(finish, name))

    tasks = [task(name) for name in names]
    with pooled(cluster) as pool:
        pool.run(reversed(tasks))  # the slowest first
    command = command_line(["reproduce", *([paper] if paper else [])], changes or {})
    comparison = side_by_side(
        {name: trees[name] for name in names}, "The published assessments", command
    )
    table = pd.concat([_beside(name, rows, trees) for name, rows in published.items()])
    for column in table:
        kind = float if pd.api.types.is_numeric_dtype(table[column]) else str
        comparison[f"entry_{column}"] = "entry", table[column].to_numpy(dtype=kind)
    comparison.attrs["citations"] = "\n".join(_paper(name)["citation"] for name in published)
    if output is not None:
        save_comparison(comparison, Path(output), overwrite)
    return comparison


def _summarised(ready: Fit) -> xr.DataTree:
    """A fit without its draws, which are too many to send back."""
    tree = ready.make()
    tree["trajectories"] = tree["trajectories"].to_dataset().drop_vars("N")
    drawn = ["posterior", "prior", "stated_prior", "log_likelihood", "posterior_predictive"]
    return tree.drop_nodes(drawn, errors="ignore")


def _paper(paper: str) -> dict[str, Any]:
    return read_document(datasets.FOLDER / paper / "_paper.yaml")


def _published(paper: str) -> pd.DataFrame:
    table = read_table(datasets.FOLDER / paper / "published.csv")
    text = {name: table.text(name) for name in ("table", "case", "stock", "quantity")}
    rows = pd.DataFrame(text | {name: table.numbers(name) for name in (*LEVELS, "interval")})
    return rows[~rows["case"].str.startswith("observed_")]  # those rows are data, not results


def _beside(paper: str, published: pd.DataFrame, trees: Mapping[str, xr.DataTree]) -> pd.DataFrame:
    about = _paper(paper)
    suffix = about.get("case_suffix")
    estimates = {
        name: _estimates(tree) for name, tree in trees.items() if name.startswith(f"{paper}/")
    }
    rows = []
    for row in published.to_dict("records"):
        case, stock, quantity = f"{paper}/{row['case']}", row["stock"], row["quantity"]
        if suffix and quantity.endswith(suffix):
            case, quantity = case + suffix, quantity.removesuffix(suffix)
        note = about.get("unavailable", {}).get(quantity, "")
        name = about.get("names", {}).get(stock, {}).get(quantity, quantity)
        ours = (
            [np.nan] * 3
            if note
            else estimates[case].get((stock, name)) or estimates[case]["", name]
        )
        rows.append(
            {"case": case, "table": row["table"], "stock": stock, "quantity": quantity}
            | dict(zip(LEVELS, ours, strict=True))
            | {f"published_{level}": row[level] for level in LEVELS}
            | {"difference": ours[0] - row["median"]}
            | {"relative_difference": (ours[0] - row["median"]) / abs(row["median"]), "note": note}
        )
    return pd.DataFrame(rows)


def _estimates(tree: xr.DataTree) -> dict[tuple[str, str], list[float]]:
    """[median, lower, upper] of everything that a paper might print, by stock and name."""
    rows = fit_table(tree).to_dict("records")
    estimates = {(row["stock"], row["quantity"]): [row[level] for level in LEVELS] for row in rows}
    series, grounds = tree["series"].to_dataset(), tree["trajectories"].to_dataset()["grounds"]
    estimates["", "nll_total"] = series["nll_total"].values.tolist()
    for statistic in ("q", "sigma", "nll"):
        for name, levels in zip(series["series"].values, series[statistic].values.T, strict=True):
            estimates["", f"{statistic}_{name}"] = levels.tolist()
    for name, by_year in zip(grounds["ground"].values, grounds.values.T, strict=True):
        for year, levels in zip(grounds["year"].values, by_year, strict=True):
            estimates["", f"{name}_{year}"] = levels.tolist()
    return estimates
