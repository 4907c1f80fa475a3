"""The tables of a fit's checks, and of how often a study's replicates fail them."""

from collections.abc import Iterator
from itertools import groupby, product
from typing import Any

import numpy as np
import xarray as xr

from ..check_words import WORDS, rows
from ..flattening import labels
from ..formats import MISSING, Cell, Table, percent, spoken

MOST_FLAGGED = 5


def overview(checks: xr.Dataset) -> Table:
    """The worst subject of each check, or those that are flagged."""
    lines = []
    for name, group in groupby(rows(checks), key=lambda pair: pair[0].check):
        own, words = list(group), WORDS[name]
        for position, (row, flag) in enumerate([p for p in own if p[1]][:MOST_FLAGGED] or own[:1]):
            about = ["", ""] if position else [words.name, words.question]
            lines.append(
                [*about, row.subject, words.shown(row.value), Cell("yes", "bad") if flag else "no"]
            )
    note = (
        "p is the chance of so poor a fit, z a distance in standard errors, and sd a shift in "
        "standard deviations of the answer. Among so many checks some look poor by chance, so go "
        "by the flag."
    )
    headers = ["Check", "Question", "Worst", "Value", "Flag"]
    return Table("Checks of the fit", headers, lines, 3, note)


def refits(checks: xr.Dataset) -> Iterator[Table]:
    """How the medians move without each series and each floor; nothing for a plain fit."""
    if "estimate" not in checks:
        return
    whole, lines = checks["estimate"].sel(level="median"), []
    for kind, wording in (("series", "{}"), ("floor", "the floor of {}")):
        changes = checks[f"without_{kind}"].sel(level="median") / whole - 1
        for name, by_stock in zip(labels(checks, f"omitted_{kind}"), changes.values, strict=True):
            for stock, own in zip(labels(checks, "stock"), by_stock, strict=True):
                lines.append([wording.format(name), stock, *(percent(c, digits=0) for c in own)])
    headers = ["Without", "Stock", *map(spoken, labels(checks, "quantity"))]
    if lines:
        yield Table("Change in the median, when the fit is made again", headers, lines, 2)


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
