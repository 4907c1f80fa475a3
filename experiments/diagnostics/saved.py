"""The checks of a fit, as they are saved."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ..storage.files import read_netcdf

DIAGNOSTICS = "diagnostics.nc"


def checks_of(fit: xr.DataTree, folder: Path | None = None) -> xr.Dataset | None:
    """The fit's diagnosis if `folder` has one, or else its own checks; None if it has neither."""
    if folder is not None and (folder / DIAGNOSTICS).exists():
        diagnosis = read_netcdf(folder / DIAGNOSTICS).to_dataset()
        if diagnosis.attrs["inputs_hash"] == fit.attrs["inputs_hash"]:
            return diagnosis
    if "checks" not in fit.children:
        return None
    return fit["checks"].to_dataset().assign_attrs(interval=fit.attrs["interval"])


def diagnostics_table(found: xr.Dataset) -> pd.DataFrame:
    table = found[["check", "subject", "value"]].to_dataframe()
    return table.assign(flag=np.where(found["flag"].values, "true", "false"))
