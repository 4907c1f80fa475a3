"""results.nc: gathered from a study's saved fits, whether or not all are there."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..observations.sources import Reader
from ..population.errors import InputError, RunError, at
from ..population.quantities import quantity_names
from .files import (
    COMPARISON,
    POSTERIOR,
    RESULTS,
    holding,
    provenance,
    read_netcdf,
    write_csv,
    write_netcdf,
)
from .fingerprints import fingerprint
from .replicates import DIAGNOSTICS, NOT_RUN
from .store import Manifest, Store, positions
from .study import Study
from .summaries import add_measures, summary_table

FIT = ("opmodel", "estimator", "replicate")
TRUTH = ("opmodel", "replicate")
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


def manifest_of(study: Study) -> Manifest:
    """All that is needed to make results of the saved fits, without the study file."""
    spec = study.spec
    assessment = next(iter(study.scenarios.values())).assessment
    inputs = fingerprint(study.fingerprints)
    attributes = provenance("study", spec.title, study.config, spec.seed, inputs, study.command)
    notes = {note: None for s in study.scenarios.values() for note in s.assessment.notes}
    return {
        "attributes": attributes
        | {
            "noise": int(spec.noise),
            "interval": spec.interval,
            "tolerance": spec.tolerance,
            "nmse_normalisation": spec.nmse,
            "include_flagged": int(spec.include_flagged),
            "notes": "\n".join(notes),
        },
        "fingerprints": dict(study.fingerprints),
        "opmodels": list(study.scenarios),
        "estimators": list(study.estimators),
        "replicates": spec.replicates,
        "stocks": assessment.stock_names,
        "quantities": quantity_names(assessment.report_years),
        "years": [assessment.first_year, assessment.last_year],
        "published": _published(study),
    }


def _published(study: Study) -> list[tuple[str, str, str, float]]:
    """Published estimates as (opmodel, stock, quantity, value)."""
    found: list[tuple[str, str, str, float]] = []
    for label, scenario in study.scenarios.items():
        if scenario.published is not None:
            with at(f"opmodels.{label}.published"):
                if study.spec.published is None:
                    raise InputError(
                        "name the table too, with `published: {file: ...}` at the top."
                    )
                table = (
                    Reader((0, 0)).table(study.spec.published).select({"case": scenario.published})
                )
                rows = zip(
                    table.text("stock"),
                    table.text("quantity"),
                    table.numbers("median"),
                    strict=True,
                )
                found += [(label, stock, quantity, float(value)) for stock, quantity, value in rows]
    return found


def collect(store: Store) -> xr.Dataset:
    manifest = store.manifest()
    first, last = manifest["years"]
    results = xr.Dataset(
        coords={
            "opmodel": manifest["opmodels"],
            "estimator": manifest["estimators"],
            "rival": manifest["estimators"],
            "replicate": np.arange(manifest["replicates"], dtype=np.int32),
            "stock": manifest["stocks"],
            "quantity": manifest["quantities"],
            "year": np.arange(first, last + 1, dtype=np.int32),
        },
        attrs=manifest["attributes"],
    )

    def blank(dims: tuple[str, ...], fill: Any = np.nan, kind: Any = float) -> Any:
        return dims, np.full([results.sizes[dim] for dim in dims], fill, dtype=kind)

    for name, dims in VARIABLES.items():
        fill, kind = (
            (NOT_RUN, object) if name == "status" else (np.nan, "f4" if "year" in dims else float)
        )
        results[name] = blank(dims, fill, kind)
    for name in ("first_lower", "first_upper"):
        results[name] = blank(("opmodel", "estimator", "stock", "year"))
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
            if (envelope := rows.get(f"first_envelope_{row}")) is not None:
                arrays["first_lower"][o[row], e[row]], arrays["first_upper"][o[row], e[row]] = (
                    envelope
                )
        if "sub_area_catch" in rows:
            profiles[o[0]] = rows

    if profiles:
        results.coords["sub_area"] = np.arange(
            max(len(p["sub_area_catch"]) for p in profiles.values())
        )
        results["sub_area_whales"] = blank(("opmodel", "stock", "sub_area"))
        results["sub_area_catch"] = blank(("opmodel", "sub_area"))
        results["sub_area_longitude"] = blank(("opmodel", "sub_area"))
        for opmodel, rows in profiles.items():
            for name in ("sub_area_whales", "sub_area_catch", "sub_area_longitude"):
                results[name].values[opmodel, ..., : rows[name].shape[-1]] = rows[name]
    if manifest["published"]:
        results["published"] = blank(("opmodel", "stock", "quantity"))
        results["published_nmse"] = blank(("opmodel", "stock"))
        for label, stock, quantity, value in manifest["published"]:
            if stock in manifest["stocks"] and quantity == "nmse":
                results["published_nmse"].loc[label, stock] = value
            elif stock in manifest["stocks"] and quantity in manifest["quantities"]:
                results["published"].loc[label, stock, quantity] = value
    add_measures(
        results, results.attrs["nmse_normalisation"], bool(results.attrs["include_flagged"])
    )
    return results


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
        with suppress(InputError, RunError), holding(folder):  # unless it is busy or read-only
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
    saved = read_netcdf(path)
    same = all(saved.attrs[key] == manifest["attributes"][key] for key in ("inputs_hash", "config"))
    return same and not saved["n_not_run"].values.any()
