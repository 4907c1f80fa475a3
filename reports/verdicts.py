"""The answer in plain words, worked out from the results."""

import json
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import stats

from ..experiments.comparison import published_table
from ..experiments.fitting import fit_table
from ..population.errors import InputError
from .flattening import labels
from .formats import counted, headline_quantities, listed, number, percent, spoken

TOLERANCE = 0.05
FEWEST_REPLICATES = 5  # with fewer, a standard error is itself too unsure to judge by
MOST_DETAILS = 10


class Finding(NamedTuple):
    text: str
    details: tuple[str, ...] = ()
    tone: str = "plain"  # or good, bad or unsure


def checked(tolerance: Any) -> float | None:
    if tolerance is not None and not (isinstance(tolerance, float) and 0 < tolerance < 1):
        raise InputError(f"tolerance must be a fraction, such as 0.05 for 5%, not {tolerance!r}.")
    return tolerance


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
    findings = []
    for estimator in labels(results, "estimator"):
        own = results.sel(estimator=estimator)
        if from_prior(results):
            findings += _calibration(own, estimator)
        else:
            findings += [*_bias(own, estimator, tolerance), *_coverage(own, estimator)]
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


def _bias(results: xr.Dataset, estimator: str, tolerance: float) -> Iterator[Finding]:
    bias, margin = results["relative_bias"].values, _margin(results).values
    beyond = abs(bias) - margin > tolerance
    absent = np.isnan(results["truth"]).all("replicate").values  # in a sweep of experiments
    within = ((abs(bias) + margin <= tolerance) | absent).all(axis=(1, 2)) & (
        results["n_used"].values > 0
    )
    biased, opmodels = beyond.any(axis=(1, 2)), np.array(labels(results, "opmodel"))
    stocks, quantities = labels(results, "stock"), labels(results, "quantity")
    limit, total = f"{100 * tolerance:g}%", counted(len(opmodels), "operating model")

    def detail(o: int) -> str:
        parts = [
            f"{spoken(quantities[q])} of {stocks[s]} is {percent(abs(bias[o, s, q]), sign=False)} too "
            f"{'high' if bias[o, s, q] > 0 else 'low'} (± {100 * margin[o, s, q]:.1f})"
            for q, s in np.argwhere(beyond[o].T)
        ]
        return f"{opmodels[o]}: {listed(parts, 6)}."

    if biased.any():
        order = sorted(np.flatnonzero(biased), key=lambda o: -abs(bias[o][beyond[o]]).max())
        rest = (
            [f"Less so under {listed(opmodels[order[MOST_DETAILS:]].tolist())}."]
            if order[MOST_DETAILS:]
            else []
        )
        text = f"{estimator} is biased by more than {limit} under {biased.sum()} of {total}."
        yield Finding(text, (*map(detail, order[:MOST_DETAILS]), *rest), "bad")
    if within.any():
        where = (
            f"all {total}"
            if within.all() and len(within) > 1
            else listed(opmodels[within].tolist())
        )
        yield Finding(
            f"{estimator} is within {limit} for {listed([*map(spoken, quantities)])} under {where}.",
            tone="good",
        )
    if (unsure := ~biased & ~within).any():
        text = f"There are too few usable fits to say whether {estimator} is within {limit} under"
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
            f"The {nominal:.0%} intervals that {estimator} gives for K miss the truth too often under "
            f"{listed(opmodels[short.any(axis=1)].tolist())}. At worst they cover it in "
            f"{coverage[o, s]:.0%} of replicates ({opmodels[o]}, stock {labels(results, 'stock')[s]}).",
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
            f"{estimator} {verdict} under {opmodel}, in {counted(size, 'replicate')} with truths from its prior.",
            (
                f"The smallest of {len(tests)} Kolmogorov-Smirnov p-values for uniform ranks is {min(tests.values()):.2g}.",
                f"Its {results.attrs['interval']:.0%} intervals cover the truth in {low} to {high} of them.",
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
        used = f"The measures rest on {int(results['n_used'].sum()):,}, which may not be typical of the rest."
        yield Finding(f"Of {total}, {parts}. {used}", tone="unsure")
    if (outside := results["outside_prior"].sum("replicate").values > 0).any():
        names = listed(np.array(labels(results, "opmodel"))[outside].tolist())
        yield Finding(
            f"Under {names} some truths lie outside the prior on r or on the target, which by itself causes bias.",
            tone="unsure",
        )
    if failed := results.attrs.get("failed_jobs"):
        yield Finding("Some jobs of the sweep failed.", tuple(failed.splitlines()), "bad")


def warnings_of_fit(fit: xr.DataTree) -> Iterator[str]:
    if fit.attrs["status"] != "ok":
        yield f"do not rely on this fit ({fit.attrs['status']})."
    if fit.attrs["pareto_k"] > 0.7:
        yield f"Pareto k is {fit.attrs['pareto_k']:.2f}, so a few draws carry much weight; check with another seed."
    for stock, share in fit["trajectories"].to_dataset()["wiped_out"].to_series().items():
        if share > 0:
            yield f"the future catches wipe out {stock}, or its whales of one area, in {percent(share, sign=False, digits=2)} of draws."


def of_fit(fit: xr.DataTree) -> list[Finding]:
    findings = [Finding(f"Warning: {warning}", tone="bad") for warning in warnings_of_fit(fit)]
    table = fit_table(fit)
    for stock, rows in table[table["stock"] != ""].groupby("stock", sort=False):

        def said(quantity: str, show: Any = number, rows: Any = rows.set_index("quantity")) -> str:
            return "{} ({} to {})".format(
                *(show(rows.at[quantity, end]) for end in ("median", "lower", "upper"))
            )

        def share(value: float) -> str:
            return percent(value, sign=False, digits=0 if value > 0.095 else 1)

        years = [q.removeprefix("N_") for q in rows["quantity"] if q.removeprefix("N_").isdecimal()]
        details = [
            f"In {year} it {'is projected at' if int(year) > fit.attrs['horizon'] else 'stood at'} "
            f"{said(f'N_{year}')}, or {said(f'depletion_{year}', share)} of K."
            for year in years
        ]
        text = (
            f"Stock {stock} numbered {said('K')} before whaling, and {said('N_min')} at its lowest."
        )
        findings.append(Finding(text, (f"It can grow by {said('r', share)} a year.", *details)))
    return findings


def of_comparison(comparison: xr.Dataset, tolerance: float) -> list[Finding]:
    fits, findings = np.array(labels(comparison, "fit")), []
    if (unsound := comparison["status"].values != "ok").any():
        findings.append(
            Finding(f"Do not rely on {listed(fits[unsound].tolist())}: see the status.", tone="bad")
        )
    if failed := comparison.attrs.get("failed_jobs"):
        findings.append(
            Finding("Some jobs of the sweep failed.", tuple(failed.splitlines()), "bad")
        )
    if "entry" in comparison.dims:
        table = published_table(comparison).query("quantity == 'K'")
        far = table[abs(table["relative_difference"]) > tolerance]
        cases = table["case"].nunique()
        text = f"Every median K is within {100 * tolerance:g}% of the paper's in {cases - far['case'].nunique()} of {counted(cases, 'published case')}."
        details = (
            f"{row.case}: K of {row.stock} differs by {percent(row.relative_difference)}."
            for row in far.itertuples()
        )
        return [*findings, Finding(text, tuple(details))]
    for stock in filter(None, labels(comparison, "stock")):
        medians = comparison["median"].sel(stock=stock, quantity="K")
        findings.append(
            Finding(
                f"The median K of {stock} runs from {number(medians.min())} to {number(medians.max())} over these fits."
            )
        )
    weights, data = comparison["weight"].values, comparison["data_hash"].values
    for alike in (data == name for name in dict.fromkeys(data[np.isfinite(weights)])):
        best = np.argmax(np.where(alike, weights, -1))
        text = f"Of {alike.sum()} fits of the same data, {fits[best]} has most weight: {percent(weights[best], sign=False)}."
        findings.append(Finding(text))
    if np.isnan(weights).any():
        findings.append(
            Finding(
                f"No weight is given to {listed(fits[np.isnan(weights)].tolist())}: weights need sound fits of the same data.",
                tone="unsure",
            )
        )
    return findings
