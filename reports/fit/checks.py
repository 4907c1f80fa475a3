"""What the checks of a fit say, in plain words and in tables."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np
import xarray as xr

from ...core.words import counted, listed
from ...experiments.diagnostics.refits import SENSITIVE
from ..common.findings import Finding
from ..common.flattening import labels
from ..common.formats import Cell, Table, percent, spoken, whole_percent
from ..common.terms import WORDS, rows, sentence

MOST_DETAILS = 6
BINDING = 0.05  # the share of a posterior that a floor must cut off to be mentioned
MOVED = 1.0  # standard deviations, for a point to be mentioned
MOST_FLAGGED = 5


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
            share = whole_percent(row.value)
            yield f"The floor of {row.subject} rules out {share} of what would otherwise fit."


def checks_table(checks: xr.Dataset) -> Table:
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


def refit_tables(checks: xr.Dataset) -> Iterator[Table]:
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
