"""How each estimator stands under each operating model, against the tolerance."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..biases import judged_quantities
from ..flattening import labels
from ..formats import limit, measured, spoken

ADDS, PLAIN, ALREADY = "departure adds bias", "biased with no departure", "biased already"
BIASED, UNDECIDED, ADDS_LITTLE, WITHIN = "biased", "undecided", "departure adds little", "within"
NO_FIT, SELECTED, NOT_ESTIMATED = "no usable fit", "too many replicates lost", "not estimated"
TONES = {  # the worst first
    **dict.fromkeys((ADDS, PLAIN, BIASED, ALREADY), "bad"),
    **dict.fromkeys((NO_FIT, SELECTED, UNDECIDED), "unsure"),
    **dict.fromkeys((ADDS_LITTLE, WITHIN), "good"),
    NOT_ESTIMATED: "plain",
}


class Worst(NamedTuple):
    """The stock and quantity that are furthest out, of those that are shown to be if any are."""

    name: str
    value: float
    mcse: float
    already: float  # the bias of the same figure with no departure
    beyond: int  # how many figures are shown to be beyond the tolerance
    within: bool  # whether all are shown to be within it

    def __str__(self) -> str:
        return f"{self.name}: {measured(self.value, self.mcse)}"


class Standing(NamedTuple):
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


def figure_name(quantity: str, stock: str, stocks: int) -> str:
    return spoken(quantity) + f" of {stock}" * (stocks > 1)


def standings(flat: xr.Dataset) -> Iterator[Standing]:
    """Of results `with_biases`. Nothing is beyond or within unless its whole 95% interval is."""
    tolerance, stocks = flat.attrs["tolerance"], labels(flat, "stock")
    quantities = judged_quantities(flat)
    names = [figure_name(q, stock, len(stocks)) for stock in stocks for q in quantities]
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
            yield Standing(opmodel, estimator, verdict, total, added)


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
    found = sorted(standings(flat), key=lambda standing: standing.badness)
    plain = [name for name in labels(flat, "reference") if name][:1]
    return list(dict.fromkeys([*plain, *(standing.opmodel for standing in found)]))[:most]
