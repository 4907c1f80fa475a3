"""The kinds of result: what each saves, and where its report is made."""

from typing import NamedTuple

import xarray as xr

RESULTS, POSTERIOR, COMPARISON = "results.nc", "posterior.nc", "comparison.nc"


class Kind(NamedTuple):
    name: str
    file: str
    tables: tuple[str, ...]  # without .csv; the first holds its answer
    family: str  # its folder in `reports`


STUDY = Kind("study", RESULTS, ("summary",), "study")
CLOSED_LOOP = Kind("closed_loop", RESULTS, ("summary",), "closed_loop")
FIT = Kind("fit", POSTERIOR, ("summary", "series", "departures", "kobe"), "fit")
FITS = Kind("comparison", COMPARISON, ("summary",), "fit")
REPRODUCTION = Kind("reproduction", COMPARISON, ("summary", "published"), "fit")
DIAGNOSIS = Kind("diagnosis", "diagnostics.nc", ("diagnostics",), "fit")
STRESS = Kind("stress", "stress.nc", ("tipping_points",), "audit")
AUDIT = Kind("audit", "audit.nc", ("audit", "robust", "new_data"), "audit")
NEW_DATA = Kind("new_data", "new_data.nc", ("new_data",), "audit")
KINDS = (STUDY, CLOSED_LOOP, FIT, FITS, REPRODUCTION, DIAGNOSIS, STRESS, AUDIT, NEW_DATA)


def kind_of(results: xr.Dataset | xr.DataTree) -> Kind:
    """By its attribute `kind`, in which a sweep and a reproduction do not say all."""
    name = results.attrs["kind"]
    if name == "sweep":
        return CLOSED_LOOP if "rule" in results.dims else STUDY
    if name == FITS.name and "entry" in results.dims:
        return REPRODUCTION
    return next(kind for kind in KINDS if kind.name == name)
