"""Each departure's verdict, with replicates added in stages for as long as it is open."""

import numpy as np
import xarray as xr

from ...core.errors import InputError
from ..diagnostics.detection import any_raised, raised
from ..studies import measures
from ..studies.trials import Trials
from .departures import BASE
from .errors import paired, relative_errors, scales, with_truths
from .verdicts import ERROR_RATE, UNDECIDED, judge, looks, overall


def in_stages(trials: Trials, quantities: list[str]) -> xr.Dataset:
    scenarios, stages = trials.study.scenarios, looks(trials.study.spec.replicates)
    still_open = [label for label, scenario in scenarios.items() if scenario.departs]
    if not still_open:
        raise InputError("no departure applies to this assessment; `rorqual list` shows them.")
    # All their replicates are needed at once, to set the thresholds of the checks.
    baselines = dict.fromkeys(scenarios.keys() - still_open, slice(None))
    base, rows = _without_departure(trials.make(baselines).sel(quantity=quantities)), {}
    for size in stages:
        results = trials.make(dict.fromkeys(still_open, slice(size))).sel(quantity=quantities)
        errors = relative_errors(results, scales(results, BASE)).isel(estimator=0)
        for label in still_open:
            rows[label] = _judged(results.isel(estimator=0), errors, label, size, len(stages))
        still_open = [label for label in still_open if UNDECIDED in rows[label]["verdict"].values]
    found = xr.concat(list(rows.values()), "opmodel").assign_coords(opmodel=list(rows))
    return found.merge(base).assign_attrs(error_rate=ERROR_RATE, looks=stages)


def _judged(
    results: xr.Dataset, errors: xr.DataArray, label: str, size: int, stages: int
) -> xr.Dataset:
    """One departure, on its first `size` replicates."""
    own = results.sel(opmodel=label).isel(replicate=slice(size))
    baseline = own["baseline"].item()
    added = paired((errors.sel(opmodel=label) - errors.sel(opmodel=baseline)).values[:size])
    flags = raised(own["check_value"].values, results["check_value"].sel(opmodel=baseline).values)
    noticed = any_raised(flags)
    counts = int(np.nansum(noticed)), int(np.isfinite(noticed).sum())
    lived = with_truths(results.isel(replicate=slice(size)), label, baseline)
    typical = measures.representative(added.size, lived, size)
    found = judge(added, typical, *counts, results.attrs["tolerance"], stages)
    by_figure = dict(zip(("added_bias", "added_bias_mcse", "n_paired"), added, strict=True))
    by_figure |= {"verdict": found.verdict.astype(object), "harmful": found.harmful.astype("i1")}
    rate, error = measures.share(noticed)
    failures = own["status"].values[own["status"].values != "ok"]
    return xr.Dataset(
        {name: (("stock", "quantity"), values) for name, values in by_figure.items()}
        | {"detection_rate": rate, "detection_rate_mcse": error}
        | {"detection_by_check": ("check", measures.mean(flags)[0])}
        | {"overall": overall(found.verdict), "n_replicates": size}
        | {"selected": int(not typical.all())}
        | {"n_not_ok": len(failures), "first_failure": next(iter(failures), "")}
        | {"opmodel_description": own["opmodel_description"].item(), "baseline": baseline}
    )


def _without_departure(results: xr.Dataset) -> xr.Dataset:
    """How the assessment does when its assumptions hold."""
    results = results.sel(opmodel=[BASE])
    scale = scales(results, BASE)
    errors = relative_errors(results, scale).values[0, 0]
    own = results.isel(opmodel=0, estimator=0, drop=True)
    if np.isnan(errors).all():
        reason = own["status"].values[0]
        raise InputError(f"no fit is usable even with no departure. The first: {reason}.")
    inside = (own["lower"] <= own["truth"]) & (own["truth"] <= own["upper"])
    covered = np.where(np.isnan(errors), np.nan, inside.transpose("replicate", ...).values)
    flags = raised(own["check_value"].values, own["check_value"].values)
    any_flag = any_raised(flags)
    found = xr.Dataset({"relative_to_mean": scale.notnull().astype("i1")}, {"check": own["check"]})
    for name, (value, error) in {
        "base_bias": measures.mean(errors),
        "base_coverage": measures.share(covered),
        "false_alarm_rate": measures.share(any_flag),
    }.items():
        dims = ("stock", "quantity")[: np.ndim(value)]
        found[name], found[f"{name}_mcse"] = (dims, value), (dims, error)
    found["false_alarms_by_check"] = "check", measures.mean(flags)[0]
    return found
