"""results.nc: gathered from a study's saved fits, whether or not all are there."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import xarray as xr

from ...core.errors import InputError, RunError
from ..storage.files import read_netcdf, together, write_csv, write_netcdf
from ..storage.folders import DATASETS, POSTERIOR, RESULTS, locked
from ..storage.store import Manifest, Store, method_of, positions
from .kinds import KINDS
from .manifest import coordinates_in
from .plans import NOT_RUN, add_blank, stocks_of


def collect(store: Store, *, measures: bool = True) -> xr.Dataset:
    manifest = store.manifest()
    kind = KINDS[method_of(manifest)]
    cell = ("opmodel", kind.method, "replicate")
    along = {dim: manifest[f"{dim}s"] for dim in cell[:2]}
    along |= {"replicate": range(manifest["replicates"]), **coordinates_in(manifest)}
    for dim in along.keys() & {"replicate", "year"}:
        along[dim] = np.array(along[dim], dtype=np.int32)
    results = xr.Dataset(coords=along, attrs=manifest["attributes"])
    variables = {n: dims for n, dims in kind.variables.items() if set(dims) <= along.keys()}
    for name, dims in variables.items():
        add_blank(results, name, *dims)
    for name, text in (("status", NOT_RUN), ("version", ""), ("remark", "")):
        results[name] = cell, np.full([results.sizes[dim] for dim in cell], text, dtype=object)
    arrays = {name: results[name].values for name in results}
    for rows in store.read():
        o, m, r = positions(rows, manifest)
        arrays["status"][o, m, r] = rows["status"]
        arrays["remark"][o, m, r] = rows.get("remark", "")
        arrays["version"][o, m, r] = str(rows["version"][0])
        if (
            "stocks" not in rows
        ):  # the first release had only the truth's own, and did not name them
            rows["stocks"] = np.array(along["stock"][: rows["truth"].shape[1]])
        stocks = stocks_of(rows, results)
        for name in variables.keys() & rows.keys():
            dims, values = variables[name], rows[name]
            # A truth is in the row of each method, unless its worker died.
            kept = ~np.isnan(values).reshape(len(values), -1).all(axis=1) | (kind.method in dims)
            index = [i[kept] for dim, i in zip(cell, (o, m, r), strict=True) if dim in dims]
            target, values = arrays[name], values[kept]
            if "stock" in dims:  # which a part may have only some of
                axis = dims.index("stock")
                target = np.moveaxis(target, axis, len(index))
                values = np.moveaxis(values, axis - len(index) + 1, 1)
                index = [*(i[:, None] for i in index), stocks]
            target[tuple(index)] = values
        if measures:
            kind.gather(results, rows, o, m)
    for name, (dim, texts) in manifest.get("labels", {}).items():
        results[name] = dim, np.array(texts, dtype=object)
    if measures:
        kind.summarise(results, manifest)
    return results


def save_results(results: xr.Dataset, folder: Path) -> None:
    kind = KINDS["rule" if "rule" in results.dims else "estimator"]
    with together(folder):
        write_netcdf(results, folder / RESULTS)
        write_csv(kind.table(results), folder / "summary.csv")


def open_results(folder: str | Path) -> xr.Dataset | xr.DataTree:
    """What is saved in `folder`: a tree for a fit, and a dataset for anything else.

    A study that was stopped, or is still running, is summarised as far as it has got.

    Args:
        folder: The output folder of any command, saved by this or an earlier version.

    Returns:
        The results, wholly in memory.

    Raises:
        InputError: If the folder holds no results, or damaged ones.

    Example:
        >>> from rorqual.experiments import fit
        >>> _ = fit("johnston2005/kf", changes={"sampler.ess": 200}, output="saved")
        >>> open_results("saved").attrs["status"]
        'ok'
    """
    folder = Path(folder)
    store = Store(folder)
    if store.manifest_path.exists() and not _is_complete(folder / RESULTS, store.manifest()):
        results = collect(store)
        with suppress(InputError, RunError), locked(folder):  # unless it is busy or read-only
            if not _is_complete(folder / RESULTS, store.manifest()):
                save_results(results, folder)
        return results
    if (folder / POSTERIOR).exists():
        return read_netcdf(folder / POSTERIOR)
    for name in DATASETS:
        if (folder / name).exists():
            return read_netcdf(folder / name).to_dataset()
    raise InputError(f"{folder} holds no results; give the output folder of a run or a fit.")


def _is_complete(path: Path, manifest: Manifest) -> bool:
    if not path.exists():
        return False
    saved = read_netcdf(path, only="n_not_run").to_dataset()
    same = all(saved.attrs[key] == manifest["attributes"][key] for key in ("inputs_hash", "config"))
    return same and not saved["n_not_run"].values.any()
