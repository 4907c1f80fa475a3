"""The overrides of a fit. The assessment file is plain data: it is looked up in, never resolved."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...assessments.documents import Document, as_block, dotted, nested, read_document
from ...assessments.loading import assessment_path
from .catalogue import SHIPPED, expand, named
from .interpolation import Answers, has_templates, interpolated, references, with_templates
from .launching import LAUNCH_KEYS, Launch, hydra_node, launch_of, launch_settings
from .sources import searched
from .study_files import names_in, own_variables, refuse_missing


@dataclass(frozen=True)
class FitOverrides:
    changes: Document  # by dotted key, with nothing left to resolve or look up
    launch: Launch


def fit_overrides(
    source: str | None,
    changes: Mapping[str, Any],
    known: Collection[str],
    defaults: Document,
    answers: Answers | None = None,
) -> FitOverrides:
    """Overrides that may begin with the keys `known`, some of which have `defaults`."""
    tree = nested(with_templates(dotted(changes), None))
    groups = searched(tree)
    variables = own_variables(list(tree), [*known, "report", "hydra"], references(tree))
    context: Document = {}
    if has_templates(tree):
        name = Path(source or "rorqual").stem
        choices = {"assessment": name, "estimator": "mixing_sir", "sampler": "adaptive"}
        context = defaults | (read_document(assessment_path(source)) if source else {})
        context["hydra"] = hydra_node(name, changes, choices | names_in(tree))
    launching = launch_settings({}, tree, groups)
    tree = interpolated(tree | launching, context, answers)
    refuse_missing(tree)
    if tree.get("sampler") is not None:
        tree["sampler"] = named("sampler", tree["sampler"], groups)
    for group in ("estimator", "rule"):
        block = as_block(tree.get(group))
        name = str(block.pop("name", ""))
        if groups.path(group, name) != SHIPPED.path(group, name):
            tree[group] = {"name": name} | interpolated(expand(group, block, name, groups), {})
            tree[group].pop("title", None)
    launch = launch_of(tree)
    unset = {key for key in (*defaults, "sampler", "estimator") if tree.get(key, "") is None}
    kept = {k: v for k, v in tree.items() if k not in (*variables, *unset, *LAUNCH_KEYS)}
    return FitOverrides(dotted(kept), launch)
