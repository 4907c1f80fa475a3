"""Where the results of these studies go, and how they say what made them."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...core.notes import as_attributes
from ..storage.fingerprints import fingerprint, former
from ..storage.provenance import provenance
from ..storage.store import VERSION
from ..studies.study import Study

TRIALS = "trials"  # an ordinary study's folder, from which the rest is worked out


def identity(study: Study, kind: str) -> str:
    """The same for any replicates and tolerance. The trials' own folder guards the rest."""
    inputs = {key: value for key, value in study.fingerprints.items() if key != VERSION}
    return fingerprint(kind, inputs, study.spec.ranges)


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
