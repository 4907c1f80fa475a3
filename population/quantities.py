"""What is reported about a stock, defined once for truths and estimates alike."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from ..core.arrays import Floats
from .production import Optimum


def quantity_names(report_years: Sequence[int]) -> list[str]:
    yearly = [f"{name}_{year}" for name in ("N", "depletion") for year in report_years]
    return ["r", "K", "N_min", "depletion_min", *yearly]


def msy_names(report_years: Sequence[int]) -> list[str]:
    """The reference points. They follow the other quantities, and an estimator may lack them."""
    yearly = [f"{name}_{year}" for name in ("N_over_NMSY", "F_over_FMSY") for year in report_years]
    return ["MSY", "MSYR", "N_MSY", *yearly]


def report_years_in(names: Iterable[str]) -> list[str]:
    return [name[2:] for name in names if name.startswith("N_") and name[2:].isdecimal()]


def headline_names(names: Collection[str]) -> list[str]:
    """Of these: K, r, and depletion in the first report year, or else at its lowest."""
    dated = [name for name in names if name.removeprefix("depletion_").isdecimal()]
    return [name for name in ("K", "r", *(dated[:1] or ["depletion_min"])) if name in names]


def quantities(
    r: Floats,
    capacity: Floats,
    abundance: Floats,
    first_year: int,
    horizon: int,
    report_years: Sequence[int],
) -> dict[str, Floats]:
    """Each quantity by (..., stock), from `abundance` by (..., year, stock).

    N_min is taken up to `horizon`, so that a projection cannot change it.
    """
    lowest = abundance[..., : horizon - first_year + 1, :].min(axis=-2)
    reported = [abundance[..., year - first_year, :] for year in report_years]
    values = [r, capacity, lowest, lowest / capacity, *reported, *(n / capacity for n in reported)]
    # Copies, so that the trajectories can be freed.
    return {name: v.copy() for name, v in zip(quantity_names(report_years), values, strict=True)}


@np.errstate(all="ignore")
def msy_quantities(
    best: Optimum, whales: Floats, catches: Floats, report_years: Sequence[int]
) -> dict[str, Floats]:
    """Each by (..., stock), from `whales` and `catches` by (..., report year, stock).

    F is a year's catch over the whales at its start. F/F_MSY is NaN if no catch can be sustained.
    """
    sizes = whales / best.whales[..., None, :]
    pressures = np.where(catches == 0, 0, catches / best.catch[..., None, :] / sizes)
    yearly = np.concatenate([sizes, np.where(np.isinf(pressures), np.nan, pressures)], axis=-2)
    return dict(zip(msy_names(report_years), [*best, *np.moveaxis(yearly, -2, 0)], strict=True))
