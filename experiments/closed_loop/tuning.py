"""Tuning a rule: the value of one setting at which it just meets the goal."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy import optimize, special

from ...core.arrays import Floats
from ...core.errors import InputError
from ..cluster.pool import pooled
from ..configuration.sources import Source
from ..fits.evidence import data_hash
from ..measures.monte_carlo import representative
from ..measures.worlds import weights
from ..storage.files import together, write_csv
from ..storage.fingerprints import fingerprint
from ..storage.rows import ERROR, has_status
from ..studies.runner import Progress, fits_of
from ..studies.running import run_study
from ..studies.study import load_study
from .settings import Goal, Management

TOLERANCE = 1e-3  # of the range that is searched


def tune(
    study: Source,
    setting: str,
    between: Sequence[float],
    *,
    changes: Mapping[str, Any] | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    cluster: str | Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Find the value of a rule's setting that just meets the study's goal.

    That is in its worst trial, or with `goal.over: all` over the trials as the data weigh them.
    Every value is tried on the same random numbers, and saved as a study of its own.

    Args:
        study: As for `run`.
        setting: The rule's setting, such as "quantile".
        between: Two values, of which one must meet the goal and the other miss it.
        changes: As for `run`. They must leave one rule: {"rule": "cla"}.
        output: The folder for tuning.csv and for the studies.
        overwrite: Whether to replace other results in that folder.
        cluster: As for `run`.
        progress: As for `run`, for each value in turn.

    Returns:
        The `value`, and `lower` and `upper`, the ends of its 95% Monte Carlo interval (infinite
        beyond `between`, or with too few runs); and the `depletion`, `chance` and `yearly_catch`
        of each value `tried`.

    Raises:
        InputError: If there is not one rule, the goal is met or missed at both ends, or a run
            ends in an error.

    Example:
        >>> changes = {"opmodel": "F2_T1_D1", "rule": "constant", "noise": False, "replicates": 1}
        >>> round(tune("rmp_trials", "catch", [0, 40], changes=changes)["value"].item())
        19
    """
    numbers = isinstance(between, list | tuple) and all(type(v) in (int, float) for v in between)
    if not numbers or len(between) != 2 or not -np.inf < between[0] < between[1] < np.inf:
        raise InputError(f"between: give a low and a high value, as [0.3,0.5], not {between!r}.")
    base = load_study(study, changes, "tune")
    if len(base.spec.rules or ()) != 1:
        raise InputError("to tune a rule, name just one, as in rule=cla.")
    (rule,), goal = base.methods, Management.of(base.spec).goal
    folder = Path(output or f"{base.default_output}-tuned-{fingerprint(setting)[:4]}")
    tried: dict[float, xr.Dataset] = {}

    with pooled(base.cluster if cluster is None else cluster) as pool:
        fits = fits_of(base, pool)
        if goal.over == "all" and len({data_hash(fit.assessment) for fit in fits.values()}) != 1:
            raise InputError(
                "management.goal.over: `all` weighs the trials by their fits to one set of real "
                "data. Set `truth.source: conditioned`, and change no trial's observations."
            )

        def margin(value: float) -> float:
            if (value := float(f"{value:.6g}")) not in tried:
                varied = load_study(study, {**(changes or {}), f"rules.{rule}.{setting}": value})
                results = run_study(
                    varied, folder / f"{setting}={value:g}", overwrite, pool, progress, fits
                )
                tried[value] = _kept(results, goal)
            return float(_reached(tried[value][goal.statistic].values, goal).min() - goal.above)

        value = _root(margin, between, setting, goal)
        for _ in range(2):  # the interval's ends are interpolated, so try them and look again
            for end in filter(np.isfinite, _interval(tried, goal)):
                margin(end)
    found = _described(tried, goal, value)
    found["lower"], found["upper"] = _interval(tried, goal)
    found.attrs |= {f"goal_{key}": given for key, given in goal}
    found.attrs |= {"rule": rule, "setting": setting, "replicates": base.spec.replicates}
    found.attrs["output"] = str(folder)
    row = found[["value", "lower", "upper"]].expand_dims(rule=[rule], setting=[setting])
    with together(folder):
        write_csv(row.to_dataframe().reset_index(), folder / "tuning.csv")
    return found


def _kept(results: xr.Dataset, goal: Goal) -> xr.Dataset:
    """Refuses runs that are a selection, since the value that is found would rest on it."""
    weight, results = weights(results), results.isel(rule=0)
    statuses, lived = results["status"].values, results["n_ok"].values
    errors = statuses[has_status(statuses, ERROR)].tolist()
    if errors:
        raise InputError(
            f"{len(errors)} runs ended in an error, and may be those that miss the goal. Mend it, "
            f"or have the rule raise NoLimitError. The first: {errors[0]}"
        )
    thin = ~representative(lived, lived, results.sizes["replicate"])
    if thin.any():
        first = next(status for status in statuses[thin].flat if status != "ok")
        raise InputError(f"a trial has no result in most runs, so leave it out. It gave: {first}")
    kept = results[[goal.statistic, "performance"]]
    if goal.over == "all":
        kept = _as_one_trial(kept, xr.DataArray(weight), goal)
    kept = kept.assign_attrs(
        left_out=int(results["n_failed"].sum()),
        by_chance=int(results.attrs["noise"] or results.get("by_chance", np.ones(1)).max() > 0),
    )
    return kept.transpose("replicate", "opmodel", "stock", "statistic")


def _as_one_trial(kept: xr.Dataset, weight: xr.DataArray, goal: Goal) -> xr.Dataset:
    """Runs spread as the trials' are when weighted, and as many as those are worth."""
    kept, weight = kept.where(weight > 0, drop=True), weight[weight > 0]
    runs = kept[goal.statistic].transpose("stock", "opmodel", "replicate")
    each = (runs.notnull() * weight / runs.count("replicate")).values[0]
    worth = round(1 / (each**2).sum())
    spread = np.quantile(
        runs.values[:, each > 0],
        (np.arange(worth) + 0.5) / worth,
        axis=1,
        weights=each[each > 0],
        method="inverted_cdf",
    )
    one = (kept[["performance"]] * weight).sum("opmodel")
    one[goal.statistic] = ("replicate", "stock"), spread
    return one.expand_dims(opmodel=["all the trials, weighted by the real data"])


def _reached(depletion: Floats, goal: Goal) -> Floats:
    """The depletion that the wanted share of runs exceeds. Runs are the first axis."""
    quantile = np.nanquantile if np.isnan(depletion).any() else np.quantile
    return np.asarray(quantile(depletion, 1 - goal.chance, axis=0, method="weibull"))


def _root(
    margin: Callable[[float], float], between: Sequence[float], name: str, goal: Goal
) -> float:
    low, high = between
    if (margin(low) > 0) == (margin(high) > 0):
        where = "in the worst trial" if goal.over == "each" else "over all the trials"
        reached = " and ".join(f"{margin(end) + goal.above:.3f}" for end in between)
        raise InputError(
            f"the goal is {'met' if margin(low) > 0 else 'missed'} with {name} at both {low:g} and "
            f"{high:g}: {where} {goal.chance:.0%} of runs exceed a depletion of {reached}, against "
            f"{goal.above:g}. Widen `between`, or change `management.goal`."
        )
    return float(optimize.brentq(margin, low, high, xtol=TOLERANCE * (high - low)))


def _interval(tried: Mapping[float, xr.Dataset], goal: Goal) -> Floats:
    """Where the order statistics that enclose the wanted quantile, at 95%, cross the goal."""
    values = np.array(sorted(tried))
    runs = [tried[value][goal.statistic].values for value in values]
    sign = 1 if _reached(runs[0], goal).min() > goal.above else -1
    bounds = [[_bounds(cell, goal) for cell in one.reshape(len(one), -1).T] for one in runs]
    ends = []
    for margins in sign * (np.min(bounds, axis=1).T - goal.above):
        if (after := int((margins <= 0).argmax())) == 0:
            ends.append(np.inf if margins[0] > 0 else -np.inf)
        else:
            ends.append(np.interp(0, margins[[after, after - 1]], values[[after, after - 1]]))
    return np.sort(ends)


def _bounds(depletion: Floats, goal: Goal) -> Floats:
    """With too few runs, one of them is infinite."""
    ordered = np.sort(depletion[np.isfinite(depletion)])
    below = special.bdtr(np.arange(len(ordered) + 1), len(ordered), 1 - goal.chance)
    ranks = below.searchsorted([0.025, 0.975]) + np.array([0, 1])
    return np.asarray(np.concatenate([[-np.inf], ordered, [np.inf]])[ranks])


def _described(tried: Mapping[float, xr.Dataset], goal: Goal, value: float) -> xr.Dataset:
    values, rows, worst = sorted(tried), [], {}
    for one in values:
        reached = _reached(tried[one][goal.statistic].values, goal)
        o, s = np.unravel_index(reached.argmin(), reached.shape)
        worst[one] = cell = tried[one]["performance"].isel(opmodel=o, stock=s)
        others = cell.sel(statistic=["chance_of_goal", "yearly_catch_median"]).values
        rows.append([reached.min(), *others])
    columns = zip(("depletion", "chance", "yearly_catch"), np.transpose(rows), strict=True)
    found = xr.Dataset({name: ("tried", column) for name, column in columns}, {"tried": values})
    found["value"], nearest = value, worst[min(values, key=lambda one: abs(one - value))]
    return found.assign_attrs(
        {key: tried[values[0]].attrs[key] for key in ("left_out", "by_chance")},
        safer="lower" if rows[0][0] > goal.above else "higher",
        binding=f"stock {nearest['stock'].item()} in {nearest['opmodel'].item()}",
    )
