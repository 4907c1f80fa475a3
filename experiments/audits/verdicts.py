"""Whether a departure does harm, and whether it would be noticed, from replicates taken in stages.

Replicates are added only where a verdict is still open. Looking again and again would make
chance findings likelier, so the error rate is shared out over every look and every quantity.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from ...core.arrays import Flags, Floats
from ..measures.biases import Bias, Errors
from ..measures.detection import any_raised, raised
from ..measures.monte_carlo import mean, root_mean_square, share
from ..studies.runner import StudyRunner
from .designs import ADDED, BASE, scaled_cells

HARMLESS, DETECTABLE = "harmless", "harmful but detectable"
HIDDEN, UNDECIDED = "harmful and hidden", "undecided"
ERROR_RATE = 0.05  # the most chance, for a departure, that any of its verdicts is wrong
FIRST_LOOK = 25
CELL = ("stock", "quantity")
# Noticed means in over half of data sets. Between these two, either verdict is taken as right.
SELDOM, OFTEN = 0.4, 0.6
# Coverage is lost if the odds of a miss are more than the second of these times what is claimed:
# below 80%, for a 90% interval. Between the others, 85% and 70%, either verdict is taken as right.
MISSES = np.array([1.6, 2.25, 4.0])


def looks(most: int) -> list[int]:
    """The numbers of replicates after which verdicts are drawn. Each doubles the last."""
    sizes = [most]
    while sizes[0] >= 2 * FIRST_LOOK:
        sizes.insert(0, sizes[0] // 2)
    return sizes


class Verdicts(NamedTuple):
    """By (stock, quantity)."""

    verdict: NDArray[np.str_]
    biased: Flags
    uncovered: Flags
    settled: bool  # whether more replicates could change none of them


def judge(
    bias: Bias, covered: Floats, noticed: Floats, tolerance: float, interval: float, stages: int
) -> Verdicts:
    """`covered` and `noticed` are 1, 0 or NaN by (replicate, ...)."""
    # A third each goes to the bias, the coverage and the flags. The truth lies on one side of each
    # limit, so one tail will do.
    tail = ERROR_RATE / 3 / stages
    size, margin = abs(bias.value), bias.margin(tail / bias.value.size)
    high, middle, low = coverage_limits(interval)
    kept, lost = _sides(covered, low, middle, high, tail / bias.value.size)
    biased, lost = size - margin > tolerance, lost & np.isfinite(margin)
    # An estimator that gives no interval has none to lose.
    harmless = (size + margin <= tolerance) & (kept | np.isnan(covered).all(axis=0))
    harm = DETECTABLE if 2 * np.nansum(noticed) > np.isfinite(noticed).sum() else HIDDEN
    verdict = np.where(biased | lost, harm, np.where(harmless, HARMLESS, UNDECIDED))
    known = any(_sides(noticed, SELDOM, 0.5, OFTEN, tail)) or harm not in verdict
    return Verdicts(verdict, biased, lost, known and UNDECIDED not in verdict)


def coverage_limits(interval: float) -> Floats:
    return np.asarray(1 / (1 + MISSES * (1 - interval) / interval))


def _sides(
    hits: Floats, low: float, middle: float, high: float, tail: float
) -> tuple[Flags, Flags]:
    """Whether their rate is shown to be above `low`, or below `high`, by exact binomial tests."""
    count, size = np.nansum(hits, axis=0).astype(int), np.isfinite(hits).sum(axis=0)
    above = count > middle * size
    return (
        above & (special.bdtrc(count - 1, size, low) < tail),
        ~above & (special.bdtr(count, size, high) < tail),
    )


def overall(verdicts: NDArray[np.str_]) -> str:
    """A departure is harmful if it harms any quantity, and harmless only if it harms none."""
    return next((v for v in (HIDDEN, DETECTABLE, UNDECIDED) if v in verdicts), HARMLESS)


def in_stages(runner: StudyRunner, quantities: list[str]) -> xr.Dataset:
    scenarios, stages = runner.study.scenarios, looks(runner.study.spec.replicates)
    still_open = [label for label, scenario in scenarios.items() if scenario.departs]
    # All their replicates are needed at once, to set the thresholds of the checks.
    baselines = dict.fromkeys(scenarios.keys() - still_open, slice(None))
    base, rows = _without_departure(runner.make(baselines).sel(quantity=quantities)), {}
    for size in stages:
        errors = Errors(
            runner.make(dict.fromkeys(still_open, slice(size))).sel(quantity=quantities)
        )
        added = errors.bias(added=True, first=size)
        for label in list(still_open):
            rows[label], settled = _judged(errors, added, label, size, len(stages))
            # The last two looks cost most, and are kept for what has not yet been shown harmful.
            if settled or (size in stages[-3:] and rows[label]["harmful"].any()):
                still_open.remove(label)
    found = xr.concat(list(rows.values()), "opmodel").assign_coords(opmodel=list(rows))
    return found.merge(base).assign_attrs(error_rate=ERROR_RATE, looks=stages)


def _judged(
    errors: Errors, biases: Bias, label: str, size: int, stages: int
) -> tuple[xr.Dataset, bool]:
    """One operating model on its first `size` replicates, and whether that is enough."""
    results, row = errors.results.isel(estimator=0), errors.opmodels.index(label)
    own, bias = results.sel(opmodel=label).isel(replicate=slice(size)), biases.at(row, 0)
    baseline = own["baseline"].item()
    flags = raised(own["check_value"].values, results["check_value"].sel(opmodel=baseline).values)
    total, covered = errors.total()[:size, row, 0], errors.covered()[:size, row, 0]
    limits = results.attrs["tolerance"], results.attrs["interval"]
    found = judge(bias, covered, any_raised(flags), *limits, stages)
    variables: dict[str, Any] = {
        name: (CELL, values) for name, values in zip(ADDED, bias, strict=False)
    }
    variables["verdict"] = CELL, found.verdict.astype(object)
    for name, harm in {
        "harmful": found.biased | found.uncovered,
        "uncovered": found.uncovered,
    }.items():
        variables[name] = CELL, harm.astype("i1")
    measures = {"bias": mean(total), "relative_rmse": root_mean_square(total)}
    measures |= {"coverage": share(covered), "detection_rate": share(any_raised(flags))}
    for name, pair in measures.items():
        for key, values in zip((name, f"{name}_mcse"), pair, strict=True):
            variables[key] = CELL[: np.ndim(values)], values
    failures = own["status"].values[own["status"].values != "ok"]
    return xr.Dataset(
        variables
        | {"detection_by_check": ("check", mean(flags)[0])}
        | {"overall": overall(found.verdict), "n_replicates": size}
        | {"selected": int(not bias.typical.all())}
        | {"n_not_ok": len(failures), "first_failure": next(iter(failures), "")}
        | {"opmodel_description": own["opmodel_description"].item(), "baseline": baseline}
    ), found.settled


def _without_departure(results: xr.Dataset) -> xr.Dataset:
    """How the assessment does when its assumptions hold. Its whole bias is judged."""
    errors = Errors(results)
    cells = scaled_cells(errors, BASE)
    own, _ = _judged(errors, errors.bias(), BASE, results.sizes["replicate"], 1)
    measures = ("bias", "coverage", "relative_rmse")
    names = {name + end: f"base_{name}{end}" for name in measures for end in ("", "_mcse")}
    names |= {name: f"base_{name}" for name in ("verdict", "overall", "uncovered")}
    names |= {f"detection_rate{end}": f"false_alarm_rate{end}" for end in ("", "_mcse")}
    names["detection_by_check"] = "false_alarms_by_check"
    found = xr.Dataset({"relative_to_mean": cells}, {"check": results["check"].values})
    return found.merge(own[list(names)].rename(names))
