"""The tables of an audit, of tipping points and of the value of new data."""

import re
from collections.abc import Iterator
from itertools import product

import numpy as np
import xarray as xr

from ...experiments.storage.kinds import AUDIT, STRESS, kind_of
from ..common import terms
from ..common.flattening import labels
from ..common.formats import (
    MISSING,
    Cell,
    Table,
    estimand_name,
    limit,
    measured,
    named,
    rounded,
    whole_percent,
)
from ..common.terms import WORDS
from . import robust
from .cells import TONES, estimand_of, estimands, largest, strength, worst_estimand, worst_first

DEPARTURE = "A departure is a way in which the truth may differ from the assessment."
ADDED = "The added bias is how far a departure moves the average estimate, as a share of the truth."


def of_kind(found: xr.Dataset) -> list[Table]:
    """The answer of any of the three commands."""
    if kind_of(found) is STRESS:
        return [tipping_points(found), *([ranking(found)] if "share" in found else [])]
    if kind_of(found) is not AUDIT:
        return [new_data(found)]
    real = [robust.real_data(found)] if robust.has_answer(found) else []
    return [verdicts(found), *real, new_data(found)]


def _how_to_read(found: xr.Dataset) -> str:
    return f"{DEPARTURE} {terms.explained(labels(found, 'quantity'))} {ADDED}"


def verdicts(found: xr.Dataset, most: int | None = None) -> Table:
    found, rows = worst_first(found), []
    if "base_overall" in found:
        names = ("verdict", "overall", "uncovered", "coverage", "relative_rmse")
        base = {name: f"base_{name}" for name in names} | {"detection_rate": "false_alarm_rate"}
        base |= {f"added_bias{end}": f"base_bias{end}" for end in ("", "_mcse")}
        own = found.assign({name: found[saved] for name, saved in base.items()})
        size = found.attrs["replicates"]
        name = Cell("no departure", about="Its whole bias is judged")
        rows.append([name, *_judged(own.drop_dims("opmodel"), found), str(size)])
    for label in labels(found, "opmodel")[:most]:
        own = found.sel(opmodel=label)
        used = f"{worst_estimand(own)['n_paired'].item()}/{own['n_replicates'].item()}"
        name = named(label, own["opmodel_description"].item())
        rows.append([name, *_judged(own, found), used])
    headers = ["Departure", "Verdict", "Worst in", "Bias added", "Coverage", "RMSE", "Noticed"]
    title = f"Verdicts, for a tolerance of {limit(found.attrs['tolerance'])}"
    if most and found.sizes["opmodel"] > most:
        title += f": the worst {most} of {found.sizes['opmodel']}"
    note = f"{_how_to_read(found)} {terms.COVERAGE}, and RMSE is the typical error. Noticed is how "
    note += f"often the checks of a fit would raise a flag. {terms.CHANCE}"
    return Table(title, [*headers, "Fits used"], rows, 3, note)


def _judged(own: xr.Dataset, found: xr.Dataset) -> list[str]:
    row = worst_estimand(own)
    verdict, bias = row["overall"].item(), measured(row["added_bias"], row["added_bias_mcse"])
    cell = Cell(verdict, TONES[verdict])
    if row.get("ruled_out", 0):
        cell = Cell(f"{verdict}, but ruled out", "good")
    elif row.get("uncovered", 0) and row.get("base_uncovered", 0) and "opmodel" in row.coords:
        cell.about = "the interval fails here with no departure too"
    shares = (row.get(name, np.nan) for name in ("coverage", "relative_rmse", "detection_rate"))
    worst = estimand_of(row, found) if bias != MISSING else MISSING
    return [cell, worst, bias, *map(whole_percent, shares)]


def every_verdict(found: xr.Dataset) -> Table:
    found, columns = worst_first(found), {}
    for name, own in estimands(found):
        each = (own[key].values for key in ("verdict", "added_bias", "added_bias_mcse"))
        covers = own.get("coverage", own["added_bias"] * np.nan).values
        columns[name] = [
            Cell(
                measured(bias, error),
                TONES[verdict],
                verdict + f"; covers {share:.0%}" * (share >= 0),
            )
            for verdict, bias, error, share in zip(*each, covers.tolist(), strict=True)
        ]
    rows = list(map(list, zip(labels(found, "opmodel"), *columns.values(), strict=True)))
    headers = ["Departure", *columns]
    return Table("The added bias and verdict for every quantity", headers, rows, len(headers))


def with_no_departure(found: xr.Dataset) -> Table:
    rows = [
        [
            name,
            measured(own["base_bias"], own["base_bias_mcse"]),
            measured(own["base_coverage"], own["base_coverage_mcse"] or np.nan, sign=False),
        ]
        for name, own in estimands(found)
    ]
    note = f"{terms.BIAS}. {terms.COVERAGE}, which should be {found.attrs['interval']:.0%}."
    return Table(
        "What is there already, with no departure", ["", "Bias", "Coverage"], rows, 1, note
    )


def by_check(found: xr.Dataset) -> Table:
    found = worst_first(found.isel(check=found["false_alarms_by_check"].notnull().values))
    rates = [found["false_alarms_by_check"].values, *found["detection_by_check"].values]
    names = ["no departure", *labels(found, "opmodel")]
    rows = [[name, *map(whole_percent, own)] for name, own in zip(names, rates, strict=True)]
    words = [WORDS[check] for check in labels(found, "check")]
    note = " ".join(f"{own.name}: {own.question}" for own in words)
    headers = ["Departure", *(own.name for own in words)]
    return Table("How often each check raises a flag", headers, rows, 1, note)


def in_words(found: xr.Dataset) -> Iterator[Table]:
    def pairs(*names: str) -> list[list[str]]:
        both = dict.fromkeys(zip(*(labels(found, name) for name in names), strict=True))
        return list(map(list, both))

    if kind_of(found) is AUDIT:
        rows = pairs("opmodel", "opmodel_description")
        note = "Each verdict is about the strengths that are stated here."
        yield Table("The departures", ["Name", "What is true there"], rows, 2, note)
        rows = pairs("left_out", "not_applicable")
        for row in rows:  # each reason starts with the key that was refused
            reason = re.sub(r"^[\w.]+: ", "", row[1])
            row[1] = reason[:1].upper() + reason[1:]
        yield Table("Departures that do not apply", ["Name", "Why not"], rows, 2)
    if kind_of(found) is STRESS:
        rows = pairs("opmodel", "description")
        yield Table("The departures", ["Name", "As the study states it"], rows, 2)
    if kind_of(found) is not STRESS:
        rows = pairs("survey", "survey_description")
        yield Table("The new surveys", ["Name", "What it is"], rows, 2)
    rows = [[found.attrs["estimator"], found.attrs["estimator_description"]]]
    yield Table("The estimator", ["Name", "What it does"], rows, 2, terms.ESTIMATOR)


def tipping_point(row: xr.Dataset) -> str:
    """With its interval; or how far it was sought."""
    if np.isnan(row["reached"]):
        return "not known"
    value, reached = float(row["value"]), strength(row["reached"])
    ends = [float(row[end]) for end in ("lower", "upper") if np.isfinite(row[end])]
    if np.isnan(value):
        return f"not by {reached}" + "".join(f" (perhaps from {end:.2g})" for end in ends[:1])
    doubt = max((abs(end - value) for end in ends), default=np.nan)
    middle, *shown = (rounded(one, doubt) for one in (value, *ends))
    if len(ends) == 1:
        shown.append(f"beyond {reached}")
    return middle + (f" ({' to '.join(shown)})" if len(set(shown)) > 1 else "")


def soonest(own: xr.Dataset) -> xr.Dataset:
    """Of one setting's quantities, that which tips first; or else that which may."""
    places = own["value"] if own["value"].notnull().any() else own["lower"].fillna(own["upper"])
    return largest(own, -abs(places - own["strength"].values[0]))


def first_to_tip(found: xr.Dataset) -> Table:
    rows = []
    for setting in labels(found, "setting"):
        row = soonest(found.sel(setting=setting))
        tips, ends = bool(row["value"].notnull()), map(strength, row["strength"].values[[0, -1]])
        rows.append(
            [
                named(row["opmodel"].item(), row["description"].item()),
                Cell(row["key"].item(), about="tried from {} to {}".format(*ends)),
                Cell(tipping_point(row), "bad" if tips else ""),
                estimand_of(row, found) if tips else MISSING,
            ]
        )
    title = f"How strong each departure must be to add a bias of {limit(found.attrs['tolerance'])}"
    headers = ["Departure, as the study states it", "Setting", "Tips at (95% interval)", "First in"]
    return Table(title, headers, rows, 4, _how_to_read(found))


def tipping_points(found: xr.Dataset) -> Table:
    quantities, rows = labels(found, "quantity"), []
    for setting, stock in product(labels(found, "setting"), labels(found, "stock")):
        own = found.sel(setting=setting, stock=stock)
        cells = [own.sel(quantity=quantity) for quantity in quantities]
        points = [Cell(tipping_point(c), "bad" if c["value"].notnull() else "") for c in cells]
        rows.append([own["opmodel"].item(), own["key"].item(), stock, *points])
    title = f"The strength that adds a bias of {limit(found.attrs['tolerance'])} (95% interval)"
    scaled = found["relative_to_mean"].any("stock").values
    names = [estimand_name(q, "", 1, own) for q, own in zip(quantities, scaled, strict=True)]
    headers = ["Departure", "Setting", "Stock", *names]
    return Table(title, headers, rows, len(headers))


def ranking(found: xr.Dataset) -> Table:
    ranked = found.isel(setting=found["share"].notnull().any(["stock", "quantity"]).values)
    ranked = ranked.sortby(-ranked["share"].mean(["stock", "quantity"]))
    columns = [(s, q) for q in labels(found, "quantity") for s in labels(found, "stock")]

    def shown(shares: xr.DataArray) -> list[str]:
        return [whole_percent(shares.sel(stock=s, quantity=q)) for s, q in columns]

    rows = [[name, *shown(ranked["share"].sel(setting=name))] for name in labels(ranked, "setting")]
    rows += [["interactions and noise", *shown(found["unexplained"])]] if rows else []
    headers = ["Departure", *(name for name, _ in estimands(found))]
    title = "Shares of the variance in added bias, when all vary at once"
    return Table(title, headers, rows, 1, "The shares depend on the ranges that were tried.")


def most_helped(found: xr.Dataset, survey: str) -> xr.Dataset:
    own = found[[name for name in found if "survey" in found[name].dims]].sel(survey=survey)
    own = own.isel(opmodel=0) if "opmodel" in own.dims else own
    return largest(own, own["error_fall"] - own["error_fall_mcse"])


def new_data(found: xr.Dataset) -> Table:
    rows = []
    for survey in labels(found, "survey"):
        row = most_helped(found, survey)
        falls = (
            measured(row[f], row[f"{f}_mcse"], sign=False) for f in ("error_fall", "width_fall")
        )
        name = named(survey, row["survey_description"].item())
        average = whole_percent(found["error_fall"].sel(survey=survey).mean())
        rows.append([name, estimand_of(row, found), *falls, average])
    headers = ["Survey", "Helps most with", "Its error falls", "Its interval narrows", "Mean fall"]
    note = (
        f"{terms.explained(labels(found, 'quantity'))} The error is the typical (root mean square) "
        "one. The mean fall is that of the error over all of these, and sets the order. "
    )
    if robust.has_answer(found):
        note += "They are those of the robust answer, with every plausible departure allowed for. "
    if "opmodel" in found["error_fall"].dims and found.sizes["opmodel"] > 1:
        note += f"It is over every operating model; the rest is under {found['opmodel'].item(0)}. "
    return Table("New surveys, the best first", headers, rows, 2, note + terms.CHANCE)
