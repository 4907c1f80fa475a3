"""One assessment, audited: its fit and checks, every departure that applies, and new surveys."""

import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ... import conf
from ...assessments.documents import Document, dotted
from ...core.errors import InputError
from ..cluster.pool import Pool, pooled
from ..configuration.catalogue import expand
from ..diagnostics.detection import any_raised, raised
from ..diagnostics.diagnosis import diagnose
from ..storage.files import write_csv, write_netcdf
from ..storage.folders import POSTERIOR, attributes_of, replacing
from ..studies import measures
from ..studies.study import Study
from ..studies.trials import Progress, Trials, plans_of, trials_of
from .designs import study_of_assessment
from .errors import judged_quantities, paired, relative_errors, scales
from .new_data import rank_surveys, value_table
from .saving import TRIALS, attributes, default_output, identity
from .verdicts import ERROR_RATE, UNDECIDED, judge, looks, overall

AUDIT = "audit.nc"
SUB_AREAS = "12"  # stands for N in gamma_N and highend_N
NOT_DEPARTURES = ("base", "iwc_ages")  # the second is the life history of a standard trial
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
        >>> found = audit("johnston2005/kf", output="audit")  # doctest: +SKIP
        >>> found["overall"].to_series()  # doctest: +SKIP
    """
    study = study_of_assessment(assessment, changes, "audit")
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
    quantities = judged_quantities(given, spec.quantities)
    folder = Path(output or given.output or default_output(given, "audit"))
    scenario = next(iter(given.scenarios.values()))
    with replacing(folder, identity(given, "audit"), AUDIT, overwrite):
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
        blocks, left_out = _applicable(today, dict(_departures(given)))
        study = today.varied(opmodels={"base": {}} | blocks)
        progress = stage(f"Trying {len(blocks)} departures")
        with trials_of(study, folder / TRIALS, overwrite, pool, progress) as trials:
            found = _verdicts(trials, quantities)
        plain, progress = given.varied(opmodels={"base": {}}), stage("Trying new surveys")
        surveys = rank_surveys(plain, folder / "surveys", overwrite, pool, progress)
        found = found.merge(surveys.isel(opmodel=0, drop=True).rename(n_paired="n_surveyed"))
        found["not_applicable"] = "left_out", np.array(list(left_out.values()), dtype=object)
        found = found.assign_coords(left_out=np.array(list(left_out), dtype=object))
        found.attrs |= attributes(given, "audit", [], estimator)
        found.attrs["fit_warnings"] = "\n".join(_doubts(folder / "fit"))
        write_netcdf(found, folder / AUDIT)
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


def _departures(given: Study) -> Iterator[tuple[str, Document]]:
    """Those that the user named, or else all that are shipped."""
    chosen = {
        label: given.spec.opmodels[label] for label, s in given.scenarios.items() if s.departs
    }
    yield from chosen.items()
    for name in () if chosen else conf.options("opmodel"):
        if name not in NOT_DEPARTURES:
            yield (label := re.sub(r"_N$", f"_{SUB_AREAS}", name)), expand("opmodel", {}, label)


def _applicable(
    study: Study, blocks: Mapping[str, Document]
) -> tuple[dict[str, Document], dict[str, str]]:
    """The departures that can act on this assessment, and why each of the others cannot."""
    plans_of(study)  # a fault of the assessment itself is not one of a departure
    kept, left_out = {}, {}
    for label, block in blocks.items():
        try:
            ((plan, truth_of),) = plans_of(study.varied(opmodels={label: block})).values()
            if callable(check := getattr(plan.scenario.simulator, "check", None)):
                check(plan.scenario.world, truth_of(0))
            kept[label] = block
        except InputError as error:
            left_out[label] = str(error).removeprefix(f"opmodels.{label}: ")
    return kept, left_out


def _verdicts(trials: Trials, quantities: list[str]) -> xr.Dataset:
    spec, scenarios = trials.study.spec, trials.study.scenarios
    stages, still_open = looks(spec.replicates), list(scenarios)[1:]
    base, rows = _base(trials, quantities), {}
    for size in stages:
        results = trials.make(dict.fromkeys(still_open, slice(size))).sel(quantity=quantities)
        errors = relative_errors(results, scales(results, "base")).isel(estimator=0)
        clean = results["check_value"].sel(opmodel="base").values[0]
        for label in still_open:
            own = results.sel(opmodel=label).isel(estimator=0, replicate=slice(size))
            added = paired((errors.sel(opmodel=label) - errors.sel(opmodel="base")).values[:size])
            flags = raised(own["check_value"].values, clean)
            any_flag = any_raised(flags)
            found = judge(
                added,
                int(np.nansum(any_flag)),
                int(np.isfinite(any_flag).sum()),
                spec.tolerance,
                len(stages),
            )
            by_figure = dict(zip(("added_bias", "added_bias_mcse", "n_paired"), added, strict=True))
            by_figure |= {
                "verdict": found.verdict.astype(object),
                "harmful": found.harmful.astype("i1"),
            }
            rate, error = measures.share(any_flag)
            failures = own["status"].values[own["status"].values != "ok"]
            rows[label] = xr.Dataset(
                {name: (("stock", "quantity"), values) for name, values in by_figure.items()}
                | {"detection_rate": rate, "detection_rate_mcse": error}
                | {"detection_by_check": ("check", measures.mean(flags)[0])}
                | {"overall": overall(found.verdict), "n_replicates": size}
                | {"n_not_ok": len(failures), "first_failure": next(iter(failures), "")}
                | {"opmodel_description": scenarios[label].description}
            )
        still_open = [label for label in still_open if UNDECIDED in rows[label]["verdict"].values]
    if not rows:
        raise InputError("no departure applies to this assessment; `rorqual list` shows them.")
    found = xr.concat(list(rows.values()), "opmodel").assign_coords(opmodel=list(rows))
    return found.merge(base).assign_attrs(error_rate=ERROR_RATE, looks=stages)


def _base(trials: Trials, quantities: list[str]) -> xr.Dataset:
    """How the assessment does when its assumptions hold."""
    results = trials.make({"base": slice(None)}).sel(quantity=quantities, opmodel=["base"])
    scale = scales(results, "base")
    errors = relative_errors(results, scale).values[0, 0]
    own = results.isel(opmodel=0, estimator=0, drop=True)
    if np.isnan(errors).all():
        reason = own["status"].values[0]
        raise InputError(f"no fit is usable even with no departure. The first: {reason}.")
    inside = (own["lower"] <= own["truth"]) & (own["truth"] <= own["upper"])
    covered = np.where(np.isnan(errors), np.nan, inside.transpose("replicate", ...).values)
    flags = raised(own["check_value"].values, own["check_value"].values)
    any_flag = any_raised(flags)
    found = xr.Dataset({"relative_to_mean": scale.notnull().astype("i1")}, {"check": own["check"]})
    for name, (value, error) in {
        "base_bias": measures.mean(errors),
        "base_coverage": measures.share(covered),
        "false_alarm_rate": measures.share(any_flag),
    }.items():
        dims = ("stock", "quantity")[: np.ndim(value)]
        found[name], found[f"{name}_mcse"] = (dims, value), (dims, error)
    found["false_alarms_by_check"] = "check", measures.mean(flags)[0]
    return found


def audit_table(found: xr.Dataset) -> pd.DataFrame:
    return found[list(COLUMNS)].to_dataframe(["opmodel", "stock", "quantity"]).reset_index()
