"""study.json: what a folder's saved fits belong to."""

from typing import Any

from ...core.errors import InputError, at
from ...core.notes import as_attributes
from ...observations.sources import Reader
from ..storage.fingerprints import fingerprint
from ..storage.provenance import provenance
from ..storage.store import Manifest
from .study import Study


def manifest_of(study: Study) -> Manifest:
    """All that is needed to make results of the saved fits, without the study file."""
    spec, plans = study.spec, list(study.plans.values())
    kind, inputs = plans[0], fingerprint(study.fingerprints)
    attributes = provenance(kind.kind, spec.title, study.config, spec.seed, inputs, study.command)
    published = _published(study)
    along: dict[str, dict[Any, None]] = {}
    for plan in plans:
        for dim, labels in plan.coordinates().items():
            along.setdefault(dim, {}).update(dict.fromkeys(labels))
    return {
        "attributes": attributes
        | {
            "noise": int(spec.noise),
            "tolerance": spec.tolerance,
            "include_flagged": int(spec.include_flagged),
            "published_hash": str(fingerprint(published)),
            **as_attributes(note for plan in plans for note in plan.notes()),
        }
        | kind.attributes(),
        "fingerprints": dict(study.fingerprints),
        "method": kind.method,
        "opmodels": list(study.plans),
        f"{kind.method}s": list(study.methods),
        "replicates": spec.replicates,
        "coordinates": {dim: list(labels) for dim, labels in along.items()},
        "labels": {
            "opmodel_description": ["opmodel", [plan.scenario.description for plan in plans]],
            f"{kind.method}_description": [
                kind.method,
                [method.description for method in study.methods.values()],
            ],
            "baseline": ["opmodel", _baselines(study)],
        },
        "sums": {plan.opmodel: plan.sums_of_stocks() for plan in plans},
        "published": published,
    }


def coordinates_in(manifest: Manifest) -> dict[str, list[Any]]:
    if "coordinates" in manifest:
        return dict(manifest["coordinates"])
    first, last = manifest["years"]  # as the first release wrote them
    years = list(range(first, last + 1))
    return {"stock": manifest["stocks"], "quantity": manifest["quantities"], "year": years}


def _baselines(study: Study) -> list[str]:
    """For each operating model, the one with the same truths and no departure; or blank."""
    truths = {label: fingerprint(s.truth) for label, s in study.scenarios.items()}
    plain = {
        truths[label]: label for label, s in reversed(study.scenarios.items()) if not s.departs
    }
    return [plain.get(truth, "") for truth in truths.values()]


def _published(study: Study) -> list[tuple[str, str, str, float]]:
    """Published figures as (opmodel, stock, quantity, value)."""
    found, reader = [], Reader((0, 0))
    for label, scenario in study.scenarios.items():
        if scenario.published is None:
            continue
        with at(f"opmodels.{label}.published"):
            if study.spec.published is None:
                raise InputError("name the table too, with `published: {file: ...}` at the top.")
            table = reader.table(study.spec.published).select({"case": scenario.published})
            columns = table.text("stock"), table.text("quantity"), table.numbers("median").tolist()
            found += [(label, *row) for row in zip(*columns, strict=True)]
    return found
