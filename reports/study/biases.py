"""Each estimator's biases, total and added, and how they stand against the tolerance."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...experiments.measures.biases import CELL, Errors
from ...experiments.measures.monte_carlo import share
from ...population.quantities import headline_names
from ..common import older
from ..common.flattening import flattened, labels
from ..common.formats import estimand_name, limit, measured, spoken
from ..common.older import by_chance, own_labels

ADDS, PLAIN, ALREADY = "departure adds bias", "biased with no departure", "biased already"
BIASED, UNDECIDED, ADDS_LITTLE, WITHIN = "biased", "undecided", "departure adds little", "within"
NO_FIT, SELECTED, NOT_ESTIMATED = "no usable fit", "too many replicates lost", "not estimated"
TONES = {  # the worst first
    **dict.fromkeys((ADDS, PLAIN, BIASED, ALREADY), "bad"),
    **dict.fromkeys((NO_FIT, SELECTED, UNDECIDED), "unsure"),
    **dict.fromkeys((ADDS_LITTLE, WITHIN), "good"),
    NOT_ESTIMATED: "plain",
}


def with_biases(results: xr.Dataset) -> xr.Dataset:
    """A study or sweep of any version, flattened, with all that its report needs.

    `total` is the relative bias, and `added` what the departure adds to that under the `reference`
    operating model. Both are scaled biases for a quantity that is `near_zero`. Each has an `_mcse`,
    and a `_margin` that is half its 95% interval, or NaN if that is unknown. It is unknown too
    where so many replicates were lost that the rest are `_selected`.
    """
    if "total_margin" in results:
        return results
    flat = _described(flattened(results).copy())
    references = _references(flat)
    errors = Errors(flat, references)
    total, added = errors.bias(), errors.bias(added=True)
    plain = np.equal(errors.base, range(len(references)))
    added.value[plain] = added.mcse[plain] = np.nan
    # If nothing in a lone replicate is random but the sampler, its error is the sampler's.
    sampling = errors.relative(errors.spread(flat["estimate_mcse"].fillna(0)))[0]
    sampling[by_chance(flat)] = np.nan
    for name, bias, of_one in (
        ("total", total, sampling),
        ("added", added, np.hypot(sampling, sampling[errors.base])),
    ):
        selected, mcse, margin = (bias.size > 0) & ~bias.typical, bias.mcse, bias.margin()
        if flat.sizes["replicate"] == 1:
            mcse, margin = of_one, np.where(selected, np.nan, 1.96 * of_one)
        flat[name], flat[f"{name}_mcse"] = (CELL, bias.value), (CELL, mcse)
        flat[f"{name}_margin"], flat[f"{name}_selected"] = (CELL, margin), (CELL, selected)
    flat["already"] = CELL, np.where(np.isnan(added.value), np.nan, total.value[errors.base])
    flat["reference"] = "opmodel", np.array(references, dtype=object)
    flat["near_zero"] = "quantity", errors.near_zero
    # The first release saved no counts, and gave a coverage to estimates without intervals.
    flat["coverage"], flat["coverage_mcse"] = ((CELL, part) for part in share(errors.covered()))
    return flat.assign({name: (CELL, counts) for name, counts in errors.counts().items()})


def _described(flat: xr.Dataset) -> xr.Dataset:
    for dim, names in (("opmodel", own_labels(flat)), ("estimator", labels(flat, "estimator"))):
        if f"{dim}_description" not in flat:
            jobs, group = older.jobs_of(flat), f"{dim}s"
            said = [older.description(group, older.blocks_of(jobs, group, name)) for name in names]
            flat[f"{dim}_description"] = dim, np.array(said, dtype=object)
    return flat


def _references(flat: xr.Dataset) -> list[str]:
    """For each operating model, the one with the same truths and no departure; or blank.

    A sweep of `opmodel` puts the two in different jobs, where `baseline` cannot link them.
    """
    jobs, own, names = older.jobs_of(flat), own_labels(flat), labels(flat, "opmodel")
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
    chosen = headline_names(every)
    for given in (flat["n_estimates"] > 0).any(["opmodel", "stock"]).values:
        own = [quantity for quantity, has in zip(every, given, strict=True) if has]
        chosen += [] if set(own) & set(chosen) else own[:1]
    return chosen


def is_scaled(flat: xr.Dataset, quantity: str) -> bool:
    return bool(flat["near_zero"].sel(quantity=quantity))


def measure_name(flat: xr.Dataset, quantity: str) -> str:
    return f"{'Scaled bias' if is_scaled(flat, quantity) else 'Bias'} in {spoken(quantity)}"


class Worst(NamedTuple):
    """The stock and quantity that are furthest out, of those that are shown to be if any are."""

    name: str
    value: float
    mcse: float
    already: float  # the bias of the same quantity with no departure
    beyond: int  # how many quantities are shown to be beyond the tolerance
    within: bool  # whether all are shown to be within it

    def __str__(self) -> str:
        return f"{self.name}: {measured(self.value, self.mcse)}"


class Judgement(NamedTuple):
    opmodel: str
    estimator: str
    verdict: str
    total: Worst | None
    added: Worst | None

    @property
    def badness(self) -> tuple[int, float]:
        """Sorts the worst first."""
        worst = self.added if self.verdict == ADDS else self.total
        return list(TONES).index(self.verdict), -abs(worst.value) if worst else 0

    def words(self, tolerance: float) -> str:
        return f"{WITHIN} {limit(tolerance)}" if self.verdict == WITHIN else self.verdict


def judgements(flat: xr.Dataset) -> Iterator[Judgement]:
    """Of results `with_biases`. Nothing is beyond or within unless its whole 95% interval is."""
    tolerance, stocks = flat.attrs["tolerance"], labels(flat, "stock")
    quantities = judged_quantities(flat)
    names = [
        estimand_name(q, stock, len(stocks), is_scaled(flat, q))
        for stock in stocks
        for q in quantities
    ]
    keys = [f"{kind}{end}" for kind in ("total", "added") for end in ("", "_mcse", "_margin")]
    arrays = {key: flat[key].sel(quantity=quantities).values for key in (*keys, "already")}

    def worst(kind: str, cell: Any) -> Worst | None:
        value, mcse, margin, already = (
            arrays[key][cell].ravel() for key in (kind, f"{kind}_mcse", f"{kind}_margin", "already")
        )
        if not (given := ~np.isnan(value)).any():
            return None
        beyond = abs(value) - margin > tolerance
        if kind == "added":  # a departure that brings the estimate nearer adds no bias
            beyond &= abs(already + value) > abs(already)
        within = bool((abs(value) + margin <= tolerance)[given].all())
        i = np.argmax(np.where(beyond if beyond.any() else given, abs(value), -1))
        return Worst(names[i], value[i], mcse[i], already[i], int(beyond.sum()), within)

    used, references = flat["n_used"].values, labels(flat, "reference")
    selected = flat["total_selected"].sel(quantity=quantities).values
    for o, opmodel in enumerate(labels(flat, "opmodel")):
        for e, estimator in enumerate(labels(flat, "estimator")):
            total, added = worst("total", (o, e)), worst("added", (o, e))
            verdict = _verdict(total, added, references[o] == opmodel) if used[o, e] else NO_FIT
            if verdict == UNDECIDED and selected[o, e].any():
                verdict = SELECTED
            yield Judgement(opmodel, estimator, verdict, total, added)


def _verdict(total: Worst | None, added: Worst | None, plain: bool) -> str:
    if total is None:
        return NOT_ESTIMATED
    if total.within:
        return WITHIN
    if added and added.beyond:
        return ADDS
    if total.beyond:
        inherited = added and added.within and abs(total.already) > abs(total.value - total.already)
        return PLAIN if plain else ALREADY if inherited else BIASED
    return ADDS_LITTLE if added and added.within else UNDECIDED


def foremost(flat: xr.Dataset, most: int) -> list[str]:
    """At most `most` operating models: the first with no departure, and then the worst."""
    found = sorted(judgements(flat), key=lambda judged: judged.badness)
    plain = [name for name in labels(flat, "reference") if name][:1]
    return list(dict.fromkeys([*plain, *(judged.opmodel for judged in found)]))[:most]
