"""A sweep as a plain study, in which each job's operating models have labels of their own."""

import json

import numpy as np
import xarray as xr


def swept_dimensions(results: xr.Dataset) -> list[str]:
    keys = json.loads(results.attrs.get("swept", "[]"))
    return [
        key for key in keys if key in results.dims and key not in ("opmodel", "estimator", "rule")
    ]


def flattened(results: xr.Dataset) -> xr.Dataset:
    if not (swept := swept_dimensions(results)):
        return results
    stacked = results.stack(job=["opmodel", *swept], create_index=False)
    labels = [
        ", ".join(
            [
                str(opmodel),
                *(f"{key.rpartition('.')[2]}={v}" for key, v in zip(swept, values, strict=True)),
            ]
        )
        for opmodel, *values in zip(
            *(stacked[key].values for key in ("opmodel", *swept)), strict=True
        )
    ]
    flat = stacked.drop_vars(["opmodel", *swept]).rename(job="opmodel")
    return flat.assign_coords(opmodel=np.array(labels)).transpose("opmodel", ...)


def worst(results: xr.Dataset, count: int) -> xr.Dataset:
    """At most `count` operating models, in their own order: those where K is most biased."""
    if count >= results.sizes["opmodel"]:
        return results
    bias = abs(results["relative_bias"].sel(quantity="K")).fillna(0).max(["estimator", "stock"])
    return results.isel(opmodel=np.sort(np.argsort(-bias.values, kind="stable")[:count]))


def labels(results: xr.Dataset | xr.DataArray, dimension: str) -> list[str]:
    return [str(label) for label in results[dimension].values]
