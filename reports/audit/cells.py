"""Which stock and quantity to speak of, and in what order to take the departures."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from ...experiments.audits.verdicts import DETECTABLE, HARMLESS, HIDDEN, UNDECIDED
from ..common.flattening import labels
from ..common.formats import estimand_name

TONES = {HIDDEN: "bad", DETECTABLE: "seen", UNDECIDED: "unsure", HARMLESS: "good"}


def estimands(found: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Each stock's each quantity, with its name."""
    for quantity, stock in product(labels(found, "quantity"), labels(found, "stock")):
        own = found.sel(stock=stock, quantity=quantity)
        yield estimand_of(own, found), own


def estimand_of(row: xr.Dataset, found: xr.Dataset) -> str:
    quantity, stock = row["quantity"].item(), row["stock"].item()
    return estimand_name(quantity, stock, found.sizes["stock"], row.get("relative_to_mean"))


def largest(rows: xr.Dataset, size: xr.DataArray) -> xr.Dataset:
    """The stock and quantity at which `size` is greatest."""
    at: Any = size.fillna(-np.inf).argmax(["stock", "quantity"])
    return rows.isel(at)


def _harm(found: xr.Dataset) -> xr.DataArray:
    """The added bias or the coverage lost, whichever is the greater."""
    lost = found.attrs["interval"] - found.get("coverage", np.nan)
    return abs(found["added_bias"]).where(~(lost > abs(found["added_bias"])), lost)


def worst_estimand(own: xr.Dataset) -> xr.Dataset:
    """Of one departure's quantities, the most harmed of those that have its overall verdict."""
    return largest(own, _harm(own).where(own["verdict"] == own["overall"]))


def ruled_out(found: xr.Dataset) -> Any:
    return found.get("ruled_out", xr.zeros_like(found["n_replicates"])).values > 0


def worst_first(found: xr.Dataset) -> xr.Dataset:
    """But with those that the real data rule out last."""
    sizes = _harm(found).fillna(0).max(["stock", "quantity"]).values
    kinds = [list(TONES).index(verdict) for verdict in found["overall"].values]
    return found.isel(opmodel=np.lexsort(np.array([-sizes, kinds, ruled_out(found)])))


def strength(value: Any) -> str:
    return f"{float(value):.3g}"
