"""What audits share: the study that is made of an assessment, and how its results are saved."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ... import conf
from ...assessments.documents import changed, dotted, read_document, resolve
from ...assessments.loading import assessment_path
from ...assessments.schema import AssessmentSpec
from ...core.errors import InputError, as_attributes, at, check_known
from ...population.quantities import headline_names, quantity_names
from ..configuration.launching import LAUNCH_KEYS
from ..configuration.sources import OF_A_STUDY
from ..measures.biases import Errors
from ..storage.fingerprints import fingerprint, former
from ..storage.provenance import command_line, provenance, source_word
from ..storage.store import VERSION
from ..studies.study import Study, load_study

DEFAULTS = {"replicates": 200, "tolerance": 0.1, "sampler": {"name": "adaptive", "ess": 500}}
TRUTHS = 1_000
ADDED = ("added_bias", "added_bias_mcse", "n_paired")  # as the first fields of a Bias are saved
TRIALS = "trials"  # an ordinary study's folder, from which the rest is worked out
BASE = "base"


def is_study(source: str | Path) -> bool:
    if str(source) in conf.options("experiment"):
        return True
    return bool(OF_A_STUDY & read_document(assessment_path(source)).keys())


def study_or_assessment(source: str | Path, changes: Mapping[str, Any] | None, verb: str) -> Study:
    return (load_study if is_study(source) else study_of_assessment)(source, changes, verb)


def study_of_assessment(source: str | Path, changes: Mapping[str, Any] | None, verb: str) -> Study:
    """Truths come from its posterior. Overrides of its own keys reach both sides."""
    if is_study(source):
        raise InputError(f"{source} is a study; give its assessment, or use `rorqual stress`.")
    settings = changed(changes)
    own = {key: settings.pop(key) for key in AssessmentSpec.model_fields if key in settings}
    path = assessment_path(source)
    named = str(source) if path != Path(source) else resolve(str(source), Path.cwd())
    truth = {"assessment": named, "changes": own, "draws": TRUTHS}
    study = load_study(DEFAULTS | {"truth": truth}, dotted(settings), verb)
    # The title is set afterwards, since an assessment's text is never interpolated.
    title = next(iter(study.scenarios.values())).assessment.title
    bearing = {k: v for k, v in dotted(changes or {}).items() if k.split(".")[0] not in LAUNCH_KEYS}
    return replace(
        study,
        name=path.stem,
        spec=study.spec.model_copy(update={"title": title}),
        composed=study.composed | {"title": title},
        command=command_line([verb, source_word("assessment", source)], bearing),
    )


def judged_quantities(study: Study, chosen: Sequence[str] | None) -> list[str]:
    years = next(iter(study.scenarios.values())).assessment.report_years
    known = quantity_names(years)
    with at("quantities"):
        check_known("quantity", chosen or (), known)
    return list(chosen or headline_names(known))


def identity(study: Study, kind: str) -> str:
    """The same for any replicates and tolerance. The trials' own folder guards the rest."""
    inputs = {key: value for key, value in study.fingerprints.items() if key != VERSION}
    own = [] if study.spec.plausible is None else [study.spec.plausible]
    return fingerprint(kind, inputs, study.spec.ranges, *own)


def default_output(study: Study, kind: str) -> Path:
    inputs = identity(study, kind)
    new, old = (Path("results", f"{study.name}-{kind}-{h[:8]}") for h in (inputs, former(inputs)))
    return old if old.exists() else new


def attributes(study: Study, kind: str, notes: Iterable[str], estimator: str) -> dict[str, Any]:
    spec = study.spec
    read = [note for plan in study.plans.values() for note in plan.notes()]
    return provenance(
        kind, spec.title, study.config, spec.seed, identity(study, kind), study.command
    ) | {
        "tolerance": spec.tolerance,
        "interval": spec.interval,
        "replicates": spec.replicates,
        "estimator": estimator,
        "estimator_description": study.methods[estimator].description,
        **as_attributes([*notes, *read]),
    }


def scaled_cells(errors: Errors, plain: str) -> xr.DataArray:
    """`relative_to_mean`. Nothing can be said unless some fit is usable under the `plain` model."""
    own = errors.results.sel(opmodel=plain, drop=True)
    if np.isnan(errors.estimate[:, errors.opmodels.index(plain), 0]).all():
        reason = own["status"].values.flat[0]
        raise InputError(f"no fit is usable even with no departure. The first: {reason}.")
    cells = own["truth"].isel(replicate=0, drop=True)
    return cells.copy(data=np.broadcast_to(errors.near_zero, cells.shape).astype(np.int8))


def measure_names(found: xr.Dataset) -> xr.DataArray:
    scaled = found["relative_to_mean"]
    return scaled.copy(data=np.where(scaled, "scaled_added_bias", "added_bias"))
