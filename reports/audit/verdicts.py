"""The answer of an audit, of tipping points and of the value of new data, in plain words."""

from collections import Counter
from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np
import xarray as xr

from ...core.words import counted, listed
from ...experiments.audits.verdicts import DETECTABLE, HARMLESS, HIDDEN, UNDECIDED
from ...experiments.storage.kinds import NEW_DATA, STRESS, kind_of
from ..common import terms
from ..common.findings import Finding
from ..common.flattening import labels
from ..common.formats import limit, measured, whole_percent
from .tables import (
    WORST_FIRST,
    estimand_of,
    harms_all_the_same,
    largest,
    most_helped,
    soonest,
    strength,
    tipping_point,
    worst_first,
)


def of_kind(found: xr.Dataset) -> list[Finding]:
    kind = kind_of(found)
    if kind is NEW_DATA:
        return list(of_new_data(found))
    scaled = [Finding(terms.SCALED)] if found["relative_to_mean"].any() else []
    if kind is STRESS:
        return [*of_stress(found), *scaled]
    return [*doubts(found), *of_audit(found), *scaled, *of_new_data(found)]


def doubts(found: xr.Dataset) -> Iterator[Finding]:
    if lines := found.attrs["fit_warnings"].splitlines():
        details = tuple(line[0].upper() + line[1:] for line in lines)
        yield Finding("The fit to the real data raises doubts of its own.", details, "bad")


def headline(found: xr.Dataset) -> Finding:
    """The whole of an audit, or of a search for tipping points, in a sentence."""
    size = limit(found.attrs["tolerance"])
    if kind_of(found) is STRESS:
        tips = int(found["value"].notnull().any(["stock", "quantity"]).sum())
        text = f"Of {counted(found.sizes['setting'], 'departure')}, {tips or 'none'} came to add a"
        return Finding(
            f"{text} bias of {size} within the range tried.", tone=("bad" if tips else "")
        )
    counts = Counter(found["overall"].values.tolist())
    parts = [f"{n} {'is' if n == 1 else 'are'} {v}" for v in WORST_FIRST if (n := counts[v])]
    text = f"Of {counted(counts.total(), 'way')} in which the assessment could be wrong, "
    text += f"{listed(parts)}. Harmful means that an estimate moves by more than {size}."
    if open_ := int(harms_all_the_same(found).sum()):
        text += f" Of the undecided, {open_} {'does' if open_ == 1 else 'do'} that too."
    harm = counts[HIDDEN] or counts[DETECTABLE] or open_
    return Finding(text, tone="bad" if harm else "unsure" if counts[UNDECIDED] else "good")


def of_audit(found: xr.Dataset) -> Iterator[Finding]:
    found, size = worst_first(found), limit(found.attrs["tolerance"])
    sentences: dict[str, tuple[str, Any]] = {
        HIDDEN: (f"would add a bias of over {size}, and mostly go unnoticed", "bad"),
        DETECTABLE: (f"would add a bias of over {size}, but the checks would mostly tell", "bad"),
        UNDECIDED: ("could not be judged; more replicates may settle it", "unsure"),
        HARMLESS: (f"would add less than {size}", "good"),
    }
    for verdict, (words, tone) in sentences.items():
        if names := labels(found.isel(opmodel=found["overall"].values == verdict), "opmodel"):
            text = f"{counted(len(names), 'departure')} {words}: {listed(names, 30)}."
            harmful = list(compress(labels(found, "opmodel"), harms_all_the_same(found)))
            details = [f"Shown to do harm, and open only as to being noticed: {listed(harmful)}."]
            yield Finding(text, tuple(details) if harmful and verdict == UNDECIDED else (), tone)
    row = largest(found, abs(found["base_bias"]))
    bias = measured(row["base_bias"], row["base_bias_mcse"])
    yield Finding(
        f"With no departure, the largest bias is {bias} (in {estimand_of(row, found)}), and the "
        f"checks raise a false alarm in {whole_percent(found['false_alarm_rate'])} of data sets."
    )
    selected = found.get("selected", 2 * found["n_not_ok"] > found["n_replicates"])
    thin = found.isel(opmodel=selected.values > 0)
    if names := labels(thin, "opmodel"):
        reasons = map("{}: {}".format, names, thin["first_failure"].values)
        text = f"Under {listed(names)} many replicates were unusable; the rest may not be typical."
        yield Finding(text, tuple(reasons), "unsure")
    if names := labels(found, "left_out"):
        yield Finding(f"These do not apply to this assessment: {listed(names, 30)}.")


def of_stress(found: xr.Dataset) -> Iterator[Finding]:
    size, safe = limit(found.attrs["tolerance"]), []
    for setting in labels(found, "setting"):
        own = found.sel(setting=setting)
        label, key, null = own["opmodel"].item(), own["key"].item(), own["strength"].values[0]
        stopped = own["stopped_by"].item()
        why = (f"Stronger ones could not be judged ({stopped}).",) if stopped else ()
        if own["value"].notnull().any():
            row = soonest(own)
            when = "already at" if row["value"] == null else "from"
            text = f"{label} adds a bias of {size} to {estimand_of(row, found)} {when} {key} ="
            yield Finding(f"{text} {tipping_point(row)}.", why, "bad")
        elif np.isnan(own["reached"]):
            yield Finding(f"{label} could not be judged at any {key} ({stopped}).", tone="unsure")
        elif stopped or own["lower"].notnull().any() or own["upper"].notnull().any():
            text = f"{label} was not shown to add {size} by {key} = {strength(own['reached'])}."
            yield Finding(text, why or ("It may; more `replicates` would tell.",), "unsure")
        else:
            safe.append(f"{label} ({key} as far as {strength(own['reached'])})")
    if safe:
        yield Finding(f"The added bias stays within {size} under {listed(safe, 30)}.", tone="good")
    if "share" in found:
        usable = f"{found['n_usable_combinations'].item()} of {found['n_combinations'].item()}"
        shares = found["share"].mean(["stock", "quantity"])
        if shares.isnull().all():
            text = f"No ranking is given: only {usable} combinations were usable. Narrow `ranges`."
            yield Finding(text, tone="unsure")
        else:
            first = found.isel(setting=int(shares.argmax("setting")))
            yield Finding(
                f"When all vary at once, {first['opmodel'].item()} matters most: it makes "
                f"{whole_percent(shares.max())} of the variance in added bias ({usable} "
                "combinations)."
            )


def of_new_data(found: xr.Dataset) -> Iterator[Finding]:
    rows = [most_helped(found, survey) for survey in labels(found, "survey")]
    helping = [row for row in rows if row["error_fall"] > 2 * row["error_fall_mcse"]]
    if helping:
        row = helping[0]
        error, width = (whole_percent(abs(row[name])) for name in ("error_fall", "width_fall"))
        which = "Of the new surveys" if row is rows[0] else "Of the new surveys shown to help"
        yield Finding(
            f"{which}, {row['survey'].item()} would help most. It would cut the error in "
            f"{estimand_of(row, found)} by {error}, and "
            f"{'widen' if row['width_fall'] < 0 else 'narrow'} its interval by {width}.",
            (f"{row['survey_description'].item()}.",),
        )
    elif rows:
        text = "No new survey was shown to cut the error by more than chance could."
        yield Finding(text, tone="unsure")
