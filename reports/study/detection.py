"""Whether a study's departures would be noticed by the checks of a fit."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from ...core.words import listed
from ...experiments.measures.detection import FALSE_ALARMS
from ..common.findings import Finding
from ..common.flattening import labels
from ..common.formats import MISSING, Table, whole_percent
from ..common.terms import WORDS

MOST_DETAILS = 6


def detection(results: xr.Dataset) -> Iterator[Table]:
    """Of a flattened study; nothing if it has no checks, or no clean model to set thresholds."""
    if "detection_rate" not in results or results["detection_rate"].isnull().all():
        return
    tried = results["detection_by_check"].notnull().any(("opmodel", "estimator")).values
    results, lines = results.isel(check=tried), []
    for o, e in product(*(range(results.sizes[dim]) for dim in ("opmodel", "estimator"))):
        own = results.isel(opmodel=o, estimator=e)
        if own["detection_rate"].notnull():
            cell = [labels(results, "opmodel")[o], labels(results, "estimator")[e]]
            each = (own[f"detection_by_check{end}"].values for end in ("", "_mcse"))
            of_any = (
                _rate(own[name], own[f"{name}_mcse"])
                for name in ("detection_rate", "false_alarm_rate")
            )
            lines.append([*cell, *of_any, *map(_rate, *each)])
    headers = ["Operating model", "Estimator", "Any flag", "False alarms"]
    headers += [WORDS[name].name for name in labels(results, "check")]
    yield Table("Would anyone notice? Replicates that raise a flag (%)", headers, lines, 2)


def _rate(rate: Any, error: Any) -> str:
    if np.isnan(rate := float(rate)):
        return MISSING
    return f"{100 * rate:.0f} ± {100 * float(error):.{0 if error >= 0.0095 or not error else 1}f}"


def of_detection(results: xr.Dataset) -> list[Finding]:
    """Of a flattened study; nothing if it has no checks."""
    if "detection_rate" not in results:
        return []
    baselines = results["baseline"].values.astype(str)
    found = list(_not_judged(results, baselines))
    rates, details = results["detection_rate"].transpose("opmodel", "estimator"), []
    clean = (rates == results["false_alarm_rate"]) & (
        results["detection_rate_mcse"] == results["false_alarm_rate_mcse"]
    )
    for o, e in np.argwhere((rates.notnull() & ~clean).values):
        own = results.isel(opmodel=o, estimator=e)
        rate, error = float(own["detection_rate"]), float(own["detection_rate_mcse"])
        name = labels(results, "opmodel")[o]
        if rates.shape[1] > 1:
            name += f", fitted by {labels(results, 'estimator')[e]},"
        best = labels(results, "check")[int(np.nanargmax(own["detection_by_check"].values))]
        how = "which chance could explain"
        # With no departure, the thresholds and the count would each have a binomial error.
        size = int(own["check_flag"].notnull().any("check").sum())
        if rate - FALSE_ALARMS > 2 * np.sqrt(2 * FALSE_ALARMS * (1 - FALSE_ALARMS) / size):
            how = f"most often by the check of {WORDS[best].name.lower().replace('mohn', 'Mohn')}"
        said = f"{rate:.0%}" + (f" (± {100 * error:.0f})" if error >= 0.005 else "")
        details.append((-rate, f"{name} is flagged in {said} of data sets, {how}."))
    if rates.notnull().any():
        alarms = float(results["false_alarm_rate"].max())
        text = (
            "Would anyone notice? With no departure, the checks raise a false alarm in "
            f"{whole_percent(alarms)} of data sets."
        )
        shown = [detail for _, detail in sorted(details)]
        if len(shown) > 2 * MOST_DETAILS:
            shown[MOST_DETAILS:-MOST_DETAILS] = ["The table has those in between."]
        found.insert(0, Finding(text, tuple(shown)))
    return found


def _not_judged(results: xr.Dataset, baselines: np.ndarray) -> Iterator[Finding]:
    opmodels = np.array(labels(results, "opmodel"))
    if len(lacking := opmodels[baselines == ""]):
        text = (
            f"The checks of {listed(lacking.tolist())} have no thresholds, which need the same "
            "truth with no departure. Add `base: {}` to `opmodels`, and run the study again."
        )
        yield Finding(text, tone="unsure")
    unjudged = results["detection_rate"].isel(opmodel=baselines != "").isnull()
    for position, estimator in enumerate(labels(results, "estimator")):
        if (own := unjudged.isel(estimator=position).values).any():
            text = (
                f"{estimator} has no detection rate under "
                f"{listed(opmodels[baselines != ''][own].tolist())}. That needs a SIR estimator, "
                "sound fits, and at least ten replicates."
            )
            yield Finding(text, tone="unsure")
