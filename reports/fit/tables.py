"""The tables of a fit, and of several fits."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr

from ...experiments.fits.comparison import comparison_table, published_table
from ...experiments.fits.fitting import departures_table, fit_table, kobe_table, series_table
from ...experiments.fits.posterior_file import LEVELS
from ...population.quantities import report_years_in
from ..common import terms
from ..common.formats import (
    MISSING,
    Table,
    interval,
    is_share,
    levels,
    number,
    percent,
    plus_minus,
    rounded,
    spoken,
    whole_percent,
)

MOST_STOCKS, MOST_CASES = 8, 6


def answer(fit: xr.DataTree) -> Table:
    table = fit_table(fit)
    table = table[table["stock"] != ""]
    years = report_years_in(table["quantity"].unique())
    latest = [f"N_{years[-1]}", f"depletion_{years[-1]}"] if years else []
    quantities = ["K", "r", "N_min", *(latest or ["depletion_min"])]
    found = table.set_index(["stock", "quantity"])[LEVELS]
    stocks = table["stock"].unique()
    rows = [
        [stock, *(interval(*found.loc[stock, q], share=is_share(q)) for q in quantities)]
        for stock in stocks[:MOST_STOCKS]
    ]
    note = (
        f"{terms.explained(quantities)} Each is the middle estimate (the posterior median), and in "
        f"brackets the range that holds it with a probability of {fit.attrs['interval']:.0%}."
    )
    title = "Estimates" + (
        f" of the first {MOST_STOCKS} stocks" if len(stocks) > MOST_STOCKS else ""
    )
    return Table(title, ["Stock", *map(spoken, quantities)], rows, 1, note)


def estimates(fit: xr.DataTree) -> Table:
    table = fit_table(fit)
    if "departures" in fit.children:  # what may not be there is better told by their own table
        perhaps = departures_table(fit).query("prior_chance < 1")["parameter"]
        table = table[(table["stock"] != "") | ~table["quantity"].isin(perhaps)]
    rows = [
        [
            row["stock"],
            row["quantity"],
            *levels(*(row[level] for level in LEVELS)),
            rounded(row["median_mcse"], 3 * row["median_mcse"]),
        ]
        for row in table.to_dict("records")
    ]
    tail = 50 * (1 - fit.attrs["interval"])
    headers = [
        "Stock",
        "Quantity",
        "Median",
        f"{tail:.3g}%",
        f"{100 - tail:.3g}%",
        "Monte Carlo error",
    ]
    note = "depletion is N/K, and _min is at the lowest point. Rows with no stock are parameters."
    return Table("Posterior", headers, rows, 2, note)


def kobe(fit: xr.DataTree) -> Table:
    """It has no rows unless the fit has report years and reference points."""
    rows = [
        [stock, str(year), *map(whole_percent, chances)]
        for stock, year, *chances in kobe_table(fit).itertuples(index=False)
    ]
    headers = ["Stock", "Year", "Above its MSY level", "Catch rate within F_MSY", "Both"]
    return Table("Chances against the reference points", headers, rows, 2, terms.MSY)


def series(fit: xr.DataTree) -> Table:
    rows = [
        [
            row["series"],
            row["kind"],
            f"{row['weight']:g}",
            plus_minus(row["q"], np.nan),
            plus_minus(row["sigma"], np.nan),
            f"{row['nll']:,.1f}",
        ]
        for row in series_table(fit).to_dict("records")
    ]
    note = (
        "q is the share of the whales that an index counts, and sigma its scatter. -ln L is the "
        "misfit: among fits of the same series, lower is better."
    )
    headers = ["Series", "Kind", "Weight", "q", "sigma", "-ln L"]
    return Table("Series (posterior medians)", headers, rows, 2, note)


def departures(fit: xr.DataTree) -> Table:
    """It has no rows unless something that the fit assumes has a prior."""
    found = departures_table(fit).to_dict("records") if "departures" in fit.children else []
    rows = [
        [
            row["departure"],
            row["prior"] or MISSING,
            *(whole_percent(row[name]) for name in ("prior_chance", "chance")),
            interval(*(row[level] for level in LEVELS)),
        ]
        for row in found
    ]
    headers = [
        "Departure",
        "Prior, if there",
        "Chance before",
        "Chance after",
        "Strength, if there",
    ]
    note = "The chances are those before and after the data are seen."
    return Table("Departures that are allowed for", headers, rows, 2, note)


def inputs(fit: xr.DataTree) -> Table:
    """It has no rows if the fit was saved without an account of its tables."""
    rows = [
        [table["file"], table["rows"], table["columns"], "; ".join(table["left_out"]) or "nothing"]
        for table in json.loads(fit.attrs.get("tables", "[]"))
    ]
    return Table("Tables read", ["File", "Rows used", "Columns used", "Left out"], rows, 4)


def diagnostics(fit: xr.DataTree) -> Table:
    found = fit.attrs
    evidence = plus_minus(found["log_marginal_likelihood"], found["log_marginal_likelihood_mcse"])
    rows = {
        "Status": found["status"].partition(":")[0],
        "Effective sample size": rounded(found["ess"]),
        "Largest weight": percent(found["largest_weight"], sign=False, digits=3),
        "Unique resamples": percent(found["unique_share"], sign=False),
        "Pareto k (good below 0.7)": number(found["pareto_k"]),
        "Draws weighed": f"{found['draws']:,.0f}",
        "Of them infeasible": f"{found['infeasible']:,.0f}",
        "Of them unsolved": f"{found['unsolved']:,.0f}",
        "Feasible share of the prior": percent(found["prior_feasible_share"], sign=False),
        "Log marginal likelihood": evidence,
    }
    return Table(
        "Sampler", ["Diagnostic", "Value"], list(map(list, rows.items())), 1, terms.SAMPLER
    )


def side_by_side(comparison: xr.Dataset) -> Table:
    table = comparison_table(comparison)
    table = table[table["stock"] != ""]
    years = sorted(report_years_in(table["quantity"].unique()))
    quantities = ["K", "r", "N_min", *(f"depletion_{year}" for year in years[:1])]
    rows = []
    for (fit, stock), own in table.groupby(["fit", "stock"], sort=False):
        found = {
            row["quantity"]: interval(*map(row.get, LEVELS), share=is_share(row["quantity"]))
            for row in own.to_dict("records")
        }
        rows.append(
            [str(fit), str(stock), *(found.get(quantity, MISSING) for quantity in quantities)]
        )
    headers = ["Fit", "Stock", *map(spoken, quantities)]
    return Table("Posterior medians and intervals", headers, rows, 2, terms.explained(quantities))


def evidence(comparison: xr.Dataset) -> Table:
    names = [
        "status",
        "data_hash",
        "ess",
        "prior_feasible_share",
        "log_marginal_likelihood",
        "log_marginal_likelihood_mcse",
        "weight",
    ]
    table = comparison[names].to_dataframe()
    sets = {data: str(i + 1) for i, data in enumerate(table["data_hash"].unique())}
    rows = [
        [
            str(fit),
            status,
            sets[data],
            rounded(ess),
            percent(feasible, sign=False),
            plus_minus(value, error),
            percent(weight, sign=False, digits=int(not 0.01 < weight < 0.99)),
        ]
        for fit, status, data, ess, feasible, value, error, weight in table.itertuples()
    ]
    headers = [
        "Fit",
        "Status",
        "Data set",
        "ESS",
        "Feasible prior",
        "Log marginal likelihood",
        "Weight",
    ]
    note = (
        "The marginal likelihood is how well a model predicts the data, over all of its prior. "
        "Weights follow from it, if the fits were equally likely beforehand."
    )
    return Table("Weights, among fits of one data set", headers, rows, 2, note)


def furthest(comparison: xr.Dataset) -> Table:
    """The published cases whose K ours differs from most."""
    table = published_table(comparison).query("quantity == 'K'").dropna(subset="difference")
    table = table.sort_values("relative_difference", key=abs, ascending=False)
    rows = [
        [
            row["case"],
            row["stock"],
            rounded(row["median"]),
            number(row["published_median"]),
            percent(row["relative_difference"]),
        ]
        for row in table.drop_duplicates(["case", "stock"]).to_dict("records")[:MOST_CASES]
    ]
    headers = ["Case", "Stock", "Our K", "Published", "Difference"]
    return Table("The largest differences in K", headers, rows, 2, terms.explained(["K", "r", "N"]))


def _as_printed(median: float, lower: float, upper: float) -> str:
    return number(median) + (f" ({number(lower)} to {number(upper)})" if np.isfinite(lower) else "")


def published(comparison: xr.Dataset) -> Iterator[Table]:
    for case, own in published_table(comparison).groupby("case", sort=False):
        rows = [
            [
                row["stock"],
                row["quantity"],
                row["note"] or interval(*(row[level] for level in LEVELS)),
                _as_printed(*(row[f"published_{level}"] for level in LEVELS)),
                # A log-likelihood has no natural zero, so a percentage of it means nothing.
                number(row["difference"])
                if row["quantity"].startswith("nll")
                else percent(row["relative_difference"]),
            ]
            for row in own.to_dict("records")
        ]
        yield Table(
            str(case), ["Stock", "Quantity", "Ours", "Published", "Difference"], rows, labels=2
        )
