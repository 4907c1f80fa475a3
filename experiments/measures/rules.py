"""The IWC's performance statistics, each with its Monte Carlo error."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.arrays import Floats
from ..storage.rows import NOT_RUN, add_blank
from .acceptability import add_acceptability
from .monte_carlo import Measured, chance, mean, quantile, ratio
from .worlds import overall, unharmed, weights, without_catch

LEVELS = {"median": 0.5, "5": 0.05, "10": 0.1, "25": 0.25, "95": 0.95}
QUANTILES = {
    "catch": ("median", "5", "95"),  # in all, over K
    "yearly_catch": ("median", "5", "95"),  # in whales
    "final": ("median", "5", "95"),
    "lowest": ("median", "5", "10", "25", "95"),
}
STATISTICS = [f"{name}_{level}" for name, levels in QUANTILES.items() for level in levels]
STATISTICS += ["catch_mean", "aav", "chance_of_goal", "chance_wiped_out"]
# These set a rule beside the same world with no catch.
RELATIVE = [(name, level) for name in ("final", "lowest") for level in ("median", "5")]
STATISTICS += [f"{name}_relative_{level}" for name, level in RELATIVE]
STATISTICS += ["chance_of_no_harm", "chance_without_catch", "yearly_bycatch_median"]
WEIGHTED = "(weighted)"  # stands for an operating model in summary.csv
MEASURED = ("performance", "performance_mcse")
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
    safe, idle = unharmed(results).values, without_catch(results).values
    for o, m, s in np.ndindex(arrays["performance"].shape[:3]):
        if not (kept := np.isfinite(arrays["final_depletion"][o, m, :, s])).any():
            continue
        names = ("final_depletion", "lowest_depletion", "total_catch", "catch")
        added = ("final_relative", "lowest_relative", "total_bycatch")
        one = {name: arrays[name][o, m, kept, s] for name in (*names, *added)}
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
        if not np.isnan(one["final_relative"]).any():  # as it is in the parts of format 1
            found += [quantile(one[f"{name}_relative"], LEVELS[p]) for name, p in RELATIVE]
            found += [chance(safe[o, m, kept, s] > 0)]
            found += [chance(idle[o, kept, s] > settings["goal_above"])]
            found += [quantile(one["total_bycatch"] / settings["management_years"], 0.5)]
        for name, values in zip(MEASURED, np.array(found).T, strict=True):
            arrays[name][o, m, s, : len(values)] = values
    if "tuning" in results.coords:
        add_acceptability(results)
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
    names = [*MEASURED, "published", "n_ok", "n_failed", "n_not_run", "acceptability"]
    cells = results[[name for name in names if name in results]]
    table = cells.to_dataframe(results["performance"].dims).reset_index()
    if (weighted := overall(results)) is not None:
        table["weight"] = table["opmodel"].map(xr.DataArray(weights(results)).to_series())
        rows = weighted.to_dataframe().reset_index().assign(opmodel=WEIGHTED)
        table = pd.concat([table.convert_dtypes(), rows], ignore_index=True)
    return table.rename(columns={"performance": "value", "performance_mcse": "mcse"})
