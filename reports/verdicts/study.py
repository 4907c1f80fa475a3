"""The answer of a study in plain words, worked out from its results."""

import json
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from ..flattening import labels
from ..formats import counted, headline_quantities, listed, percent, spoken
from .findings import Finding, failed_jobs

FEWEST_REPLICATES = 5  # with fewer, a standard error is itself too unsure to judge by
MOST_DETAILS = 10


def tests_calibration(results: xr.Dataset) -> bool:
    """Whether these are replicates with noise, and every truth was drawn from the prior."""
    config = json.loads(results.attrs["config"])
    sources = {
        block.get("truth", job["truth"]).get("source")
        for job in config.get("jobs", [config])
        for block in job["opmodels"].values()
    }
    return sources == {"prior"} and results.attrs["noise"] and results.sizes["replicate"] > 1


def of_study(results: xr.Dataset, tolerance: float) -> list[Finding]:
    results = results.sel(quantity=headline_quantities(labels(results, "quantity")))
    details = max(3, MOST_DETAILS // results.sizes["estimator"])
    calibrating = tests_calibration(results)
    findings: list[Finding] = []
    for estimator in labels(results, "estimator"):
        own = results.sel(estimator=estimator)
        if calibrating:
            findings += [_calibration(own.sel(opmodel=name)) for name in labels(own, "opmodel")]
        else:
            findings += [*_bias(own, tolerance, details), *_coverage(own)]
    return [*findings, *_cautions(results), *failed_jobs(results)]


def _under(results: xr.Dataset, which: Any) -> str:
    return listed(labels(results.isel(opmodel=which), "opmodel"))


def _margin(results: xr.Dataset) -> xr.DataArray:
    """Half the 95% Monte Carlo interval of the relative bias; NaN where it is unknown."""
    size = results["n_used"]
    student = size.copy(data=stats.t.ppf(0.975, np.maximum(size - 1, 1)))
    margin = (student * results["relative_bias_mcse"]).where(size >= FEWEST_REPLICATES)
    if results.sizes["replicate"] == 1 and not results.attrs["noise"]:  # only the sampler is random
        margin = (1.96 * results["estimate_mcse"].fillna(0) / results["truth"]).isel(replicate=0)
    return margin.transpose(*results["relative_bias"].dims)


def _bias(results: xr.Dataset, tolerance: float, details: int) -> Iterator[Finding]:
    estimator, limit = results["estimator"].item(), f"{100 * tolerance:g}%"
    opmodels, stocks = labels(results, "opmodel"), labels(results, "stock")
    quantities = [spoken(quantity) for quantity in labels(results, "quantity")]
    bias, margin = results["relative_bias"].values, _margin(results).values
    beyond = abs(bias) - margin > tolerance
    absent = results["truth"].isnull().all("replicate").values  # in a sweep of experiments
    within = ((abs(bias) + margin <= tolerance) | absent).all(axis=(1, 2))
    within &= results["n_used"].values > 0
    biased = beyond.any(axis=(1, 2))

    def by_how_much(o: int, s: int, q: int) -> str:
        size, side = 100 * abs(bias[o, s, q]), "high" if bias[o, s, q] > 0 else "low"
        error = 100 * margin[o, s, q]
        return f"{quantities[q]} of {stocks[s]} is {size:,.1f}% too {side} (± {error:,.1f})"

    if biased.any():
        order = np.argsort(-np.where(beyond, abs(bias), 0).max(axis=(1, 2)))[: biased.sum()]
        lines = []
        for o in order[:details]:
            parts = [by_how_much(o, s, q) for q, s in np.argwhere(beyond[o].T)]
            lines.append(f"{opmodels[o]}: {listed(parts, 6)}.")
        if len(order) > details:
            lines.append(f"Less so under {_under(results, order[details:])}.")
        share = f"{biased.sum()} of {counted(len(opmodels), 'operating model')}"
        text = f"{estimator} is biased by more than {limit} under {share}."
        yield Finding(text, tuple(lines), "bad")
    if within.any():
        text = f"{estimator} is within {limit} for {listed(quantities)}"
        yield Finding(f"{text} under {_under(results, within)}.", tone="good")
    if (unsure := ~biased & ~within).any():
        text = f"The usable fits are too few to tell whether {estimator} is within {limit}"
        yield Finding(f"{text} under {_under(results, unsure)}.", tone="unsure")


def _coverage(results: xr.Dataset) -> Iterator[Finding]:
    nominal, size = results.attrs["interval"], results["n_used"].values[:, None]
    coverage = results["coverage"].sel(quantity="K").values
    beyond_chance = stats.binom.cdf(np.round(coverage * size), size, nominal) < 0.005
    short = beyond_chance & (coverage < nominal - 0.05)
    if short.any() and results.attrs["noise"]:
        o, s = np.unravel_index(np.argmin(np.where(short, coverage, 1)), short.shape)
        worst = f"{labels(results, 'opmodel')[o]}, stock {labels(results, 'stock')[s]}"
        yield Finding(
            f"The {nominal:.0%} intervals that {results['estimator'].item()} gives for K miss "
            f"the truth too often under {_under(results, short.any(axis=1))}. At worst they "
            f"cover it in {coverage[o, s]:.0%} of replicates ({worst}).",
            tone="bad",
        )


def _calibration(cell: xr.Dataset) -> Finding:
    subject = f"{cell['estimator'].item()}, under {cell['opmodel'].item()},"
    ranks = cell["rank"].where(cell["used"] == 1).dropna("replicate")
    if (size := ranks.sizes["replicate"]) < FEWEST_REPLICATES:
        return Finding(f"{subject} has too few posteriors to be tested.", tone="unsure")
    tests = {
        f"{spoken(q)} of {s}": stats.kstest(ranks.sel(stock=s, quantity=q), "uniform").pvalue
        for s, q in product(labels(cell, "stock"), labels(cell, "quantity"))
    }
    low, high = (percent(end(cell["coverage"].values), sign=False) for end in (np.min, np.max))
    details = (
        f"In {counted(size, 'replicate')} with truths from its prior, the smallest of "
        f"{len(tests)} Kolmogorov-Smirnov p-values for uniform ranks is {min(tests.values()):.2g}.",
        f"Its {cell.attrs['interval']:.0%} intervals cover the truth in {low} to {high} of them.",
    )
    if failed := [name for name, p in tests.items() if p < 0.01 / len(tests)]:
        return Finding(f"{subject} is not calibrated for {listed(failed)}.", details, "bad")
    return Finding(f"{subject} shows no sign of miscalibration.", details, "good")


def _cautions(results: xr.Dataset) -> Iterator[Finding]:
    kinds = {
        "n_failed": "failed or were flagged",
        "n_wiped_out": "had no surviving truth",
        "n_not_run": "were not run",
    }
    counts = {words: int(results[name].sum()) for name, words in kinds.items()}
    if any(counts.values()):
        total = counted(sum(counts.values()) + results["n_ok"].sum(), "fit")
        parts = listed([f"{count:,} {words}" for words, count in counts.items() if count])
        used = (
            f"The measures rest on {int(results['n_used'].sum()):,}, which may not be typical "
            "of the rest."
        )
        if (results["used"] == 1).all():
            used = "The measures include them all the same."
        yield Finding(f"Of {total}, {parts}. {used}", tone="unsure")
    if (outside := results["outside_prior"].sum("replicate").values > 0).any():
        names = _under(results, outside)
        yield Finding(
            f"Under {names} some truths lie outside the prior on r or on the target, which by "
            "itself causes bias.",
            tone="unsure",
        )
