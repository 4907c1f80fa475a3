"""Bias, and the part of it that a departure adds.

A relative error is a share of its own replicate's truth. Where truths come near 0 a mean of those
is unstable, so the errors are *scaled* instead: they are shares of the baseline's mean truth.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from ...core.arrays import Flags, Floats, Integers
from ..storage.rows import NOT_RUN
from .monte_carlo import FEWEST_REPLICATES, covered, mean, relative, representative

CELL = ("opmodel", "estimator", "stock", "quantity")
# Relative errors explode if 2% of the truths are below this share of their median.
NEAR_ZERO = 1 / 3


class Bias(NamedTuple):
    value: Floats
    mcse: Floats
    size: Integers  # the replicates behind it
    typical: Flags  # whether they can speak for all that were tried

    def at(self, *index: Any) -> "Bias":
        return Bias(self.value[index], self.mcse[index], self.size[index], self.typical[index])

    def margin(self, tail: float = 0.025) -> Floats:
        """How far beyond it the true bias lies with probability `tail`; NaN if none can say."""
        student = -special.stdtrit(np.maximum(self.size - 1, 1), tail)
        sound = self.typical & (self.size >= FEWEST_REPLICATES)
        return np.where(sound, student * self.mcse, np.nan)


def used_fits(results: xr.Dataset) -> xr.DataArray:
    """Those that measures are taken over."""
    if "used" in results:
        return results["used"] == 1
    if results.attrs["include_flagged"]:
        return results["estimate"].notnull().any(["stock", "quantity"])
    return results["status"] == "ok"


class Errors:
    """Of a study's fits. Its arrays are by (replicate, *CELL), with NaN for fits that are not used.

    A baseline is the operating model with the same truths and no departure. `baselines` names each
    one's, or is blank; by default they are those that the study saved.
    """

    def __init__(self, results: xr.Dataset, baselines: Sequence[str] | None = None) -> None:
        self.results, self.opmodels = results, results["opmodel"].values.tolist()
        if baselines is None:
            baselines = list(results["baseline"].values) if "baseline" in results else []
        named = dict(zip(self.opmodels, baselines, strict=False))
        self.paired = np.array([bool(named.get(label)) for label in self.opmodels])
        self.base = [self.opmodels.index(named.get(label) or label) for label in self.opmodels]
        self.truth, used = self.spread(results["truth"]), self.spread(used_fits(results))
        self.estimate, self.lower, self.upper = (
            np.where(used, self.spread(results[name]), np.nan)
            for name in ("estimate", "lower", "upper")
        )
        plain = self.truth[:, self.base, :1]
        self.mean_truth, self.near_zero = mean(plain)[0], _near_zero(plain)

    def spread(self, values: xr.DataArray) -> Any:
        return values.broadcast_like(self.results["estimate"]).transpose("replicate", *CELL).values

    def relative(self, values: Floats, scaled: bool | None = None) -> Floats:
        """As shares of the truth. By default they are `scaled` for the quantities near zero."""
        which = self.near_zero if scaled is None else scaled
        return relative(values, np.where(which, self.mean_truth, self.truth))

    def total(self, scaled: bool | None = None) -> Floats:
        return self.relative(self.estimate - self.truth, scaled)

    def added(self, scaled: bool | None = None) -> Floats:
        """Less the same replicate's under the baseline, which shares its random numbers."""
        errors = self.total(scaled)
        with np.errstate(invalid="ignore"):
            return np.where(self.paired[:, None, None, None], errors - errors[:, self.base], np.nan)

    def bias(self, *, added: bool = False, first: int | None = None) -> Bias:
        """What verdicts are drawn from, by CELL, over all replicates or the `first` of them."""
        errors = (self.added() if added else self.total())[:first]
        made = self.spread(self.results["status"] != NOT_RUN)[:first]
        lived = made & np.isfinite(self.truth[:first])
        if added:
            made, lived = made & made[:, self.base], lived & lived[:, self.base]
        size = (~np.isnan(errors)).sum(axis=0)
        return Bias(*mean(errors), size, representative(size, lived.sum(axis=0), made.sum(axis=0)))

    def covered(self) -> Floats:
        return covered(self.truth, self.lower, self.upper)

    def counts(self) -> dict[str, Integers]:
        """How many of the fits that are used give each quantity, and an interval for it."""
        given = {"n_estimates": self.estimate, "n_intervals": self.lower + self.upper}
        return {name: np.isfinite(own).sum(axis=0, dtype=np.int32) for name, own in given.items()}


def _near_zero(truths: Floats) -> Flags:
    """By (quantity): whether it is so for any stock, under any baseline."""
    ordered, size = np.sort(truths, axis=0), np.isfinite(truths).sum(axis=0, keepdims=True)
    low, middle = (np.take_along_axis(ordered, (p * size).astype(int), 0) for p in (0.02, 0.499))
    return np.asarray((low < NEAR_ZERO * middle).reshape(-1, truths.shape[-1]).any(axis=0))
