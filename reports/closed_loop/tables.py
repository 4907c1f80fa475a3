"""The tables of a closed-loop study."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from ..common import findings, terms
from ..common.flattening import flattened, labels
from ..common.formats import MISSING, Cell, Table, named, number, percent, whole_percent
from .verdicts import out_of_reach, verdict_on
from .worlds import acceptability_table, weighted_table

HEADLINE = {
    "yearly_catch_median": "Whales a year",
    "catch_median": "Total catch / K",
    "final_median": "Final N/K",
    "final_5": "Final, 5%",
    "lowest_5": "Lowest, 5%",
    "aav": "Yearly change",
    "chance_of_goal": "Chance of goal",
}
OF_HARM = {"final_relative_median": "Final / no catch", "chance_of_no_harm": "No harm"}
FAMILIES = {
    "catch": "Total catch over K",
    "yearly_catch": "Whales caught in an average year",
    "final": "Final depletion",
    "lowest": "Lowest depletion",
    "final_relative": "Final size, over that with no catch",
    "lowest_relative": "Lowest size, over that with no catch in the same year",
    "yearly_bycatch": "Whales killed by a rate in an average year",
}
ERRORS = "(± Monte Carlo error, where it shows)"


def shown(results: xr.Dataset) -> list[Table]:
    """Those for the terminal."""
    return [*main(results), failures(flattened(results))]


def main(results: xr.Dataset) -> list[Table]:
    flat = flattened(results)
    return [overview(flat), *weighted_table(results), *acceptability_table(flat), *published(flat)]


def answer(results: xr.Dataset) -> Table:
    rows, trials, harm = [], labels(results, "opmodel"), out_of_reach(results)
    for rule in labels(results, "rule"):
        cells = results.sel(rule=rule)
        verdict = verdict_on(cells)
        statistic = "final_relative_median" if harm else "final_median"
        final = cells["performance"].sel(statistic=statistic).min("stock").values
        o = int(np.nan_to_num(final, nan=np.inf).argmin())
        lowest = (
            f"{whole_percent(final[o])} of {'that with no catch' if harm else 'K'}, in {trials[o]}"
        )
        counts = (verdict.met.sum(), verdict.missed.sum(), (~verdict.met & ~verdict.missed).sum())
        said = Cell(verdict.words.capitalize(), verdict.tone)
        words = [said for name, said in findings.descriptions(results, "rule") if name == rule]
        name = named(rule, words.pop()) if len(words) == 1 else rule  # a sweep may give several
        rows.append([name, said, lowest, *map(str, counts), verdict.whales])
    headers = [
        "Rule",
        "Verdict",
        "Lowest typical end",
        *(["Surely safe", "Surely harmed"] if harm else ["Surely met", "Surely missed"]),
        "Too few runs",
    ]
    note = (
        f"{terms.explained(['depletion'])} A trial is one way that the world might be, and the "
        "counts are of trials. Ends and catches are medians over runs; catches range over trials."
    )
    return Table("Does each rule keep the stocks safe?", [*headers, "Whales a year"], rows, 3, note)


def overview(results: xr.Dataset) -> Table:
    title = "What each rule does: medians, and the level that 5% of runs fall below"
    note = (
        "Final and lowest are the stock's size over K. Yearly change is the IWC's average annual "
        "variation in catch."
    )
    columns = HEADLINE | (OF_HARM if out_of_reach(results) else {})
    return _by_stock(f"{title} {ERRORS}", results, columns)._replace(note=note)


def statistics(results: xr.Dataset) -> Iterator[Table]:
    for family, title in FAMILIES.items():
        names = [name for name in labels(results, "statistic") if name.rpartition("_")[0] == family]
        values = results["performance"].sel(statistic=names)
        if not names or (family == "yearly_bycatch" and not (values > 0).any()):
            continue
        columns = {name: _level(name) for name in names}
        if family == "catch":
            columns["aav"] = "Yearly change (AAV)"
        if family == "final":
            columns["chance_of_goal"] = "Chance of goal"
        if family == "lowest":
            columns["chance_wiped_out"] = "Wiped out"
        yield _by_stock(f"{title} {ERRORS}", results, columns, digits=3)


def _level(statistic: str) -> str:
    level = statistic.rpartition("_")[2]
    return f"{level}%" if level.isdecimal() else level.capitalize()


def _shown(statistic: str, value: float, error: float, digits: int) -> str:
    """An error that would not show in the value's last digit is left out."""
    if not np.isfinite(value):
        return MISSING
    scale, unit = 1, ""
    if statistic.startswith("yearly"):
        digits = int(np.clip(digits - 1 - np.floor(np.log10(value or 10**digits)), 0, 3))
    elif statistic.startswith("chance") or statistic == "aav":
        scale, unit, digits = 100, "%", digits - 2 + (statistic == "aav")
        if 0 < min(value, 1 - value) < 0.01:  # which must not pass for 0 or 100
            digits = 2
    text, doubt = f"{scale * value:,.{digits}f}{unit}", f"{scale * error:,.{digits}f}"
    return f"{text} ± {doubt}" if np.round(scale * error, digits) > 0 else text


def _by_stock(
    title: str, results: xr.Dataset, columns: Mapping[str, str], digits: int = 2
) -> Table:
    chosen = results.sel(statistic=list(columns))
    values, errors = chosen["performance"].values, chosen["performance_mcse"].values
    names = [labels(results, dim) for dim in ("opmodel", "rule", "stock")]
    runs = results["n_ok"].values
    rows = [
        [
            *(name[i] for name, i in zip(names, cell, strict=True)),
            f"{runs[cell[:2]]:,}",
            *(
                _shown(*one, digits)
                for one in zip(columns, values[cell], errors[cell], strict=True)
            ),
        ]
        for cell in np.ndindex(values.shape[:3])
    ]
    return _without_one_stock(title, ["Runs", *columns.values()], rows, results)


def published(results: xr.Dataset) -> Iterator[Table]:
    """Ours beside the published values, a family of statistics at a time."""
    if "published" not in results:
        return
    along = [labels(results, dim) for dim in ("opmodel", "rule", "stock")]
    given = results["published"].notnull().any(["opmodel", "rule", "stock"])
    for title, starts in (("Catch over K", ("catch", "aav")), ("Depletion", ("final", "lowest"))):
        names = [n for n in labels(results, "statistic") if given.loc[n] and n.startswith(starts)]
        ours, theirs = (
            results[v].sel(statistic=names).values for v in ("performance", "published")
        )
        rows = [
            [
                *(name[i] for name, i in zip(along, cell, strict=True)),
                *(_beside(*pair) for pair in zip(ours[cell], theirs[cell], strict=True)),
            ]
            for cell in np.ndindex(ours.shape[:3])
            if np.isfinite(theirs[cell]).any()
        ]
        headers = [
            "AAV" if n == "aav" else f"{n.partition('_')[0].capitalize()}, {_level(n).lower()}"
            for n in names
        ]
        if rows:
            yield _without_one_stock(f"{title}: ours (and published)", headers, rows, results)


def _beside(ours: float, theirs: float) -> str:
    return f"{ours:.3f} ({theirs:.3f})".replace("nan", MISSING)


def _without_one_stock(
    title: str, headers: list[str], rows: list[list[str]], results: xr.Dataset
) -> Table:
    if results.sizes["stock"] > 1:
        return Table(title, ["Trial", "Rule", "Stock", *headers], rows, labels=3)
    return Table(title, ["Trial", "Rule", *headers], [r[:2] + r[3:] for r in rows], labels=2)


def in_words(results: xr.Dataset) -> Iterator[Table]:
    for dim, noun in (("rule", "Rule"), ("opmodel", "Trial")):
        rows = findings.descriptions(results, dim)
        yield Table(f"The {noun.lower()}s", [noun, "What it is"], rows, labels=2)


def diagnostics(results: xr.Dataset) -> Table:
    names = ("limits_set", "limits_flagged", "limits_missed")
    counts = np.stack([results[name].sum("replicate").values for name in names], axis=-1)
    opmodels, rules = labels(results, "opmodel"), labels(results, "rule")
    rows = [
        [opmodels[o], rules[m], *(f"{count:,.0f}" for count in counts[o, m])]
        for o, m in np.ndindex(counts.shape[:2])
    ]
    headers = ["Trial", "Rule", "Times a limit was set", "In doubt", "None could be set"]
    return Table("How the limits were set", headers, rows, labels=2)


def tuning(found: xr.Dataset) -> Table:
    columns = [found[name].values for name in ("tried", "depletion", "chance", "yearly_catch")]
    rows = [
        [f"{value:.5g}", f"{depletion:.3f}", percent(chance, sign=False), number(catch)]
        for value, depletion, chance, catch in zip(*columns, strict=True)
    ]
    level = "N/K" if found.attrs["goal_statistic"].endswith("depletion") else "Relative size"
    reached = f"{level} that {found.attrs['goal_chance']:.0%} of runs exceed"
    headers = [found.attrs["setting"], reached, "Chance of goal", "Whales a year"]
    where = "the trial and stock" if found.attrs["goal_over"] == "each" else "the stock"
    return Table(f"The values that were tried, in {where} that does worst", headers, rows, 0)


def failures(flat: xr.Dataset) -> Table:
    headers = ["Trial", "Rule", "What happened first", "Runs"]
    return findings.failures(flat, "Runs that are left out", headers)
