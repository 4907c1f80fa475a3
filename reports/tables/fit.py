"""The tables of a fit, and of several fits."""

from collections.abc import Iterator

import xarray as xr

from ...experiments.fits.comparison import comparison_table, published_table
from ...experiments.fits.fitting import fit_table, series_table
from ...experiments.fits.posterior_file import LEVELS
from ..formats import MISSING, Table, interval, number, percent, with_error


def estimates(fit: xr.DataTree) -> Table:
    columns = [*LEVELS, "median_mcse"]
    rows = [
        [row["stock"], row["quantity"], *(number(row[c]) for c in columns)]
        for row in fit_table(fit).to_dict("records")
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
    return Table("Posterior", headers, rows, labels=2)


def series(fit: xr.DataTree) -> Table:
    rows = [
        [
            row["series"],
            row["kind"],
            f"{row['weight']:g}",
            number(row["q"]),
            number(row["sigma"]),
            f"{row['nll']:,.2f}",
        ]
        for row in series_table(fit).to_dict("records")
    ]
    return Table(
        "Series (posterior medians)",
        ["Series", "Kind", "Weight", "q", "sigma", "-ln L"],
        rows,
        labels=2,
    )


def diagnostics(fit: xr.DataTree) -> Table:
    found = fit.attrs
    evidence = with_error(
        f"{found['log_marginal_likelihood']:.3f}", found["log_marginal_likelihood_mcse"], scale=1
    )
    rows = {
        "Status": found["status"].partition(":")[0],
        "Effective sample size": number(found["ess"]),
        "Largest weight": percent(found["largest_weight"], sign=False, digits=3),
        "Unique resamples": percent(found["unique_share"], sign=False),
        "Pareto k (good below 0.7)": number(found["pareto_k"]),
        "Draws weighed": f"{found['draws']:,.0f}",
        "Of them infeasible": f"{found['infeasible']:,.0f}",
        "Of them unsolved": f"{found['unsolved']:,.0f}",
        "Feasible share of the prior": percent(found["prior_feasible_share"], sign=False),
        "Log marginal likelihood": evidence,
    }
    return Table("Sampler", ["Diagnostic", "Value"], [list(row) for row in rows.items()])


def side_by_side(comparison: xr.Dataset) -> Table:
    table = comparison_table(comparison)
    table = table[table["stock"] != ""]
    depletions = sorted(set(table["quantity"][table["quantity"].str.fullmatch(r"depletion_\d+")]))
    quantities = ["r", "K", "N_min", *depletions[:1]]
    rows = []
    for (fit, stock), own in table.groupby(["fit", "stock"], sort=False):
        found = {
            row["quantity"]: interval(*(row[level] for level in LEVELS))
            for row in own.to_dict("records")
        }
        rows.append(
            [str(fit), str(stock), *(found.get(quantity, MISSING) for quantity in quantities)]
        )
    return Table("Posterior medians and intervals", ["Fit", "Stock", *quantities], rows, labels=2)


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
            number(ess),
            percent(feasible, sign=False),
            with_error(f"{value:.2f}", error, scale=1),
            percent(weight, sign=False),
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
    return Table("Weights, among fits of one data set", headers, rows, labels=2)


def published(comparison: xr.Dataset) -> Iterator[Table]:
    for case, own in published_table(comparison).groupby("case", sort=False):
        rows = [
            [
                row["stock"],
                row["quantity"],
                row["note"] or interval(*(row[level] for level in LEVELS)),
                interval(*(row[f"published_{level}"] for level in LEVELS)),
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
