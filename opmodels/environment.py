"""Departures in how well whales fare: chance, catastrophes, food and the level of K."""

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ..assessments import Assessment
from ..core.arrays import Flags, Floats
from ..core.errors import InputError, at
from ..core.settings import ONE_OR_MORE
from ..observations.reading.sources import YearRange
from ..population.variation import autocorrelated
from .departures import Departure, chosen, during, percent
from .world import DepletionGoal, World

USUAL_YEARS = (1960, 2000)

AT_FIRST = "and is judged as it was in the first year"


class ProcessError(Departure):
    """Lognormal yearly shocks with mean 1, on top of any that the assessment has.

    Args:
        sd: The standard deviation of their logs. Stocks are independent.
        autocorrelation: Between the logs of one year and the next.
    """

    sd: float = Field(ge=0, le=1)
    autocorrelation: float = Field(0.0, gt=-1, lt=1)

    def apply(self, world: World, rng: np.random.Generator) -> World:
        shocks = self.shocks(len(world.years), len(world.r), rng)
        return world.changed(survival=world.survival * shocks, variation=world.variation * shocks)

    def shocks(self, years: int, stocks: int, rng: np.random.Generator) -> Floats:
        """The factors, by (year, stock)."""
        if not self.sd:
            return np.ones((years, stocks))
        deviations = autocorrelated(rng.standard_normal((years, stocks)), self.autocorrelation)
        return np.exp(self.sd * deviations - self.sd**2 / 2)

    def describe(self) -> str:
        return f"Each stock's numbers vary by chance by {_yearly(self.sd, self.autocorrelation)}."


class Catastrophes(Departure):
    """Rare years in which many whales die.

    Args:
        mortality: The share of a stock that dies.
        probability: The chance of a catastrophe in a year.
        years: The first and last year in which one can strike; by default any.
        stocks: Those that it can strike; by default all.
        together: Whether it strikes them all at once, or each by its own chance.

    Example:
        >>> Catastrophes(mortality=0.2, probability=1, years=(1990, 1990)).describe()
        'In 1990, 20% of every stock die.'
    """

    mortality: float = Field(ge=0, lt=1)
    probability: float = Field(ge=0, le=1)
    years: YearRange | None = None
    stocks: Annotated[list[str] | None, ONE_OR_MORE] = Field(None, min_length=1)
    together: bool = True

    def apply(self, world: World, rng: np.random.Generator) -> World:
        exposed = self.exposed(world.assessment)
        luck = np.zeros(exposed.shape)
        if self.mortality and 0 < self.probability < 1:
            luck = rng.random(exposed.shape)
        struck = exposed & ((luck[:, :1] if self.together else luck) < self.probability)
        return world.changed(survival=world.survival * (1 - self.mortality * struck))

    def exposed(self, assessment: Assessment) -> Flags:
        """Where one can strike, by (year, stock)."""
        names, years = assessment.stock_names, assessment.years
        first, last = self.years or (years[0], years[-1])
        within = (years >= first) & (years <= last)
        if not within[:-1].any():
            raise InputError(f"years: choose some from {years[0]} to {years[-2]}.")
        with at("stocks"):
            return np.outer(within, chosen("stock", self.stocks or names, names))

    def describe(self) -> str:
        who = " and ".join(self.stocks or ["every stock" if self.together else "a stock"])
        when = f"With a chance of {percent(self.probability)} a year{during(self.years)}"
        if self.probability == 1 and self.years and self.years[0] == self.years[1]:
            when = f"In {self.years[0]}"
        return f"{when}, {percent(self.mortality)} of {who} die."


class CapacityChange(Departure):
    """K moves in a straight line to `factor` times its first value, and stays there.

    Args:
        factor: The last K over the first.
        years: When the change starts and ends. By default 1960 to 2000 if the assessment spans
            1960, and otherwise its last 40 years with data.

    Example:
        >>> CapacityChange(factor=0.7, years=(1960, 2000)).describe()
        'K falls by 30% between 1960 and 2000, and is judged as it was in the first year.'
    """

    factor: float = Field(gt=0)
    years: YearRange | None = None

    def prepared(self, assessment: Assessment) -> Self:
        return self.model_copy(update={"years": _span(self.years, assessment)})

    def apply(self, world: World, rng: np.random.Generator) -> World:
        trend = trend_to(self.factor, self.years, world.assessment)
        return world.changed(capacity_factor=world.capacity_factor * trend)

    def describe(self) -> str:
        return f"K {_moves(self.factor, self.years)}, {AT_FIRST}."


class SharedFood(Departure):
    """All stocks live on one supply of food, which may change, and K goes with it.

    Args:
        overlap: How much a whale of another stock (or feeding area) crowds a whale, where one of
            its own counts 1.
        factor: The supply moves in a straight line to this times its first value.
        years: When it does so, with the defaults of `CapacityChange`.
        sd: Of the logs of yearly lognormal variation in the supply, the same for all stocks.
        autocorrelation: Of that variation.

    Example:
        >>> SharedFood(overlap=0.5).describe()
        'Whales share their food with any other stock or area, with an overlap of 50%.'
    """

    needs: ClassVar[str] = "two stocks, or a supply that changes"

    overlap: float = Field(1.0, ge=0, le=1)
    factor: float = Field(1.0, gt=0)
    years: YearRange | None = None
    sd: float = Field(0.0, ge=0, le=1)
    autocorrelation: float = Field(0.0, gt=-1, lt=1)

    def prepared(self, assessment: Assessment) -> Self:
        return self.model_copy(update={"years": _span(self.years, assessment)})

    def apply(self, world: World, rng: np.random.Generator) -> World:
        noise = ProcessError(sd=self.sd, autocorrelation=self.autocorrelation)
        supply = trend_to(self.factor, self.years, world.assessment)
        supply = supply * noise.shocks(len(supply), 1, rng)
        return world.changed(overlap=self.overlap, capacity_factor=world.capacity_factor * supply)

    def describe(self) -> str:
        changes = [_moves(self.factor, self.years)] if self.factor != 1 else []
        changes += [f"varies by {_yearly(self.sd, self.autocorrelation)}"] if self.sd else []
        said = "Whales share their food with any other stock or area, with an overlap of "
        said += percent(self.overlap)
        if changes:
            said += f". The supply {' and '.join(changes)}; K goes with it, {AT_FIRST}"
        return f"{said}."


class Depensation(Departure):
    """Slow growth at low numbers, in place of the assessment's own: the key `depensation`."""

    level: float = Field(ge=0, le=1)

    def apply(self, world: World, rng: np.random.Generator) -> World:
        return world.changed(depensation=self.level)

    def describe(self) -> str:
        if not self.level:
            return "Growth does not slow at low numbers."
        return f"Growth slows at low numbers, and is halved at {percent(self.level)} of K."


class ProductionCurve(Departure):
    """Another shape of production, in place of the assessment's own: the key `mu`."""

    mu: float = Field(ge=0.01, le=100)

    def apply(self, world: World, rng: np.random.Generator) -> World:
        return world.changed(mu=self.mu)

    def describe(self) -> str:
        level = (1 + self.mu) ** (-1 / self.mu)
        return f"Production is greatest at {percent(level)} of K (mu is {self.mu:g})."


class Depletion(Departure):
    """K is whatever leaves this N/K in one year. The truth's own K is only a first guess.

    Args:
        level: N/K at the start of `year`, for all stocks or by stock.
        year: The year.
        part: The part of an age-structured stock that is meant; by default the counted one.

    Example:
        >>> Depletion(level=0.6, year=2000, part="mature").describe()
        'K is set so that mature whales are at 60% of it in 2000.'
    """

    level: float | dict[str, float]
    year: int
    part: str | None = None

    @model_validator(mode="after")
    def _is_a_share(self) -> Self:
        levels = self.level.values() if isinstance(self.level, dict) else [self.level]
        if not all(0 < level < 1 for level in levels):
            raise InputError("level: it must lie between 0 and 1 (a fraction, not a percentage).")
        return self

    def apply(self, world: World, rng: np.random.Generator) -> World:
        names, years = world.assessment.stock_names, world.years
        levels = self.level if isinstance(self.level, dict) else dict.fromkeys(names, self.level)
        if not chosen("stock", levels, names).all():
            raise InputError(f"level: give one for each of {', '.join(names)}.")
        latest = world.managed_from or years[-1]
        if not years[0] < self.year <= latest:
            raise InputError(f"year: choose one from {years[1]} to {latest}.")
        killed = world.catches if world.rates is None else world.catches + world.rates
        hunted = (world.shares * killed[:, None])[years < self.year].any(axis=(0, 2))
        if not hunted.all():
            raise InputError(
                f"year: {names[hunted.argmin()]} has had no catch by then, so its K has no "
                "bearing on N/K; choose a later one."
            )
        goal = DepletionGoal(self.year, tuple(levels[name] for name in names), self.part)
        return world.changed(depletion=goal)

    def describe(self) -> str:
        if isinstance(self.level, dict):
            level = " and ".join(f"{percent(x)} ({name})" for name, x in self.level.items())
        else:
            level = percent(self.level)
        who = f"{self.part} whales" if self.part else "whales"
        return f"K is set so that {who} are at {level} of it in {self.year}."


def _span(years: tuple[int, int] | None, assessment: Assessment) -> tuple[int, int]:
    first, last = assessment.first_year, assessment.last_year
    if years is None:
        if first <= USUAL_YEARS[0] < last:
            return USUAL_YEARS
        return max(first, assessment.horizon - 40), assessment.horizon
    if not first <= years[0] < last:
        raise InputError(f"years: the change must start in {first} to {last - 1}; move it.")
    return years


def trend_to(factor: float, years: tuple[int, int] | None, assessment: Assessment) -> Floats:
    """By (year, 1)."""
    start, end = _span(years, assessment)
    return np.interp(assessment.years, [min(start, end - 0.5), end], [1, factor])[:, None]


def _moves(factor: float, years: tuple[int, int] | None) -> str:
    way = "rises" if factor > 1 else "falls"
    return f"{way} by {percent(abs(factor - 1))}{during(years) or ' over 40 years'}"


def _yearly(sd: float, autocorrelation: float) -> str:
    runs = f", with an autocorrelation of {autocorrelation:g}" if autocorrelation else ""
    return f"about {percent(sd)} a year{runs}"
