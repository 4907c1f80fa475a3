"""One assessment, audited: its fit and checks, every departure that applies, and new surveys."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...assessments.documents import dotted
from ...core.errors import InputError
from ..cluster.pool import Pool, pooled
from ..diagnostics.diagnosis import diagnose
from ..storage.files import write_csv, write_netcdf
from ..storage.folders import attributes_of, replacing
from ..storage.kinds import AUDIT, POSTERIOR
from ..studies.runner import Progress, runner_of
from ..studies.study import Study
from . import designs
from .designs import applicable, departures_of, with_baselines
from .new_data import rank_surveys, value_table
from .verdicts import in_stages

COLUMNS = ("added_bias", "added_bias_mcse", "detection_rate", "verdict")


def audit(
    assessment: str | Path,
    *,
    changes: Mapping[str, Any] | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    cluster: str | Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Fit and diagnose an assessment, try every shipped departure on it, and rank new surveys.

    Args:
        assessment: A shipped one, as PAPER/CASE, or an assessment file.
        changes: Overrides of the assessment's keys, or of a study's: {"tolerance": 0.05}.
        output: The folder to save in, and to carry on from; by default one under results/.
        overwrite: Whether to replace other results in that folder.
        cluster: As for `run`.
        progress: Called with the fits done, and the number asked for so far, in each stage.

    Returns:
        What audit.nc holds: each departure's added bias, detection rate and verdict, and the
        value of each new survey. The fit and its checks are saved in the subfolder `fit`.

    Raises:
        InputError: For a mistake in the assessment, or if it cannot be fitted.
        RunError: If the disk or the cluster fails. The same call then carries on.

    Example:
        >>> brief = {"opmodels": ["unreported"], "replicates": 10, "sampler.ess": 100}
        >>> found = audit("johnston2005/kf", changes=brief, output="audit")
        >>> found["verdict"].dims
        ('opmodel', 'stock', 'quantity')
    """
    study = designs.study_of_assessment(assessment, changes, "audit")
    with pooled(study.cluster if cluster is None else cluster) as pool:
        return audit_study(study, output, overwrite, pool, lambda stage: progress)[0]


def audit_study(
    given: Study,
    output: str | Path | None,
    overwrite: bool,
    pool: Pool,
    stage: Callable[[str], Progress | None],
) -> tuple[xr.Dataset, Path]:
    """`stage` is told what is about to be done, and gives what to tell of its progress."""
    spec, estimator = given.spec, next(iter(given.methods))
    if len(given.methods) > 1 or spec.rules:
        raise InputError("an audit is of one estimator; name it with estimator=NAME.")
    quantities = designs.judged_quantities(given, spec.quantities)
    folder = Path(output or given.output or designs.default_output(given, "audit"))
    scenario = next(iter(given.scenarios.values()))
    with replacing(folder, designs.identity(given, "audit"), AUDIT.file, overwrite):
        own = {
            "seed": spec.seed,
            "interval": spec.interval,
            "estimator": spec.estimators[estimator],
        }
        diagnose(
            scenario.truth.assessment,
            changes=dotted(scenario.truth.changes) | own,
            output=folder / "fit",
            overwrite=True,  # it is this audit's own, and the trials' folder guards the inputs
            cluster=pool,
            progress=stage("Fitting and checking"),
        )
        # The departures are tried on the data that there are, without those that are planned.
        unplanned = {f"observations.{series.name}": None for series in scenario.assessment.planned}
        truth = spec.truth | {"changes": dotted(scenario.truth.changes) | unplanned}
        today = given.varied(truth=truth, opmodels={"base": {}}, checks=True)
        blocks, left_out = applicable(today, dict(departures_of(given)))
        study = today.varied(opmodels=with_baselines(today, blocks))
        progress = stage(f"Trying {len(blocks)} departures")
        with runner_of(study, folder / designs.TRIALS, overwrite, pool, progress) as runner:
            found = in_stages(runner, quantities)
        plain, progress = given.varied(opmodels={"base": {}}), stage("Trying new surveys")
        surveys = rank_surveys(plain, folder / "surveys", overwrite, pool, progress)
        found = found.merge(surveys.isel(opmodel=0, drop=True).rename(n_paired="n_surveyed"))
        found["not_applicable"] = "left_out", np.array(list(left_out.values()), dtype=object)
        found = found.assign_coords(left_out=np.array(list(left_out), dtype=object))
        found.attrs |= designs.attributes(given, "audit", [], estimator)
        found.attrs["fit_warnings"] = "\n".join(_doubts(folder / "fit"))
        write_netcdf(found, folder / AUDIT.file)
        write_csv(audit_table(found), folder / "audit.csv")
        write_csv(value_table(surveys), folder / "new_data.csv")
    return found, folder


def _doubts(folder: Path) -> Iterator[str]:
    """What is amiss in the fit to the real data."""
    about = attributes_of(folder / POSTERIOR)
    if about["status"] != "ok":
        yield f"do not rely on it ({about['status']})."
    yield from about.get("prior_edges", "").splitlines()
    checks = pd.read_csv(folder / "diagnostics.csv", dtype=str, keep_default_na=False)
    for row in checks[checks["flag"] == "true"].to_dict("records"):
        yield f"the check {row['check']} raises a flag for {row['subject']}."


def audit_table(found: xr.Dataset) -> pd.DataFrame:
    columns = found[list(COLUMNS)].assign(measure=designs.measure_names(found))
    return columns.to_dataframe(["opmodel", "stock", "quantity"]).reset_index()
