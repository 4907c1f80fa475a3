"""The answer of a study in plain words, worked out from its results."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
import xarray as xr
from scipy import special

from ...core.words import counted, listed
from ...experiments.measures.monte_carlo import FEWEST_REPLICATES
from ...experiments.storage.rows import UNREACHABLE, has_status
from ..common import terms
from ..common.findings import Finding, failed_jobs, remarks
from ..common.flattening import labels
from ..common.formats import limit, measured, spoken
from . import biases as verdicts
from .biases import Judgement, Worst, is_scaled, judged_quantities, judgements, with_biases
from .calibration import of_calibration, tests_calibration

MOST_DETAILS = 10


def of_study(results: xr.Dataset, tolerance: float) -> list[Finding]:
    flat = with_biases(results).assign_attrs(tolerance=tolerance)
    findings: list[Finding] = []
    if tests_calibration(flat):
        findings += of_calibration(flat)
    else:
        every = sorted(judgements(flat), key=lambda judged: judged.badness)
        findings += [_of_estimator(flat, name, every) for name in labels(flat, "estimator")]
    if any(is_scaled(flat, quantity) for quantity in judged_quantities(flat)):
        findings.append(Finding(terms.SCALED))
    return [*findings, *cautions(flat), *_outside_prior(flat)]


def headline(flat: xr.Dataset) -> Finding:
    """The whole study in a sentence or two."""
    several = flat.sizes["estimator"] > 1
    subject = "An estimate" if several else f"The assessment ({flat['estimator'].item(0)})"
    found = _tally(subject, list(judgements(flat)), flat.attrs["tolerance"], several)
    if flat["total_margin"].isnull().all() and not flat["total_selected"].any():
        return found._replace(text=f"{found.text} A verdict needs {FEWEST_REPLICATES} usable fits.")
    return found


def _tally(subject: str, every: list[Judgement], tolerance: float, pairs: bool = False) -> Finding:
    size, biased = limit(tolerance), sum(bool(s.total and s.total.beyond) for s in every)
    within = sum(s.verdict == verdicts.WITHIN for s in every)
    adding = sum(bool(s.added and s.added.beyond) for s in every)

    def share(count: int) -> str:
        if pairs:
            return f"in {count} of {len(every)} pairs of operating model and estimator"
        if len(every) == 1:
            return f"under {every[0].opmodel}"
        return f"under {count} of {len(every)} operating models"

    if not any(s.total for s in every):
        return Finding(f"{subject} gave nothing that can be judged.", tone="unsure")
    if biased:
        text, tone = f"is biased by more than {size} {share(biased)}", "bad"
    elif within:
        text, tone = (
            f"is within {size} {share(within)}",
            "good" if within == len(every) else "unsure",
        )
    else:
        text, tone = f"may or may not be within {size}; these fits cannot tell", "unsure"
    if adding:
        text, tone = (
            f"{text}. In {counted(adding, 'case')} the departure alone adds over {size}",
            "bad",
        )
    return Finding(f"{subject} {text}.", tone=tone)


def _of_estimator(flat: xr.Dataset, estimator: str, every: list[Judgement]) -> Finding:
    tolerance, own = flat.attrs["tolerance"], [s for s in every if s.estimator == estimator]
    size, most = limit(tolerance), max(3, MOST_DETAILS // flat.sizes["estimator"])
    told = (verdicts.PLAIN, verdicts.ADDS, verdicts.BIASED)
    bad = sorted((s for s in own if s.verdict in told), key=lambda s: s.verdict != verdicts.PLAIN)
    lines = [_how_biased(judged, size) for judged in bad[:most]]
    if rest := [judged.opmodel for judged in bad[most:]]:
        lines.append(f"Also beyond {size}: {listed(rest)}.")
    groups = {
        verdicts.ALREADY: f"Biased already, with less than {size} added by the departure",
        verdicts.WITHIN: f"Within {size}",
        verdicts.ADDS_LITTLE: f"The departure adds less than {size}, though the whole is undecided",
        verdicts.UNDECIDED: "Undecided, which more replicates may settle",
        verdicts.SELECTED: "Not judged, since the replicates that were lost may be the worst",
        verdicts.NO_FIT: "No usable fit",
    }
    for verdict, words in groups.items():
        if names := {s.opmodel for s in own if s.verdict == verdict}:
            lines.append(f"{words}: {listed([n for n in labels(flat, 'opmodel') if n in names])}.")
    plain = {s.opmodel for s in own if s.verdict == verdicts.PLAIN}
    reference = dict(zip(labels(flat, "opmodel"), labels(flat, "reference"), strict=True))
    within = [s.opmodel for s in own if s.verdict == verdicts.WITHIN]
    if lucky := [name for name in within if reference[name] in plain]:
        lines.append(f"Within, though it is biased with no departure: {listed(lucky)}.")
    cell = flat.sel(estimator=estimator)
    short, found = list(_coverage(cell)), _tally(estimator, own, tolerance)
    details = (*lines, *short, *_not_given(cell, judged_quantities(flat)))
    return Finding(found.text, details, "bad" if short else found.tone)


def _how_biased(judged: Judgement, size: str) -> str:
    def others(worst: Worst) -> str:
        more = "other quantity passes" if worst.beyond == 2 else "other quantities pass"
        return f" {worst.beyond - 1} {more} {size} too." if worst.beyond > 1 else ""

    if judged.verdict == verdicts.ADDS and (worst := judged.added):
        added, before = measured(worst.value, worst.mcse), measured(worst.already, np.nan)
        said = f"{judged.opmodel} adds {added} to {worst.name}"
        return f"{said}, on top of {before} with no departure.{others(worst)}"
    assert judged.total
    worst, plain = (
        judged.total,
        ", which has no departure" if judged.verdict == verdicts.PLAIN else "",
    )
    amount, _, error = measured(abs(worst.value), worst.mcse, sign=False).partition(" ")
    side = "high" if worst.value > 0 else "low"
    said = f"Under {judged.opmodel}{plain}, {worst.name} is {amount} too {side}"
    return said + (f" ({error})" if error else "") + "." + others(worst)


def _coverage(own: xr.Dataset) -> Iterator[str]:
    nominal = own.attrs["interval"]
    coverage, size = (own[name].sel(quantity="K").values for name in ("coverage", "n_intervals"))
    beyond_chance = special.bdtr(np.round(np.nan_to_num(coverage) * size), size, nominal) < 0.005
    short = beyond_chance & (coverage < nominal - 0.05)
    short &= ~own["total_selected"].sel(quantity="K").values
    if short.any() and own.attrs["noise"]:
        o, s = np.unravel_index(np.argmin(np.where(short, coverage, 1)), short.shape)
        opmodels, stock = labels(own, "opmodel"), labels(own, "stock")[s]
        yield (
            f"Its {nominal:.0%} intervals for K miss the truth too often under "
            f"{listed(list(compress(opmodels, short.any(axis=1))))}. At worst, "
            f"{coverage[o, s] * size[o, s]:,.0f} of {size[o, s]:,} hold it (stock {stock} under "
            f"{opmodels[o]})."
        )


def _not_given(own: xr.Dataset, quantities: list[str]) -> Iterator[str]:
    if not own["n_used"].any():
        return
    given = (own["n_estimates"] > 0).any("opmodel")
    stocks = given.any("quantity")
    lacking = [f"stock {s}" for s in labels(own, "stock") if not stocks.sel(stock=s)]
    for quantity in quantities:
        without = labels(given.isel(stock=(stocks & ~given.sel(quantity=quantity)).values), "stock")
        if len(without) == stocks.sum():
            lacking.append(spoken(quantity))
        else:
            lacking += [f"{spoken(quantity)} of {stock}" for stock in without]
    if lacking:
        yield f"It does not estimate {listed(lacking, last='or')}."


def cautions(results: xr.Dataset) -> Iterator[Finding]:
    """What a reader must know before trusting any verdict."""
    unreachable = int(has_status(results["status"].values, UNREACHABLE).sum())
    counts = {
        "failed or were flagged": int(results["n_failed"].sum()) - unreachable,
        "had no surviving truth": int(results["n_wiped_out"].sum()),
        "had a true r that the life history cannot reach": unreachable,
        "were not run": int(results["n_not_run"].sum()),
    }
    if any(counts.values()):
        total = counted(sum(counts.values()) + results["n_ok"].sum(), "fit")
        parts = " and ".join(f"{count:,} {words}" for words, count in counts.items() if count)
        used = (
            f"The measures rest on {int(results['n_used'].sum()):,}, which may not be typical "
            "of the rest."
        )
        if (results["used"] == 1).all():
            used = "The measures include them all the same."
        yield Finding(f"Of {total}, {parts}. {used}", tone="unsure")
    for estimator in labels(results, "estimator"):
        if said := remarks(results.sel(estimator=estimator)):
            yield Finding(f"{estimator}: {said[0]}", tone="unsure")
    yield from failed_jobs(results)


def _outside_prior(results: xr.Dataset) -> Iterator[Finding]:
    # Older results know only of the priors that the truth's own assessment has.
    own = results.get("outside_own_prior", results["outside_prior"]).fillna(
        results["outside_prior"]
    )
    outside = (own.broadcast_like(results["used"]) > 0).any("replicate")
    if names := list(compress(labels(results, "opmodel"), outside.any("estimator").values)):
        whose = list(compress(labels(results, "estimator"), outside.any("opmodel").values))
        yield Finding(
            f"Under {listed(names)} some truths lie outside the prior on r or on the target, or "
            f"below a floor, of {listed(whose)}. That by itself causes bias.",
            tone="unsure",
        )
