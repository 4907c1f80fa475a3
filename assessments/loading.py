"""From an assessment file to an Assessment."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import datasets
from ..core import limits
from ..core.errors import InputError, at, unknown
from ..core.expressions import Expression, Values
from ..observations.catches import read_catch_term
from ..observations.recaptures import RecapturesSpec
from ..observations.series import Recaptures, Series
from ..observations.sources import Reader
from ..observations.surveys import CountsSpec, EstimatesSpec, GrowthRateSpec
from ..population.production import MU
from ..population.structure import Ground, Stock, Target
from .assessment import Assessment, centred
from .checks import check_assessment
from .documents import Document, changed, is_yaml, merge, read_document, without_nulls
from .parameters import Parameters
from .schema import AroundSpec, AssessmentSpec, GroundSpec, StockSpec

KINDS: dict[str, type[EstimatesSpec | CountsSpec | GrowthRateSpec | RecapturesSpec]] = {
    "abundance": EstimatesSpec,
    "index": EstimatesSpec,
    "counts": CountsSpec,
    "growth_rate": GrowthRateSpec,
    "recaptures": RecapturesSpec,
}


def load_assessment(source: str | Path, *, changes: Mapping[str, Any] | None = None) -> Assessment:
    """Read and check a shipped assessment (PAPER/CASE) or a YAML file.

    `changes` are laid over the file. Their keys may be dotted: {"boundaries.east": "130E"}.
    """
    document = read_document(assessment_path(source))
    with at(source):
        document = merge(document, changed(changes))
        return _build(without_nulls(document))


def assessment_path(source: str | Path) -> Path:
    shipped = datasets.assessments()
    if isinstance(source, str) and source in shipped:
        return shipped[source]
    path = datasets.locate(str(source))
    if not is_yaml(path) and not path.is_file():
        raise InputError(unknown("assessment", source, shipped))
    return path


def _build(document: Document) -> Assessment:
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
                curve[name] = parameters.check(parameters.inline(name, setting))

    observations = tuple(_series(name, spec, parameters) for name in spec.observations)
    stocks = tuple(_stock(name, spec, parameters, observations) for name in spec.stocks)
    prior = parameters.prior(spec.constraints)
    values = prior.survey()
    grounds = tuple(_ground(name, spec, parameters, values) for name in spec.grounds)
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
        document=document | {"sigma_floor": spec.sigma_floor},
        notes=tuple(reader.notes),
    )
    check_assessment(assessment, values)
    return assessment


def _series(name: str, spec: AssessmentSpec, parameters: Parameters) -> Series:
    given = spec.observations[name]
    with at(f"observations.{name}"):
        kind = given.get("kind")
        if kind is None:
            raise InputError(f"add `kind:`, one of {', '.join(KINDS)}.")
        _known("kind", [str(kind)], KINDS)
        series = KINDS[kind].parse(given).read(name, parameters.reader)
        marked = series.marked_grounds if isinstance(series, Recaptures) else ()
        _known("ground", series.grounds + marked, spec.grounds)
        for expression in series.expressions:
            parameters.check(expression)
        return series


def _stock(
    name: str, spec: AssessmentSpec, parameters: Parameters, observations: tuple[Series, ...]
) -> Stock:
    stock: StockSpec = spec.stocks[name]
    with at(f"stocks.{name}.r"):
        r = parameters.check(parameters.inline(f"r[{name}]", stock.r))
    with at(f"stocks.{name}.target"):
        key, prior, ground = f"target[{name}]", stock.target.prior, stock.target.ground
        target = Target(stock.target.year, Expression.variable(key), ground)
        _known("ground", [] if ground is None else [ground], spec.grounds)
        if isinstance(prior, dict) and "around" in prior:
            target = replace(target, **AroundSpec.parse(prior).model_dump())
            parameters.distributions[key] = centred(target, observations)
        else:
            target = replace(target, abundance=parameters.check(parameters.inline(key, prior)))
    with at(f"stocks.{name}.floor"):
        floor = Expression.parse(stock.floor).constant
        if floor is None or not 0 <= floor < np.inf:
            raise InputError("give a number of whales, such as 460 or 4 * 115.")
    return Stock(name, r, target, floor)


def _ground(name: str, spec: AssessmentSpec, parameters: Parameters, values: Values) -> Ground:
    ground: GroundSpec = spec.grounds[name]
    with at(f"grounds.{name}.stocks"):
        _known("stock", ground.stocks, spec.stocks)
        shares = {s: parameters.check(Expression.parse(e)) for s, e in ground.stocks.items()}
        shares = {stock: share for stock, share in shares.items() if share.constant != 0}
    with at(f"grounds.{name}.home"):
        _known("stock", [] if ground.home is None else [ground.home], shares)
    terms = []
    for key in ("catches", "future_catches"):
        for position, given in enumerate(getattr(ground, key)):
            with at(f"grounds.{name}.{key}.{position}"):
                future = key == "future_catches"
                term = read_catch_term(given, parameters.reader, spec.boundaries, future=future)
                parameters.check(term.times)
                terms.append(term)
    whole_stock = [share.constant for share in shares.values()] == [1]
    kind = ground.kind or ("breeding" if whole_stock else "feeding")
    return Ground(name, kind, shares, tuple(terms), ground.home or _home(shares, values))


def _home(shares: Mapping[str, Expression], values: Values) -> str | None:
    """The stock with clearly the largest share under the prior."""
    means = {stock: float(np.mean(share(values))) for stock, share in shares.items()}
    leaders = [stock for stock, mean in means.items() if mean > max(means.values()) - 0.05]
    return leaders[0] if len(leaders) == 1 else None


def _check_boundaries(spec: AssessmentSpec) -> None:
    """A boundary that nothing uses is most likely a mistyped override."""
    terms = [term for g in spec.grounds.values() for term in g.catches + g.future_catches]
    ends = {str(end) for term in terms for end in term.get("longitudes", ())}
    with at("boundaries"):
        _known("boundary", spec.boundaries, [name for name in spec.boundaries if name in ends])


def _known(kind: str, names: Iterable[str], valid: Iterable[str]) -> None:
    options = list(valid)
    for name in names:
        if name not in options:
            raise InputError(unknown(kind, name, options))
