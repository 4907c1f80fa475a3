"""From an assessment file to an Assessment."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .. import datasets
from ..core import limits
from ..core.errors import FitOnly, InputError, at, unknown
from ..core.expressions import Expression, Values
from ..observations.kinds import read_series
from ..observations.kinds.spec import Context
from ..observations.reading.account import accounts
from ..observations.reading.catches import read_catch_term
from ..observations.reading.sources import Reader
from ..population.ages import AgeModel
from ..population.structure import MU, CatchTerm, Ground, Stock, Target
from ..population.variation import Effect, ProcessError
from .assessment import Assessment
from .checks import check_assessment, doubts
from .covariates import effect_spec
from .distributions import LogUniform
from .documents import Document, changed, is_prior, is_yaml, merge, read_document, without_nulls
from .life_histories import growth_rate, msy_level_of, read_ages
from .parameters import Parameters
from .schema import (
    AroundSpec,
    AssessmentSpec,
    GroundSpec,
    StockSpec,
    TargetSpec,
    YearlyErrorSpec,
)


def load_assessment(source: str | Path, *, changes: Mapping[str, Any] | None = None) -> Assessment:
    """Read an assessment and its tables, and check them.

    Args:
        source: A shipped assessment (PAPER/CASE), or the path of a YAML file.
        changes: Keys to lay over the file, dotted or nested. None removes a key. Their paths are
            relative to the working folder.

    Returns:
        The assessment. Its `notes` say what reading it had to decide, and its `warnings` are
        those of them that may mean a wrong answer.

    Raises:
        InputError: For any mistake in the file or its tables, with the place and the remedy.

    Example:
        >>> load_assessment("johnston2005/kf", changes={"years": [1900, 2030]}).years.size
        131
    """
    document = read_document(assessment_path(source))
    with at(source):
        document = merge(document, changed(changes))
        return build_assessment(without_nulls(document))


def with_changes(assessment: Assessment, changes: Mapping[str, Any]) -> Assessment:
    """The assessment that its file would give with these keys laid over it."""
    if not changes:
        return assessment
    with at("changes"):
        own = _with_nulls(
            changed(changes), {"mu": MU, "depensation": 0} | dict(assessment.document)
        )
        return build_assessment(without_nulls(merge(assessment.document, own)))


def _with_nulls(change: Any, written: Any) -> Any:
    """A prior that has a chance is otherwise the number that it takes the place of."""
    if not isinstance(change, Mapping):
        return change
    if is_prior(change) and "chance" in change and isinstance(written, int | float):
        return {"otherwise": written} | dict(change)
    if isinstance(written, list):
        written = {str(position): item for position, item in enumerate(written)}
    known = written if isinstance(written, Mapping) else {}
    return {key: _with_nulls(value, known.get(key)) for key, value in change.items()}


def assessment_path(source: str | Path) -> Path:
    shipped = datasets.assessments()
    if isinstance(source, str) and source in shipped:
        return shipped[source]
    path = datasets.locate(str(source))
    if not is_yaml(path) and not path.is_file():
        raise InputError(unknown("assessment", source, shipped))
    return path


def build_assessment(document: Document) -> Assessment:
    """Check a document whose paths are resolved and that holds no nulls, and read its tables."""
    spec = AssessmentSpec.parse(document)
    limits.check(spec.years[1] - spec.years[0] + 1, limits.YEARS, "years")
    limits.check(len(spec.stocks), limits.STOCKS, "stocks")
    limits.check(len(spec.grounds), limits.GROUNDS, "grounds")
    limits.check(len(spec.observations), limits.SERIES, "series of observations")
    if spec.mu is not None and spec.msy_level is not None:
        raise InputError("`mu` and `msy_level` set the same thing; keep one.")

    reader = Reader(spec.years)
    parameters = Parameters(reader)
    for name, given in spec.parameters.items():
        with at(f"parameters.{name}"):
            parameters.declare(name, given)
    with at("simplexes"):
        for names in spec.simplexes:
            parameters.declare_simplex(names)
    curve = {}
    for name in ("mu", "msy_level", "depensation"):
        if (setting := getattr(spec, name)) is not None:
            with at(name):
                curve[name] = parameters.place(name, setting)

    visitors = {name: list(ground.stocks) for name, ground in spec.grounds.items()}
    context, series = Context(reader, visitors, parameters.place, spec.nuisance), []
    for name, entry in spec.observations.items():
        with at(f"observations.{name}"):
            series.append(read_series(name, entry, context))
    planned = tuple(s for s in series if s.is_planned)
    observations = tuple(s for s in series if not s.is_planned)
    for survey in planned:
        said = f"'{survey.name}' is a planned survey: a study simulates it, and a fit leaves it out"
        reader.notes.append(FitOnly(said))
    ages = read_ages(spec, parameters, msy_level_of(curve.get("mu"), curve.get("msy_level")))
    stocks = tuple(_stock(name, spec, parameters, ages.get(name)) for name in spec.stocks)
    process_error = _process_error(spec, parameters)
    terms = {name: _catches(name, spec, parameters) for name in spec.grounds}
    effects = {name: _effects("grounds", name, spec, parameters) for name in spec.grounds}
    prior = parameters.prior(spec.constraints)
    values = prior.quasi_sample()
    grounds = tuple(
        replace(_ground(name, spec, parameters, values), catches=terms[name], effects=effects[name])
        for name in spec.grounds
    )
    _check_boundaries(spec)
    assessment = Assessment(
        title=spec.title,
        first_year=spec.years[0],
        last_year=spec.years[1],
        report_years=tuple(sorted(set(spec.report_years))),
        stocks=stocks,
        grounds=grounds,
        observations=observations,
        prior=prior,
        mu=curve.get("mu", Expression.parse(MU)),
        msy_level=curve.get("msy_level"),
        depensation=curve["depensation"],
        sigma_floor=spec.sigma_floor,
        process_error=process_error,
        planned=planned,
        document=document | {"sigma_floor": spec.sigma_floor},
    ).with_observations(observations)
    check_assessment(assessment, assessment.prior.quasi_sample())
    tables = accounts(reader)
    notes = (*reader.notes, *doubts(assessment))
    return replace(assessment, notes=notes, tables=tables)


def _stock(name: str, spec: AssessmentSpec, parameters: Parameters, ages: AgeModel | None) -> Stock:
    stock: StockSpec = spec.stocks[name]
    with at(f"stocks.{name}.r"):
        r = growth_rate(name, stock.r, ages, parameters, len(spec.stocks) == 1)
    with at(f"stocks.{name}.K"):
        capacity = None if stock.K is None else parameters.place(f"K[{name}]", stock.K)
    if stock.target is not None:
        with at(f"stocks.{name}.target"):
            target = _target(f"target[{name}]", stock.target, spec, parameters)
    else:
        assert capacity is not None
        target, capacity = Target(spec.years[0], capacity, is_capacity=True), None
    with at(f"stocks.{name}.floor"):
        floor = Expression.parse(stock.floor).constant
        if floor is None or not 0 <= floor < np.inf:
            raise InputError("give a number of whales, such as 460 or 4 * 115.")
    position = list(spec.stocks).index(name) + 1
    with at(f"stocks.{name}.start"):
        start = parameters.place(f"start_{name}", stock.start, f"start_{position}")
    effects = _effects("stocks", name, spec, parameters)
    return Stock(name, r, target, floor, start, effects, capacity, ages)


def _target(key: str, given: TargetSpec, spec: AssessmentSpec, parameters: Parameters) -> Target:
    target = Target(given.year, Expression.variable(key), given.ground)
    _known("ground", [] if given.ground is None else [given.ground], spec.grounds)
    if isinstance(given.prior, dict) and "around" in given.prior:
        target = replace(target, **AroundSpec.parse(given.prior).model_dump())
        parameters.distributions[key] = LogUniform(1, 2)  # until the grounds are known
        return target
    return replace(target, abundance=parameters.place(key, given.prior))


def _effects(
    group: Literal["stocks", "grounds"], name: str, spec: AssessmentSpec, parameters: Parameters
) -> tuple[Effect, ...]:
    owners, effects = getattr(spec, group), []
    plain = f"{'effect' if group == 'stocks' else 'ground_effect'}_{list(owners).index(name) + 1}"
    for i, (label, given) in enumerate(owners[name].effects.items(), start=1):
        with at(f"{group}.{name}.effects.{label}"):
            effect = effect_spec(given)
            size = parameters.place(f"{label}_{name}", effect.size, f"{plain}_{i}")
            lasting = "in_years" not in given
            effects.append(Effect(effect.on, effect.read(parameters.reader), size, lasting))
    return tuple(effects)


def _process_error(whole: AssessmentSpec, parameters: Parameters) -> ProcessError | None:
    if (spec := whole.process_error) is None:
        return None
    scale: Literal["sd", "variance"] = "variance" if spec.sd is None else "sd"
    with at(f"process_error.{scale}"):
        size = parameters.place(f"process_{scale}", getattr(spec, scale))
    with at("process_error.autocorrelation"):
        rho = parameters.place("process_autocorrelation", spec.autocorrelation)
    first, last = whole.years
    if spec.years and not first <= spec.years[0] <= spec.years[1] <= last:
        raise InputError(
            f"process_error.years: they must lie within the model's, {first} to {last}."
        )
    with at("process_error.grounds"):
        _known("ground", grounds := tuple(spec.grounds or ()), whole.grounds)
        if len(set(grounds)) < len(grounds):
            raise InputError("a ground is named twice; keep one.")
    return ProcessError(size, scale, rho, spec.centre, spec.years, grounds)


def _catches(name: str, spec: AssessmentSpec, parameters: Parameters) -> tuple[CatchTerm, ...]:
    terms: list[CatchTerm] = []
    for key in ("catches", "future_catches"):
        for position, given in enumerate(getattr(spec.grounds[name], key)):
            with at(f"grounds.{name}.{key}.{position}"):
                series = {k: v for k, v in given.items() if k != "cv"}
                future = key == "future_catches"
                if isinstance(series.get("rate"), dict):
                    place = (
                        f"{name}_{len(terms)}",
                        f"{list(spec.grounds).index(name) + 1}_{len(terms)}",
                    )
                    with at("rate"):
                        rate = parameters.place(
                            f"rate_{place[0]}", series["rate"], f"rate_{place[1]}"
                        )
                    series["rate"] = rate.text
                term = read_catch_term(series, parameters.reader, spec.boundaries, future=future)
                parameters.check(term.times)
                if "cv" in given:
                    cv, g = YearlyErrorSpec.parse({"cv": given["cv"]}).cv, list(spec.grounds)
                    label, plain = (f"catch_cv_{n}_{len(terms)}" for n in (name, g.index(name) + 1))
                    term = replace(term, cv=parameters.place(label, cv, plain))
                terms.append(term)
    return tuple(terms)


def _ground(name: str, spec: AssessmentSpec, parameters: Parameters, values: Values) -> Ground:
    ground: GroundSpec = spec.grounds[name]
    with at(f"grounds.{name}.stocks"):
        _known("stock", ground.stocks, spec.stocks)
        shares = {s: parameters.check(Expression.parse(e)) for s, e in ground.stocks.items()}
        shares = {stock: share for stock, share in shares.items() if share.constant != 0}
    with at(f"grounds.{name}.home"):
        _known("stock", [] if ground.home is None else [ground.home], shares)
    whole = all(share.constant == 1 for share in shares.values())
    kind = ground.kind or ("breeding" if whole and len(shares) == 1 else "feeding")
    if not ground.kind and whole and len(shares) > 1 and _only_sums(name, spec):
        kind = "total"
    return Ground(name, kind, shares, home=ground.home or _home(shares, values))


def _only_sums(name: str, spec: AssessmentSpec) -> bool:
    """Whether nothing happens on a ground of whole stocks, of which some feed elsewhere."""
    ground = spec.grounds[name]
    elsewhere = (
        other.kind == "feeding" or (not other.kind and set(other.stocks.values()) != {"1"})
        for other in spec.grounds.values()
        if other.stocks.keys() & ground.stocks.keys()
    )
    return not (ground.catches or ground.future_catches or ground.effects) and any(elsewhere)


def _home(shares: Mapping[str, Expression], values: Values) -> str | None:
    """The stock with clearly the largest share under the prior."""
    means = {stock: float(np.mean(share(values))) for stock, share in shares.items()}
    leaders = [stock for stock, mean in means.items() if mean > max(means.values()) - 0.05]
    return leaders[0] if len(leaders) == 1 else None


def _check_boundaries(spec: AssessmentSpec) -> None:
    """A boundary that nothing uses is most likely a mistyped override."""
    terms = [term for g in spec.grounds.values() for term in g.catches + g.future_catches]
    ranges = [term.get(key, ()) for term in terms for key in ("longitudes", "latitudes")]
    ends = {str(end) for pair in ranges for end in pair}
    with at("boundaries"):
        _known("boundary", spec.boundaries, [name for name in spec.boundaries if name in ends])


def _known(kind: str, names: Iterable[str], valid: Iterable[str]) -> None:
    options = list(valid)
    for name in names:
        if name not in options:
            raise InputError(unknown(kind, name, options))
