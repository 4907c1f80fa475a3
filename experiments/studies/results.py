"""results.nc: gathered from a study's saved fits, whether or not all are there."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import xarray as xr

from ...core.errors import InputError, RunError
from ..storage.files import read_netcdf, write_csv, write_netcdf
from ..storage.folders import COMPARISON, POSTERIOR, RESULTS, locked
from ..storage.store import Manifest, Store, positions
from .replicates import DIAGNOSTICS, NOT_RUN, Rows
from .summaries import add_measures, summary_table

FIT = ("opmodel", "estimator", "replicate")
TRUTH = ("opmodel", "replicate")
ENVELOPE = ("first_lower", "first_upper")
VARIABLES = {
    "truth": (*TRUTH, "stock", "quantity"),
    "true_trajectory": (*TRUTH, "stock", "year"),
    "highest_harvest_rate": TRUTH,
    "outside_prior": TRUTH,
    **dict.fromkeys(
        ("estimate", "lower", "upper", "estimate_mcse", "rank"), (*FIT, "stock", "quantity")
    ),
    "trajectory": (*FIT, "stock", "year"),
    **dict.fromkeys((*DIAGNOSTICS, "status"), FIT),
}


def collect(store: Store) -> xr.Dataset:
    manifest = store.manifest()
    results = _unfilled(manifest)
    arrays = {name: results[name].values for name in results}
    profiles = {}
    for rows in store.read():
        o, e, r = positions(rows, manifest)
        simulated = np.isfinite(rows["truth"][:, 0, 0])  # not so where a worker died
        for name, dims in VARIABLES.items():
            if "estimator" in dims:
                arrays[name][o, e, r] = rows[name]
            else:
                arrays[name][o[simulated], r[simulated]] = rows[name][simulated]
        for row in np.flatnonzero(r == 0):
            for name, end in zip(ENVELOPE, rows.get(f"first_envelope_{row}", ()), strict=False):
                arrays[name][o[row], e[row]] = end
        if "sub_area_catch" in rows:
            profiles[o[0]] = rows
    if profiles:
        _add_profiles(results, profiles)
    if manifest["published"]:
        _add_published(results, manifest["published"])
    settings = results.attrs
    add_measures(results, settings["nmse_normalisation"], bool(settings["include_flagged"]))
    return results


def _add_blank(results: xr.Dataset, name: str, *dims: str) -> None:
    # Trajectories are most of a study's size, and seven digits are plenty for them.
    fill, kind = (NOT_RUN, "O") if name == "status" else (np.nan, "f4" if "year" in dims else "f8")
    results[name] = dims, np.full([results.sizes[dim] for dim in dims], fill, dtype=kind)


def _unfilled(manifest: Manifest) -> xr.Dataset:
    first, last = manifest["years"]
    coordinates = {
        "opmodel": manifest["opmodels"],
        "estimator": manifest["estimators"],
        "rival": manifest["estimators"],
        "replicate": np.arange(manifest["replicates"], dtype=np.int32),
        "stock": manifest["stocks"],
        "quantity": manifest["quantities"],
        "year": np.arange(first, last + 1, dtype=np.int32),
    }
    results = xr.Dataset(coords=coordinates, attrs=manifest["attributes"])
    for name, dims in VARIABLES.items():
        _add_blank(results, name, *dims)
    for name in ENVELOPE:
        _add_blank(results, name, "opmodel", "estimator", "stock", "year")
    return results


def _add_profiles(results: xr.Dataset, profiles: Mapping[int, Rows]) -> None:
    most = max(len(rows["sub_area_catch"]) for rows in profiles.values())
    results.coords["sub_area"] = np.arange(most)
    for name, dims in (("whales", ["stock"]), ("catch", []), ("longitude", [])):
        _add_blank(results, key := f"sub_area_{name}", "opmodel", *dims, "sub_area")
        for opmodel, rows in profiles.items():
            results[key].values[opmodel, ..., : rows[key].shape[-1]] = rows[key]


def _add_published(results: xr.Dataset, published: list[tuple[str, str, str, float]]) -> None:
    _add_blank(results, "published", "opmodel", "stock", "quantity")
    _add_blank(results, "published_nmse", "opmodel", "stock")
    for label, stock, quantity, value in published:
        if stock in results["stock"] and quantity == "nmse":
            results["published_nmse"].loc[label, stock] = value
        elif stock in results["stock"] and quantity in results["quantity"]:
            results["published"].loc[label, stock, quantity] = value


def save_results(results: xr.Dataset, folder: Path) -> None:
    write_netcdf(results, folder / RESULTS)
    write_csv(summary_table(results), folder / "summary.csv")


def open_results(folder: str | Path) -> xr.Dataset | xr.DataTree:
    """What is saved in `folder`: a tree for a fit, and a dataset for anything else.

    A study that was stopped, or is still running, is summarised as far as it has got.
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
    for name in (RESULTS, COMPARISON):
        if (folder / name).exists():
            return read_netcdf(folder / name).to_dataset()
    raise InputError(f"{folder} holds no results; give the output folder of a run or a fit.")


def _is_complete(path: Path, manifest: Manifest) -> bool:
    if not path.exists():
        return False
    saved = read_netcdf(path, only="n_not_run").to_dataset()
    same = all(saved.attrs[key] == manifest["attributes"][key] for key in ("inputs_hash", "config"))
    return same and not saved["n_not_run"].values.any()
