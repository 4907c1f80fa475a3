"""`ages`: how it is written in an assessment file, and how it is checked."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.errors import InputError, at, unknown
from ..core.expressions import Expression, Values, formula
from ..population.ages import NUMBERS, AgeModel, AgeSettings, FromLifeHistory
from ..population.life_history import productivities, productivity
from ..population.structure import MU, Stock
from .assessment import Assessment
from .documents import Document, dotted, is_prior, merge, nested
from .parameters import Parameters
from .schema import AssessmentSpec

# What kind of model it is, which the stocks must agree on.
SHARED = "oldest", "counted", "msy_on", "density_on", "lag"


def read_ages(
    spec: AssessmentSpec, parameters: Parameters, msyl: Expression
) -> dict[str, AgeModel]:
    """By stock. A prior at the top is one parameter for all. `msyl` is the assessment's own."""
    if spec.ages is None and all(stock.ages is None for stock in spec.stocks.values()):
        return {}
    with at("ages"):
        common = _declared(spec.ages or {}, parameters, "")
    written = {}
    for position, (name, stock) in enumerate(spec.stocks.items(), 1):
        with at(f"stocks.{name}.ages"):
            if spec.ages is None and stock.ages is None:
                raise InputError("other stocks have ages, so this one needs them too; add them.")
            suffix = f"_{name}" if f"_{name}".isidentifier() else f"_{position}"
            written[name] = merge(common, _declared(stock.ages or {}, parameters, suffix))
    values, models = parameters.prior([]).quasi_sample(), {}
    for name, own in written.items():
        with at("ages" if spec.stocks[name].ages is None else f"stocks.{name}.ages"):
            models[name] = _model(own, parameters, values, msyl)
    if (spec.mu or spec.msy_level) and all({"msyl", "z"} & own.keys() for own in written.values()):
        key = "mu" if spec.mu else "msy_level"
        raise InputError(f"{key}: the `msyl` or `z` of `ages` takes its place; remove one.")
    return _alike(models, values)


def _declared(
    given: Mapping[str, Any], parameters: Parameters, suffix: str, at_key: str = ""
) -> Document:
    """With the name of a parameter in the place of each prior."""
    block = {}
    for name, value in given.items():
        key = at_key + name
        if key in NUMBERS and isinstance(value, Mapping):
            with at(key):
                value = parameters.inline(
                    key.removeprefix("sexes.").replace(".", "_") + suffix, dict(value)
                ).text
        elif is_prior(value):
            raise InputError(f"{key}: this cannot have a prior. These can: {', '.join(NUMBERS)}.")
        elif isinstance(value, Mapping):
            value = _declared(value, parameters, suffix, f"{key}.")
        block[name] = value
    return block


def _model(written: Document, parameters: Parameters, values: Values, msyl: Expression) -> AgeModel:
    drawn = {}
    for key, value in dotted(written).items():
        if key in NUMBERS and isinstance(value, str) and value != "derived":
            with at(key):
                drawn[key] = parameters.check(Expression.parse(value))
    if "msyr" in written and not {"msyl", "z"} & written.keys():
        drawn["msyl"] = msyl
    # Whatever lies between the ends of a prior makes sense if they do.
    for end in (np.min, np.max):
        ends = {key: end(expression(values)).item() for key, expression in drawn.items()}
        try:
            settings = AgeSettings.parse(merge(written, nested(ends)))
        except InputError as error:
            bound = " Bound its prior." if any(key in str(error) for key in drawn) else ""
            raise InputError(f"{error}{bound}") from None
    # The values that stand for the drawn ones are rounded, so that machines agree on a hash.
    stand_ins = {key: type(x)(f"{x:.9g}") for key, x in ends.items()}
    settings = AgeSettings.parse(merge(written, nested(stand_ins)))
    return AgeModel(settings, settings.plus_group, tuple(drawn.items()))


def _alike(models: dict[str, AgeModel], values: Values) -> dict[str, AgeModel]:
    """With the same classes of age in every stock and draw."""
    settings = [model.settings for model in models.values()]
    kinds = {key: {getattr(own, key) for own in settings} for key in SHARED}
    for key, found in (kinds | {"sexes": {own.sexes is None for own in settings}}).items():
        if len(found) > 1:
            raise InputError(f"ages: the stocks must agree on `{key}`; give it once, at the top.")
    oldest = max(model.oldest for model in models.values())
    shares = np.hstack([replace(m, oldest=oldest).at(values).recruitment for m in models.values()])
    varies = any(key.endswith((".age", ".spread")) for m in models.values() for key, _ in m.drawn)
    recruiting = (1, oldest) if varies and np.ptp(shares, axis=1).any() else None
    recruiting = recruiting or (
        int(shares.any(axis=1).argmax()),
        int((shares < 1).any(axis=1).sum()),
    )
    return {name: replace(m, oldest=oldest, recruiting=recruiting) for name, m in models.items()}


def growth_rate(
    name: str, given: Any, ages: AgeModel | None, parameters: Parameters, alone: bool
) -> Expression:
    """A stock's r. With `msyr` it follows from that, and so may a calf survival to report."""
    if ages is None or ages.settings.msyr is None:
        if given is None:
            raise InputError(
                "this is required; add it." + (" Or give `ages.msyr`." if ages else "")
            )
        return parameters.place(f"r[{name}]", given)
    if given is not None:
        raise InputError("the `msyr` of `ages` sets this; remove one of them.")
    label = "calf_survival" if alone else f"calf_survival_{name}"
    derived = FromLifeHistory.of(ages, "calf_survival")
    free = label.isidentifier() and label not in (*parameters.derived, *parameters.distributions)
    if ages.settings.calf_survival == "derived" and derived.names and free:
        parameters.derived[label] = derived
    return FromLifeHistory.of(ages, "r")


def msy_level_of(mu: Expression | None, msy_level: Expression | None) -> Expression:
    return msy_level or formula("(1 + mu) ^ (-1 / mu)", mu=mu or MU)


def check_life_history(assessment: Assessment, stock: Stock, values: Values) -> None:
    """That some draw can do what is asked of it. Those that cannot are infeasible."""
    assert stock.ages is not None
    given = stock.r(values), assessment.mu_at(values)
    if np.isnan(productivities(stock.ages.at(values), *given).r).all():
        one = {name: float(np.ravel(drawn)[0]) for name, drawn in values.items()}
        productivity(stock.ages.of_one(one), float(stock.r(one)), float(assessment.mu_at(one)), 0.0)


def check_parts(assessment: Assessment) -> None:
    ages = assessment.stocks[0].ages
    for series in (*assessment.observations, *assessment.planned):
        if series.part is None:
            continue
        with at(f"observations.{series.name}.part"):
            if ages is None:
                raise InputError(
                    "only a model with `ages` has parts. Add them, or leave this series out."
                )
            if series.part not in ages.parts:
                sexes = "" if ages.settings.sexes else " For one sex, add `sexes: {}` to `ages`."
                raise InputError(unknown("part", series.part, ages.parts) + sexes)
