"""study.json, which says what the saved fits belong to, and results.nc, gathered from them."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...core.errors import InputError, RunError, as_attributes, at
from ...observations.reading.sources import Reader
from ..fits.evidence import data_hash
from ..storage.files import read_netcdf, together, write_csv, write_netcdf
from ..storage.fingerprints import fingerprint
from ..storage.folders import DATASETS, locked
from ..storage.kinds import POSTERIOR, RESULTS, kind_of
from ..storage.provenance import provenance
from ..storage.rows import NOT_RUN, add_blank, stocks_of
from ..storage.store import Manifest, Store, method_of, positions
from .conditioning import Fits, log_evidence
from .study import PLANS, Study


def collect(store: Store, *, measures: bool = True) -> xr.Dataset:
    manifest = store.manifest()
    (kind,) = (plan for plan in PLANS.values() if plan.method == method_of(manifest))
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
        if "stocks" not in rows:  # the first release had only the truth's own, unnamed
            rows["stocks"] = np.array(along["stock"][: rows["truth"].shape[1]])
        stocks = stocks_of(rows, results)
        for name in variables.keys() & rows.keys():
            dims, values = variables[name], rows[name]
            # A truth is in the row of each method, unless its worker died.
            kept = ~np.isnan(values).reshape(len(values), -1).all(axis=1) | (kind.method in dims)
            index = [i[kept] for dim, i in zip(cell, (o, m, r), strict=True) if dim in dims]
            target, values = arrays[name], values[kept]
            if dims[-1] == "quantity":  # parts of format 1 end before the reference points
                target = target[..., : values.shape[-1]]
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
    if "evidence" in manifest:
        results["conditioned_log_marginal_likelihood"] = (
            "opmodel",
            np.array(manifest["evidence"], float),
        )
    if measures:
        kind.summarise(results, manifest)
    return results


def save_results(results: xr.Dataset, folder: Path) -> None:
    with together(folder):
        write_netcdf(results, folder / RESULTS)
        write_csv(PLANS[kind_of(results)].table(results), folder / "summary.csv")


def open_results(folder: str | Path) -> xr.Dataset | xr.DataTree:
    """What is saved in `folder`: a tree for a fit, and a dataset for anything else.

    A study that was stopped, or is still running, is summarised as far as it has got.

    Args:
        folder: The output folder of any command, saved by this or an earlier version.

    Returns:
        The results, wholly in memory.

    Raises:
        InputError: If the folder holds no results, or damaged ones.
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


def manifest_of(study: Study, fits: Fits | None = None) -> Manifest:
    """All that is needed to make results of the saved fits, without the study file."""
    spec, plans = study.spec, list(study.plans.values())
    kind, inputs = plans[0], fingerprint(study.fingerprints)
    attributes = provenance(kind.kind, spec.title, study.config, spec.seed, inputs, study.command)
    published = _published(study)
    fitted = [data_hash(fits[k].assessment) if fits and k in fits else "" for k in study.plans]
    along: dict[str, dict[Any, None]] = {}
    for plan in plans:
        for dim, labels in plan.coordinates().items():
            along.setdefault(dim, {}).update(dict.fromkeys(labels))
    return {
        "attributes": attributes
        | {
            "noise": int(spec.noise),
            "tolerance": spec.tolerance,
            "include_flagged": int(spec.include_flagged),
            "published_hash": str(fingerprint(published)),
            **as_attributes(
                [*(note for plan in plans for note in plan.notes()), *_of_fits(study, fits or {})]
            ),
        }
        | kind.attributes(),
        "fingerprints": dict(study.fingerprints),
        "method": kind.method,
        "opmodels": list(study.plans),
        f"{kind.method}s": list(study.methods),
        "replicates": spec.replicates,
        "coordinates": {dim: list(labels) for dim, labels in along.items()},
        "labels": {
            "opmodel_description": ["opmodel", [plan.scenario.description for plan in plans]],
            f"{kind.method}_description": [
                kind.method,
                [method.description for method in study.methods.values()],
            ],
            "baseline": ["opmodel", _baselines(study)],
            **({"conditioned_data_hash": ["opmodel", fitted]} if fits else {}),
        },
        "sums": {plan.opmodel: plan.sums_of_stocks() for plan in plans},
        "published": published,
        **({"evidence": log_evidence(fits, list(study.plans))} if fits else {}),
    }


def coordinates_in(manifest: Manifest) -> dict[str, list[Any]]:
    if "coordinates" in manifest:
        return dict(manifest["coordinates"])
    first, last = manifest["years"]  # as the first release wrote them
    years = list(range(first, last + 1))
    return {"stock": manifest["stocks"], "quantity": manifest["quantities"], "year": years}


def _of_fits(study: Study, fits: Fits) -> Iterator[str]:
    if fits:
        yield "Each conditioned model has truths of its own, so errors are not paired by truth."
    for label, baseline in zip(study.plans, _baselines(study), strict=True):
        pair = [fits[name] for name in dict.fromkeys([label, baseline]) if name in fits]
        if len(pair) == 2 and len({data_hash(fit.assessment) for fit in pair}) == 1:
            own, plain = (fit.diagnostics["log_marginal_likelihood"] for fit in pair)
            factor = f"a log Bayes factor of {own - plain:+.1f}"
            yield f"On the real data, {label} has {factor} over {baseline}."


def _baselines(study: Study) -> list[str]:
    """For each operating model, the one with the same truths and no departure; or blank."""
    truths = {label: fingerprint(s.truth) for label, s in study.scenarios.items()}
    plain = {
        truths[label]: label for label, s in reversed(study.scenarios.items()) if not s.departs
    }
    return [plain.get(truth, "") for truth in truths.values()]


def _published(study: Study) -> list[tuple[str, str, str, float]]:
    """Published values as (opmodel, stock, quantity, value)."""
    found, reader = [], Reader((0, 0))
    for label, scenario in study.scenarios.items():
        if scenario.published is None:
            continue
        with at(f"opmodels.{label}.published"):
            if study.spec.published is None:
                raise InputError("name the table too, with `published: {file: ...}` at the top.")
            table = reader.table(study.spec.published).select({"case": scenario.published})
            columns = table.text("stock"), table.text("quantity"), table.numbers("median").tolist()
            found += [(label, *row) for row in zip(*columns, strict=True)]
    return found
