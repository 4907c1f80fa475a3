"""Whether a departure does harm, and whether it would be noticed, from replicates taken in stages.

Replicates are added only where a verdict is still open. Looking again and again would make
chance findings likelier, so the error rate is shared out over every look and every quantity.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from ...core.errors import InputError
from ..measures.biases import Bias, Errors
from ..measures.detection import any_raised, raised
from ..measures.monte_carlo import mean, share
from ..studies.runner import StudyRunner
from .designs import ADDED, BASE, scaled_cells

HARMLESS, DETECTABLE = "harmless", "harmful but detectable"
HIDDEN, UNDECIDED = "harmful and hidden", "undecided"
ERROR_RATE = 0.05  # the most chance, for a departure, that any of its verdicts is wrong
FIRST_LOOK = 25
# Noticed means in over half of data sets. Between these two, either verdict is taken as right.
SELDOM, OFTEN = 0.4, 0.6


def looks(most: int) -> list[int]:
    """The numbers of replicates after which verdicts are drawn. Each doubles the last."""
    sizes = [most]
    while sizes[0] >= 2 * FIRST_LOOK:
        sizes.insert(0, sizes[0] // 2)
    return sizes


class Verdicts(NamedTuple):
    """By (stock, quantity)."""

    verdict: NDArray[np.str_]
    harmful: NDArray[np.bool_]  # which may be known while its being noticed is not


def judge(added: Bias, flagged: int, checked: int, tolerance: float, stages: int) -> Verdicts:
    """Of the replicates `checked`, some were `flagged`."""
    # Half goes to the harm. A true bias lies on one side of the tolerance, so one tail will do.
    size, margin = abs(added.value), added.margin(ERROR_RATE / 2 / stages / added.value.size)
    harmful, harmless = size - margin > tolerance, size + margin <= tolerance
    noticed = _noticed(flagged, checked, ERROR_RATE / 2 / stages)
    harm = UNDECIDED if noticed is None else DETECTABLE if noticed else HIDDEN
    return Verdicts(np.where(harmful, harm, np.where(harmless, HARMLESS, UNDECIDED)), harmful)


def _noticed(flagged: int, checked: int, tail: float) -> bool | None:
    """By exact binomial tests."""
    if checked and 2 * flagged > checked and special.bdtrc(flagged - 1, checked, SELDOM) < tail:
        return True
    if checked and 2 * flagged <= checked and special.bdtr(flagged, checked, OFTEN) < tail:
        return False
    return None


def overall(verdicts: NDArray[np.str_]) -> str:
    """A departure is harmful if it harms any quantity, and harmless only if it harms none."""
    return next((v for v in (HIDDEN, DETECTABLE, UNDECIDED) if v in verdicts), HARMLESS)


def in_stages(runner: StudyRunner, quantities: list[str]) -> xr.Dataset:
    scenarios, stages = runner.study.scenarios, looks(runner.study.spec.replicates)
    still_open = [label for label, scenario in scenarios.items() if scenario.departs]
    if not still_open:
        raise InputError("no departure applies to this assessment; `rorqual list` shows them.")
    # All their replicates are needed at once, to set the thresholds of the checks.
    baselines = dict.fromkeys(scenarios.keys() - still_open, slice(None))
    base, rows = _without_departure(runner.make(baselines).sel(quantity=quantities)), {}
    for size in stages:
        results = runner.make(dict.fromkeys(still_open, slice(size))).sel(quantity=quantities)
        errors = Errors(results)
        added = errors.bias(added=True, first=size)
        for label in still_open:
            own = added.at(errors.opmodels.index(label), 0)
            rows[label] = _judged(results.isel(estimator=0), own, label, size, len(stages))
        still_open = [label for label in still_open if UNDECIDED in rows[label]["verdict"].values]
    found = xr.concat(list(rows.values()), "opmodel").assign_coords(opmodel=list(rows))
    return found.merge(base).assign_attrs(error_rate=ERROR_RATE, looks=stages)


def _judged(results: xr.Dataset, added: Bias, label: str, size: int, stages: int) -> xr.Dataset:
    """One departure, on its first `size` replicates."""
    own = results.sel(opmodel=label).isel(replicate=slice(size))
    baseline = own["baseline"].item()
    flags = raised(own["check_value"].values, results["check_value"].sel(opmodel=baseline).values)
    noticed = any_raised(flags)
    counts = int(np.nansum(noticed)), int(np.isfinite(noticed).sum())
    found = judge(added, *counts, results.attrs["tolerance"], stages)
    by_cell = dict(zip(ADDED, added, strict=False))
    by_cell |= {"verdict": found.verdict.astype(object), "harmful": found.harmful.astype("i1")}
    rate, error = share(noticed)
    failures = own["status"].values[own["status"].values != "ok"]
    return xr.Dataset(
        {name: (("stock", "quantity"), values) for name, values in by_cell.items()}
        | {"detection_rate": rate, "detection_rate_mcse": error}
        | {"detection_by_check": ("check", mean(flags)[0])}
        | {"overall": overall(found.verdict), "n_replicates": size}
        | {"selected": int(not added.typical.all())}
        | {"n_not_ok": len(failures), "first_failure": next(iter(failures), "")}
        | {"opmodel_description": own["opmodel_description"].item(), "baseline": baseline}
    )


def _without_departure(results: xr.Dataset) -> xr.Dataset:
    """How the assessment does when its assumptions hold."""
    errors, own = Errors(results), results.sel(opmodel=BASE).isel(estimator=0, drop=True)
    cell = errors.opmodels.index(BASE), 0
    flags = raised(own["check_value"].values, own["check_value"].values)
    found = xr.Dataset(
        {"relative_to_mean": scaled_cells(errors, BASE)}, {"check": own["check"].values}
    )
    for name, (value, error) in {
        "base_bias": [part[cell] for part in errors.bias()[:2]],
        "base_coverage": [part[cell] for part in errors.coverage()],
        "false_alarm_rate": share(any_raised(flags)),
    }.items():
        dims = ("stock", "quantity")[: np.ndim(value)]
        found[name], found[f"{name}_mcse"] = (dims, value), (dims, error)
    found["false_alarms_by_check"] = "check", mean(flags)[0]
    return found
