"""A study run once for each combination of some settings, and merged into one dataset."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...assessments.documents import Document
from ...core.errors import InputError, as_attributes, from_attributes
from ..cluster.pool import pooled
from ..configuration.documents import Composed, study_document
from ..configuration.interpolation import Answers
from ..configuration.jobs import Over, Sweep, coordinates, plan_sweep
from ..configuration.sources import Source
from ..storage.folders import replacing
from ..storage.kinds import RESULTS, STUDY, kind_of
from ..storage.provenance import made_by, provenance
from ..storage.rows import ERROR, NOT_RUN, WIPED_OUT, has_status
from ..storage.store import OtherVersionError
from .results import save_results
from .runner import Progress
from .running import run_study
from .spec import StudySpec
from .study import load_study


def sweep(
    study: Source,
    over: Over,
    *,
    changes: Mapping[str, Any] | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    cluster: str | Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Run a study for every combination of some settings, and merge the results.

    Each combination is a job, saved in a folder of its own under `output`. The jobs share one
    cluster, and fits that are saved are not made again.

    Args:
        study: A shipped experiment's name, a study file, or a study as a mapping.
        over: The values of each swept key: {"opmodel.fidelity": [0, 0.5, 1], "seed": [1, 2]}.
        changes: Overrides for every job, dotted or nested: {"replicates": 100}.
        output: The folder to save in; by default one under results/, named after the settings.
        overwrite: Whether to replace other results in that folder.
        cluster: A cluster's name, or its settings: {"workers": 4}. By default, all local cores.
        progress: Called with the number of fits done, and their total, for each job in turn.

    Returns:
        What `run` returns, with a further dimension for each swept key. `opmodel`, `estimator`
        and `rule` fill their usual ones. A job that fails does not stop the others: its cells
        are "not run", and the attribute `failed_jobs` says why.

    Raises:
        InputError: If every job fails, a value is repeated, or the folder holds other results.
        RunError: If the disk or the cluster fails. The same call then carries on.

    Example:
        >>> over = {"opmodel.fidelity": [0, 1]}
        >>> changes = {"opmodel": "feeding_density"}
        >>> results = sweep("leaper2011", over, changes=changes, cluster={"processes": False})
        >>> results["relative_bias"].dims
        ('opmodel.fidelity', 'opmodel', 'estimator', 'stock', 'quantity')
    """

    def compose(source: Source, own: Document, answers: Answers) -> Composed:
        return study_document(source, own, StudySpec, answers)

    plan = plan_sweep("run", study, over, changes, compose, output)
    return run_sweep(plan, overwrite, cluster, progress)


def run_sweep(
    plan: Sweep, overwrite: bool, cluster: str | Mapping[str, Any] | None, progress: Progress | None
) -> xr.Dataset:
    done: dict[tuple[Any, ...], xr.Dataset] = {}
    failures, folder = list(plan.failures), plan.folder
    cluster = plan.launch.cluster if cluster is None else cluster
    with pooled(cluster) as pool, replacing(folder, plan.identity, RESULTS, overwrite):
        for job in plan.jobs:
            try:
                loaded = load_study(job.source, job.changes)
                done[job.labels] = run_study(loaded, job.folder, overwrite, pool, progress)
            except OtherVersionError:  # the merged results would lose this job
                raise
            except InputError as error:
                failures.append(f"{job.name}: {error}")
            else:
                if problem := nothing_fitted(done[job.labels]):
                    failures.append(f"{job.name}: {problem}")
        if not done:
            raise InputError(f"every job of the sweep failed. {failures[0]}")
        attributes = [results.attrs for results in done.values()]
        first = attributes[0]
        config = {"over": dict(plan.over), "jobs": [json.loads(a["config"]) for a in attributes]}
        notes = as_attributes(note for job in attributes for note in from_attributes(job))
        merged = _merged(done, plan.over)
        merged.attrs = (
            first
            | provenance(
                "sweep", first["title"], config, first["seed"], plan.identity, plan.command
            )
            | made_by(attributes)
            | merged.attrs
            | notes
            | {"failed_jobs": "\n".join(failures)}
        )
        save_results(merged, folder)
    return merged


def nothing_fitted(results: xr.Dataset) -> str | None:
    """Why, if not one replicate gave a result."""
    statuses = results["status"].values.ravel()
    if kind_of(results) is STUDY:
        what, some = "an estimate", results["estimate"].notnull().any().item()
    else:
        what, some = "a result", not has_status(statuses, ERROR, NOT_RUN, WIPED_OUT).all()
    return None if some else f"no replicate gave {what}. The first: {statuses[0]}."


def _merged(done: Mapping[tuple[Any, ...], xr.Dataset], over: Over) -> xr.Dataset:
    """The jobs in one dataset. Sweeping `opmodel`, `estimator` or `rule` fills its dimension."""
    parts = [part.reset_coords() for part in done.values()]
    if len(set(map(kind_of, parts))) > 1:
        raise InputError("closed loops and other studies cannot be merged; sweep them apart.")
    # `truth` is a variable too, and a dimension cannot share its name.
    swept = [f"{key}.name" if any(key in p.data_vars for p in parts) else key for key in over]
    along = {
        dim: coordinates(dim, values) for dim, values in zip(swept, over.values(), strict=True)
    }
    for part in parts:
        for dim in map(str, part.dims):
            along[dim] = list(dict.fromkeys([*along.get(dim, []), *part[dim].values.tolist()]))
    along.get("year", []).sort()
    merged = xr.Dataset(coords=along, attrs={"swept": json.dumps(swept)})
    new = [dim for dim in swept if dim not in parts[0].dims]
    for labels, part in zip(done, parts, strict=True):
        position = {dim: label for dim, label in zip(swept, labels, strict=True) if dim in new}
        for name, variable in part.data_vars.items():
            if name not in merged:
                dims = (*new, *map(str, variable.dims))
                blank = _blank(str(name), variable.dtype, [len(along[dim]) for dim in dims])
                merged[name] = dims, blank, variable.attrs
            cells = {dim: variable[dim].values for dim in variable.dims}
            merged[name].loc[position | cells] = variable.values
    if "n_not_run" in merged:
        absent = (merged["status"] == NOT_RUN).all("replicate")
        merged["n_not_run"] = merged["n_not_run"].where(~absent, merged.sizes["replicate"])
    return merged


def _blank(name: str, kind: np.dtype[Any], shape: list[int]) -> Any:
    """What the cells of no job hold."""
    if kind.kind in "OUT":
        return np.full(shape, NOT_RUN if name == "status" else "", dtype=object)
    return np.full(shape, np.nan if kind.kind == "f" else 0, dtype=kind)
