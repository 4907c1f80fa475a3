"""A sweep as a plain study, in which each job's operating models have labels of their own."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr


def swept_dimensions(results: xr.Dataset) -> list[str]:
    keys = json.loads(results.attrs.get("swept", "[]"))
    return [
        key for key in keys if key in results.dims and key not in ("opmodel", "estimator", "rule")
    ]


def short_keys(keys: Sequence[str]) -> list[str]:
    """The last word of each swept key, or all of it where that would not tell them apart."""
    ends = [key.removesuffix(".name").rpartition(".")[2] for key in keys]
    return [end if ends.count(end) == 1 else key for key, end in zip(keys, ends, strict=True)]


def flattened(results: xr.Dataset) -> xr.Dataset:
    """`unswept` keeps each operating model's own label, and `job` the values that it ran with."""
    if not (swept := swept_dimensions(results)):
        return results
    stacked = results.stack(cell=["opmodel", *swept], create_index=False)
    jobs = [
        "; ".join(map("{}={}".format, short_keys(swept), values))
        for values in zip(*(stacked[key].values for key in swept), strict=True)
    ]
    own = labels(stacked, "opmodel")
    flat = stacked.drop_vars(["opmodel", *swept]).rename(cell="opmodel")
    flat = flat.assign(unswept=("opmodel", own), job=("opmodel", jobs))
    names = np.array(list(map("{} ({})".format, own, jobs)))
    return flat.assign_coords(opmodel=names).transpose("opmodel", ...)


def worst(results: xr.Dataset, count: int) -> xr.Dataset:
    """At most `count` operating models, in their own order: those where K is most biased."""
    if count >= results.sizes["opmodel"]:
        return results
    bias = abs(results["relative_bias"].sel(quantity="K")).fillna(0).max(["estimator", "stock"])
    return results.isel(opmodel=np.sort(np.argsort(-bias.values, kind="stable")[:count]))


def labels(results: xr.Dataset | xr.DataArray, dimension: str) -> list[str]:
    return [str(label) for label in results[dimension].values]
