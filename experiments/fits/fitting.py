"""One assessment of real data."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...assessments import Assessment
from ...core.streams import stream
from ...estimators import MixingSIR
from ...population.quantities import report_years_in
from ..cluster.connections import cores
from ..storage.files import write_csv, write_netcdf
from ..storage.fingerprints import code_version, portable_fingerprint
from ..storage.folders import Identity, default_folder, replacing, saved_by_another_version
from ..storage.kinds import POSTERIOR
from ..storage.provenance import command_line, provenance, source_word
from .posterior_file import LEVELS, posterior_tree
from .spec import DEFAULT_ESS, FitSpec, read_fit


@dataclass(frozen=True)
class Fit:
    """A fit that is ready to be made."""

    name: str
    assessment: Assessment
    estimator: MixingSIR
    spec: FitSpec
    attributes: Mapping[str, Any]
    identity: Identity

    @property
    def default_output(self) -> Path:
        return default_folder(self.name, self.identity)

    def make(self, threads: int = 1) -> xr.DataTree:
        seed = self.spec.seed
        posterior = self.estimator.fit(
            self.assessment, stream(seed, "fit"), threads=threads, grounds=True
        )
        return posterior_tree(posterior, self.spec.interval, self.attributes, stream(seed, "prior"))


def fit(
    assessment: str | Path,
    *,
    changes: Mapping[str, Any] | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
) -> xr.DataTree:
    """Fit an assessment to its real data, on all cores.

    Args:
        assessment: A shipped one, as PAPER/CASE, or an assessment file.
        changes: The command line's overrides: {"seed": 2, "boundaries.east": "130E"}.
        output: The folder to save in. Without it nothing is saved.
        overwrite: Whether to replace other results in that folder.

    Returns:
        What posterior.nc holds. Rely on it only if its attribute `status` is "ok".

    Raises:
        InputError: For a mistake in the assessment, or a folder that holds other results.
        RunError: If the results cannot be written.

    Example:
        >>> tree = fit("johnston2005/kf", changes={"sampler.ess": 500})
        >>> tree["posterior"]["K"].dims
        ('chain', 'draw', 'stock')
    """
    return make_fit(
        prepare_fit(assessment, changes), None if output is None else Path(output), overwrite
    )


def prepare_fit(
    source: str | Path, changes: Mapping[str, Any] | None, ess: int = DEFAULT_ESS
) -> Fit:
    assessment, spec, estimator, code = read_fit(source, changes, ess)
    config = spec.model_dump(mode="json") | {"assessment": assessment.document}
    model = estimator.model_for(assessment)
    read = [] if model is None else [model.contents(assessment)]
    identity = partial(portable_fingerprint, assessment, spec, code, *read)
    inputs = identity(code_version())
    command = command_line(["fit", source_word("assessment", source)], changes or {})
    attributes = provenance("fit", assessment.title, config, spec.seed, inputs, command)
    return Fit(Path(source).stem, assessment, estimator, spec, attributes, identity)


def make_fit(ready: Fit, folder: Path | None, overwrite: bool) -> xr.DataTree:
    if folder is not None:
        saved = saved_by_another_version(folder, POSTERIOR, ready.identity, overwrite)
        if saved is not None:
            return saved
    tree = ready.make(cores())
    if folder is not None:
        save_fit(tree, folder, overwrite)
    return tree


def save_fit(tree: xr.DataTree, folder: Path, overwrite: bool) -> None:
    with replacing(folder, tree.attrs["inputs_hash"], POSTERIOR, overwrite):
        write_netcdf(tree, folder / POSTERIOR)
        write_csv(fit_table(tree)[["stock", "quantity", *LEVELS]], folder / "summary.csv")
        write_csv(series_table(tree), folder / "series.csv")
        if len(kobe := kobe_table(tree)):
            write_csv(kobe, folder / "kobe.csv")
        if "departures" in tree.children:
            write_csv(departures_table(tree), folder / "departures.csv")


def fit_table(tree: xr.DataTree) -> pd.DataFrame:
    return tree["summary"].to_dataset().to_dataframe()


def series_table(tree: xr.DataTree) -> pd.DataFrame:
    """The posterior medians of q, sigma and the negative log-likelihood of each series."""
    series = tree["series"].to_dataset().sel(level="median", drop=True)
    return series[["kind", "weight", "q", "sigma", "nll"]].to_dataframe().reset_index()


def kobe_draws(tree: xr.DataTree) -> dict[int, tuple[xr.DataArray, xr.DataArray]]:
    """By report year, N/N_MSY and F/F_MSY. A fit of format 1 has neither."""
    drawn, found = tree["posterior"].to_dataset().isel(chain=0), {}
    for year in report_years_in(map(str, drawn)):
        size, pressure = (drawn.get(f"{name}_{year}") for name in ("N_over_NMSY", "F_over_FMSY"))
        if size is not None and pressure is not None and size.ndim == pressure.ndim == 2:
            found[int(year)] = size, pressure
    return found


def kobe_table(tree: xr.DataTree) -> pd.DataFrame:
    """The chances that N is above N_MSY, that F is not above F_MSY, and of both."""
    rows: list[tuple[object, ...]] = []
    for year, (size, pressure) in kobe_draws(tree).items():
        above, light = size.values > 1, pressure.values <= 1
        chances = np.mean([above, light, above & light], axis=1)
        rows += zip(size["stock"].values.tolist(), repeat(year), *chances, strict=False)
    columns = ["stock", "year", "chance_above_NMSY", "chance_within_FMSY", "chance_of_both"]
    return pd.DataFrame(rows, columns=columns)


def departures_table(tree: xr.DataTree) -> pd.DataFrame:
    return tree["departures"].to_dataset().drop_dims("draw").to_dataframe().reset_index()
