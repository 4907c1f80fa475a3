"""An assessment that carries the operating model which its estimator assumes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...assessments import Assessment
from ...assessments.distributions import Uniform
from ...assessments.documents import changed
from ...assessments.loading import with_changes
from ...core.errors import InputError
from ...core.expressions import Expression, formula
from ...core.words import listed
from ...observations.faults import USUAL, Faults
from ...observations.series import Series
from ...opmodels.history import typical_truth
from ...opmodels.surveys import EVERY_SERIES, sources_of
from ...opmodels.uncertain import ONE_OF, UncertainModel, Variant

FUTURE = "future"  # a closed loop's surveys, which its rules see as one series on each ground


def assuming(assessment: Assessment, model: UncertainModel) -> Assessment:
    """With the model's priors among its own, and each series' faults beside it."""
    own, prior = model.prior, assessment.prior
    distributions = {**prior.distributions, **own.distributions}
    if not distributions:  # draws need something to tell them apart
        distributions["[shocks]"] = Uniform(0, 1)
    prior = replace(prior, distributions=distributions, derived={**prior.derived, **own.derived})
    assessment = _without_replaced(replace(assessment, prior=prior, assumed=model), model)
    if model.left_out:
        assessment = replace(
            assessment, notes=(*assessment.notes, f"What is assumed {model.omissions}")
        )
    series = (replace(one, assumed=faults_of(one, model)) for one in assessment.observations)
    assessment = assessment.with_observations(tuple(series))
    if names := [one.name for one in assessment.observations if one.is_scattered and one.weight]:
        note = f"The residuals of {listed(names)} are not checked, since their errors "
        note += "are assumed not to be as stated."
        assessment = replace(assessment, notes=(*assessment.notes, note))
    return assessment


def check_fits(assessment: Assessment, model: UncertainModel) -> None:
    """Raise whatever its departures have against this assessment."""
    truth = typical_truth(assessment)
    for variant in model.variants:
        dynamics, surveys = variant.typical
        dynamics.world(assessment, truth, np.random.default_rng(0), assessment.horizon)
        for key, error in surveys.items():
            aged = dynamics.ages or assessment.stocks[0].ages or dynamics.departures
            if error.part is not None and not aged:
                raise InputError(f"surveys.{key}.part: there are no ages; add `extends: ages`.")


def with_assumed_changes(assessment: Assessment, changes: Mapping[str, Any]) -> Assessment:
    """With a model's `changes`, unless it has them. Data that were put in its series stay."""
    document = assessment.document
    if not changes or _has(document, changed(changes)):
        return assessment
    other, series = with_changes(assessment, changes), []
    given = {one.name: one for one in assessment.observations}
    for one in other.observations:
        if one.name in given and one.keys() == given[one.name].keys():
            tabled = _table_of(document, one.name) == _table_of(other.document, one.name)
            series.append(replace(one, observed=given[one.name].observed) if tabled else one)
        elif one.name in given or one.name not in document.get("observations", {}):
            series.append(one)
    return other.with_observations(tuple(series))


def _has(document: Any, change: Any) -> bool:
    if isinstance(change, Mapping) and isinstance(document, list):
        document = {str(position): item for position, item in enumerate(document)}
    if isinstance(change, Mapping) and isinstance(document, Mapping):
        return all(_has(document.get(key), value) for key, value in change.items())
    return bool(document == change)


def _table_of(document: Mapping[str, Any], name: str) -> list[Any]:
    entry = document["observations"][name]
    return [entry.get(key) for key in ("file", "sheet", "column", "rows", "value", "histories")]


def keys_of(series: Series) -> list[str]:
    """Those under `surveys` that speak of it."""
    future = [FUTURE] if series.name.startswith(f"{FUTURE}_") else []
    return [EVERY_SERIES, series.kind, *future, series.name]


def part_of(series: Series, variant: Variant) -> str | None:
    surveys = variant.typical.surveys
    key = sources_of(series, keys_of(series), surveys).get("part")
    return None if key is None else surveys[key].part


def faults_of(series: Series, model: UncertainModel) -> Faults | None:
    each = [_faults_under(series, variant) for variant in model.variants]
    given = {}
    for fault in (fault for fault in USUAL if any(fault in own for own in each)):
        values = [own.get(fault) or formula("x", x=USUAL[fault]) for own in each]
        given[fault] = values[0]
        for position, value in enumerate(values):
            if value != values[0]:
                given[fault] = formula(
                    "(which == position) * value + (which != position) * usual",
                    which=Expression.variable(ONE_OF),
                    position=position,
                    value=value,
                    usual=given[fault],
                )
    return Faults(given, int(series.years.min())) if given else None


def _faults_under(series: Series, variant: Variant) -> dict[str, Expression]:
    surveys = variant.typical.surveys
    return {
        fault: variant.setting(f"surveys.{key}.{fault}", getattr(surveys[key], fault))
        for fault, key in sources_of(series, keys_of(series), surveys).items()
        if fault in USUAL
    }


def _without_replaced(assessment: Assessment, model: UncertainModel) -> Assessment:
    """A prior on a production curve that is never used must not be reported as if it were."""
    dynamics, before = [variant.typical.dynamics for variant in model.variants], assessment
    if assessment.fixed_mu is None and all(one.mu is not None for one in dynamics):
        assessment = replace(assessment, mu=formula("1"), msy_level=None)
    replaced = all(one.depensation is not None for one in dynamics)
    if replaced and assessment.depensation.names and assessment.msy_level is None:
        assessment = replace(assessment, depensation=formula("0"))
    if assessment is before:
        return assessment
    return replace(assessment, prior=assessment.prior.needed_for(assessment.expressions()))
