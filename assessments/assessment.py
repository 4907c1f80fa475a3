"""An assessment: the model, its priors and its data."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Protocol, Self

import numpy as np

from ..core.arrays import Floats, Integers
from ..core.errors import Doubt, InputError, at, unknown
from ..core.expressions import Expression, Values
from ..observations.reading.account import Account
from ..observations.series import Series
from ..population.production import mu_for
from ..population.quantities import quantities
from ..population.structure import ONE, CatchTerm, Ground, Stock
from ..population.variation import Effect, Factors, ProcessError, Shocks, log_sd
from .distributions import Distribution, LogUniform
from .prior import Prior

LEAST_SHARE = 1e-9


class Assumption(Protocol):
    """An operating model that an estimator believes in."""

    @property
    def expressions(self) -> tuple[Expression, ...]:
        """Its parameters."""


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """Everything that an estimator is given: a model, its priors and its data.

    It is made by `load_assessment`, and cannot be changed.

    Attributes:
        years: Every year of the model, the projection included.
        stock_names: In the order of every array by stock.
        ground_names: In the order of every array by ground.
        grounds: Each has a `name`, a `kind` (such as "feeding") and a `home` stock.
        observations: The series to fit. Each is a dataclass with a `name`, `kind` and `weight`,
            and with `years`, `grounds` and `observed` for each point.
        planned: Surveys that have not been made, which a study simulates.

    Example:
        >>> from rorqual.assessments import load_assessment
        >>> assessment = load_assessment("johnston2005/kf")
        >>> assessment.stock_names, assessment.ground_names
        (['D', 'E'], ['west_coast', 'east_coast', 'IV', 'V'])
    """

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
    process_error: ProcessError | None = None
    planned: tuple[Series, ...] = ()  # surveys that have not been made, so are not fitted
    least_horizon: int | None = None  # the year that data reach, if they have been taken away
    assumed: Assumption | None = None
    # How it was written, and what reading it had to decide. None bears on a result.
    document: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    tables: tuple[Account, ...] = field(default=(), compare=False, repr=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the notes that may mean a wrong answer."""
        return tuple(note for note in self.notes if isinstance(note, Doubt))

    @property
    def years(self) -> Integers:
        return np.arange(self.first_year, self.last_year + 1)

    @property
    def stock_names(self) -> list[str]:
        return [stock.name for stock in self.stocks]

    @property
    def ground_names(self) -> list[str]:
        return [ground.name for ground in self.grounds]

    @cached_property
    def horizon(self) -> int:
        """The last year that the data bear on. Later years are a projection."""
        ends = [stock.target.year for stock in self.stocks]
        ends += [int(series.years.max()) for series in self.observations]
        ends.append(self.least_horizon or self.first_year)
        for ground in self.grounds:
            for term in ground.catches:
                if not (term.future or term.is_rate) and term.catches.any():
                    ends.append(self.first_year + int(np.flatnonzero(term.catches)[-1]) + 1)
        return min(max(ends), self.last_year)

    @property
    def planned_horizon(self) -> int:
        """The horizon, once the planned surveys have been made."""
        return max([self.horizon, *(int(series.years.max()) for series in self.planned)])

    @property
    def uncertain_catches(self) -> list[CatchTerm]:
        """The catch terms that have yearly errors, in order of ground and then of term."""
        return [term for g in self.grounds for term in g.catches if term.cv is not None]

    @property
    def shocked(self) -> list[str]:
        """The stocks that have process error, or the grounds that have it in their place."""
        if self.process_error is None:
            return []
        return list(self.process_error.grounds) or self.stock_names

    @property
    def shock_sources(self) -> int:
        """How many chance factors a year has: process error's first, then the catch terms'."""
        return len(self.shocked) + len(self.uncertain_catches)

    @property
    def varying_grounds(self) -> list[Ground]:
        """Those with effects or process error, which act on whichever whales are there."""
        shocked = self.process_error.grounds if self.process_error else ()
        return [ground for ground in self.grounds if ground.effects or ground.name in shocked]

    @property
    def effects(self) -> list[tuple[str, Effect]]:
        """Each with the name of the stock or ground that it acts on."""
        places: list[Stock | Ground] = [*self.stocks, *self.grounds]
        return [(place.name, effect) for place in places for effect in place.effects]

    def expressions(self) -> Iterator[Expression]:
        """Every expression that the dynamics or the likelihood use."""
        yield from (self.msy_level or self.mu, self.depensation)
        if self.process_error is not None:
            yield from (self.process_error.size, self.process_error.autocorrelation)
        for stock in self.stocks:
            yield from (stock.r, stock.target.abundance, stock.start)
            yield from (effect.size for effect in stock.effects)
            yield from [stock.capacity] if stock.capacity else []
            yield from stock.ages.expressions if stock.ages else []
        for ground in self.grounds:
            yield from (effect.size for effect in ground.effects)
            yield from ground.shares.values()
            yield from (term.times for term in ground.catches)
            yield from (term.cv for term in ground.catches if term.cv is not None)
        for series in (*self.observations, *self.planned):
            yield from series.expressions
        if self.assumed is not None:
            yield from self.assumed.expressions

    @property
    def fixed_mu(self) -> float | None:
        """mu, if it depends on no parameter."""
        if self.msy_level is None:
            return self.mu.constant
        return None if self.msy_level.names or self.depensation.names else float(self.mu_at({}))

    def mu_at(self, values: Values) -> Floats | float:
        if self.msy_level is None:
            return self.mu(values)
        return mu_for(self.msy_level(values), self.depensation(values))

    def shares_at(self, values: Mapping[str, float]) -> Floats:
        """The share of each stock present on each ground.

        Args:
            values: One value of each parameter that the shares name.

        Returns:
            An array by (stock, ground).

        Raises:
            KeyError: If such a parameter is missing.

        Example:
            >>> from rorqual.assessments import load_assessment
            >>> load_assessment("johnston2005/kf").shares_at({"alpha": 0.75, "beta": 1})[0].tolist()
            [1.0, 0.0, 0.75, 0.25]
        """
        return np.array(
            [
                [g.shares[name](values) if name in g.shares else 0.0 for g in self.grounds]
                for name in self.stock_names
            ]
        )

    def catches_at(self, values: Mapping[str, float], factors: Floats | None = None) -> Floats:
        """The catch on each ground, apart from any that is given as a `rate`.

        Args:
            values: One value of each parameter that the catches name.
            factors: Yearly errors by (year, term), for the terms that have a `cv`; 1 by default.

        Returns:
            An array by (year, ground).

        Raises:
            KeyError: If such a parameter is missing.
        """
        return self.summed(lambda term: not term.is_rate, values, factors)

    def summed(
        self, wanted: Callable[[CatchTerm], bool], values: Values, factors: Floats | None = None
    ) -> Floats:
        """Some of the catch terms, by (year, ground)."""
        errors = iter(() if factors is None else factors.T)
        catches = np.zeros((len(self.years), len(self.grounds)))
        for g, ground in enumerate(self.grounds):
            for term in ground.catches:
                error = 1.0 if term.cv is None else next(errors, 1.0)
                if wanted(term):
                    catches[:, g] += term.catches * term.times(values) * error
        return catches

    def effects_at(self, on: Literal["K", "survival"], values: Values) -> Floats | None:
        """What covariates multiply K or survival by, by (year, stock, draw); None if none do."""
        if not any(effect.on == on for stock in self.stocks for effect in stock.effects):
            return None
        factors = (self._effect(stock.effects, on, values) for stock in self.stocks)
        return np.stack(np.broadcast_arrays(*factors), axis=1)

    def _effect(self, effects: Iterable[Effect], on: str, values: Values) -> Floats:
        nothing = np.zeros((len(self.years), 1))
        return np.asarray(np.exp(sum((e.logs(values) for e in effects if e.on == on), nothing)))

    def shocks_at(self, values: Values, scores: Floats) -> Shocks:
        """The chance factors, from standard normal `scores` by (year, shock source, ...)."""
        process, catches, first = None, None, len(self.shocked)
        if (error := self.process_error) is not None:
            process = error.shocks(values, scores[:, :first])
            process[~error.acts_in(self.years[: len(process)])] = 1
        if sds := [log_sd(term.cv(values)) for term in self.uncertain_catches if term.cv]:
            logs = [sd * scores[:, first + t] - sd**2 / 2 for t, sd in enumerate(sds)]
            catches = np.exp(np.stack(logs, axis=1))
        return Shocks(process, catches)

    def factors(self, values: Values, shocks: Shocks | None = None) -> Factors:
        """The yearly factors of some draws. Without `shocks`, every chance factor is 1."""
        process, catches = shocks or Shocks()
        survival, ones = self.effects_at("survival", values), np.ones((1, 1, 1))
        on_grounds = [
            {
                g: self._effect(ground.effects, on, values)
                for g, ground in enumerate(self.grounds)
                if any(effect.on == on for effect in ground.effects)
            }
            for on in ("survival", "K")
        ]
        if (error := self.process_error) is not None:
            process = np.ones((1, len(self.shocked), 1)) if process is None else process
            for source, g in enumerate(map(self.ground_names.index, error.grounds)):
                on_grounds[0][g] = on_grounds[0].get(g, 1) * process[:, source]
            if not error.grounds:
                survival = process if survival is None else process * survival
        if catches is None and self.uncertain_catches:
            catches = ones
        return Factors(survival, self.effects_at("K", values), catches, *on_grounds)

    def capacities(self, values: Values, sizes: Floats) -> Floats:
        """K by (stock, ...), from what was solved for: K itself, or else K times the start."""
        if not any(stock.capacity for stock in self.stocks):
            return sizes
        least = (stock.capacity(values) if stock.capacity else 0.0 for stock in self.stocks)
        return np.array([np.maximum(size, k) for size, k in zip(sizes, least, strict=True)])

    def quantities(
        self, r: Floats, abundance: Floats, capacity: Floats | None = None
    ) -> dict[str, Floats]:
        """What is reported, each by (..., stock). K is the first year's N unless it is given."""
        capacity = abundance[..., 0, :] if capacity is None else capacity
        return quantities(r, capacity, abundance, self.first_year, self.horizon, self.report_years)

    def ending_in(self, year: int) -> Self:
        """Cut short, or made longer with no more catches but with its lasting rates and effects."""
        length = year - self.first_year + 1
        grounds, stocks = [], []
        for ground in self.grounds:
            terms = (term.over(length) for term in ground.catches)
            effects = (effect.over(length) for effect in ground.effects)
            grounds.append(replace(ground, catches=tuple(terms), effects=tuple(effects)))
        for stock in self.stocks:
            effects = (effect.over(length) for effect in stock.effects)
            stocks.append(replace(stock, effects=tuple(effects)))
        error = self.process_error
        if error and error.years and error.years[1] == self.last_year < year:
            error = replace(error, years=(error.years[0], year))
        return replace(
            self, last_year=year, grounds=tuple(grounds), stocks=tuple(stocks), process_error=error
        )

    def with_priors(self, added: Mapping[str, Distribution]) -> Self:
        """The same assessment with more parameters."""
        if taken := set(added).intersection(self.prior.names):
            raise InputError(f"this estimator adds the parameter '{min(taken)}'; rename yours.")
        distributions = {**self.prior.distributions, **added}
        return replace(self, prior=replace(self.prior, distributions=distributions))

    def with_observations(self, observations: tuple[Series, ...]) -> Self:
        """The same assessment of other data. Priors centred on the data move with them.

        Args:
            observations: Series to fit in place of the present ones. A planned survey of the same
                name as one of them is no longer planned.

        Returns:
            A new assessment.

        Raises:
            InputError: If a target's prior is `around` a series that is not among them.

        Example:
            >>> from rorqual.assessments import load_assessment
            >>> whole = load_assessment("johnston2005/kf")
            >>> [s.name for s in whole.with_observations(whole.observations[:2]).observations]
            ['abundance_D', 'abundance_E']
        """
        distributions, stocks = dict(self.prior.distributions), []
        for stock in self.stocks:
            if (target := stock.target).around is not None:
                with at(f"stocks.{stock.name}.target"):
                    distributions[key := f"target[{stock.name}]"] = self._centred(
                        stock, observations
                    )
                whales, stretch = Expression.variable(key), None
                if faults := next(s.assumed for s in observations if s.name == target.around):
                    whales, stretch = faults.whales(whales, distributions[key].edges, target.year)
                target = replace(target, abundance=whales, stretch=stretch)
            stocks.append(replace(stock, target=target))
        made = {series.name for series in observations}
        return replace(
            self,
            stocks=tuple(stocks),
            observations=observations,
            prior=replace(self.prior, distributions=distributions),
            planned=tuple(series for series in self.planned if series.name not in made),
        )

    def _centred(self, stock: Stock, observations: tuple[Series, ...]) -> LogUniform:
        """The papers' prior on a target: uniform in logs, some CVs either side of an estimate."""
        target, named = stock.target, {series.name: series for series in observations}
        if target.around not in named:
            if any(series.name == target.around for series in self.planned):
                raise InputError(
                    f"'{target.around}' is only planned, so it has no estimate to centre a prior "
                    "on. Name a survey that was made, or give a prior such as {uniform: [a, b]}."
                )
            raise InputError(unknown("observation", target.around, named))
        series = named[target.around]
        if series.part and stock.ages and series.part != stock.ages.settings.counted:
            raise InputError(
                f"'{series.name}' sees only a part of the stock ({series.part}). Name a survey of "
                "the whales that are counted, or give a prior such as {uniform: [a, b]}."
            )
        # Where a ground holds just a part of the stock, an estimate counts just that part.
        shares = {ground.name: ground.shares for ground in self.grounds}
        surveyed, seen, wanted = shares[series.grounds[0]], ONE, ONE
        if list(surveyed) == [stock.name] and target.ground != series.grounds[0]:
            seen = surveyed[stock.name]
            wanted = shares[target.ground].get(stock.name, ONE) if target.ground else ONE
        settings = (allowed.expression for allowed in series.ranges)
        uncertain = [e for e in (*settings, seen, wanted) if e.names]
        values = self.prior.needed_for(uncertain).quasi_sample() if uncertain else {}
        low, high = series.whales_within(target.year, target.cvs, values)
        ratios = np.maximum(wanted(values), LEAST_SHARE) / np.maximum(seen(values), LEAST_SHARE)
        return LogUniform(low * float(ratios.min()), high * float(ratios.max()))
