"""Saved results as long tables, with one row for each draw or replicate and quantity."""

import pandas as pd
import xarray as xr

from ...core.errors import InputError
from .kinds import CLOSED_LOOP, STUDY, kind_of

OF_A_FIT = "truth", "estimate", "lower", "upper", "rank", "used", "status"
OF_A_RUN = (
    *("capacity", "initial_depletion", "final_depletion", "lowest_depletion", "final_relative"),
    *("lowest_relative", "total_catch", "total_bycatch", "status"),
)


def draws_table(results: xr.Dataset | xr.DataTree) -> pd.DataFrame:
    """A parameter has an empty stock, as in summary.csv."""
    if not isinstance(results, xr.DataTree):
        raise InputError("only a fit has draws; give the folder of one.")
    parts = []
    for name, drawn in results["posterior"].data_vars.items():
        part = drawn.squeeze("chain", drop=True).to_dataframe("value").reset_index()
        parts.append(part.assign(quantity=str(name), stock=part.get("stock", "")))
    return pd.concat(parts)[["draw", "stock", "quantity", "value"]]


def replicates_table(results: xr.Dataset | xr.DataTree) -> pd.DataFrame:
    if isinstance(results, xr.DataTree) or kind_of(results) not in (STUDY, CLOSED_LOOP):
        raise InputError("only a study has replicates. Those of an audit are in its `trials`.")
    names = OF_A_RUN if kind_of(results) is CLOSED_LOOP else OF_A_FIT
    chosen = results[[name for name in names if name in results]]
    order = results["final_depletion" if names is OF_A_RUN else "estimate"].dims
    return chosen.to_dataframe(order).reset_index()


TABLES = {"draws": draws_table, "replicates": replicates_table}
