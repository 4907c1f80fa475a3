"""The checks of a fit as they are saved, with the groups that ArviZ expects."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.arrays import Flags, Floats
from ...estimators.posterior import Posterior
from ...estimators.quantiles import median_and_interval
from ...estimators.samplers.evaluator import PIECE
from ...estimators.sir import single_threaded_blas
from ..storage.files import read_netcdf
from ..storage.kinds import DIAGNOSIS
from .checks import Check, check_fit, nominal_flags, own_checks
from .residuals import by_series, has_residuals, is_checked, point_labels, pointwise, replicated

DRAWS = 4_000  # behind the checks and the predictive intervals
# Of (draw, point). With very many points ArviZ's groups hold only the first draws.
MOST_VALUES = 2_500_000
SCATTERED_DRAWS = 1_000  # errors that are assumed are simulated a draw at a time


def checking_groups(
    posterior: Posterior, interval: float, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """The groups `log_likelihood`, `posterior_predictive` and `checks`; none without data."""
    if not posterior.assessment.observations:
        return {}
    found = check_fit(posterior, rng, DRAWS)
    predicted, logs, positions, first = [], [], [], 0
    with single_threaded_blas(), np.errstate(divide="ignore"):
        for series, expected, sigma in by_series(posterior, _expected(posterior)):
            draws = np.arange(len(expected))
            predicted.append(
                replicated(posterior, series, expected, sigma, draws, rng).astype("f4")
            )
            if is_checked(series):
                starts = np.flatnonzero(np.diff(series.units, prepend=-1))
                each = series.weight * pointwise(posterior, series, expected, sigma)
                logs.append(each.astype("f4")[:, series.fitted[starts]])
                positions.append(first + starts[series.fitted[starts]])
            first += len(series.years)
    replicates = np.hstack(predicted)
    flags = nominal_flags(found)
    for row, flag in own_checks(posterior.assessment):
        found, flags = [*found, row], np.append(flags, flag)
    checks = rows_of(found, flags).merge(
        _points(posterior, found, replicates[:DRAWS].astype(float), interval)
    )
    groups = {"checks": checks, "posterior_predictive": _by_draw(replicates, np.arange(first))}
    if logs:
        groups["log_likelihood"] = _by_draw(np.hstack(logs), np.concatenate(positions))
    return groups


def _expected(posterior: Posterior) -> Floats:
    """A posterior keeps only the first draws' expected values, so the rest are projected again."""
    if any(series.is_scattered for series in posterior.assessment.observations):
        return posterior.expected[:SCATTERED_DRAWS]
    capacity, parts = posterior.quantities["K"].T, [posterior.expected]
    end = min(capacity.shape[1], MOST_VALUES // posterior.expected.shape[1])
    for start in range(len(posterior.expected), end, PIECE):
        piece = slice(start, min(start + PIECE, end))
        scores = np.ascontiguousarray(posterior.scores[:, piece])
        parts.append(posterior.engine.project(scores, capacity[:, piece]).expected.T)
    return np.vstack(parts)


def _by_draw(values: Any, points: Any) -> xr.Dataset:
    along = {"chain": [0], "draw": np.arange(len(values), dtype=np.int32), "point": points}
    return xr.Dataset({"observed": (tuple(along), values[None])}, along)


def rows_of(found: Sequence[Check], flags: Flags) -> xr.Dataset:
    return xr.Dataset(
        {
            "check": ("row", np.array([row.check for row in found], dtype=str)),
            "subject": ("row", np.array([row.subject for row in found], dtype=str)),
            "value": ("row", np.array([row.value for row in found], dtype=float)),
            "flag": ("row", flags.astype("i1")),
        }
    )


def _points(
    posterior: Posterior, found: Sequence[Check], replicates: Floats, interval: float
) -> xr.Dataset:
    """The points of `observed_data`, with a residual where they are checked."""
    every = posterior.assessment.observations
    scores = {row.subject: row.value for row in found if row.check == "outlier"}
    labels = [label for series in every for label in point_labels(series)]
    columns = {
        "series": np.repeat([s.name for s in every], [len(s.years) for s in every]),
        "label": np.array(labels),
        "survey_year": np.concatenate([series.years for series in every]).astype(np.int32),
        "observed": np.concatenate([series.observed for series in every]),
        "checked": np.concatenate([s.fitted & has_residuals(s) for s in every]).astype("i1"),
        "residual": np.array([scores.get(label, np.nan) for label in labels]),
    }
    names = ("predicted", "predicted_lower", "predicted_upper")
    columns |= dict(zip(names, median_and_interval(replicates, interval), strict=True))
    return xr.Dataset({name: ("point", values) for name, values in columns.items()})


def checks_of(fit: xr.DataTree, folder: Path | None = None) -> xr.Dataset | None:
    """The fit's diagnosis if `folder` has one, or else its own checks; None if it has neither."""
    if folder is not None and (folder / DIAGNOSIS.file).exists():
        diagnosis = read_netcdf(folder / DIAGNOSIS.file).to_dataset()
        if diagnosis.attrs["inputs_hash"] == fit.attrs["inputs_hash"]:
            return diagnosis
    if "checks" not in fit.children:
        return None
    return fit["checks"].to_dataset().assign_attrs(interval=fit.attrs["interval"])


def diagnostics_table(found: xr.Dataset) -> pd.DataFrame:
    table = found[["check", "subject", "value"]].to_dataframe()
    return table.assign(flag=np.where(found["flag"].values, "true", "false"))
