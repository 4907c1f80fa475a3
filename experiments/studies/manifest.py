"""study.json: what a folder's saved fits belong to."""

from ...core.errors import InputError, at
from ...observations.sources import Reader
from ...population.quantities import quantity_names
from ..storage.fingerprints import fingerprint
from ..storage.provenance import provenance
from ..storage.store import Manifest
from .study import Study


def manifest_of(study: Study) -> Manifest:
    """All that is needed to make results of the saved fits, without the study file."""
    spec = study.spec
    assessment = next(iter(study.scenarios.values())).assessment
    inputs = fingerprint(study.fingerprints)
    attributes = provenance("study", spec.title, study.config, spec.seed, inputs, study.command)
    notes = {note: None for s in study.scenarios.values() for note in s.assessment.notes}
    return {
        "attributes": attributes
        | {
            "noise": int(spec.noise),
            "interval": spec.interval,
            "tolerance": spec.tolerance,
            "nmse_normalisation": spec.nmse,
            "include_flagged": int(spec.include_flagged),
            "notes": "\n".join(notes),
        },
        "fingerprints": dict(study.fingerprints),
        "opmodels": list(study.scenarios),
        "estimators": list(study.estimators),
        "replicates": spec.replicates,
        "stocks": assessment.stock_names,
        "quantities": quantity_names(assessment.report_years),
        "years": [assessment.first_year, assessment.last_year],
        "published": _published(study),
    }


def _published(study: Study) -> list[tuple[str, str, str, float]]:
    """Published estimates as (opmodel, stock, quantity, value)."""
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
