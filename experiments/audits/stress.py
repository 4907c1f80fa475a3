"""How strong must a departure be to matter, and which matter most?"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.arrays import Floats
from ...core.errors import InputError
from ..cluster.pool import Pool, pooled
from ..seeds import stream
from ..storage.files import write_csv, write_netcdf
from ..storage.folders import replacing
from ..studies import measures
from ..studies.study import Study, load_study
from ..studies.trials import Progress, Trials, trials_of
from .errors import judged_quantities, paired, relative_errors, scales, with_truths
from .ladders import BASE, baseline_block, compatible, ladders_of
from .ranking import Design, Importance, importance
from .saving import TRIALS, attributes, default_output, identity
from .tipping import FIRST_RUNGS, RUNGS, Ladder, crossing, finer

STRESS = "stress.nc"
TAIL = 0.025


def stress(
    study: str | Path,
    *,
    changes: Mapping[str, Any] | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    cluster: str | Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Find the strength at which each of a study's departures adds more bias than its tolerance.

    Args:
        study: As for `run`. Its operating models name the departures.
        changes: As for `run`.
        output: The folder to save in, and to carry on from; by default one under results/.
        overwrite: Whether to replace other results in that folder.
        cluster: As for `run`.
        progress: Called with the number of fits done, and the number asked for so far.

    Returns:
        What stress.nc holds: tipping points with their intervals, the added bias at every
        strength that was tried, and each departure's importance when all vary at once.

    Raises:
        InputError: For a mistake in the study, or if none of its departures has a strength.
        RunError: If the disk or the cluster fails. The same call then carries on.

    Example:
        >>> few = {"opmodel": "unreported", "estimator": "mixing_sir", "replicates": 2}
        >>> found = stress("robustness", changes=few, cluster={"processes": False})
        >>> found["key"].values.tolist()
        ['unreported.share']
    """
    loaded = load_study(study, changes, "stress")
    with pooled(loaded.cluster if cluster is None else cluster) as pool:
        return stress_study(loaded, output, overwrite, pool, progress)[0]


def stress_study(
    given: Study, output: str | Path | None, overwrite: bool, pool: Pool, progress: Progress | None
) -> tuple[xr.Dataset, Path]:
    quantities = judged_quantities(given, given.spec.quantities)
    ladders, notes = ladders_of(given)
    joint, left_out = compatible(given, ladders)
    design = Design.over(joint, stream(given.spec.seed, "design")) if len(joint) > 1 else None
    blocks: dict[str, Any] = {BASE: {}}
    for ladder in ladders:
        blocks[baseline_label(ladder)] = baseline_block(ladder.block)
        blocks |= {ladder.label(rung): ladder.at(v) for rung, v in enumerate(ladder.values)}
    estimator = next(iter(given.methods))
    if len(given.methods) > 1:
        notes.append(f"Only {estimator} was stressed; choose another with estimator=NAME.")
    study = given.varied(
        opmodels=blocks | (design.blocks if design else {}),
        estimators={estimator: given.spec.estimators[estimator]},
    )
    folder = Path(output or given.output or default_output(given, "stress"))
    with (
        replacing(folder, identity(given, "stress"), STRESS, overwrite),
        trials_of(study, folder / TRIALS, overwrite, pool, progress, tried=False) as trials,
    ):
        found = _climb(trials, ladders, quantities)
        found["description"] = "setting", [given.scenarios[a.opmodel].description for a in ladders]
        if design:
            found = found.merge(_rank(trials, design, ladders, quantities))
        found.attrs = attributes(
            given, "stress", [*notes, *(left_out if design else [])], estimator
        )
        write_netcdf(found, folder / STRESS)
        write_csv(tipping_table(found), folder / "tipping_points.csv")
    return found, folder


def baseline_label(ladder: Ladder) -> str:
    return f"{BASE} of {ladder.opmodel[:80]}" if baseline_block(ladder.block) else BASE


def _climb(trials: Trials, ladders: list[Ladder], quantities: list[str]) -> xr.Dataset:
    """Run a few rungs of each ladder, and then more between those where something happens."""
    spec = trials.study.spec
    run = [list(FIRST_RUNGS) for _ in ladders]
    while True:
        labels = [a.label(rung) for a, rungs in zip(ladders, run, strict=True) for rung in rungs]
        labels = list(dict.fromkeys([BASE, *map(baseline_label, ladders), *labels]))
        results = trials.make(dict.fromkeys(labels, slice(None))).sel(quantity=quantities)
        scale = scales(results, BASE)
        errors = relative_errors(results, scale).isel(estimator=0)
        if errors.sel(opmodel=BASE).isnull().all():
            reason = results["status"].sel(opmodel=BASE).values.flat[0]
            raise InputError(f"no fit is usable even with no departure. The first: {reason}.")
        curves = []
        for ladder, rungs in zip(ladders, run, strict=True):
            own = errors.sel(opmodel=[ladder.label(rung) for rung in rungs]).values
            added = own - errors.sel(opmodel=baseline_label(ladder)).values
            curves.append(paired(np.moveaxis(added, 0, 1)))
        # Once many truths die out or many fits fail, those that are left prove little.
        usable = []
        for ladder, rungs, curve in zip(ladders, run, curves, strict=True):
            base = baseline_label(ladder)
            lived = [with_truths(results, ladder.label(rung), base) for rung in rungs]
            sizes = curve.size.max(axis=(1, 2))
            typical = measures.representative(sizes, lived, spec.replicates)
            if spec.replicates == 1 and (spec.noise or _by_chance(results, ladder, rungs)):
                typical[:] = False
            usable.append(int(np.argmin(np.append(typical, False))))
        more = [
            finer(rungs, curve.mean, end, spec.tolerance)
            for rungs, curve, end in zip(run, curves, usable, strict=True)
        ]
        if not any(more):
            break
        run = [sorted({*rungs, *added_rungs}) for rungs, added_rungs in zip(run, more, strict=True)]

    shape = errors.shape[-2:]
    curve_of: Floats = np.full((3, len(ladders), RUNGS, *shape), np.nan)
    points: Floats = np.full((3, len(ladders), *shape), np.nan)
    reached, stopped = [], []
    for i, (ladder, rungs, curve, end) in enumerate(zip(ladders, run, curves, usable, strict=True)):
        curve_of[:, i, rungs] = curve
        values, margin = ladder.values[rungs[:end]], curve.margin(TAIL)[:end]
        for s, q in np.ndindex(shape):
            found = crossing(values, curve.mean[:end, s, q], margin[:, s, q], spec.tolerance)
            points[:, i, s, q] = found if ladder.strongest > ladder.null else found[::-1]
        reached.append(values[-1] if end else np.nan)
        status = results["status"].sel(opmodel=ladder.label(rungs[min(end, len(rungs) - 1)]))
        stopped.append("" if end == len(rungs) else _commonest(status.values.ravel()))
    by_row, by_rung = ("setting", "stock", "quantity"), ("setting", "rung", "stock", "quantity")
    names = ("added_bias", "added_bias_mcse", "n_paired")
    return xr.Dataset(
        {
            **{k: (by_row, v) for k, v in zip(("lower", "value", "upper"), points, strict=True)},
            **{k: (by_rung, v) for k, v in zip(names, curve_of, strict=True)},
            "strength": (("setting", "rung"), [ladder.values for ladder in ladders]),
            **{k: ("setting", [getattr(a, k) for a in ladders]) for k in ("opmodel", "key")},
            "reached": ("setting", reached),
            "stopped_by": ("setting", stopped),
            "relative_to_mean": scale.notnull().astype(np.int8),
        },
        {"setting": [ladder.name for ladder in ladders]},
    )


def _by_chance(results: xr.Dataset, ladder: Ladder, rungs: list[int]) -> bool:
    own = results["by_chance"].sel(opmodel=[ladder.label(rung) for rung in rungs])
    return bool((own == 1).any())


def _commonest(statuses: Any) -> str:
    """One example of the most frequent kind of failure."""
    failures = pd.Series(statuses[statuses != "ok"], dtype=str)
    if failures.empty:
        if len(statuses) == 1:
            return "one replicate of something random proves nothing; raise `replicates`"
        return "too few fits were usable with no departure"
    kinds = failures.str.partition(":")[0]
    return str(failures[kinds == kinds.mode()[0]].iloc[0])


def _rank(
    trials: Trials, design: Design, ladders: list[Ladder], quantities: list[str]
) -> xr.Dataset:
    spec, labels = trials.study.spec, list(design.blocks)
    wanted = design.wanted(spec.replicates)
    results = trials.make(dict(zip(labels, wanted, strict=True))).sel(quantity=quantities)
    errors = relative_errors(results, scales(results, BASE)).isel(estimator=0)
    added = errors.sel(opmodel=labels).values - errors.sel(opmodel=BASE).values
    added[~wanted] = np.nan
    bias = measures.mean(np.moveaxis(added, 0, 1))[0]
    rows = [ladders.index(ladder) for ladder in design.ladders]
    table = np.full((5, len(ladders), *bias.shape[1:]), np.nan)
    unexplained = np.full(bias.shape[1:], np.nan)
    for s, q in np.ndindex(unexplained.shape):
        found = importance(design.shares, bias[:, s, q], stream(spec.seed, "resampling"))
        table[:, rows, s, q], unexplained[s, q] = found[:5], found.unexplained
    dims = ("setting", "stock", "quantity")
    return xr.Dataset(
        {
            **{name: (dims, v) for name, v in zip(Importance._fields, table, strict=False)},
            "unexplained": (dims[1:], unexplained),
            "n_combinations": len(labels),
            "n_usable_combinations": int(np.isfinite(bias).any(axis=(1, 2)).sum()),
        }
    )


def tipping_table(found: xr.Dataset) -> pd.DataFrame:
    """A blank `value` means that the bias stays within the tolerance as far as was tried."""
    rows = found[["opmodel", "key", "value", "lower", "upper"]].to_dataframe(found["value"].dims)
    columns = ["opmodel", "key", "stock", "quantity", "value", "lower", "upper"]
    return rows.reset_index()[columns]
