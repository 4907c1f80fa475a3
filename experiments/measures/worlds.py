"""A rule over all the trials that were conditioned, each weighted by the real data."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from ...core.arrays import Floats
from .monte_carlo import chance

CHANCES = ["chance_of_goal", "chance_of_no_harm", "chance_without_catch"]


class Failure(NamedTuple):
    """A world in which a rule is surely too likely to harm a stock."""

    opmodel: str
    departure: str  # if the world is those of the trial's runs that have this one
    plausibility: float
    stock: str
    chance: float  # of no harm
    otherwise: float  # that chance in the trial's other runs


def weights(results: xr.Dataset) -> xr.DataArray | None:
    """Each trial's chance, from even odds. None without fits to the same data, or in a sweep."""
    if "conditioned_data_hash" not in results or results["performance"].ndim > 4:
        return None
    evidence = results["conditioned_log_marginal_likelihood"]
    if len(set(results["conditioned_data_hash"].values[evidence.notnull().values])) != 1:
        return None
    return evidence.copy(data=special.softmax(evidence.fillna(-np.inf).values)).rename("weight")


def overall(results: xr.Dataset) -> xr.Dataset | None:
    """`performance` and its error, by (rule, stock, statistic), for the CHANCES."""
    if (weight := weights(results)) is None:
        return None
    cells = results[["performance", "performance_mcse"]].sel(statistic=CHANCES)
    terms = (cells * weight).where(weight > 0, 0)
    # Trials share the luck of their surveys, so their errors are added as if they went together.
    return terms.sum("opmodel", skipna=False).transpose("rule", "stock", "statistic")


def unharmed(results: xr.Dataset) -> xr.DataArray:
    """1 or 0 for each run and stock. A miss is no harm if it is much the same with no catch."""
    name, level = results.attrs["goal_statistic"], results.attrs["goal_above"]
    reached, idle = results[name], without_catch(results)
    excused = (idle <= level) & (reached >= (1 - results.attrs["tolerance"]) * idle)
    return xr.DataArray((reached > level) | excused).where(reached.notnull() & idle.notnull())


def without_catch(results: xr.Dataset) -> xr.DataArray:
    """The goal's statistic in the same world with no catch."""
    if (name := f"unhunted_{results.attrs['goal_statistic']}") in results:
        return results[name]
    return 1 + 0 * results["unhunted_final_depletion"]


def most_plausible_failure(results: xr.Dataset, rule: str) -> Failure | None:
    weight, safe = weights(results), unharmed(results).sel(rule=rule)
    assert weight is not None
    failures = []
    for trial in weight["opmodel"].values[weight.values > 0].tolist():
        there = [own.split() for own in results["departures"].sel(opmodel=trial).values]
        runs = safe.sel(opmodel=trial).transpose("stock", "replicate")
        for stock, own in zip(runs["stock"].values.tolist(), runs.values, strict=True):
            for departure, share, *chances in _failures(own, there, results.attrs["goal_chance"]):
                plausibility = share * weight.sel(opmodel=trial).item()
                failures.append(Failure(trial, departure, plausibility, stock, *chances))
    return max(failures, key=lambda one: (one.plausibility, -one.chance), default=None)


def _failures(
    safe: Floats, there: list[list[str]], wanted: float
) -> Iterator[tuple[str, float, float, float]]:
    """The departures that make a rule fail; or the whole trial, if none of them is to blame."""
    known, blamed = ~np.isnan(safe), False
    for departure in sorted({name for own in there for name in own}):
        has = np.array([departure in own for own in there])
        inside, outside = safe[known & has] > 0, safe[known & ~has] > 0
        if len(outside) and _surely_below(inside, wanted):
            (own, error), (other, other_error) = chance(inside), chance(outside)
            # Three errors, since a trial may have twenty departures to choose from.
            if other - own > 3 * np.hypot(error, other_error):
                blamed = True
                yield departure, has[known].mean(), own, other
    if not blamed and _surely_below(safe[known], wanted):
        yield "", 1.0, safe[known].mean(), np.nan


def _surely_below(safe: np.ndarray, wanted: float) -> bool:
    return bool(special.betaincinv(safe.sum() + 1, len(safe) - safe.sum(), 0.975) < wanted)
