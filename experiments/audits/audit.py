"""One assessment, audited: its robust answer, its checks, each departure, and new information."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...assessments.documents import Document, dotted
from ...core.errors import InputError, at
from ...core.streams import stream
from ...estimators.posterior import Posterior
from ...opmodels.reading import read_model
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
from .departures import conditioned, fitted, labelled
from .foresight import value_under
from .new_data import later_years, new_surveys, value_table
from .real_answers import of_departures, robust_answer
from .verdicts import in_stages

COLUMNS = ["added_bias", "added_bias_mcse", "detection_rate", "verdict"]
COLUMNS += ["log_bayes_factor", "shift", "coverage", "relative_rmse"]
ROBUST = "plausible"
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
    shipped = list(labelled(designs.plausible_of(given)))
    named = {
        k: given.spec.opmodels[k] for k, scenario in given.scenarios.items() if scenario.departs
    }
    blocks = named or {label: block for label, _, block in shipped}
    with replacing(folder, designs.identity(given, "audit"), AUDIT.file, overwrite):
        own, robust = _real_fits(today, future)
        names, omitted = _applying(today, shipped)
        answer = robust_answer(own, robust, names, quantities, given.spec.interval)
        answer.attrs |= {"title": given.spec.title, "robust_leaves_out": omitted}
        if answered:
            answered(answer)
        _diagnose(given, folder / "fit", pool, stage("Fitting and checking"))
        tried = fitted(today, blocks, pool)
        study = today.varied(opmodels=tried.blocks)
        labels = [label for label, scenario in study.scenarios.items() if scenario.departs]
        found = of_departures(today, tried, labels, quantities, pool)
        trials, progress = folder / designs.TRIALS, stage(f"Trying {len(labels)} departures")
        sources = {label: scenario.truth.source for label, scenario in study.scenarios.items()}
        fits = {k: fit for k, fit in tried.fits.items() if sources[k] == "conditioned"}
        with runner_of(study, trials, overwrite, pool, progress, fits=fits) as runner:
            verdicts = in_stages(runner, quantities)
        scenario, spec = future.scenarios[ROBUST], given.spec
        surveys = value_under(scenario, robust, quantities, spec.seed, spec.interval)
        found = xr.merge(
            [verdicts, found, answer, surveys.rename(n_paired="n_surveyed")],
            combine_attrs="no_conflicts",
        )
        found = found.isel(opmodel=np.argsort(found["ruled_out"].values, kind="stable"))
        found["not_applicable"] = "left_out", np.array(list(tried.left_out.values()), dtype=object)
        found = found.assign_coords(left_out=np.array(list(tried.left_out), dtype=object))
        config = {k: v for k, v in study.config.items() if k not in NOT_AN_AUDITS}
        config |= {
            "truth": study.config["opmodels"][designs.BASE]["truth"],
            "quantities": quantities,
        }
        config[ROBUST] = future.config["opmodels"][ROBUST]
        estimator = next(iter(given.methods))
        found.attrs |= designs.attributes(
            replace(given, config=config), "audit", tried.notes, estimator
        )
        found.attrs["fit_warnings"] = "\n".join(_doubts(folder / "fit"))
        write_netcdf(found, folder / AUDIT.file)
        write_csv(audit_table(found), folder / "audit.csv")
        write_csv(robust_table(found), folder / "robust.csv")
        write_csv(value_table(surveys.expand_dims(opmodel=[ROBUST])), folder / "new_data.csv")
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

    def study(more: Mapping[str, Any], **settings: Any) -> Study:
        truth = spec.truth | {"changes": changes | dotted(more)}
        return given.varied(truth=truth, **settings)

    unplanned = {"observations": {series.name: None for series in assessment.planned}}
    today = study(unplanned if assessment.planned else {}, opmodels={designs.BASE: {}}, checks=True)
    last = max(assessment.last_year, later_years(assessment)[-1])
    more = {"years": [assessment.first_year, last]}
    new = new_surveys(assessment)
    truth = conditioned(spec.truth) | {
        "changes": changes | dotted(more | ({"observations": new} if new else {}))
    }
    truth["draws"] = max(ROBUST_ESS * getattr(spec.sampler, "ess", 0), FEWEST_DRAWS)
    with at(ROBUST):
        plain = {"mixing_sir": expand("estimator", "mixing_sir")}
        future = given.varied(
            truth=truth, opmodels={ROBUST: designs.plausible_of(given)}, estimators=plain
        )
    return today, future, quantities


def _real_fits(today: Study, future: Study) -> tuple[Posterior, Posterior]:
    """By the estimator that is audited, and under every plausible departure."""
    changes = {"seed": today.spec.seed, "estimator": next(iter(today.spec.estimators.values()))}
    truth = today.scenarios[designs.BASE].truth
    ready = prepare_fit(truth.assessment, dotted(truth.changes) | changes)
    own = ready.estimator.fit(ready.assessment, stream(today.spec.seed, "fit"), threads=cores())
    robust = condition(future)[ROBUST]
    if isinstance(robust, InputError):
        raise robust
    return own, robust


def _applying(today: Study, shipped: list[tuple[str, str, Document]]) -> tuple[dict[str, str], str]:
    """The labels of the departures that the robust fit has, by key, and what it leaves out."""
    model = read_model(designs.plausible_of(today), today.scenarios[designs.BASE].assessment)
    names = {key: label for label, key, _ in shipped}
    omitted = [names.get(key, key) for key in model.left_out]
    kept = {variant.label: variant.label for variant in model.variants[1:]}
    for unknown in model.variants[0].unknowns:
        whole = names.get(unknown.key) or names.get(unknown.departure)
        kept[unknown.key] = whole if whole and whole not in kept.values() else unknown.key
    return kept, "\n".join(omitted)


def _diagnose(given: Study, folder: Path, pool: Pool, progress: Progress | None) -> None:
    spec, truth = given.spec, next(iter(given.scenarios.values())).truth
    own = {"seed": spec.seed, "interval": spec.interval}
    diagnose(
        truth.assessment,
        changes=dotted(truth.changes) | own | {"estimator": next(iter(spec.estimators.values()))},
        output=folder,
        overwrite=True,  # it is this audit's own, and the trials' folder guards the inputs
        cluster=pool,
        progress=progress,
    )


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
