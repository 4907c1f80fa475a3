"""The settings of a fit, and reading them. Light to import, so that checking a file is quick."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...assessments import Assessment, load_assessment
from ...assessments.documents import Document, as_block, changed
from ...core.errors import at
from ...core.settings import Settings
from ...estimators import MixingSIR
from ...estimators.samplers import AnySampler
from ...estimators.sir import is_costly
from ..components import build
from ..configuration.catalogue import expand
from ..studies.spec import Interval, Seed

# A lone fit can afford far more than each of a study's thousands.
DEFAULT_ESS = 20_000
SLOW_ESS = 2_000  # where draws are costly


class FitSpec(Settings):
    estimator: dict[str, Any]
    sampler: AnySampler
    seed: Seed = 1
    interval: Interval = 0.9


def read_fit(
    source: str | Path, changes: Mapping[str, Any] | None, ess: int = DEFAULT_ESS
) -> tuple[Assessment, FitSpec, MixingSIR, list[str]]:
    """The assessment, the settings, the estimator, and the source of a user's code behind it."""
    own = changed(changes)
    settings = {key: own.pop(key) for key in FitSpec.model_fields if key in own}
    settings["sampler"] = sampler_block(settings.get("sampler"), ess)
    block = as_block(settings.get("estimator"))
    name = str(block.pop("name", "mixing_sir"))
    spec = FitSpec.parse(settings | {"estimator": expand("estimator", block, name)})
    estimator, code = build(spec.estimator, Path.cwd(), "adapt", sampler=spec.sampler)
    assessment = load_assessment(source, changes=own)
    with at(source):
        assessment = estimator.changed(assessment)
        slow = is_costly(estimator.believed(assessment))
    if slow and ess > SLOW_ESS:
        return read_fit(source, changes, SLOW_ESS)
    return assessment, spec, estimator, code


def sampler_block(given: Any, ess: int = DEFAULT_ESS) -> Document:
    sampler = {"name": "adaptive"} | as_block(given)
    return ({"ess": ess} if sampler["name"] == "adaptive" else {}) | sampler
