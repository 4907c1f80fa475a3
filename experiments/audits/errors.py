"""Relative errors by replicate, and the paired differences that every audit rests on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from ...core.arrays import Floats, Integers
from ...core.errors import InputError, at, unknown
from ...population.quantities import headline_names, quantity_names
from ..studies import measures
from ..studies.study import Study

FEWEST_PAIRS = 10  # with fewer, a standard error is itself too unsure to judge by


class Paired(NamedTuple):
    """A mean over the replicates in which both sides have a usable fit, by (stock, quantity)."""

    mean: Floats
    mcse: Floats
    size: Integers

    def margin(self, tail: float) -> Floats:
        """How far beyond the mean the true value lies with probability `tail`."""
        student = -special.stdtrit(np.maximum(self.size - 1, 1), tail)
        return np.where(self.size >= FEWEST_PAIRS, student * self.mcse, np.nan)


def paired(differences: Floats) -> Paired:
    return Paired(*measures.mean(differences), (~np.isnan(differences)).sum(axis=0))


def judged_quantities(study: Study, chosen: Sequence[str] | None) -> list[str]:
    years = next(iter(study.scenarios.values())).assessment.report_years
    with at("quantities"):
        for name in set(chosen or ()).difference(quantity_names(years)):
            raise InputError(unknown("quantity", name, quantity_names(years)))
    return list(chosen or headline_names(years))


def scales(results: xr.Dataset, base: str, first: int | None = None) -> xr.DataArray:
    """By (stock, quantity): the mean truth where the truth comes near 0, and otherwise NaN.

    It is taken from the `first` replicates, so that it does not move as more are added.
    """
    truth = results["truth"].sel(opmodel=base, drop=True).isel(replicate=slice(first))
    low, middle = np.nanquantile(
        np.nan_to_num(truth, nan=np.inf), [0.02, 0.5], axis=0, method="lower"
    )
    return truth.mean("replicate").where(low < measures.NEAR_ZERO * middle)


def relative(results: xr.Dataset, values: xr.DataArray, scale: xr.DataArray) -> xr.DataArray:
    """`values` over the truth or over its `scale`, and NaN for fits that are not used."""
    usable = results["status"] == "ok"
    if results.attrs["include_flagged"]:
        usable |= results["estimate"].notnull().any(["stock", "quantity"])
    shares = (values / scale.fillna(results["truth"])).where(usable)
    return shares.transpose("opmodel", "estimator", "replicate", "stock", "quantity")


def relative_errors(results: xr.Dataset, scale: xr.DataArray) -> xr.DataArray:
    return relative(results, results["estimate"] - results["truth"], scale)


def with_truths(results: xr.Dataset, one: str, another: str) -> int:
    """How many replicates have a living truth under both these operating models."""
    lived = results["truth"].sel(opmodel=[one, another]).notnull().any(["stock", "quantity"])
    return int(lived.all("opmodel").sum())
