"""The value of new data: how far each planned survey would shrink the error and the interval."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...assessments import Assessment
from ...assessments.documents import Document, merge
from ...core.errors import InputError
from ...observations.kinds.estimates import Index
from ...observations.series import Series
from ..cluster.pool import Pool, pooled
from ..configuration.catalogue import overlay
from ..measures.biases import Errors
from ..measures.monte_carlo import ratio
from ..storage.files import write_csv, write_netcdf
from ..storage.folders import replacing
from ..storage.kinds import NEW_DATA
from ..studies.runner import Progress, StudyRunner, runner_of
from ..studies.study import Study
from . import designs

AS_NOW = "no new data"
FALLS = ("error_fall", "error_fall_mcse", "width_fall", "width_fall_mcse")


def value_of_data(
    source: str | Path,
    *,
    changes: Mapping[str, Any] | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    cluster: str | Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Rank planned surveys by how much each, added alone, would improve the estimates.

    Args:
        source: An assessment, or a study of one. If it plans no survey, a few usual ones are tried.
        changes: The command line's overrides, such as {"replicates": 400}.
        output: The folder to save in, and to carry on from; by default one under results/.
        overwrite: Whether to replace other results in that folder.
        cluster: As for `run`.
        progress: Called with the number of fits done, and their total.

    Returns:
        What new_data.nc holds: `error_fall` and `width_fall`, each with its `_mcse`, by operating
        model, survey (the best first), stock and quantity.

    Raises:
        InputError: For a mistake in the input, or a folder that holds other results.
        RunError: If the disk or the cluster fails. The same call then carries on.

    Example:
        >>> few = {"replicates": 2, "sampler.ess": 100}
        >>> threads = {"processes": False}
        >>> found = value_of_data("jackson2008/scenario_1", changes=few, cluster=threads)
        >>> found["error_fall"].dims
        ('opmodel', 'survey', 'stock', 'quantity')
    """
    study = designs.study_or_assessment(source, changes, "value")
    with pooled(study.cluster if cluster is None else cluster) as pool:
        return value_study(study, output, overwrite, pool, progress)[0]


def value_study(
    given: Study, output: str | Path | None, overwrite: bool, pool: Pool, progress: Progress | None
) -> tuple[xr.Dataset, Path]:
    folder = Path(output or given.output or designs.default_output(given, "value"))
    estimator, notes = next(iter(given.methods)), []
    if len(given.methods) > 1:
        notes.append(f"Only {estimator} was used; choose another with estimator=NAME.")
    with replacing(folder, designs.identity(given, "value"), NEW_DATA.file, overwrite):
        found = rank_surveys(given, folder / designs.TRIALS, overwrite, pool, progress)
        found.attrs = designs.attributes(given, "new_data", notes, estimator)
        write_netcdf(found, folder / NEW_DATA.file)
        write_csv(value_table(found), folder / "new_data.csv")
    return found, folder


def rank_surveys(
    given: Study, folder: Path, overwrite: bool, pool: Pool, progress: Progress | None
) -> xr.Dataset:
    """Each survey is a rival of the study's first estimator, on the same truths and other data."""
    if given.spec.rules:
        raise InputError("the value of data is for estimators; remove `rules`.")
    label, plan = next(iter(given.methods)), next(iter(given.plans.values()))
    block, assessment = given.spec.estimators[label], plan.methods[label].assessment
    planned, wanted = [series.name for series in assessment.planned], new_surveys(assessment)
    usual = {} if planned else wanted
    last = max([assessment.last_year, *(s["planned"]["years"][-1] for s in usual.values())])

    def rival(name: str) -> Document:
        added = {name: usual[name]} if name in usual else {}
        own = {"observations": {other: None for other in planned if other != name} | added}
        return dict(merge(block, {"changes": own if own["observations"] else {}}, strict=False))

    def lasting(block: Document) -> Document:
        changes: Document = {"observations": wanted} if planned and wanted else {}
        if last > assessment.last_year:
            changes["years"] = [assessment.first_year, last]
        return dict(overlay(block, {"changes": changes})) if changes else block

    study = given.varied(
        estimators={name: rival(name) for name in (AS_NOW, *planned, *usual)},
        truth=lasting(given.spec.truth),
        opmodels={
            name: model | ({"truth": lasting(model["truth"])} if "truth" in model else {})
            for name, model in given.spec.opmodels.items()
        },
        checks=False,
    )
    with runner_of(study, folder, overwrite, pool, progress) as runner:
        return _falls(runner, designs.judged_quantities(given, given.spec.quantities))


def _falls(runner: StudyRunner, quantities: list[str]) -> xr.Dataset:
    study = runner.study
    results = runner.make(dict.fromkeys(study.plans, slice(None))).sel(quantity=quantities)
    errors = Errors(results)
    squares, widths = errors.total() ** 2, errors.relative(errors.upper - errors.lower)
    if np.isnan(squares[:, :, 0]).all():
        raise InputError(f"no fit is usable. The first: {results['status'].values.flat[0]}.")
    error, error_mcse = ratio(squares[:, :, 1:], squares[:, :, :1])
    width, width_mcse = ratio(widths[:, :, 1:], widths[:, :, :1])
    falls = 1 - error**0.5, error_mcse / (2 * error**0.5), 1 - width, width_mcse
    dims, surveys = ("opmodel", "survey", "stock", "quantity"), list(study.methods)[1:]
    rivals = next(iter(study.plans.values())).methods
    found = xr.Dataset(
        {name: (dims, values) for name, values in zip(FALLS, falls, strict=True)}
        | {"n_paired": (dims, np.isfinite(squares[:, :, 1:] + squares[:, :, :1]).sum(axis=0))}
        | {
            "survey_description": (
                "survey",
                [in_words(*rivals[s].assessment.planned) for s in surveys],
            )
        },
        {"survey": surveys} | {dim: results[dim].values for dim in dims if dim != "survey"},
    )
    order = np.argsort(-found["error_fall"].mean(["opmodel", "stock", "quantity"]).values)
    return found.isel(survey=order)


def new_surveys(assessment: Assessment) -> dict[str, Document]:
    """Changes to its `observations`: the usual surveys, unless it plans its own.

    Each carries the additional CV of the real surveys of its kind, unless it states one.
    """
    entries = assessment.document["observations"]
    wanted = {series.name: entries[series.name] for series in assessment.planned}
    changes = {} if wanted else dict(_usual_surveys(assessment))
    for name, entry in (wanted or changes).items():
        like = [s for s in assessment.observations if s.kind == entry["kind"] and s.weight]
        like.sort(key=lambda series: entry.get("ground") not in series.grounds)
        added = [s.additional_cv for s in like if isinstance(s, Index) and not s.fits_sigma]
        own = "additional_cv" in entry or entry.get("distribution") == "normal"
        if added and added[0].constant != 0 and not own:
            changes[name] = changes.get(name, {}) | {"additional_cv": added[0].text}
    return changes


def later_years(assessment: Assessment) -> list[int]:
    """Every second one, in the ten years after the data end."""
    return list(range(assessment.horizon + 2, assessment.horizon + 11, 2))


def _usual_surveys(assessment: Assessment) -> Iterator[tuple[str, Document]]:
    """What might well be funded in the ten years after the data end."""
    end, grounds = assessment.horizon, assessment.grounds
    for stock in assessment.stock_names:
        own = [ground for ground in grounds if list(ground.shares) == [stock]]
        own.sort(key=lambda ground: (ground.shares[stock].constant != 1, ground.kind != "breeding"))
        for ground in own[:1] or [g for g in grounds if g.home == stock][:1]:
            census = {"kind": "abundance", "ground": ground.name}
            yield f"census of {ground.name}", census | {"planned": {"years": [end + 5], "cv": 0.2}}
            if len(assessment.stocks) == 1:
                precise = {"planned": {"years": [end + 5], "cv": 0.1}}
                yield f"precise census of {ground.name}", census | precise
            index = {"planned": {"years": later_years(assessment), "cv": 0.2}}
            yield f"index on {ground.name}", census | {"kind": "index"} | index
    for ground in grounds:
        if len(ground.shares) > 1:
            sample = {"planned": {"years": [end + 5], "sample_size": 100}}
            yield (
                f"genetics on {ground.name}",
                {"kind": "composition", "ground": ground.name} | sample,
            )


def in_words(series: Series) -> str:
    years = ", ".join(map(str, dict.fromkeys(series.years.tolist())))
    said = series.describe()
    return (
        f"{series.kind.replace('_', ' ').capitalize()} on {said.grounds} in {years} ({said.errors})"
    )


def value_table(found: xr.Dataset) -> pd.DataFrame:
    table = found[[*FALLS, "n_paired"]].to_dataframe(found["error_fall"].dims).reset_index()
    ranks = {survey: rank for rank, survey in enumerate(found["survey"].values, 1)}
    return table.assign(rank=table["survey"].map(ranks))
