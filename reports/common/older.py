"""What the first release's studies did not save, worked out from their settings."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...core.errors import InputError
from ...experiments.studies.scenarios import of_estimator, of_opmodel
from ...opmodels import OperatingModel
from ...opmodels.surveys import SurveyError
from .flattening import labels

Block = Mapping[str, Any]


def jobs_of(results: xr.Dataset) -> list[Block]:
    """The settings of a study, or of each job of a sweep."""
    config = json.loads(results.attrs["config"])
    return list(config.get("jobs", [config]))


def blocks_of(jobs: list[Block], group: str, label: str) -> list[Block]:
    return [job[group][label] for job in jobs if label in job[group]]


def _simulator(block: Block) -> OperatingModel | None:
    """None for a user's own class, which a report must never import."""
    own = {key: block[key] for key in block.keys() - {"truth", "surveys", "published"}}
    try:
        return OperatingModel.parse(own)
    except InputError:
        return None


def is_plain(blocks: list[Block]) -> bool:
    return all(not b.get("surveys") and _simulator(b) == OperatingModel() for b in blocks)


def may_be_random(jobs: list[Block], label: str) -> bool:
    """For results that do not say whether chance played a part in their truths."""
    chancy = {"process_error", "catastrophes", "mixing_sd", "food", "departures", "changes"}
    for job in (job for job in jobs if label in job["opmodels"]):
        block = job["opmodels"][label]
        if block.get("truth", job["truth"]).get("source") != "values" or "_target_" in block:
            return True
        if any(block.get(key) for key in chancy) or any(map(_has_shocks, job["assessments"])):
            return True
    return False


def _has_shocks(assessment: Block) -> bool:
    terms = [
        term for ground in assessment["grounds"].values() for term in ground.get("catches", [])
    ]
    return "process_error" in assessment or any("cv" in term for term in terms)


def _own_class(block: Block) -> str:
    settings = "; ".join(f"{key} is {value}" for key, value in block.items() if key != "_target_")
    return f"The study's own {block.get('_target_', 'model')}" + (
        f" ({settings})" if settings else ""
    )


def description(group: str, blocks: list[Block]) -> str:
    if not blocks:
        return ""
    block = dict(blocks[0])
    if group == "estimators" and str(block["_target_"]).startswith("rorqual."):
        block.pop("sampler", None)
        said = of_estimator(None, block, None, None, {})
    elif group == "opmodels" and (simulator := _simulator(block)) is not None:
        surveys = {key: SurveyError.parse(own) for key, own in block.get("surveys", {}).items()}
        source = block.get("truth", {}).get("assessment")
        said = of_opmodel(None, block, simulator, {}, surveys, source)
    else:
        said = f"{_own_class(block)}."
    return said + (
        " That is in the sweep's first job." if any(b != blocks[0] for b in blocks) else ""
    )


def by_chance(flat: xr.Dataset) -> Any:
    """By (opmodel): whether another replicate would differ in more than the sampler's luck."""
    if flat.attrs["noise"]:
        return np.ones(flat.sizes["opmodel"], dtype=bool)
    jobs = jobs_of(flat)
    guessed = [may_be_random(jobs, label) for label in own_labels(flat)]
    if "by_chance" not in flat:
        return np.array(guessed)
    saved = flat["by_chance"].max([dim for dim in flat["by_chance"].dims if dim != "opmodel"])
    return np.where(saved.isnull(), guessed, saved > 0)


def own_labels(flat: xr.Dataset) -> list[str]:
    return labels(flat, "unswept" if "unswept" in flat else "opmodel")
