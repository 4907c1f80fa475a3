"""The IWC's verdict on a rule for several stocks, against equivalent single-stock trials."""

import numpy as np
import xarray as xr

from ...core.arrays import Floats, Integers
from ..storage.rows import add_blank

# The Catch Limit Algorithm's quantile, by the median final depletion that it is tuned to.
TUNINGS = {"0.72": 0.402, "0.60": 0.5222}
CRITERIA = "final_depletion", "lowest_relative"
VERDICTS = "acceptable", "borderline", "unacceptable"
LOWER, RESAMPLES = 0.05, 400
TIE = 1e-3  # a limit is not worked out much more closely than this, so a tie passes


def add_acceptability(results: xr.Dataset) -> None:
    results.coords["criterion"] = list(CRITERIA)
    cell = "opmodel", "rule", "stock"
    add_blank(results, "acceptability_threshold", *cell, "criterion", "tuning")
    add_blank(results, "acceptability_agreement", *cell)
    verdicts = np.full(results["acceptability_agreement"].shape, "", dtype=object)
    several = np.stack([results[name].values for name in CRITERIA], axis=-1)
    single = np.stack([results[f"single_{name}"].values for name in CRITERIA], axis=-2)
    for o, m, s in np.ndindex(verdicts.shape):
        runs = np.concatenate([several[o, m, :, s, :, None], single[o, :, s]], axis=-1)
        if not len(runs := runs[np.isfinite(runs).all(axis=(1, 2))]):
            continue
        # The same replicates on both sides, since they share their luck.
        again = np.random.default_rng(0).integers(len(runs), size=(len(runs), RESAMPLES))
        verdict, lower = _verdict(_lower(runs)), _lower(runs)
        verdicts[o, m, s] = VERDICTS[verdict]
        results["acceptability_threshold"].values[o, m, s] = lower[:, 1:]
        agreement = (_verdict(_lower(runs[again])) == verdict).mean()
        results["acceptability_agreement"].values[o, m, s] = agreement if len(runs) > 1 else np.nan
    results["acceptability"] = cell, verdicts


def _lower(runs: Floats) -> Floats:
    return np.asarray(np.quantile(runs, LOWER, axis=0, method="weibull"))


def _verdict(lower: Floats) -> Integers:
    """From the lower points by (..., criterion, [the rule, each tuning])."""
    passed = np.asarray((lower[..., :1] >= lower[..., 1:] - TIE).any(axis=-2))
    return np.where(passed[..., 0], 0, np.where(passed[..., 1], 1, 2))
