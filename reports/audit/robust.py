"""An audit's answer: the interval that allows for the model being wrong, and what the data say."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ...core.words import listed
from ...experiments.audits.real_answers import RULED_OUT
from ...experiments.fits.posterior_file import LEVELS
from ..common import terms
from ..common.findings import Finding
from ..common.flattening import labels
from ..common.formats import MISSING, Cell, Table, interval, is_share, limit, measured, percent
from .cells import estimand_of, estimands, largest, strength, worst_first

NOTICEABLE = 0.06  # a smaller widening may be Monte Carlo error
MOST_NAMED = 3
FEWEST_DRAWS = 100  # effective ones, with fewer of which the page gives no interval


def has_answer(found: xr.Dataset) -> bool:
    """An audit in the first format has none."""
    return "robust_median" in found


def _answers(found: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    return estimands(found.drop_vars("relative_to_mean", errors="ignore"))


def _interval(cell: xr.Dataset, prefix: str = "") -> str:
    ends = (cell[prefix + level] for level in LEVELS)
    return interval(*ends, share=is_share(cell["quantity"].item()))


def _widest(widening: xr.DataArray) -> list[str]:
    ranked = widening.where(widening > NOTICEABLE, drop=True).to_series().nlargest(MOST_NAMED)
    return [f"{name} ({percent(share, digits=0)})" for name, share in ranked.items()]


def intervals(found: xr.Dataset) -> Table:
    rows = [
        [name, _interval(own), _interval(own, "robust_"), ", ".join(_widest(own["widening"]))]
        for name, own in _answers(found)
    ]
    note = (
        f"{terms.explained(labels(found, 'quantity'))} If K may have changed, it is that of the "
        "first year. The last column compares the width with that of the worlds which lack one "
        "departure."
    )
    title = f"The answer: medians, with {found.attrs['interval']:.0%} intervals"
    return Table(title, ["", "As written", "Robust", "Widened most by"], rows, 4, note)


def headlines(found: xr.Dataset) -> Iterator[Finding]:
    status = found.attrs["robust_status"]
    if found["robust_median"].isnull().all():
        yield Finding(f"There is no robust interval, since its fit failed ({status}).", tone="bad")
        return
    widths = [found[f"{kind}upper"] - found[f"{kind}lower"] for kind in ("robust_", "")]
    ratios = (widths[0] / widths[1].where(widths[1] > 0)).to_series().dropna()
    text = "The robust intervals allow for the assessment being wrong"
    if len(ratios):
        ends = dict.fromkeys(f"{ratio:.1f}" for ratio in (ratios.min(), ratios.max()))
        text += f", and are {' to '.join(ends)} times as wide as its own"
    details = ["They rest on a chance and a prior for each departure, which are judgements."]
    if widest := _widest(found["widening"].fillna(0).max(["stock", "quantity"])):
        details[0] += f" These widen an interval most: {listed(widest)}."
    if omitted := found.attrs["robust_leaves_out"].splitlines():
        details.append(f"They leave out what cannot apply or has no chance: {listed(omitted, 30)}.")
    yield Finding(f"{text}.", tuple(details))
    if status != "ok":
        yield Finding(
            f"The robust fit fell short, so its ends are rough ({status}).", tone="unsure"
        )


def real_data(found: xr.Dataset) -> Table:
    rows, found = [], worst_first(found).drop_vars("relative_to_mean")
    for label in labels(found, "opmodel"):
        own = found.sel(opmodel=label)
        most = largest(own, abs(own["shift"]))
        moved = measured(most["shift"], most["shift_mcse"])
        where = MISSING if moved == MISSING else estimand_of(most, found)
        rows.append([label, _odds(own["log_bayes_factor"].item()), where, moved, _tips(own, found)])
    size = limit(found.attrs["tolerance"])
    headers = ["Departure", "The real data", "Moves most", "By", f"Moves an answer by {size} at"]
    note = (
        "The odds are Bayes factors against the assessment as it is written; from 20 to 1 against, "
        "a departure is ruled out. A departure that may go either way moves the median little, and "
        "widens the interval. Strengths are sought as far as the data and the fit's prior reach."
    )
    return Table("If each departure is true of the real stock", headers, rows, 5, note)


def _odds(log_factor: float) -> str:
    if np.isnan(log_factor):
        return "cannot be compared"
    if abs(log_factor) < np.log(1.5):
        return "say nothing"
    odds = f"{float(f'{np.exp(abs(log_factor)):.2g}'):,g}" if abs(log_factor) < 9 else "over 8,000"
    if log_factor < RULED_OUT:
        return Cell(f"rule it out, {odds} to 1", "good")
    return f"{odds} to 1 {'for' if log_factor > 0 else 'against'}"


def _tips(own: xr.Dataset, found: xr.Dataset) -> str:
    key, (low, high) = own["strength_key"].item(), own["strengths_seen"].values
    if not key or low == high:
        return MISSING
    if own["tipping_strength"].isnull().all():
        return f"no {key} from {strength(low)} to {strength(high)}"
    row = largest(own, -abs(own["tipping_strength"] - own["null_strength"]))
    return f"{key} {row['tipping_strength'].item():.2g} ({estimand_of(row, found)})"


def chances(found: xr.Dataset) -> dict[str, Any] | None:
    """What the page needs to weigh the draws again."""
    if found["robust_median"].isnull().all() or not (found["prior_chance"] < 1).any():
        return None
    found = found.isel(departure=found["prior_chance"].values < 1)
    departures = [
        {
            "name": name,
            "prior": (own := found.sel(departure=name))["prior"].item(),
            "chance": own["prior_chance"].item(),
            "exclusive": bool(own["exclusive"]),
            "there": "".join(map(str, own["there"].values)),
        }
        for name in labels(found, "departure")
    ]
    answers = [
        {
            "name": name,
            "share": is_share(own["quantity"].item()),
            "draws": [float(f"{value:.4g}") for value in own["robust_draws"].values],
        }
        for name, own in _answers(found)
    ]
    about = {"ess": found.attrs["robust_ess"], "interval": found.attrs["interval"]}
    return {"departures": departures, "answers": answers, "fewest": FEWEST_DRAWS} | about
