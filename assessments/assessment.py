"""An assessment: the model, its priors and its data."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np

from ..core.arrays import Floats, Integers
from ..core.errors import InputError, unknown
from ..core.expressions import Expression, Values
from ..observations.series import Index, NormalAbundance, Series
from ..population.production import mu_for
from ..population.quantities import quantities
from ..population.structure import Ground, Stock, Target
from .distributions import LogUniform
from .prior import Prior


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """Everything that an estimator is given. Made by `load_assessment`."""

    title: str = field(compare=False)
    first_year: int
    last_year: int
    report_years: tuple[int, ...]
    stocks: tuple[Stock, ...]
    grounds: tuple[Ground, ...]
    observations: tuple[Series, ...]
    prior: Prior
    mu: Expression
    msy_level: Expression | None  # if given, it sets mu
    depensation: Expression
    sigma_floor: float
    density_dependence: Literal["breeding", "feeding"] = "breeding"
    # How it was written, and what reading it had to decide. Neither bears on a result.
    document: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    notes: tuple[str, ...] = field(default=(), compare=False)

    @property
    def years(self) -> Integers:
        return np.arange(self.first_year, self.last_year + 1)

    @property
    def stock_names(self) -> list[str]:
        return [stock.name for stock in self.stocks]

    @property
    def ground_names(self) -> list[str]:
        return [ground.name for ground in self.grounds]

    @property
    def horizon(self) -> int:
        """The last year that the data bear on. Later years are a projection."""
        ends = [stock.target.year for stock in self.stocks]
        ends += [int(series.years.max()) for series in self.observations]
        for ground in self.grounds:
            for term in ground.catches:
                if not term.future and term.catches.any():
                    ends.append(self.first_year + int(np.flatnonzero(term.catches)[-1]) + 1)
        return min(max(ends), self.last_year)

    def expressions(self) -> Iterator[Expression]:
        """Every expression that the dynamics or the likelihood use."""
        yield from (self.msy_level or self.mu, self.depensation)
        for stock in self.stocks:
            yield from (stock.r, stock.target.abundance)
        for ground in self.grounds:
            yield from ground.shares.values()
            yield from (term.times for term in ground.catches)
        for series in self.observations:
            yield from series.expressions

    def mu_at(self, values: Values) -> Floats | float:
        if self.msy_level is None:
            return self.mu(values)
        return mu_for(self.msy_level(values), self.depensation(values))

    def shares_at(self, values: Mapping[str, float]) -> Floats:
        """The share of each stock present on each ground, by (stock, ground)."""
        return np.array(
            [
                [g.shares[name](values) if name in g.shares else 0.0 for g in self.grounds]
                for name in self.stock_names
            ]
        )

    def catches_at(self, values: Mapping[str, float]) -> Floats:
        """The catch on each ground, by (year, ground)."""
        catches = np.zeros((len(self.years), len(self.grounds)))
        for g, ground in enumerate(self.grounds):
            for term in ground.catches:
                catches[:, g] += term.catches * term.times(values)
        return catches

    def quantities(self, r: Floats, abundance: Floats) -> dict[str, Floats]:
        return quantities(r, abundance, self.first_year, self.horizon, self.report_years)

    def with_observations(self, observations: tuple[Series, ...]) -> Self:
        """The same assessment of other data. Priors centred on the data move with them."""
        distributions = dict(self.prior.distributions)
        for stock in self.stocks:
            if stock.target.around is not None:
                distributions[stock.target.abundance.text] = centred(stock.target, observations)
        prior = replace(self.prior, distributions=distributions)
        return replace(self, observations=observations, prior=prior)


def centred(target: Target, observations: tuple[Series, ...]) -> LogUniform:
    """The papers' prior on a target: uniform in logs, some CVs either side of an estimate."""
    named = {series.name: series for series in observations}
    if target.around not in named:
        raise InputError(unknown("observation", target.around, named))
    series = named[target.around]
    (points,) = np.nonzero(series.years == target.year)
    if series.kind == "abundance" and len(points) == 1:
        estimate, point = float(series.observed[points[0]]), points[0]
        cv = None
        if isinstance(series, NormalAbundance):
            cv = series.se[point] / estimate
        elif isinstance(series, Index) and series.covariance is not None:
            cv = np.sqrt(series.covariance[point, point])
        if cv is not None:
            reach = float(np.exp(target.cvs * cv))
            return LogUniform(estimate / reach, estimate * reach)
    raise InputError(
        f"'{series.name}' must hold one abundance estimate, with a CV, for {target.year}."
    )
