"""Two verdicts on a rule that span its trials: by the real data, and by the IWC's test."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import xarray as xr

from ...core.words import listed
from ...experiments.measures.acceptability import TUNINGS, VERDICTS
from ...experiments.measures.worlds import CHANCES, most_plausible_failure, overall, weights
from ..common.findings import Finding
from ..common.flattening import labels
from ..common.formats import MISSING, Cell, Table, run_share

TONES = dict(zip(VERDICTS, ("good", "unsure", "bad"), strict=True))
SURE = 0.9  # of the resamples that give the same verdict
NOT_RUN_BESIDE = (
    "The test follows a reading of the IWC's program for North Atlantic fin whales, and has not "
    "been run beside it."
)


def over_all_trials(results: xr.Dataset) -> Iterator[Finding]:
    weight, chances = weights(results), overall(results)
    if weight is None or chances is None:
        if "conditioned_data_hash" in results and results["performance"].ndim == 4:
            text = "The trials are fitted to different data, so they cannot be weighed together."
            yield Finding(text, tone="unsure")
        return
    trials = weight.where(weight > 0, drop=True).to_series().sort_values(ascending=False)
    text = listed([f"{label} {run_share(share)}" for label, share in trials.items()], None)
    others = [label for label in labels(results, "opmodel") if label not in trials]
    left_out = f" Not conditioned, and so given no weight: {listed(others)}." if others else ""
    details = [_of_rule(results, chances, rule) for rule in labels(results, "rule")]
    yield Finding(f"The real data weigh the trials, from even odds: {text}.{left_out}", (*details,))


def _of_rule(results: xr.Dataset, chances: xr.Dataset, rule: str) -> str:
    met = chances.sel(rule=rule, statistic="chance_of_goal")
    if met["performance"].isnull().any():
        return f"{rule} has no result in some of them."
    worst = met.isel(stock=met["performance"].values.argmin())
    of = f" for stock {worst['stock'].item()}" if results.sizes["stock"] > 1 else ""
    text = f"Over all of them {rule} meets the goal{of} with a chance of {_chance(worst)}."
    if (failure := most_plausible_failure(results, rule)) is None:
        return f"{text} In none is it sure to do harm."
    world = failure.opmodel + (f" with {failure.departure}" if failure.departure else "")
    otherwise = f", against {run_share(1 - failure.otherwise)} without" if failure.departure else ""
    return (
        f"{text} The most plausible world in which it fails is {world} (a chance of "
        f"{run_share(failure.plausibility)}): there it harms stock {failure.stock} in "
        f"{run_share(1 - failure.chance)} of runs{otherwise}."
    )


def _chance(cell: xr.Dataset) -> str:
    value, error = cell["performance"].item(), cell["performance_mcse"].item()
    if np.isnan(value):
        return MISSING
    return f"{value:.1%}" + ("" if np.isnan(error) else f" ± {100 * error:.1f}")


def weighted_table(results: xr.Dataset) -> Iterator[Table]:
    if (chances := overall(results)) is None:
        return
    rows = [
        [rule, stock, *(_chance(chances.sel(rule=rule, stock=stock, statistic=s)) for s in CHANCES)]
        for rule, stock in product(labels(results, "rule"), labels(results, "stock"))
    ]
    headers = ["Rule", "Stock", "Meets the goal", "Does no harm", "No catch meets the goal"]
    title = "Chances over all the trials, weighted by the real data (± Monte Carlo error)"
    yield Table(title, headers, rows, labels=2)


def of_acceptability(flat: xr.Dataset) -> Iterator[Finding]:
    if "acceptability" not in flat:
        return
    details = []
    for rule in labels(flat, "rule"):
        verdicts = flat["acceptability"].sel(rule=rule).transpose("opmodel", "stock").values
        worst = [max(filter(None, own), key=VERDICTS.index, default="") for own in verdicts]
        trials = np.array(labels(flat, "opmodel"))
        said = [f"{v} in {listed([*trials[np.equal(worst, v)]])}" for v in VERDICTS if v in worst]
        close = (flat["acceptability_agreement"].sel(rule=rule).fillna(0) < SURE).any("stock")
        doubt = f" Other runs might change it in {listed([*trials[close.values]])}."
        details.append(f"{rule} is {'; '.join(said) or 'not judged'}.{doubt * bool(close.any())}")
    text = f"By the IWC's test, a trial is as bad as its worst stock. {NOT_RUN_BESIDE}"
    yield Finding(text, (*details,))


def acceptability_table(flat: xr.Dataset) -> Iterator[Table]:
    if "acceptability" not in flat:
        return
    rows: list[list[Cell | str]] = []
    for trial, rule, stock in product(*(labels(flat, d) for d in ("opmodel", "rule", "stock"))):
        cell = flat.sel(opmodel=trial, rule=rule, stock=stock)
        if verdict := cell["acceptability"].item():
            own = cell["performance"].sel(statistic=["final_5", "lowest_relative_5"]).values
            levels = np.column_stack([own, cell["acceptability_threshold"].values])
            agreement = cell["acceptability_agreement"].item()
            rows.append(
                [
                    *(trial, rule, stock, Cell(verdict.capitalize(), TONES[verdict])),
                    *(f"{level:.3f}" for level in levels.flat),
                    MISSING if np.isnan(agreement) else f"{agreement:.0%}",
                ]
            )
    singles = [f"Alone, {tuning}" for tuning in TUNINGS]
    headers = ["Trial", "Rule", "Stock", "Verdict", "Final N/K", *singles]
    note = (
        "Each figure is the level that 5% of runs fall below. Alone is one stock under the Catch "
        "Limit Algorithm, with that tuning. Relative is the lowest size over that with no catch. "
        "Agreement is the share of resamples of the runs that give the same verdict."
    )
    headers += ["Relative", *singles, "Agreement"]
    yield Table("The IWC's test against single-stock trials", headers, rows, 4, note)
