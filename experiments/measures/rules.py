"""The IWC's performance statistics, each with its Monte Carlo error."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.arrays import Floats
from ..storage.rows import NOT_RUN, add_blank
from .monte_carlo import Measured, chance, mean, quantile, ratio

LEVELS = {"median": 0.5, "5": 0.05, "10": 0.1, "25": 0.25, "95": 0.95}
QUANTILES = {
    "catch": ("median", "5", "95"),  # in all, over K
    "yearly_catch": ("median", "5", "95"),  # in whales
    "final": ("median", "5", "95"),
    "lowest": ("median", "5", "10", "25", "95"),
}
STATISTICS = [f"{name}_{level}" for name, levels in QUANTILES.items() for level in levels]
STATISTICS += ["catch_mean", "aav", "chance_of_goal", "chance_wiped_out"]
CELL = ("opmodel", "rule", "stock", "statistic")
WIPED_OUT_BELOW = 1e-4  # of K


def add_statistics(results: xr.Dataset, manifest: Mapping[str, Any]) -> None:
    results.coords["statistic"] = STATISTICS
    add_blank(results, "performance", *CELL)
    add_blank(results, "performance_mcse", *CELL)
    ok, not_run = results["status"] == "ok", results["status"] == NOT_RUN
    for name, which in (("n_ok", ok), ("n_not_run", not_run), ("n_failed", ~ok & ~not_run)):
        results[name] = which.sum("replicate")
    arrays = {str(name): results[name].values for name in results}
    settings = results.attrs
    for o, m, s in np.ndindex(arrays["performance"].shape[:3]):
        if not (kept := np.isfinite(arrays["final_depletion"][o, m, :, s])).any():
            continue
        names = ("final_depletion", "lowest_depletion", "total_catch", "catch")
        one = {name: arrays[name][o, m, kept, s] for name in names}
        each = {
            "catch": one["total_catch"] / arrays["capacity"][o, kept, s],
            "yearly_catch": one["total_catch"] / settings["management_years"],
            "final": one["final_depletion"],
            "lowest": one["lowest_depletion"],
        }
        found = [
            *(quantile(each[k], LEVELS[p]) for k, levels in QUANTILES.items() for p in levels),
            mean(each["catch"]),
            _variation(one["catch"] / arrays["capacity"][o, kept, s, None]),
            chance(one[settings["goal_statistic"]] > settings["goal_above"]),
            chance(each["lowest"] < WIPED_OUT_BELOW),
        ]
        arrays["performance"][o, m, s], arrays["performance_mcse"][o, m, s] = np.array(found).T
    # By operating model, since a sweep may give each its own.
    trials = results.sizes["opmodel"]
    results["goal_statistic"] = "opmodel", np.full(trials, settings["goal_statistic"], dtype=object)
    for name in ("goal_above", "goal_chance"):
        results[name] = "opmodel", np.full(trials, settings[name])
    if manifest["published"]:
        _add_published(results, manifest["published"])


def _variation(catches: Floats) -> Measured:
    """AAV: the yearly changes in the catch, over the catches that they start from."""
    catches = catches[:, np.isfinite(catches[0])]
    return ratio(abs(np.diff(catches)).sum(axis=1), catches[:, :-1].sum(axis=1))


def _add_published(results: xr.Dataset, published: Sequence[tuple[str, str, str, float]]) -> None:
    add_blank(results, "published", *CELL)
    for opmodel, stock, quantity, value in published:
        rule, _, statistic = quantity.rpartition(".")
        if rule in results["rule"] and stock in results["stock"] and statistic in STATISTICS:
            results["published"].loc[opmodel, rule, stock, statistic] = value


def statistics_table(results: xr.Dataset) -> pd.DataFrame:
    names = ["performance", "performance_mcse", "published", "n_ok", "n_failed", "n_not_run"]
    cells = results[[name for name in names if name in results]]
    table = cells.to_dataframe(results["performance"].dims).reset_index()
    return table.rename(columns={"performance": "value", "performance_mcse": "mcse"})
