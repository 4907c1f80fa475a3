"""The answer of a fit, or of several, in plain words."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ...core.words import counted, listed
from ...experiments.fits.comparison import published_table
from ...experiments.fits.fitting import fit_table, kobe_table
from ...experiments.fits.posterior_file import LEVELS
from ...experiments.storage.kinds import REPRODUCTION, kind_of
from ...population.quantities import report_years_in
from ..common.findings import Finding, failed_jobs
from ..common.flattening import labels
from ..common.formats import interval, is_share, percent, rounded, whole_percent


def warnings_of_fit(fit: xr.DataTree) -> Iterator[str]:
    if fit.attrs["status"] != "ok":
        yield f"do not rely on this fit ({fit.attrs['status']})."
    # k has no scale, so it can be high among weights that are all much alike.
    if fit.attrs["pareto_k"] > 0.7 and fit.attrs["largest_weight"] * fit.attrs["ess"] > 2:
        yield (
            f"Pareto k is {fit.attrs['pareto_k']:.2f}, so a few draws carry much weight; check "
            "with another seed."
        )
    yield from (f"in {line}" for line in fit.attrs.get("table_warnings", "").splitlines())
    yield from fit.attrs.get("prior_edges", "").splitlines()
    for stock, share in fit["trajectories"].to_dataset()["wiped_out"].to_series().items():
        if share > 0:
            yield (
                f"the future catches wipe out {stock}, or its whales of one area, in "
                f"{percent(share, sign=False, digits=2)} of draws."
            )


def doubts_of_fit(fit: xr.DataTree) -> list[Finding]:
    warnings = tuple(warning[0].upper() + warning[1:] for warning in warnings_of_fit(fit))
    if fit.attrs["status"] != "ok":
        return [Finding(warnings[0], warnings[1:], "bad")]
    if fit.attrs.get("target_in_doubt"):
        return [Finding("The answer is in doubt.", warnings, "bad")]
    if len(warnings) > 1:
        return [Finding("Warnings:", warnings, "unsure")]
    return [Finding(f"Warning: {warning}", tone="unsure") for warning in warnings_of_fit(fit)]


def of_fit(fit: xr.DataTree) -> list[Finding]:
    table = fit_table(fit)
    return [
        _history(fit, str(stock), rows.set_index("quantity"))
        for stock, rows in table[table["stock"] != ""].groupby("stock", sort=False)
    ]


def _changing_capacity(fit: xr.DataTree, stock: str) -> bool:
    config = json.loads(fit.attrs["config"])  # a study's, for one replicate that is made again
    stated = [config["assessment"]] if "assessment" in config else config.get("assessments", [])
    stocks = [assessment["stocks"].get(stock) or {} for assessment in stated]
    for grounds in (assessment["grounds"].values() for assessment in stated):
        stocks += [ground for ground in grounds if stock in map(str, ground["stocks"])]
    effects = [effect for own in stocks for effect in (own.get("effects") or {}).values()]
    return any(effect and "K" in effect.values() for effect in effects)


def _starts_at_capacity(fit: xr.DataTree, stock: str) -> bool:
    """Draw by draw, since only the first draws have trajectories."""
    first = fit["trajectories"].to_dataset()["N"].sel(stock=stock).values[:, 0]
    capacity = fit["posterior"].to_dataset()["K"].sel(stock=stock).values.ravel()
    return np.allclose(first, capacity[: len(first)], rtol=1e-4)


def _history(fit: xr.DataTree, stock: str, rows: pd.DataFrame) -> Finding:
    def said(quantity: str) -> str:
        return interval(*rows.loc[quantity, LEVELS], share=is_share(quantity))

    path = fit["trajectories"].to_dataset()["stocks"].sel(stock=stock)
    start, first = path.values[:, 0], int(path["year"][0])
    text = (
        f"Stock {stock} numbered {interval(*start)} in {first}, and {said('N_min')} at its lowest."
    )
    if _changing_capacity(fit, stock):
        text += f" Its K changes over the years; without those effects it is {said('K')}."
    elif not _starts_at_capacity(fit, stock):
        text += f" It did not start at K, which is {said('K')}."
    else:
        text = (
            f"Stock {stock} numbered {said('K')} before whaling, and {said('N_min')} at its lowest."
        )
    years = report_years_in(rows.index)
    details = [
        f"In {year} it {'is projected at' if int(year) > fit.attrs['horizon'] else 'stood at'} "
        f"{said(f'N_{year}')}, or {said(f'depletion_{year}')} of K."
        for year in years
    ]
    kobe = kobe_table(fit).query("stock == @stock")
    if {"MSY", "N_MSY"} <= set(rows.index):
        details.append(f"Its MSY is {said('MSY')} a year, at a level of {said('N_MSY')}.")
    for year, chance in zip(kobe["year"], kobe["chance_above_NMSY"], strict=True):
        details.append(
            f"The chance that it is above its MSY level in {year} is {whole_percent(chance)}."
        )
    return Finding(text, (f"It can grow by {said('r')} a year.", *details))


def of_comparison(comparison: xr.Dataset, tolerance: float) -> list[Finding]:
    fits, findings = np.array(labels(comparison, "fit")), []
    if (unsound := comparison["status"].values != "ok").any():
        findings.append(
            Finding(f"Do not rely on {listed(fits[unsound].tolist())}: see the status.", tone="bad")
        )
    findings += failed_jobs(comparison)
    if kind_of(comparison) is REPRODUCTION:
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
        doubt = (comparison["upper"] - comparison["lower"]).sel(stock=stock, quantity="K").min() / 2
        low, high = (rounded(end, doubt) for end in (medians.min(), medians.max()))
        span = f"is about {low} in" if low == high else f"runs from {low} to {high} over"
        findings.append(Finding(f"The median K of {stock} {span} these fits."))
    weights, data = comparison["weight"].values, comparison["data_hash"].values
    for alike in (data == name for name in dict.fromkeys(data[np.isfinite(weights)])):
        best = np.argmax(np.where(alike, weights, -1))
        text = (
            f"Of {alike.sum()} fits of the same data, {fits[best]} has most weight: "
            f"{whole_percent(weights[best])}."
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
