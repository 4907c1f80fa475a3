"""The answer of a fit, or of several, in plain words."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...experiments.fits.comparison import published_table
from ...experiments.fits.fitting import fit_table
from ...experiments.fits.posterior_file import LEVELS
from ..flattening import labels
from ..formats import counted, listed, number, percent
from .findings import Finding, failed_jobs


def warnings_of_fit(fit: xr.DataTree) -> Iterator[str]:
    if fit.attrs["status"] != "ok":
        yield f"do not rely on this fit ({fit.attrs['status']})."
    if fit.attrs["pareto_k"] > 0.7:
        yield (
            f"Pareto k is {fit.attrs['pareto_k']:.2f}, so a few draws carry much weight; check "
            "with another seed."
        )
    yield from fit.attrs.get("prior_edges", "").splitlines()
    for stock, share in fit["trajectories"].to_dataset()["wiped_out"].to_series().items():
        if share > 0:
            yield (
                f"the future catches wipe out {stock}, or its whales of one area, in "
                f"{percent(share, sign=False, digits=2)} of draws."
            )


def of_fit(fit: xr.DataTree) -> list[Finding]:
    findings = [Finding(f"Warning: {warning}", tone="bad") for warning in warnings_of_fit(fit)]
    table = fit_table(fit)
    for stock, rows in table[table["stock"] != ""].groupby("stock", sort=False):
        findings.append(_history(str(stock), rows.set_index("quantity"), fit.attrs["horizon"]))
    return findings


def _history(stock: str, rows: pd.DataFrame, horizon: int) -> Finding:
    def said(quantity: str, show: Callable[[Any], str] = number) -> str:
        return "{} ({} to {})".format(*(show(rows.at[quantity, level]) for level in LEVELS))

    def share(value: float) -> str:
        return percent(value, sign=False, digits=1)

    years = [q.removeprefix("N_") for q in rows.index if q.removeprefix("N_").isdecimal()]
    details = [
        f"In {year} it {'is projected at' if int(year) > horizon else 'stood at'} "
        f"{said(f'N_{year}')}, or {said(f'depletion_{year}', share)} of K."
        for year in years
    ]
    text = f"Stock {stock} numbered {said('K')} before whaling, and {said('N_min')} at its lowest."
    return Finding(text, (f"It can grow by {said('r', share)} a year.", *details))


def of_comparison(comparison: xr.Dataset, tolerance: float) -> list[Finding]:
    fits, findings = np.array(labels(comparison, "fit")), []
    if (unsound := comparison["status"].values != "ok").any():
        findings.append(
            Finding(f"Do not rely on {listed(fits[unsound].tolist())}: see the status.", tone="bad")
        )
    findings += failed_jobs(comparison)
    if "entry" in comparison.dims:
        table = published_table(comparison).query("quantity == 'K'")
        far = table[abs(table["relative_difference"]) > tolerance]
        cases = table["case"].nunique()
        text = (
            f"Every median K is within {100 * tolerance:g}% of the paper's in "
            f"{cases - far['case'].nunique()} of {counted(cases, 'published case')}."
        )
        details = (
            f"{row.case}: K of {row.stock} differs by {percent(row.relative_difference)}."
            for row in far.itertuples()
        )
        return [*findings, Finding(text, tuple(details))]
    for stock in filter(None, labels(comparison, "stock")):
        medians = comparison["median"].sel(stock=stock, quantity="K")
        findings.append(
            Finding(
                f"The median K of {stock} runs from {number(medians.min())} to "
                f"{number(medians.max())} over these fits."
            )
        )
    weights, data = comparison["weight"].values, comparison["data_hash"].values
    for alike in (data == name for name in dict.fromkeys(data[np.isfinite(weights)])):
        best = np.argmax(np.where(alike, weights, -1))
        text = (
            f"Of {alike.sum()} fits of the same data, {fits[best]} has most weight: "
            f"{percent(weights[best], sign=False)}."
        )
        findings.append(Finding(text))
    if np.isnan(weights).any():
        findings.append(
            Finding(
                f"No weight is given to {listed(fits[np.isnan(weights)].tolist())}: weights "
                "need sound fits of the same data, with the same `nuisance`.",
                tone="unsure",
            )
        )
    return findings
