"""A study run once for each combination of some settings, and merged into one dataset."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...assessments.documents import dotted
from ...core.errors import InputError
from ..cluster.pool import pooled
from ..storage.fingerprints import fingerprint
from ..storage.folders import RESULTS, replacing
from ..storage.provenance import command_line, override_value, provenance, source_word
from .replicates import NOT_RUN
from .results import save_results
from .running import Progress, run_study
from .study import load_study
from .summaries import COUNTS

Over = Mapping[str, Sequence[Any]]
MOST_JOBS = 10_000


def sweep(
    study: str | Path,
    over: Over,
    *,
    changes: Mapping[str, Any] | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    cluster: str | Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Run `study` for every combination in `over`, such as {"opmodel.fidelity": [0, 0.5, 1]}.

    The swept keys become dimensions. A job that fails does not stop the others: its cells
    are "not run", and the attribute `failed_jobs` says why.
    """
    folder = Path(output or default_output(study, over, changes))
    fixed = dotted(changes or {})
    identity = sweep_identity(study, over, fixed)
    done: dict[tuple[Any, ...], xr.Dataset] = {}
    failures = []
    with pooled(cluster) as pool, replacing(folder, identity, RESULTS, overwrite):
        for labels, name, settings in jobs(over):
            try:
                loaded = load_study(settings.pop("experiment", study), fixed | settings)
                results = run_study(loaded, folder / name, overwrite, pool, progress)
            except InputError as error:
                failures.append(f"{name}: {error}")
                continue
            done[labels] = results
            if problem := nothing_fitted(results):
                failures.append(f"{name}: {problem}")
        if not done:
            raise InputError(f"every job of the sweep failed. {failures[0]}")
        first = next(iter(done.values())).attrs
        config = {
            "over": dict(over),
            "jobs": [json.loads(r.attrs["config"]) for r in done.values()],
        }
        command = sweep_command("run", "experiment", study, over, fixed)
        merged = _merged(done, over).assign_attrs(
            first
            | provenance("sweep", first["title"], config, first["seed"], identity, command)
            | {"swept": json.dumps(list(over)), "failed_jobs": "\n".join(failures)}
        )
        save_results(merged, folder)
    return merged


def sweep_identity(source: str | Path, over: Over, changes: Mapping[str, Any] | None) -> str:
    """What makes it the same sweep. Each job's own folder guards against all other changes."""
    fixed = {key: value for key, value in dotted(changes or {}).items() if key != "replicates"}
    return fingerprint(Path(source).name, dict(over), sorted(fixed.items()))


def default_output(source: str | Path, over: Over, changes: Mapping[str, Any] | None) -> Path:
    return Path("results", f"{Path(source).stem}-sweep-{sweep_identity(source, over, changes)[:8]}")


def sweep_command(
    verb: str, key: str, source: str | Path, over: Over, changes: Mapping[str, Any]
) -> str:
    words = [] if key in over else [source_word(key, source)]
    swept = [f"{name}={','.join(map(override_value, values))}" for name, values in over.items()]
    return command_line([verb, "-m", *words, *swept], changes)


def jobs(over: Over) -> Iterator[tuple[tuple[Any, ...], str, dict[str, Any]]]:
    """Each job's coordinates, the name of its folder, and its settings."""
    axes = [_coordinates(key, values) for key, values in over.items()]
    if not over or np.prod([len(axis) for axis in axes], dtype=float) > MOST_JOBS:
        raise InputError(f"a sweep takes 1 to {MOST_JOBS:,} jobs, from values such as seed=1,2,3.")
    for index in product(*(range(len(axis)) for axis in axes)):
        labels = tuple(axis[i] for axis, i in zip(axes, index, strict=True))
        text = ",".join(f"{key}={label}" for key, label in zip(over, labels, strict=True))
        name = re.sub(r"[^\w.,=+-]", "_", text)[:100]
        name += "" if name == text else f"-{fingerprint(text)[:6]}"
        yield labels, name, {key: over[key][i] for key, i in zip(over, index, strict=True)}


def nothing_fitted(results: xr.Dataset) -> str | None:
    """Why, if not one replicate gave an estimate."""
    if results["estimate"].notnull().any():
        return None
    return f"no replicate gave an estimate. The first: {results['status'].values.flat[0]}."


def _coordinates(key: str, values: Sequence[Any]) -> list[Any]:
    numeric = all(
        isinstance(v, int | float | np.number) and not isinstance(v, bool) for v in values
    )
    labels = [v if numeric or isinstance(v, str) else override_value(v) for v in values]
    if not labels or len(set(labels)) < len(labels):
        raise InputError(f"{key}: sweep over one or more values, each given once.")
    return labels


def _merged(done: Mapping[tuple[Any, ...], xr.Dataset], over: Over) -> xr.Dataset:
    """The jobs in one dataset. Sweeping `opmodel` or `estimator` fills the usual dimension."""
    parts = list(done.values())
    swept = {key: _coordinates(key, values) for key, values in over.items()}
    coordinates: dict[Any, list[Any]] = {key: list(labels) for key, labels in swept.items()}
    for part in parts:
        for dim in part.dims:
            coordinates[dim] = list(
                dict.fromkeys([*coordinates.get(dim, []), *part[dim].values.tolist()])
            )
    coordinates["year"].sort()
    merged = xr.Dataset(coords=coordinates)
    new = [key for key in over if key not in parts[0].dims]
    for labels, part in done.items():
        position = dict(zip(over, labels, strict=True))
        for name, variable in part.data_vars.items():
            if name not in merged:
                dims = (*new, *variable.dims)
                fill = NOT_RUN if name == "status" else 0 if variable.dtype.kind == "i" else np.nan
                shape = [len(coordinates[dim]) for dim in dims]
                merged[name] = dims, np.full(shape, fill, dtype=variable.dtype)
            cells = {dim: variable[dim].values for dim in variable.dims}
            merged[name].loc[{key: position[key] for key in new} | cells] = variable.values
    absent = sum(merged[name] for name in COUNTS[1:]) == 0
    merged["n_not_run"] = merged["n_not_run"].where(~absent, merged.sizes["replicate"])
    return merged
