"""What the checks of a fit say, and whether a departure would be noticed, in plain words."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ...experiments.diagnostics.checks import FALSE_ALARMS
from ...experiments.diagnostics.priors import SENSITIVE
from ..check_words import WORDS, rows, sentence
from ..flattening import labels
from ..formats import counted, listed, percent, spoken
from .findings import Finding

MOST_DETAILS = 6
BINDING = 0.05  # the share of a posterior that a floor must cut off to be mentioned
MOVED = 1.0  # standard deviations, for a point to be mentioned


def of_checks(checks: xr.Dataset | None) -> list[Finding]:
    if checks is None or not checks.sizes["row"]:
        return []
    raised = [row for row, flag in rows(checks) if flag]
    flagged = [sentence(row) for row in raised]
    if len(flagged) > MOST_DETAILS + 1:  # each check's worst is told before any check's second
        places = [sum(row.check == r.check for r in raised[:i]) for i, row in enumerate(raised)]
        told = sorted(np.argsort(places, kind="stable")[:MOST_DETAILS])
        flagged = [*(flagged[i] for i in told), f"And {len(flagged) - MOST_DETAILS} more."]
    odds = "Data that obey the model raise a flag no more than about one time in ten."
    if flagged:
        text = f"The checks raise {counted(checks['flag'].sum(), 'flag')}. {odds}"
        found = [Finding(text, tuple(flagged), "bad")]
    else:
        text = "No check raises a flag. That is no proof of the model: few surveys can hide much."
        found = [Finding(text, tone="good")]
    if "estimate" in checks and (details := tuple(_dependence(checks))):
        found.append(Finding("What the answer rests on:", details))
    if notes := checks.attrs.get("notes", "").splitlines():
        found.append(Finding("Limits of these checks:", tuple(notes), "unsure"))
    return found


def _dependence(checks: xr.Dataset) -> Iterator[str]:
    every = [row for row, _ in rows(checks)]
    if points := [r.subject for r in every if r.check == "influence" and r.value > MOVED]:
        yield f"Single surveys that move it by more than its own uncertainty: {listed(points, 5)}."
    driving = []
    for row in every:
        if row.check == "prior_sensitivity" and row.value > SENSITIVE:
            own = checks["sensitivity"].sel(prior=row.subject).values
            stock, quantity = np.unravel_index(own.argmax(), own.shape)
            what, of = labels(checks, "quantity")[quantity], labels(checks, "stock")[stock]
            driving.append(f"{row.subject} (chiefly {spoken(what)} of {of})")
    if driving:
        yield f"Priors that help to decide it: {listed(driving, 5)}."
    for row in every:
        if row.check == "floor" and row.value > BINDING:
            share = percent(row.value, sign=False, digits=0)
            yield f"The floor of {row.subject} rules out {share} of what would otherwise fit."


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
        name += f", fitted by {labels(results, 'estimator')[e]}," * (rates.shape[1] > 1)
        best = labels(results, "check")[int(np.nanargmax(own["detection_by_check"].values))]
        how = "which chance could explain"
        # With no departure, the thresholds and the count would each have a binomial error.
        size = int(own["check_flag"].notnull().any("check").sum())
        if rate - FALSE_ALARMS > 2 * np.sqrt(2 * FALSE_ALARMS * (1 - FALSE_ALARMS) / size):
            how = f"most often by the check of {WORDS[best].name.lower().replace('mohn', 'Mohn')}"
        said = f"{rate:.0%}" + f" (± {100 * error:.0f})" * (error >= 0.005)
        details.append((-rate, f"{name} is flagged in {said} of data sets, {how}."))
    if rates.notnull().any():
        alarms = float(results["false_alarm_rate"].max())
        text = (
            "Would anyone notice? With no departure, the checks raise a false alarm in "
            f"{percent(alarms, sign=False, digits=0)} of data sets."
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
