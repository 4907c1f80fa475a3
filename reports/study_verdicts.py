"""The answer of a study in plain words, worked out from its results."""

import json
from collections.abc import Iterator
from itertools import product

import numpy as np
import xarray as xr
from scipy import stats

from .findings import Finding
from .flattening import labels
from .formats import counted, headline_quantities, listed, percent, spoken

FEWEST_REPLICATES = 5  # with fewer, a standard error is itself too unsure to judge by
MOST_DETAILS = 10


def from_prior(results: xr.Dataset) -> bool:
    """Whether every truth was drawn from the prior, as a test of calibration needs."""
    config = json.loads(results.attrs["config"])
    truths = [
        b.get("truth", job["truth"])
        for job in config.get("jobs", [config])
        for b in job["opmodels"].values()
    ]
    return all(truth.get("source") == "prior" for truth in truths)


def of_study(results: xr.Dataset, tolerance: float) -> list[Finding]:
    results = results.sel(quantity=headline_quantities(labels(results, "quantity")))
    findings: list[Finding] = []
    for estimator in labels(results, "estimator"):
        own = results.sel(estimator=estimator)
        if from_prior(results):
            findings += _calibration(own, estimator)
        else:
            details = max(3, MOST_DETAILS // results.sizes["estimator"])
            findings += [*_bias(own, estimator, tolerance, details), *_coverage(own, estimator)]
    return [*findings, *_cautions(results)]


def _margin(results: xr.Dataset) -> xr.DataArray:
    """Half the 95% Monte Carlo interval of the relative bias; NaN where it is unknown."""
    size = results["n_used"]
    margin = results["relative_bias_mcse"] * size.copy(
        data=stats.t.ppf(0.975, np.maximum(size - 1, 1))
    )
    margin = margin.where(size >= FEWEST_REPLICATES)
    if results.sizes["replicate"] == 1 and not results.attrs["noise"]:  # only the sampler is random
        margin = (1.96 * results["estimate_mcse"].fillna(0) / results["truth"]).isel(replicate=0)
    return margin.transpose(*results["relative_bias"].dims)


def _bias(results: xr.Dataset, estimator: str, tolerance: float, details: int) -> Iterator[Finding]:
    bias, margin = results["relative_bias"].values, _margin(results).values
    beyond = abs(bias) - margin > tolerance
    absent = results["truth"].isnull().all("replicate").values  # in a sweep of experiments
    within = ((abs(bias) + margin <= tolerance) | absent).all(axis=(1, 2)) & (
        results["n_used"].values > 0
    )
    biased, opmodels = beyond.any(axis=(1, 2)), np.array(labels(results, "opmodel"))
    stocks, quantities = labels(results, "stock"), labels(results, "quantity")
    limit, total = f"{100 * tolerance:g}%", counted(len(opmodels), "operating model")

    def detail(o: int) -> str:
        parts = [
            f"{spoken(quantities[q])} of {stocks[s]} is "
            f"{percent(abs(bias[o, s, q]), sign=False)} too "
            f"{'high' if bias[o, s, q] > 0 else 'low'} (± {100 * margin[o, s, q]:.1f})"
            for q, s in np.argwhere(beyond[o].T)
        ]
        return f"{opmodels[o]}: {listed(parts, 6)}."

    if biased.any():
        order = sorted(
            np.flatnonzero(biased).tolist(), key=lambda o: -abs(bias[o][beyond[o]]).max()
        )
        rest = (
            [f"Less so under {listed(opmodels[order[details:]].tolist())}."]
            if order[details:]
            else []
        )
        text = f"{estimator} is biased by more than {limit} under {biased.sum()} of {total}."
        yield Finding(text, (*map(detail, order[:details]), *rest), "bad")
    if within.any():
        where = (
            f"all {total}"
            if within.all() and len(within) > 1
            else listed(opmodels[within].tolist())
        )
        yield Finding(
            f"{estimator} is within {limit} for {listed([*map(spoken, quantities)])} "
            f"under {where}.",
            tone="good",
        )
    if (unsure := ~biased & ~within).any():
        text = f"The usable fits are too few to tell whether {estimator} is within {limit} under"
        yield Finding(f"{text} {listed(opmodels[unsure].tolist())}.", tone="unsure")


def _coverage(results: xr.Dataset, estimator: str) -> Iterator[Finding]:
    nominal, size = results.attrs["interval"], results["n_used"].values[:, None]
    coverage = results["coverage"].sel(quantity="K").values
    # Short by more than chance explains, and by enough to matter.
    short = (stats.binom.cdf(np.round(coverage * size), size, nominal) < 0.005) & (
        coverage < nominal - 0.05
    )
    if short.any() and results.attrs["noise"]:
        o, s = np.unravel_index(np.nanargmin(np.where(short, coverage, np.nan)), short.shape)
        opmodels = np.array(labels(results, "opmodel"))
        yield Finding(
            f"The {nominal:.0%} intervals that {estimator} gives for K miss the truth too "
            "often under "
            f"{listed(opmodels[short.any(axis=1)].tolist())}. At worst they cover it in "
            f"{coverage[o, s]:.0%} of replicates ({opmodels[o]}, stock "
            f"{labels(results, 'stock')[s]}).",
            tone="bad",
        )


def _calibration(results: xr.Dataset, estimator: str) -> Iterator[Finding]:
    for opmodel in labels(results, "opmodel"):
        cell = results.sel(opmodel=opmodel)
        ranks = cell["rank"].where(cell["used"] == 1).dropna("replicate")
        if (size := ranks.sizes["replicate"]) < FEWEST_REPLICATES:
            yield Finding(
                f"There are too few posteriors to test {estimator} under {opmodel}.", tone="unsure"
            )
            continue
        tests = {
            f"{spoken(q)} of {s}": stats.kstest(ranks.sel(stock=s, quantity=q), "uniform").pvalue
            for s, q in product(labels(cell, "stock"), labels(cell, "quantity"))
        }
        failed = [name for name, p in tests.items() if p < 0.01 / len(tests)]
        verdict = (
            f"is not calibrated for {listed(failed)}"
            if failed
            else "shows no sign of miscalibration"
        )
        low, high = (percent(end(cell["coverage"].values), sign=False) for end in (np.min, np.max))
        yield Finding(
            f"{estimator} {verdict} under {opmodel}, in {counted(size, 'replicate')} with "
            "truths from its prior.",
            (
                f"The smallest of {len(tests)} Kolmogorov-Smirnov p-values for uniform ranks "
                f"is {min(tests.values()):.2g}.",
                f"Its {results.attrs['interval']:.0%} intervals cover the truth in {low} to "
                f"{high} of them.",
            ),
            "bad" if failed else "good",
        )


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
        yield Finding(f"Of {total}, {parts}. {used}", tone="unsure")
    if (outside := results["outside_prior"].sum("replicate").values > 0).any():
        names = listed(np.array(labels(results, "opmodel"))[outside].tolist())
        yield Finding(
            f"Under {names} some truths lie outside the prior on r or on the target, which by "
            "itself causes bias.",
            tone="unsure",
        )
    if failed := results.attrs.get("failed_jobs"):
        yield Finding("Some jobs of the sweep failed.", tuple(failed.splitlines()), "bad")
