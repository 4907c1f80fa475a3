"""The answer of an audit, of tipping points and of the value of new data, in plain words."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ...core.words import counted, listed
from ...experiments.audits.verdicts import DETECTABLE, HARMLESS, HIDDEN, UNDECIDED, coverage_limits
from ...experiments.storage.kinds import NEW_DATA, STRESS, kind_of
from ..common import terms
from ..common.findings import Finding
from ..common.flattening import labels
from ..common.formats import limit, measured, whole_percent
from .cells import TONES, estimand_of, largest, ruled_out, strength, worst_first
from .tables import most_helped, soonest, tipping_point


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
    counts = Counter(found["overall"].values[~ruled_out(found)].tolist())
    out = ruled_out(found).sum()
    parts = [f"{out} {'is' if out == 1 else 'are'} ruled out by the real data"] if out else []
    parts = [f"{n} {'is' if n == 1 else 'are'} {v}" for v in TONES if (n := counts[v])] + parts
    text = f"Of {counted(found.sizes['opmodel'], 'way')} in which the assessment could be wrong, "
    text += f"{listed(parts)}. Harmful means that {_harm(found)}."
    harm = counts[HIDDEN] or counts[DETECTABLE]
    return Finding(text, tone="bad" if harm else "unsure" if counts[UNDECIDED] else "good")


def _harm(found: xr.Dataset) -> str:
    said = f"an estimate moves by more than {limit(found.attrs['tolerance'])}"
    if "coverage" in found:
        least = whole_percent(coverage_limits(found.attrs["interval"])[1])
        said += f", or its interval holds the truth less than {least} of the time"
    return said


def of_base(found: xr.Dataset) -> Finding:
    row, least = largest(found, abs(found["base_bias"])), largest(found, -found["base_coverage"])
    verdict = found["base_overall"].item() if "base_overall" in found else None
    opening = {HARMLESS: " is sound", UNDECIDED: " could not be judged", None: ""}
    return Finding(
        f"With no departure, the assessment{opening.get(verdict, ' already falls short')}: its "
        f"largest bias is {measured(row['base_bias'], row['base_bias_mcse'])} (in "
        f"{estimand_of(row, found)}), and its lowest coverage "
        f"{whole_percent(least['base_coverage'])} (in {estimand_of(least, found)}). The checks "
        f"raise a false alarm in {whole_percent(found['false_alarm_rate'])} of data sets.",
        tone="bad" if verdict in (HIDDEN, DETECTABLE) else "plain",
    )


def of_audit(found: xr.Dataset) -> Iterator[Finding]:
    found = worst_first(found)
    sentences: dict[str, tuple[str, Any]] = {
        HIDDEN: ("would do harm, and mostly go unnoticed", "bad"),
        DETECTABLE: ("would do harm, but the checks would mostly tell", "bad"),
        UNDECIDED: ("could not be judged; more replicates may settle it", "unsure"),
        HARMLESS: ("would do no harm", "good"),
        "": ("would not have given the real data", "good"),
    }
    kinds = np.where(ruled_out(found), "", found["overall"].values)
    for verdict, (words, tone) in sentences.items():
        if names := labels(found.isel(opmodel=kinds == verdict), "opmodel"):
            text = f"{counted(len(names), 'departure')} {words}: {listed(names, 30)}."
            yield Finding(text, tone=tone)
    harmful = found["harmful"].any(["stock", "quantity"]).values & (kinds == UNDECIDED)
    if names := labels(found.isel(opmodel=harmful), "opmodel"):  # in the first format
        yield Finding(f"Shown to do harm, and open only as to being noticed: {listed(names)}.")
    yield of_base(found)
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
