"""What a closed-loop study shows, in plain words."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from ...core.arrays import Flags
from ...core.words import counted, listed
from ...experiments.measures.monte_carlo import representative
from ...experiments.storage.rows import ERROR, has_status
from ..common.findings import Finding, failed_jobs, remarks
from ..common.flattening import flattened, labels, swept_dimensions
from ..common.formats import MISSING, run_share
from ..common.older import by_chance
from .worlds import of_acceptability, over_all_trials

MOST_DETAILS = 8
OF_HARM = {
    "meets": "does no harm",
    "seems to meet": "seems to do no harm",
    "may miss": "may do harm",
    "misses": "does harm",
}
HOW_TO_READ = (
    "Depletion is N/K. A rule meets or misses the goal only if the whole 95% Monte Carlo interval "
    "of its chance does."
)


def scope(results: xr.Dataset) -> str:
    flat = flattened(results)
    nouns = {"opmodel": "trial", "rule": "rule", "replicate": "run"}
    sizes = " x ".join(counted(flat.sizes[dim], noun) for dim, noun in nouns.items())
    varies = any("management" in key and "goal" not in key for key in swept_dimensions(results))
    regime = ("In the sweep's first job: " if varies else "") + results.attrs["management"]
    noise = "" if results.attrs["noise"] else ", without survey noise"
    return f"{sizes}{noise}. {regime} {HOW_TO_READ}"


def goal_in_words(statistic: Any, above: Any, chance: Any) -> str:
    verb = "end above" if str(statistic).startswith("final") else "always stay above"
    level = "K" if str(statistic).endswith("depletion") else "what it would be with no catch"
    level = f"{100 * above:.3g}% of {level}"
    return f"each stock should {verb} {level}, with a chance of {100 * chance:.3g}%"


def out_of_reach(cells: xr.Dataset) -> bool:
    """Whether any run misses the goal with no catch, so that a rule is judged by its harm."""
    if "chance_without_catch" not in cells["statistic"]:
        return False
    return bool((cells["performance"].sel(statistic="chance_without_catch") < 1).any())


def _judged(cells: xr.Dataset) -> xr.DataArray:
    """The chance that a verdict rests on."""
    met = cells["performance"].sel(statistic="chance_of_goal", drop=True)
    if not out_of_reach(cells):
        return met
    return cells["performance"].sel(statistic="chance_of_no_harm", drop=True).fillna(met)


def of_closed_loop(swept: xr.Dataset) -> list[Finding]:
    results = flattened(swept)
    parts = (results[f"goal_{name}"].values for name in ("statistic", "above", "chance"))
    goals = dict.fromkeys(goal_in_words(*goal) for goal in zip(*parts, strict=True) if goal[0])
    goal = f"The goal: {'; or '.join(goals)}."
    if out_of_reach(results):
        goal += (
            " Some runs miss it even with no catch, so each rule is judged by the harm that it "
            "does: a miss counts if no catch would have met the goal, or if the rule leaves the "
            f"stock over {results.attrs['tolerance']:.0%} lower than no catch would."
        )
    return [
        Finding(goal),
        *(_of_rule(results, rule) for rule in labels(results, "rule")),
        *over_all_trials(swept),
        *of_acceptability(results),
        *_doubts(results),
        *_beside_published(results),
        *failed_jobs(swept),
    ]


def _beyond_doubt(cells: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """Where the goal is met beyond doubt, and where it is missed, by Clopper and Pearson.

    A run that was lost to an error may have been lost for how it went, so it counts against both.
    """
    known, lost = cells["n_ok"], _lost(cells)
    met = (_judged(cells) * known).round()
    missed = known - met
    low = xr.apply_ufunc(special.betaincinv, met, missed + lost + 1, 0.025)
    high = xr.apply_ufunc(special.betaincinv, met + lost + 1, missed, 0.975)
    meets, misses = low >= cells["goal_chance"], high < cells["goal_chance"]
    if cells.sizes["replicate"] == 1:
        certain = xr.DataArray(~by_chance(cells), dims="opmodel")
        meets, misses = (met == 1) & certain, (missed == 1) & certain
    return meets & _typical(cells), misses & _typical(cells)


def _typical(cells: xr.Dataset) -> xr.DataArray:
    """Whether the truths that lived to be managed can speak for the rest."""
    lived = cells["n_ok"] + _lost(cells)
    return lived.copy(data=representative(lived, lived, cells["n_ok"] + cells["n_failed"]))


def _lost(cells: xr.Dataset) -> xr.DataArray:
    """How many runs had a truth to manage, and ended in an error."""
    return cells["status"].copy(data=has_status(cells["status"].values, ERROR)).sum("replicate")


class Verdict(NamedTuple):
    """On one rule, over all the trials."""

    words: str  # what it does with the goal
    tone: str
    met: Flags  # by trial, beyond doubt; or unharmed, where the goal is out of reach
    missed: Flags
    whales: str  # caught in a year


def verdict_on(cells: xr.Dataset) -> Verdict:
    meets, misses = _beyond_doubt(cells)
    chances, made = _judged(cells), cells["n_ok"] > 0
    met = ((meets | chances.isnull()).all("stock") & made).values  # a trial may lack a stock
    missed = misses.any("stock").values
    catches = cells["performance"].sel(statistic="yearly_catch_median").sum("stock", min_count=1)
    ends = (f"{float(f'{end:.2g}'):,g}" for end in (catches.min(), catches.max()))
    whales = " to ".join(dict.fromkeys(ends))
    if not made.any():
        return Verdict("has no result", "bad", met, missed, MISSING)
    if (cells["limits_missed"] == cells["limits_set"]).where(cells["status"] == "ok", True).all():
        return Verdict("never set a limit", "bad", met & False, missed & False, whales)
    lost, known = _lost(cells), cells["n_ok"]
    at_worst = chances * known / (known + lost)
    at_best = at_worst + lost / (known + lost)
    if missed.any() or met.all():
        words, tone = ("misses", "bad") if missed.any() else ("meets", "good")
    elif cells.sizes["replicate"] == 1:
        return Verdict("cannot be judged on one run", "unsure", met, missed, whales)
    elif (at_best < cells["goal_chance"]).any():
        words, tone = "may miss", "unsure"
    elif (at_worst < cells["goal_chance"]).any() or not _typical(cells).all():
        return Verdict("lost too many runs to be judged", "unsure", met, missed, whales)
    else:
        words, tone = "seems to meet", "unsure"
    words = OF_HARM[words] if out_of_reach(cells) else f"{words} the goal"
    return Verdict(words, tone, met, missed, whales)


def _of_rule(results: xr.Dataset, rule: str) -> Finding:
    cells, trials = results.sel(rule=rule), labels(results, "opmodel")
    verdict = verdict_on(cells)
    text, unsure = f"{rule} {verdict.words}", ~verdict.met & ~verdict.missed
    if verdict.tone == "bad" and not verdict.missed.any():  # it has no result, or set no limit
        return Finding(f"{text}.", tone=verdict.tone)
    if verdict.tone != "unsure" and len(trials) > 1:
        count = verdict.missed.sum() or len(trials)
        text += f" in {'all' if count == len(trials) else f'{count} of'} {len(trials)} trials"
    text += "."
    if unsure.any() and not _lost(cells).any() and _typical(cells).all():
        names = listed([trials[o] for o in np.flatnonzero(unsure)], 6)
        fewest = int(np.ceil(np.log(0.025) / np.log(float(cells["goal_chance"].max()))))
        few = f" (at least {fewest})" if results.sizes["replicate"] < fewest else ""
        of = "" if unsure.all() else f" of {names}"
        text += f" It takes more replicates{few} to be sure{of}."
    if verdict.whales != "0":
        text += f" It catches about {verdict.whales} whales a year."
    return Finding(text, tuple(_details(results, cells, _beyond_doubt(cells)[1])), verdict.tone)


def _details(results: xr.Dataset, cells: xr.Dataset, misses: xr.DataArray) -> Iterator[str]:
    """The worst cases first: all that miss the goal or lose a stock, or else the nearest."""
    table = cells["performance"].to_series().unstack("statistic").dropna(subset="final_5")
    table = table.assign(judged=_judged(cells).to_series()).sort_values(["judged", "final_5"])
    missed = misses.to_series()
    bad = [case for case in table.index if missed[case] or table.loc[case, "chance_wiped_out"]]
    for case in (bad or table.index[:1])[:MOST_DETAILS]:
        row, (trial, stock) = table.loc[case], case
        where = f"{trial}, stock {stock}" if results.sizes["stock"] > 1 else trial
        text = (
            f"{'' if bad else 'Worst is '}{where}: {run_share(row['chance_of_goal'])} of runs meet "
            f"the goal, and the stock typically ends at {row['final_median']:.0%} of K."
        )
        if row["chance_wiped_out"]:
            text += f" It is wiped out in {run_share(row['chance_wiped_out'])}."
        if row.get("chance_without_catch", 1) < 1 and row["catch_mean"]:
            text += (
                f" With no catch {run_share(row['chance_without_catch'])} would meet it. The rule "
                f"typically leaves {row['final_relative_median']:.0%} of what no catch would, and "
                f"does harm in {run_share(1 - row['judged'])} of runs."
            )
        yield text
    if len(bad) > MOST_DETAILS:
        yield f"The table has {len(bad) - MOST_DETAILS} more."


def _doubts(results: xr.Dataset) -> Iterator[Finding]:
    if waiting := int(results["n_not_run"].sum()):
        yield Finding(f"{counted(waiting, 'run')} have yet to be made.", tone="unsure")
    if failed := int(results["n_failed"].sum()):
        yield Finding(
            f"Left out: {counted(failed, 'run')} in which the truth did not survive its past "
            "catches, or something failed. The numbers are for the others, but a verdict "
            "allows for the failures having gone either way.",
            tone="unsure",
        )
    for rule in labels(results, "rule"):
        cells = results.sel(rule=rule)
        every = int(cells["limits_set"].sum())
        if missed := int(cells["limits_missed"].sum()):
            yield Finding(
                f"{rule} could set no limit {missed:,} times in {every:,}. Nothing was then caught "
                "until the next survey, which flatters its safety.",
                tuple(f"For instance, {reason}" for reason in remarks(cells)[:1]),
                "unsure",
            )
        if flagged := int(cells["limits_flagged"].sum()):
            yield Finding(
                f"{rule} doubted {flagged:,} of its {every:,} limits, as for a flagged fit or a "
                "ground with no survey. They were used all the same.",
                tone="unsure",
            )


def _beside_published(results: xr.Dataset) -> Iterator[Finding]:
    if "published" not in results:
        return
    cells = results[["performance", "performance_mcse", "published"]].to_dataframe().dropna()
    if cells.empty:
        return
    # Theirs are rounded to three places, and are taken to have as much error as ours.
    gaps = (cells["performance"] - cells["published"]).abs()
    errors = (gaps - 0.0005).clip(lower=0) / (2**0.5 * cells["performance_mcse"] + 1e-12)
    beyond = errors[errors > 3].sort_values(ascending=False)
    text = (
        f"Of {len(cells):,} published values, {(errors <= 2).sum():,} are within two Monte Carlo "
        f"errors of ours, and {(errors <= 3).sum():,} within three. Chance alone would leave about "
        f"{0.954 * len(cells):,.0f} and {0.997 * len(cells):,.0f}. They are for the study as "
        "shipped, and do not follow any change to it."
    )
    details = [
        f"{', '.join(map(str, case))}: {cells.loc[case, 'performance']:.3f}, against "
        f"{cells.loc[case, 'published']:.3f}."
        for case in beyond.index[:3]
    ]
    yield Finding(text, tuple(details), "good" if len(beyond) <= 0.02 * len(cells) else "unsure")


def of_tuning(found: xr.Dataset) -> list[Finding]:
    about = found.attrs
    goal = goal_in_words(about["goal_statistic"], about["goal_above"], about["goal_chance"])
    value, lower, upper = (float(found[name]) for name in ("value", "lower", "upper"))
    text = f"{about['rule']} just meets the goal with {about['setting']} = {value:.4g}"
    if np.isfinite(lower + upper):
        text += f" (95% Monte Carlo interval {lower:.4g} to {upper:.4g})"
    elif about["by_chance"]:
        text += ". Its Monte Carlo interval has no end within the range, so run more replicates"
    text += f". {about['safer'].capitalize()} values are safer. It is set by {about['binding']}."
    sure = np.isfinite(lower + upper) or not about["by_chance"]
    findings = [Finding(f"The goal: {goal}."), Finding(text, tone="good" if sure else "unsure")]
    if about["left_out"]:
        text = f"Left out: {counted(about['left_out'], 'run')} in which the truth did not survive"
        findings.append(Finding(f"{text} its past catches.", tone="unsure"))
    return findings
