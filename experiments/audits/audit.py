"""One assessment, audited: its robust answer, its checks, each departure, and new information."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...assessments.documents import Document, dotted
from ...core.errors import InputError
from ...core.streams import stream
from ...estimators.posterior import Posterior
from ..cluster.connections import cores
from ..cluster.pool import Pool, pooled
from ..configuration.catalogue import expand
from ..diagnostics.diagnosis import diagnose
from ..fits.fitting import prepare_fit
from ..fits.posterior_file import LEVELS
from ..storage.files import write_csv, write_netcdf
from ..storage.folders import attributes_of, replacing
from ..storage.kinds import AUDIT, POSTERIOR
from ..studies.conditioning import condition
from ..studies.runner import Progress, runner_of
from ..studies.study import Study
from . import designs
from .departures import PLAUSIBLE, applying, chosen_in, conditioned, fitted, plausible_of
from .designs import BASE
from .foresight import value_under
from .new_data import later_years, new_surveys, value_table
from .real_answers import of_departures, robust_answer
from .verdicts import in_stages

COLUMNS = ["added_bias", "added_bias_mcse", "detection_rate", "verdict"]
COLUMNS += ["log_bayes_factor", "shift", "coverage", "relative_rmse"]
ROBUST_ESS, FEWEST_DRAWS = 4, 200  # times that of each simulated fit, and the least
NOT_AN_AUDITS = ("nmse", "include_flagged", "mix_versions")  # of a study's settings


def audit(
    assessment: str | Path,
    *,
    changes: Mapping[str, Any] | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    cluster: str | Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Give an assessment a robust interval, try each departure on it, and rank new surveys.

    Args:
        assessment: A shipped one, as PAPER/CASE, or an assessment file.
        changes: Overrides of the assessment's keys, or of a study's: {"tolerance": 0.05}.
        output: The folder to save in, and to carry on from; by default one under results/.
        overwrite: Whether to replace other results in that folder.
        cluster: As for `run`.
        progress: Called with the fits done, and the number asked for so far, in each stage.

    Returns:
        What audit.nc holds: the robust interval, each departure's evidence and verdict, and the
        value of each new survey. The fit and its checks are saved in the subfolder `fit`.

    Raises:
        InputError: For a mistake in the assessment, or if it cannot be fitted.
        RunError: If the disk or the cluster fails. The same call then carries on.

    Example:
        >>> brief = {"opmodels": ["unreported"], "replicates": 10, "sampler.ess": 50}
        >>> found = audit("jackson2008/scenario_1", changes=brief, output="audit")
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
    answered: Callable[[xr.Dataset], None] | None = None,
) -> tuple[xr.Dataset, Path]:
    """`stage` is told what is about to be done, and gives what to tell of its progress.

    The robust answer is `answered` as soon as it is known.
    """
    if len(given.methods) > 1 or given.spec.rules:
        raise InputError("an audit is of one estimator; name it with estimator=NAME.")
    folder = Path(output or given.output or designs.default_output(given, "audit"))
    today, future, quantities = _studies(given)
    with replacing(folder, designs.identity(given, "audit"), AUDIT.file, overwrite):
        answer, robust = _answer(today, future, quantities)
        if answered:
            answered(answer)
        source, changes = _own_fit(given)
        diagnose(
            source,
            changes=changes,
            output=folder / "fit",
            overwrite=True,  # it is this audit's own, and the trials' folder guards the inputs
            cluster=pool,
            progress=stage("Fitting and checking"),
        )
        tried = fitted(today, chosen_in(given), pool, stage("Fitting each departure"))
        real = of_departures(today, tried, quantities, pool)
        study = today.varied(truth=tried.truth, opmodels=tried.blocks)
        trials, progress = folder / designs.TRIALS, stage(f"Trying {len(tried.labels)} departures")
        with runner_of(study, trials, overwrite, pool, progress, fits=tried.fits) as runner:
            found = in_stages(runner, quantities).merge(real).merge(answer)
        surveys = value_under(future, robust, quantities, tried.notes)
        found = found.merge(surveys.rename(n_paired="n_surveyed"))
        found = found.isel(opmodel=np.argsort(found["ruled_out"].values, kind="stable"))
        found["not_applicable"] = "left_out", np.array(list(tried.left_out.values()), dtype=object)
        found = found.assign_coords(left_out=np.array(list(tried.left_out), dtype=object))
        done = replace(given, config=_settings(study, future, quantities))
        found.attrs |= answer.attrs | designs.attributes(done, "audit", tried.notes, *given.methods)
        found.attrs["fit_warnings"] = "\n".join(_doubts(folder / "fit"))
        write_netcdf(found, folder / AUDIT.file)
        write_csv(audit_table(found), folder / "audit.csv")
        write_csv(robust_table(found), folder / "robust.csv")
        write_csv(value_table(surveys.expand_dims(opmodel=[PLAUSIBLE])), folder / "new_data.csv")
    return found, folder


def _studies(given: Study) -> tuple[Study, Study, list[str]]:
    """One of the data that there are, one with new surveys too, and the quantities to judge."""
    spec, scenario = given.spec, next(iter(given.scenarios.values()))
    assessment, changes = scenario.assessment, dotted(scenario.truth.changes)
    quantities = designs.judged_quantities(given, spec.quantities)
    if not spec.quantities:
        end = assessment.horizon
        now = min(assessment.report_years, key=lambda year: abs(year - end), default=end)
        changes |= {} if assessment.report_years else {"report_years": [now]}
        quantities = list(dict.fromkeys(["K", "r", f"N_{now}", f"depletion_{now}", *quantities]))
    unplanned = {f"observations.{series.name}": None for series in assessment.planned}
    truth = spec.truth | {"changes": changes | unplanned}
    today = given.varied(truth=truth, opmodels={BASE: {}}, checks=True)

    changes |= dotted({f"observations.{k}": v for k, v in new_surveys(assessment).items()})
    last = later_years(assessment)[-1] + 1  # a catch in the last year moves the horizon on by one
    changes["years"] = [assessment.first_year, max(assessment.last_year, last)]
    draws = max(ROBUST_ESS * getattr(spec.sampler, "ess", 0), FEWEST_DRAWS)
    future = given.varied(
        truth=conditioned(spec.truth) | {"changes": changes, "draws": draws},
        opmodels={PLAUSIBLE: plausible_of(given)},
        estimators={"mixing_sir": expand("estimator", "mixing_sir")},
    )
    return today, future, quantities


def _own_fit(study: Study) -> tuple[str, Document]:
    """The arguments of `fit` for the estimator that is audited."""
    spec, truth = study.spec, next(iter(study.scenarios.values())).truth
    own = {"seed": spec.seed, "interval": spec.interval}
    return truth.assessment, dotted(truth.changes) | own | {
        "estimator": next(iter(spec.estimators.values()))
    }


def _answer(today: Study, future: Study, quantities: list[str]) -> tuple[xr.Dataset, Posterior]:
    """With the robust fit, whose draws go on through the years of the new surveys."""
    ready, spec = prepare_fit(*_own_fit(today)), today.spec
    own = ready.estimator.fit(ready.assessment, stream(spec.seed, "fit"), threads=cores())
    if isinstance(robust := condition(future)[PLAUSIBLE], InputError):
        raise robust
    names, omitted = applying(today)
    answer = robust_answer(own, robust, names, quantities, spec.interval)
    return answer.assign_attrs(title=spec.title, robust_leaves_out="\n".join(omitted)), robust


def _settings(trials: Study, future: Study, quantities: list[str]) -> Document:
    """What was done, which is not what a study would have made of the same command."""
    config = {key: value for key, value in trials.config.items() if key not in NOT_AN_AUDITS}
    config[PLAUSIBLE] = future.config["opmodels"][PLAUSIBLE]
    return config | {"quantities": quantities}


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
    columns = found[COLUMNS].assign(measure=designs.measure_names(found))
    return columns.to_dataframe(["opmodel", "stock", "quantity"]).reset_index()


def robust_table(found: xr.Dataset) -> pd.DataFrame:
    columns = [*LEVELS, *(f"robust_{level}" for level in LEVELS)]
    return found[columns].to_dataframe(["stock", "quantity"]).reset_index()
