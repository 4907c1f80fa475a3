"""The bias that a report judges, and the part of it that each departure adds."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from ..experiments.studies import measures
from ..experiments.studies.measures import NEAR_ZERO
from ..experiments.studies.plans import NOT_RUN
from . import older
from .flattening import flattened, labels
from .formats import headline_quantities, spoken

FEWEST_REPLICATES = 5  # with fewer, a standard error is itself too unsure to judge by
FIGURE = ("opmodel", "estimator", "stock", "quantity")
BY_REPLICATE = ("replicate", *FIGURE)


def with_biases(results: xr.Dataset) -> xr.Dataset:
    """A study or sweep of any version, flattened, with all that its report needs.

    `total` is the mean relative error, or the median for a quantity that is `by_median`. `added`
    is the same of each replicate's error less its error under the `reference` operating model.
    Each has an `_mcse`, and a `_margin` that is half its 95% interval, or NaN if that is unknown.
    It is unknown too where so many replicates were lost that the rest are `_selected`.
    """
    if "total_margin" in results:
        return results
    flat = _described(flattened(results).copy())
    flat["reference"] = "opmodel", np.array(_references(flat), dtype=object)
    used = flat["used"] == 1
    estimate, truth = flat["estimate"].where(used), flat["truth"]
    spanned = (flat["lower"] + flat["upper"]).where(used).notnull()
    covered = ((flat["lower"] <= truth) & (truth <= flat["upper"])).where(spanned)
    flat["n_estimates"] = estimate.count("replicate").transpose(*FIGURE)
    flat["n_intervals"] = spanned.sum("replicate").transpose(*FIGURE)
    coverage, error = measures.share(covered.transpose(*BY_REPLICATE).values)
    flat["coverage"], flat["coverage_mcse"] = (FIGURE, coverage), (FIGURE, error)
    flat["by_median"] = "quantity", _near_zero(truth)

    def by_replicate(values: xr.DataArray) -> Any:
        return values.broadcast_like(estimate).transpose(*BY_REPLICATE).values

    true, made = by_replicate(truth), by_replicate(flat["status"] != NOT_RUN)
    errors = measures.relative(by_replicate(estimate) - true, true)
    sampling = measures.relative(by_replicate(flat["estimate_mcse"].fillna(0)), true)[0]
    names = labels(flat, "opmodel")
    rows = [names.index(name) if name else o for o, name in enumerate(flat["reference"].values)]
    with np.errstate(invalid="ignore"):
        added = errors - errors[:, rows]
    added[:, np.equal(rows, range(len(rows)))] = np.nan
    lived, chance = made & np.isfinite(true), by_chance(flat)[:, None, None, None]
    _summarise(flat, "total", errors, lived, made, np.where(chance, np.nan, sampling))
    sampling = np.where(chance | chance[rows], np.nan, np.hypot(sampling, sampling[rows]))
    _summarise(flat, "added", added, lived & lived[:, rows], made & made[:, rows], sampling)
    flat["already"] = FIGURE, flat["total"].values[rows] + 0 * flat["added"].values
    return flat


def _summarise(
    flat: xr.Dataset, name: str, errors: Any, lived: Any, made: Any, sampling: Any
) -> None:
    """`sampling` is the error of one replicate, if nothing in it but the sampler is random."""
    value, error = measures.mean(errors)
    if (unstable := flat["by_median"].values).any():
        value[..., unstable], error[..., unstable] = measures.median(errors[..., unstable])
    size = (~np.isnan(errors)).sum(axis=0)
    student = special.stdtrit(np.maximum(size - 1, 1), 0.975)
    margin = np.where(size >= FEWEST_REPLICATES, student * error, np.nan)
    if len(errors) == 1:
        error, margin = sampling, 1.96 * sampling
    selected = (size > 0) & ~measures.representative(size, lived.sum(axis=0), made.sum(axis=0))
    flat[name], flat[f"{name}_mcse"] = (FIGURE, value), (FIGURE, error)
    flat[f"{name}_margin"] = FIGURE, np.where(selected, np.nan, margin)
    flat[f"{name}_selected"] = FIGURE, selected


def by_chance(flat: xr.Dataset) -> Any:
    """By (opmodel): whether another replicate would differ in more than the sampler's luck."""
    if flat.attrs["noise"]:
        return np.ones(flat.sizes["opmodel"], dtype=bool)
    jobs = older.jobs_of(flat)
    guessed = [older.may_be_random(jobs, label) for label in _unswept(flat)]
    if "by_chance" not in flat:
        return np.array(guessed)
    saved = flat["by_chance"].max([dim for dim in flat["by_chance"].dims if dim != "opmodel"])
    return np.where(saved.isnull(), guessed, saved > 0)


def _near_zero(truth: xr.DataArray) -> Any:
    """By (quantity): whether some truths are so small that a mean of ratios is unstable."""
    values = truth.transpose("replicate", ..., "quantity").values
    ordered, size = np.sort(values, axis=0), np.isfinite(values).sum(axis=0, keepdims=True)
    low, middle = (np.take_along_axis(ordered, (p * size).astype(int), 0) for p in (0.02, 0.499))
    return (low <= NEAR_ZERO * middle).reshape(-1, values.shape[-1]).any(axis=0)


def _unswept(flat: xr.Dataset) -> list[str]:
    return labels(flat, "unswept" if "unswept" in flat else "opmodel")


def _described(flat: xr.Dataset) -> xr.Dataset:
    for dim, names in (("opmodel", _unswept(flat)), ("estimator", labels(flat, "estimator"))):
        if f"{dim}_description" not in flat:
            jobs, group = older.jobs_of(flat), f"{dim}s"
            said = [older.description(group, older.blocks_of(jobs, group, name)) for name in names]
            flat[f"{dim}_description"] = dim, np.array(said, dtype=object)
    return flat


def _references(flat: xr.Dataset) -> list[str]:
    """For each operating model, the one with the same truths and no departure; or blank.

    A sweep of `opmodel` puts the two in different jobs, where `baseline` cannot link them.
    """
    jobs, own, names = older.jobs_of(flat), _unswept(flat), labels(flat, "opmodel")
    truths = {
        label: [
            job["opmodels"][label].get("truth", job["truth"])
            for job in jobs
            if label in job["opmodels"]
        ][:1]
        for label in set(own)
    }
    if "baseline" in flat:
        saved = labels(flat, "baseline")
        plain = [baseline == label for baseline, label in zip(saved, own, strict=True)]
    else:
        saved = [""] * len(own)
        plain = [older.is_plain(older.blocks_of(jobs, "opmodels", label)) for label in own]
    values = labels(flat, "job") if "job" in flat else [""] * len(own)

    def serves(b: int, o: int) -> bool:
        alike = own[b] == saved[o] if saved[o] else truths[own[b]] == truths[own[o]]
        return alike and values[b] == values[o]

    bases = np.flatnonzero(plain).tolist()
    return [next((names[b] for b in bases if serves(b, o)), "") for o in range(len(own))]


def judged_quantities(flat: xr.Dataset) -> list[str]:
    """The headline ones, and one more for each estimator that gives none of those."""
    every = labels(flat, "quantity")
    chosen = headline_quantities(every)
    for given in (flat["n_estimates"] > 0).any(["opmodel", "stock"]).values:
        own = [quantity for quantity, has in zip(every, given, strict=True) if has]
        chosen += [] if set(own) & set(chosen) else own[:1]
    return chosen


def measure_name(flat: xr.Dataset, quantity: str) -> str:
    kind = "Median error" if flat["by_median"].sel(quantity=quantity) else "Bias"
    return f"{kind} in {spoken(quantity)}"


def median_remark(flat: xr.Dataset) -> str:
    names = [spoken(q) for q in judged_quantities(flat) if flat["by_median"].sel(quantity=q)]
    said = (
        f" For {' and '.join(names)} the median error stands in, since truths near 0 upset a mean."
    )
    return said if names else ""
