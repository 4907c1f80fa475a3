"""What opens a study's report: its verdicts, and what its labels stand for."""

from collections.abc import Iterator
from pathlib import PurePosixPath

import numpy as np
import xarray as xr

from ..common import findings, terms
from ..common.flattening import labels
from ..common.formats import MISSING, Cell, Table, limit, named
from ..common.older import blocks_of, jobs_of
from .biases import ADDS, ADDS_LITTLE, TONES, Judgement, judged_quantities, judgements
from .calibration import calibrations

SOURCES = {
    "posterior": "are drawn from the fit of {} to its real data",
    "conditioned": "are drawn from each model's own fit of {} to its real data",
    "prior": "are drawn from the priors of {}",
    "values": "have stated values, and the catches and surveys of {}",
}
DESCRIBED_RIVALS = 4


def verdicts(flat: xr.Dataset, shown: list[str]) -> Table:
    """For the operating models that are `shown`."""
    tolerance, estimators = flat.attrs["tolerance"], labels(flat, "estimator")
    found = {(s.opmodel, s.estimator): s for s in judgements(flat)}
    adds = any(s.added for s in found.values())

    def cells(judged: Judgement) -> list[str]:
        words, tone = judged.words(tolerance), TONES[judged.verdict]
        if len(estimators) > 1:
            if judged.verdict in (ADDS, ADDS_LITTLE):
                return [Cell(words, tone, f"{judged.added} added")]
            return [Cell(words, tone, str(judged.total or ""))]
        figures = (judged.total, judged.added)[: 1 + adds]
        return [Cell(words, tone), *(str(worst or MISSING) for worst in figures)]

    rows = [
        [
            named(name, str(flat["opmodel_description"].sel(opmodel=name).item())),
            *(cell for estimator in estimators for cell in cells(found[name, estimator])),
        ]
        for name in shown
    ]
    single = ["Verdict", "Largest bias", "Largest added bias"][: 2 + adds]
    said = flat["estimator_description"].transpose("estimator", ...).values
    rivals = [named(name, max(np.ravel(own))) for name, own in zip(estimators, said, strict=True)]
    if len(estimators) > DESCRIBED_RIVALS:
        rivals = list(map(Cell, estimators))
    headers = ["Operating model (a made-up truth)", *(rivals if len(rivals) > 1 else single)]
    note = f"{terms.explained(judged_quantities(flat))} {terms.BIAS}. "
    if adds:
        note += "A departure is how a truth differs from what the assessment assumes. "
    title = f"Verdicts, for a tolerance of {limit(tolerance)}"
    if len(shown) < flat.sizes["opmodel"]:
        title += f": {len(shown)} of {flat.sizes['opmodel']} operating models, the worst first"
    return Table(title, headers, rows, len(headers), note + terms.CHANCE)


def calibration(flat: xr.Dataset) -> Table:
    rows = [
        [c.opmodel, c.estimator, Cell(*c.verdict), c.coverage, f"{c.size:,}"]
        for c in calibrations(flat)
    ]
    headers = ["Operating model", "Estimator", "Verdict", "Coverage", "Replicates"]
    note = (
        "An estimator is calibrated if it is just as sure as it should be. "
        f"{terms.COVERAGE}, which should be {flat.attrs['interval']:.0%}. "
        + terms.explained(judged_quantities(flat))
    )
    return Table("Verdicts", headers, rows, 3, note)


def in_words(flat: xr.Dataset) -> Iterator[Table]:
    rows = findings.descriptions(flat, "opmodel")
    note = f"An operating model is a made-up world whose truth is known. {_truths(flat)}"
    yield Table("The operating models", ["Name", "What is true there"], rows, 2, note)
    rows = [[*row, _sampler(flat, row[0])] for row in findings.descriptions(flat, "estimator")]
    yield Table("The estimators", ["Name", "What it does", "Sampler"], rows, 3, terms.ESTIMATOR)


def _sampler(flat: xr.Dataset, estimator: str) -> str:
    samplers = (
        own.get("sampler") or {} for own in blocks_of(jobs_of(flat), "estimators", estimator)
    )
    settings = dict.fromkeys(
        ", ".join(f"{key} {value}" for key, value in own.items() if value is not None)
        for own in samplers
    )
    return " or ".join(settings).replace("name ", "").replace("ess ", "ESS ") or MISSING


def _truths(flat: xr.Dataset) -> str:
    truths = [job["truth"] for job in jobs_of(flat)]
    truth = truths[0]
    name = PurePosixPath(str(truth.get("assessment", "")).replace("\\", "/"))
    source = name.name if name.is_absolute() or ":/" in str(name) else str(name)
    said = "Unless it says otherwise, its stocks "
    said += SOURCES[truth.get("source", "posterior")].format(source.removeprefix("rorqual:"))
    stated = [
        f"{key} of {stock} is {value:,g}"
        for key in ("K", "r")
        for stock, value in (truth.get(key) or {}).items()
    ]
    if stated:
        said += f" ({'; '.join(stated)})"
    return (
        said
        + (", in the sweep's first job" if any(other != truth for other in truths) else "")
        + "."
    )
