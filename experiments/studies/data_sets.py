"""A study's simulated data sets, written out for use elsewhere."""

import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd

from ...core.errors import InputError
from ...estimators.programs.inputs import INPUTS, draw_seed, write_inputs
from ...opmodels import Truth, WipedOutError
from ..storage.files import REPLACED, explained, move_in, together, write_csv, writing
from ..storage.fingerprints import fingerprint, portable_fingerprint
from ..storage.folders import attributes_of, folder_names, locked
from ..storage.provenance import provenance
from ..storage.rows import WIPED_OUT
from .estimation.plan import Estimation
from .runner import Progress, plans_of
from .study import Study, load_study

RECORD = "simulation.json"
TABLES = ("data_sets.csv", "truth.csv", "true_trajectory.csv")


def simulate(
    study: str | Path,
    *,
    changes: Mapping[str, Any] | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Write a study's data sets as a `command` gets them, with the truths apart.

    Args:
        study: A shipped experiment's name, or a study file.
        changes: The command line's overrides, such as {"replicates": 100}.
        output: The folder to write in; by default, one under results/.
        overwrite: Whether to replace the data sets of another study.
        progress: Told how many replicates are written, and how many there are.

    Returns:
        A row for each data set: `opmodel`, `replicate`, `seed`, `status` and `folder`, and
        `estimator` if the estimators are given different data. `attrs["output"]` is the folder
        in which those lie.

    Raises:
        InputError: If the study has a mistake, or `output` holds other data sets.
        RunError: If a file cannot be written.

    Example:
        >>> changes = {"opmodel": "base", "replicates": 2}
        >>> simulate("leaper2011", changes=changes, output="simulated")["folder"].tolist()
        ['data/base/0', 'data/base/1']
    """
    loaded = load_study(study, changes)
    plans = {
        label: (_estimation(plan), truths) for label, (plan, truths) in plans_of(loaded).items()
    }
    views = {label: _views(plan) for label, (plan, _) in plans.items()}
    apart = any(len(set(own.values())) > 1 for own in views.values())
    kept = {k: v for k, v in loaded.fingerprints.items() if not k.startswith("estimator ")}
    inputs = fingerprint(
        kept, views if apart else [set(own.values()).pop() for own in views.values()]
    )
    folder = Path(output or f"results/{loaded.name}-data-{inputs[:8]}")
    replicates = loaded.spec.replicates
    with locked(folder), explained(folder), _staging(folder) as new:
        old = _earlier(folder, inputs, overwrite)
        listed, truths, paths = [], [], []
        places = dict(zip(plans, folder_names(plans), strict=True))
        for done, (label, replicate) in enumerate(product(plans, range(replicates)), 1):
            plan, truth_of = plans[label]
            place, truth = f"data/{places[label]}", truth_of(replicate)
            about = {"opmodel": label, "replicate": replicate}
            try:
                population, _ = plan.simulate(replicate, truth)
                listed += [
                    about | row for row in _written(plan, replicate, truth, new, place, apart)
                ]
            except WipedOutError as error:
                listed.append(about | {"status": f"{WIPED_OUT}: {error}"})
            else:
                true, path = plan.frame.truth(population, plan.scenario.true_assessment)
                stocks = {
                    **{key: [item] for key, item in about.items()},
                    "stock": plan.frame.labels,
                }
                truths.append(_long(stocks | {"quantity": plan.frame.names}, "truth", true))
                paths.append(_long(stocks | {"year": plan.frame.years}, "N", path))
            if progress:
                progress(done, len(plans) * replicates)
        if not truths:
            raise InputError(f"no replicate gave a data set. The first: {listed[0]['status']}.")
        table = pd.DataFrame(listed).astype({"seed": "Int64"})
        with together(folder, discard=old):
            move_in(new, folder)
            for name, rows in zip(TABLES, (table, *map(pd.concat, (truths, paths))), strict=True):
                write_csv(rows, folder / name)
            _record(loaded, inputs, table["folder"].dropna().tolist(), folder)
        _remove_empty(old, folder)
    table.attrs["output"] = str(folder)
    return table


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    """Not a TemporaryDirectory: on Windows, what is moved out of one stays its owner's alone."""
    (staging := folder / f"{REPLACED}-{uuid4().hex[:8]}").mkdir()
    try:
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _estimation(plan: Any) -> Estimation:
    if not isinstance(plan, Estimation):
        raise InputError(
            "a closed loop's data depend on its rules' catches; simulate a study without `rules`."
        )
    return plan


def _views(plan: Estimation) -> dict[str, str]:
    return {label: portable_fingerprint(rival.assessment) for label, rival in plan.methods.items()}


def _written(
    plan: Estimation, replicate: int, truth: Truth, root: Path, place: str, apart: bool
) -> Iterator[dict[str, Any]]:
    """Write one replicate: once, or `apart` for each estimator."""
    seed, labels = draw_seed(plan.fit_stream(replicate)), list(plan.methods)[: None if apart else 1]
    for label, name in zip(labels, folder_names(labels), strict=True):
        _, data = plan.data_for(label, replicate, truth)
        own = f"{place}/{name}/{replicate}" if apart else f"{place}/{replicate}"
        Path(root, own).mkdir(parents=True)
        write_inputs(data, Path(root, own), seed, plan.spec.interval)
        yield ({"estimator": label} if apart else {}) | {
            "seed": seed,
            "status": "ok",
            "folder": own,
        }


def _long(axes: Mapping[str, Any], name: str, values: Any) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.DataFrame({name: np.ravel(values)}, index).dropna().reset_index()


def _earlier(folder: Path, inputs: str, overwrite: bool) -> list[Path]:
    """The files of the data sets that are there, which only the same may replace unasked."""
    saved = attributes_of(folder / RECORD)
    taken = [name for name in (RECORD, *TABLES, "data") if (folder / name).exists()]
    if taken and not overwrite and saved.get("inputs_hash") != inputs:
        raise InputError(
            f"{folder} already holds a different {taken[-1]}. Set another output=DIR, or "
            "overwrite=true to replace it."
        )
    places = [place for place in saved.get("folders", ()) if ".." not in Path(place).parts]
    return [
        folder / place / name for place in places if place.startswith("data/") for name in INPUTS
    ]


def _record(study: Study, inputs: str, folders: list[str], folder: Path) -> None:
    spec, command = study.spec, study.command.replace("rorqual run", "rorqual simulate", 1)
    attributes = provenance("simulation", spec.title, study.config, spec.seed, inputs, command)
    with writing(folder / RECORD) as aside:
        record = {"attributes": attributes | {"folders": folders}}
        aside.write_text(json.dumps(record, ensure_ascii=False, indent=1), "utf-8")


def _remove_empty(files: list[Path], folder: Path) -> None:
    places = {place for file in files for place in file.parents if folder in place.parents}
    for place in sorted(places, reverse=True):
        with suppress(OSError):  # it is not empty, or another program holds it
            place.rmdir()
