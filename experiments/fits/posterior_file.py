"""posterior.nc: a fit as a tree of datasets, with the groups that ArviZ expects."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...assessments import Assessment
from ...core.arrays import Floats
from ...core.errors import as_attributes
from ...estimators.assumed.engine import is_slow
from ...estimators.posterior import Posterior
from ...estimators.prior_edges import leanings
from ...estimators.quantiles import median_and_interval, with_mcse
from ...estimators.sir import realised_prior, single_threaded_blas
from ...observations.series import Series
from ...population.quantities import quantity_names
from ..diagnostics.groups import checking_groups
from .evidence import data_hash, departures_group

LEVELS = ["median", "lower", "upper"]
PRIOR_DRAWS = 4_000
SAVED_TRAJECTORIES = 1_000


def posterior_tree(
    posterior: Posterior,
    interval: float,
    attributes: Mapping[str, Any],
    rng: np.random.Generator,
    truth: Floats | None = None,
) -> xr.DataTree:
    assessment = posterior.assessment
    realised, feasible_share = realised_prior(
        assessment, PRIOR_DRAWS // (4 if is_slow(assessment) else 1), rng
    )
    stated = assessment.prior.values(assessment.prior.draw_scores(PRIOR_DRAWS, rng))
    ess = min(posterior.diagnostics["ess"], posterior.diagnostics["resample_ess"])
    leant_on = list(leanings(assessment, posterior.parameters, realised.parameters, ess))
    root = {
        **attributes,
        **posterior.diagnostics,
        "status": posterior.status,
        "interval": interval,
        "horizon": assessment.horizon,
        "prior_feasible_share": feasible_share,
        "data_hash": data_hash(assessment),
        **as_attributes(assessment.notes),
        "tables": json.dumps([account._asdict() for account in assessment.tables]),
        "prior_edges": "\n".join(leaning.warning for leaning in leant_on),
        "target_in_doubt": int(any(leaning.role == "target" for leaning in leant_on)),
    }
    return xr.DataTree.from_dict(
        {
            "/": xr.Dataset(attrs=root),
            "posterior": _draws(posterior, _by_stock(posterior), posterior.parameters),
            "prior": _draws(realised, _by_stock(realised), realised.parameters),
            "stated_prior": _draws(posterior, _stated(assessment, stated), stated),
            "observed_data": _observed(assessment.observations),
            "summary": _summary(posterior, interval),
            "series": _series(posterior, interval),
            "fitted": _fitted(posterior, interval),
            "trajectories": _trajectories(posterior, interval, truth),
            **departures_group(posterior, interval),
            **checking_groups(posterior, interval, rng),
        }
    )


def _by_stock(posterior: Posterior) -> dict[str, Floats]:
    """The reference points come last, but for any whose name a user's parameter has."""
    assessment, found = posterior.assessment, posterior.quantities
    first = {name: found[name] for name in quantity_names(assessment.report_years)}
    later = {name: found[name] for name in found if name not in assessment.prior.names}
    return first | {"total_catch": posterior.total_catch} | later


def _stated(assessment: Assessment, values: Mapping[str, Floats]) -> dict[str, Floats]:
    """r by (draw, stock), and K too if any is stated."""
    found, stocks = {}, assessment.stocks
    for name, own in (("r", [s.r for s in stocks]), ("K", [s.stated_capacity for s in stocks])):
        if any(own):
            drawn = (np.broadcast_to(one(values) if one else np.nan, PRIOR_DRAWS) for one in own)
            found[name] = np.column_stack(list(drawn))
    return found


def _draws(
    of: Posterior, quantities: Mapping[str, Floats], parameters: Mapping[str, Floats]
) -> xr.Dataset:
    variables: dict[str, Any] = {
        k: (("chain", "draw", "stock"), v[None]) for k, v in quantities.items()
    }
    variables |= {k: (("chain", "draw"), parameters[k][None]) for k in of.assessment.prior.names}
    draws = np.arange(len(quantities["r"]), dtype=np.int32)
    return xr.Dataset(variables, {"chain": [0], "draw": draws, "stock": of.assessment.stock_names})


def _summary(posterior: Posterior, interval: float) -> xr.Dataset:
    """Rows of stock and quantity; a parameter has no stock."""
    assessment = posterior.assessment
    rows = {
        (stock, name): draws[:, s]
        for s, stock in enumerate(assessment.stock_names)
        for name, draws in _by_stock(posterior).items()
    } | {("", name): posterior.parameters[name] for name in assessment.prior.names}
    draws = np.column_stack(list(rows.values()))
    levels, mcse = with_mcse(draws, interval, posterior.diagnostics["resample_ess"])
    columns = dict(zip(LEVELS, levels, strict=True))
    columns["median_mcse"] = mcse
    stocks, names = zip(*rows, strict=True)
    labels = {"stock": np.array(stocks), "quantity": np.array(names)}
    return xr.Dataset({name: ("row", values) for name, values in (labels | columns).items()})


def _series(posterior: Posterior, interval: float) -> xr.Dataset:
    observations = posterior.assessment.observations
    weights = np.array([series.weight for series in observations])
    nll, q, sigma = np.moveaxis(median_and_interval(posterior.statistics, interval), -1, 0)
    total = posterior.statistics[:, weights > 0, 0] @ weights[weights > 0]
    return xr.Dataset(
        {
            "kind": ("series", np.array([series.kind for series in observations], dtype=str)),
            "weight": ("series", weights),
            **{k: (("level", "series"), v) for k, v in (("q", q), ("sigma", sigma), ("nll", nll))},
            "nll_total": ("level", median_and_interval(total, interval)),
        },
        {"series": np.array([series.name for series in observations], dtype=str), "level": LEVELS},
    )


def _points(
    tables: list[dict[str, Any]], numbers: tuple[str, ...], texts: tuple[str, ...]
) -> xr.Dataset:
    """Tables of a series each, one after another along `point`."""

    def joined(name: str, kind: type) -> Any:
        parts = [np.broadcast_to(table[name], len(table["year"])) for table in tables]
        return "point", np.concatenate([np.empty(0, kind), *parts])

    return xr.Dataset({n: joined(n, float) for n in numbers}, {n: joined(n, str) for n in texts})


def _observed(observations: tuple[Series, ...]) -> xr.Dataset:
    absent = {"marked_year": np.nan, "marked_ground": "", "stock": ""}
    tables = [
        absent | s.columns() | {"series": s.name, "observed": s.observed} for s in observations
    ]
    tables = [table | {"of_stock": table["stock"]} for table in tables]
    numbers = ("observed", "year", "marked_year")
    texts = ("series", "ground", "marked_ground", "of_stock")
    return _points(tables, numbers, texts).set_coords(numbers[1:])


def _fitted(posterior: Posterior, interval: float) -> xr.Dataset:
    """Each series against what the fit expects, as a figure shows them."""
    tables, first = [], 0
    for series in posterior.assessment.observations:
        shown = series.plotted(posterior.expected[:, first : (first := first + len(series.years))])
        levels = dict(zip(LEVELS, median_and_interval(shown.expected, interval), strict=True))
        tables.append({"series": series.name} | shown._asdict() | levels)
    return _points(tables, ("year", "observed", "log_se", "se", *LEVELS), ("series", "category"))


def _trajectories(posterior: Posterior, interval: float, truth: Floats | None) -> xr.Dataset:
    assessment, draws = posterior.assessment, posterior.trajectories
    medians = {name: float(np.median(drawn)) for name, drawn in posterior.parameters.items()}
    variables: dict[str, Any] = {
        "N": (("draw", "year", "stock"), draws[:SAVED_TRAJECTORIES].astype("f4")),
        "stocks": (("level", "year", "stock"), median_and_interval(draws, interval)),
        "grounds": (("level", "year", "ground"), median_and_interval(posterior.grounds, interval)),
        "catch": (("year", "ground"), assessment.catches_at(medians)),
        "wiped_out": ("stock", posterior.wiped_out),
    }
    with single_threaded_blas():
        process, catches = posterior.shocks_of(slice(SAVED_TRAJECTORIES))
    terms: dict[str, list[str]] = {}
    if process is not None:
        logs = np.moveaxis(np.log(process), -1, 0)
        source = "stock"
        if assessment.process_error and assessment.process_error.grounds:
            terms[source := "shocked_ground"] = assessment.shocked
        variables["shocks"] = ("draw", "year", source), logs.astype("f4")
        variables["shock_levels"] = ("level", "year", source), median_and_interval(logs, interval)
    if catches is not None:
        factors = np.moveaxis(catches, -1, 0).astype("f4")
        variables["catch_factors"] = ("draw", "year", "term"), factors
        terms["term"] = [
            f"{ground.name}.{position}"
            for ground in assessment.grounds
            for position, term in enumerate(ground.catches)
            if term.cv is not None
        ]
    if truth is not None:
        variables["truth"] = ("year", "stock"), truth
    places = {"stock": assessment.stock_names, "ground": assessment.ground_names}
    return xr.Dataset(
        variables, {"level": LEVELS, "year": assessment.years.astype(np.int32), **places, **terms}
    )
