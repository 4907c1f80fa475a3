"""How strong must a departure be to matter, and which matter most?"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...core.arrays import Floats, first_true
from ...core.streams import stream
from ..cluster.pool import Pool, pooled
from ..measures.biases import Bias, Errors
from ..storage.files import write_csv, write_netcdf
from ..storage.folders import replacing
from ..storage.kinds import STRESS
from ..studies.runner import Progress, StudyRunner, runner_of
from ..studies.study import Study, load_study
from .designs import (
    ADDED,
    TRIALS,
    attributes,
    default_output,
    identity,
    judged_quantities,
    measure_names,
    scaled_cells,
)
from .ladders import BASE, FIRST_RUNGS, RUNGS, Ladder, baseline_block, baseline_label, ladders_of
from .ranking import Design, compatible, rank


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
        replacing(folder, identity(given, "stress"), STRESS.file, overwrite),
        runner_of(study, folder / TRIALS, overwrite, pool, progress, tried=False) as runner,
    ):
        found = tipping_points(runner, ladders, quantities)
        found["description"] = "setting", [given.scenarios[a.opmodel].description for a in ladders]
        if design:
            found = found.merge(rank(runner, design, ladders, quantities))
        found.attrs = attributes(
            given, "stress", [*notes, *(left_out if design else [])], estimator
        )
        write_netcdf(found, folder / STRESS.file)
        write_csv(tipping_table(found), folder / "tipping_points.csv")
    return found, folder


def tipping_table(found: xr.Dataset) -> pd.DataFrame:
    """A blank `value` means that the bias stays within the tolerance as far as was tried."""
    columns = ["opmodel", "key", "stock", "quantity", "value", "lower", "upper", "measure"]
    rows = found.assign(measure=measure_names(found))[columns].to_dataframe(found["value"].dims)
    return rows.reset_index()[columns]


def tipping_points(runner: StudyRunner, ladders: list[Ladder], quantities: list[str]) -> xr.Dataset:
    errors, curves = _climb(runner, ladders, quantities)
    tolerance, cells = runner.study.spec.tolerance, scaled_cells(errors, BASE)
    by_rung = np.full((3, len(ladders), RUNGS, *cells.shape), np.nan)
    points = np.full((3, len(ladders), *cells.shape), np.nan)
    reached, stopped = [], []
    for i, (ladder, (rungs, added, end)) in enumerate(zip(ladders, curves, strict=True)):
        by_rung[:, i, rungs] = added[:3]
        values, bias, margin = ladder.values[rungs[:end]], added.value[:end], added.margin()[:end]
        for s, q in np.ndindex(cells.shape):
            found = crossing(values, bias[:, s, q], margin[:, s, q], tolerance)
            points[:, i, s, q] = found if ladder.strongest > ladder.null else found[::-1]
        reached.append(values[-1] if end else np.nan)
        status = errors.results["status"].sel(opmodel=ladder.label(rungs[min(end, len(rungs) - 1)]))
        stopped.append("" if end == len(rungs) else _commonest(status.values.ravel()))
    dims, ends = ("stock", "quantity"), ("lower", "value", "upper")
    return xr.Dataset(
        {
            **{k: (("setting", *dims), v) for k, v in zip(ends, points, strict=True)},
            **{k: (("setting", "rung", *dims), v) for k, v in zip(ADDED, by_rung, strict=True)},
            "strength": (("setting", "rung"), [ladder.values for ladder in ladders]),
            **{k: ("setting", [getattr(a, k) for a in ladders]) for k in ("opmodel", "key")},
            "reached": ("setting", reached),
            "stopped_by": ("setting", stopped),
            "relative_to_mean": cells,
        },
        {"setting": [ladder.name for ladder in ladders]},
    )


class Curve(NamedTuple):
    rungs: list[int]  # those that were run
    added: Bias  # by (rung, stock, quantity)
    usable: int  # how many of the first of them can be judged


def _climb(
    runner: StudyRunner, ladders: list[Ladder], quantities: list[str]
) -> tuple[Errors, list[Curve]]:
    """Run a few rungs of each ladder, and then more between those where something happens."""
    spec, run = runner.study.spec, [list(FIRST_RUNGS) for _ in ladders]
    while True:
        labels = [a.label(rung) for a, rungs in zip(ladders, run, strict=True) for rung in rungs]
        wanted = dict.fromkeys([BASE, *map(baseline_label, ladders), *labels], slice(None))
        errors = Errors(runner.make(wanted).sel(quantity=quantities))
        added = errors.bias(added=True)
        curves = [_curve(errors, added, *pair) for pair in zip(ladders, run, strict=True)]
        more = [finer(rungs, own.value, usable, spec.tolerance) for rungs, own, usable in curves]
        if not any(more):
            return errors, curves
        run = [sorted({*old, *new}) for old, new in zip(run, more, strict=True)]


def _curve(errors: Errors, added: Bias, ladder: Ladder, rungs: list[int]) -> Curve:
    """Once many truths die out or many fits fail, those that are left prove little."""
    rows = [errors.opmodels.index(ladder.label(rung)) for rung in rungs]
    own, results = added.at(rows, 0), errors.results
    by_chance = results.attrs["noise"] or (results["by_chance"][rows] == 1).any()
    if results.sizes["replicate"] == 1 and by_chance:
        return Curve(rungs, own, 0)
    return Curve(rungs, own, int(np.argmin(np.append(own.typical.any(axis=(1, 2)), False))))


class Crossing(NamedTuple):
    """Strengths, in the ladder's order; NaN where the tolerance is not reached."""

    earliest: float
    value: float
    latest: float


def crossing(strengths: Floats, bias: Floats, margin: Floats, tolerance: float) -> Crossing:
    """Where the bias first leaves the tolerance, and where each edge of its band does."""
    edges = (
        _first(strengths, bias + side * margin, bias - side * margin, tolerance) for side in (1, -1)
    )
    return Crossing(next(edges), _first(strengths, bias, bias, tolerance), next(edges))


def _first(strengths: Floats, high: Floats, low: Floats, tolerance: float) -> float:
    """The first strength at which `high` exceeds the tolerance, or `low` its negative."""
    if (rung := first_true((high > tolerance) | (low < -tolerance))) is not None:
        if rung == 0:
            return float(strengths[0])
        pair = slice(rung - 1, rung + 1)
        ends = [side[pair] for side in (high, -low) if side[rung] > tolerance]
        share = min((tolerance - before) / (after - before) for before, after in ends)
        return float(strengths[rung - 1] + share * (strengths[rung] - strengths[rung - 1]))
    return np.nan


def finer(run: list[int], bias: Floats, usable: int, tolerance: float) -> set[int]:
    """The rungs that halve each gap in which a bias tips, or in which the truths die out.

    `bias` is by (rung that was run, ...), and only the first `usable` of those rungs count.
    """
    beyond = (abs(bias[:usable]) > tolerance).reshape(usable, -1) if usable else np.empty((0, 0))
    ends = {int(np.argmax(column)) for column in beyond.T if column.any()} | {usable}
    return {(run[end - 1] + run[end]) // 2 for end in ends if 0 < end < len(run)} - set(run)


def _commonest(statuses: Any) -> str:
    """One example of the most frequent kind of failure."""
    failures = pd.Series(statuses[statuses != "ok"], dtype=str)
    if failures.empty:
        if len(statuses) == 1:
            return "one replicate of something random proves nothing; raise `replicates`"
        return "too few fits were usable with no departure"
    kinds = failures.str.partition(":")[0]
    return str(failures[kinds == kinds.mode()[0]].iloc[0])
