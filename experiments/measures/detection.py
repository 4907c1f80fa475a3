"""Flags whose thresholds are set by clean data, and how often a study's replicates raise them."""

import numpy as np
import xarray as xr

from ...core.arrays import Floats
from .estimators import PAIR
from .monte_carlo import Measured, mean, share

FALSE_ALARMS = 0.1  # the share of clean data sets that may raise any flag


def raised(
    values: Floats, clean: Floats, rate: float = FALSE_ALARMS, *, paired: bool = True
) -> Floats:
    """Flags of 1 or 0 by (replicate, check), of which clean data raise any at most at `rate`.

    Each value is ranked among the `clean` values of its check; larger is worse. It is flagged if
    few enough clean replicates rank as high in any check. Operating models share their random
    numbers, so if `paired` a row is judged without the clean row of the same number. That also
    makes `raised(clean, clean)` a leave-one-out count of false alarms. A flag is NaN where its
    value is, and where the clean replicates are too few to raise it.
    """
    twins = np.full(values.shape, np.nan)
    shared = min(len(values), len(clean)) if paired else 0
    twins[:shared] = clean[:shared]
    highest = np.fmax.reduce(_standing(clean, clean, clean), axis=1, initial=np.nan)
    of_twins = np.full((len(values), 1), np.nan)
    of_twins[:shared, 0] = highest[:shared]
    standing, known = _standing(values, clean, twins), np.sort(highest[~np.isnan(highest)])
    as_high = len(known) - np.searchsorted(known, standing) - (of_twins >= standing)
    allowed = rate * (len(known) + np.isnan(of_twins)) + 1e-9
    return np.where(np.isnan(standing) | (allowed < 1), np.nan, as_high + 1 <= allowed)


def _standing(values: Floats, clean: Floats, twins: Floats) -> Floats:
    """Minus the number of clean values that are as large, a twin's apart.

    Each check has a largest clean value, so with few replicates these counts tie at 0. A fraction
    that rises with the distance from the clean mean decides between them.
    """
    standing = np.full(values.shape, np.nan)
    for check, (own, twin) in enumerate(zip(values.T, twins.T, strict=True)):
        known = np.sort(clean[~np.isnan(clean[:, check]), check])
        if len(known) < 3:
            continue
        as_large = len(known) - np.searchsorted(known, own) - (twin >= own)
        size, left_out = len(known) - ~np.isnan(twin), np.nan_to_num(twin - known.mean())
        mean = known.mean() - left_out / size
        variance = (len(known) * known.var() - left_out**2 * len(known) / size) / size
        distance = np.arctan2(own - mean, np.sqrt(np.maximum(variance, 0)))
        standing[:, check] = distance / 4 - as_large
    return standing


def any_raised(flags: Floats) -> Floats:
    """By (replicate): 1, 0, or NaN if it has no check."""
    return np.asarray(np.fmax.reduce(flags, axis=1, initial=np.nan))


def add_detection(results: xr.Dataset) -> None:
    """Each check's rate and that of any flag, beside the same under the model's `baseline`."""
    values = np.where(results["used"].values[..., None], results["check_value"].values, np.nan)
    opmodels, baselines = results["opmodel"].values.tolist(), results["baseline"].values
    flags = np.full(values.shape, np.nan)
    # By (detection or false alarm, rate or its error, opmodel, estimator, check and then any).
    rates = np.full((2, 2, *values.shape[:2], values.shape[3] + 1), np.nan)
    for o, e in np.ndindex(values.shape[:2]):
        if baselines[o]:
            own, clean = values[o, e], values[b := opmodels.index(baselines[o]), e]
            flags[o, e] = raised(own, clean)
            rates[1, :, o, e] = _shares(raised(clean, clean))
            rates[0, :, o, e] = _shares(flags[o, e])
            if o != b:
                rates[0, 1, o, e] = np.hypot(rates[0, 1, o, e], _threshold_error(own, clean))
    results["check_flag"] = results["check_value"].dims, flags.astype("f4")
    names = (
        ("detection_rate", "detection_by_check"),
        ("false_alarm_rate", "false_alarms_by_check"),
    )
    for (of_any, of_each), pair in zip(names, rates, strict=True):
        for ending, found in zip(("", "_mcse"), pair, strict=True):
            results[of_any + ending] = PAIR, found[..., -1]
            results[of_each + ending] = (*PAIR, "check"), found[..., :-1]


def _shares(flags: Floats) -> Measured:
    return share(np.column_stack([flags, any_raised(flags)]))


def _threshold_error(values: Floats, clean: Floats) -> Floats:
    """What a rate owes to chance in the thresholds: their own rate is known only binomially."""
    size = max(np.isfinite(clean).any(axis=1).sum(), 1)
    error = np.sqrt(FALSE_ALARMS * (1 - FALSE_ALARMS) / size)
    rates = [_shares(raised(values, clean, FALSE_ALARMS + e))[0] for e in (-error, 0, error)]
    return mean(np.diff(rates, axis=0))[0]  # few replicates allow no lower rate
