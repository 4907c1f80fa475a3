"""A world: all that is true of one replicate except its K's. Departures change it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from ..assessments import Assessment
from ..core.arrays import Floats, Integers
from ..core.errors import InputError, unknown
from ..core.streams import streams
from ..population.life_history import LifeHistory
from ..population.variation import Shocks
from .truth import Truth, first_depletion

_AXES = {
    "r": "stock",
    "mu": "",
    "depensation": "",
    "start": "stock",
    "capacity_factor": "year, stock",
    "survival": "year, stock",
    "shares": "year, stock, ground",
    "catches": "year, ground",
}


@dataclass(frozen=True)
class Division:
    """One area's sub-areas."""

    middles: Floats  # degrees east
    whales: Floats  # shares of those in the area, by (stock, sub-area)
    catches: Floats  # shares of the area's catch, by (year, sub-area)


class CatchError(NamedTuple):
    """A rule that turns recorded catches into true ones, past or still to be decided."""

    share: Floats  # of the recorded catch that is wrong, by (year, ground)
    routes: Floats  # the whales taken for each of those, by (recorded ground, true ground)

    def true(self, catches: Floats, year: int | slice = slice(None)) -> Floats:
        wrong = catches * self.share[year]
        return np.asarray(catches - wrong + (wrong[..., None, :] @ self.routes)[..., 0, :])


class DepletionGoal(NamedTuple):
    """N/K in one year, which then settles K."""

    year: int
    levels: tuple[float, ...]  # by stock
    part: str | None


@dataclass(frozen=True, kw_only=True)
class World:
    """What a departure is given, and what it returns. Make the new one with `changed`.

    Attributes:
        assessment: The assessment, for its `stock_names`, `ground_names` and `grounds`.
        parameters: The true values of its parameters, by name.
        r: The growth rate at low abundance, by (stock).
        mu: The shape of the production curve.
        depensation: The N/K at which growth is halved; 0 is none.
        start: N/K in the first year, by (stock).
        capacity_factor: What K is multiplied by, by (year, stock).
        survival: What the whales that reach the next year are multiplied by, by (year, stock).
        shares: The share of each stock on each ground, by (year, stock, ground).
        catches: The whales truly killed, by (year, ground).

    Example:
        >>> from rorqual.assessments import load_assessment
        >>> kf = load_assessment("johnston2005/kf")
        >>> truth = Truth(r=np.full(2, 0.1), capacity=np.full(2, 5e4),
        ...               parameters={"alpha": 0.8, "beta": 0.8})
        >>> world = World.of(kf, truth, np.random.default_rng(1))
        >>> world.changed(r=world.r / 2).r
        array([0.05, 0.05])
    """

    assessment: Assessment
    parameters: Mapping[str, float]
    r: Floats
    mu: float
    depensation: float
    start: Floats
    capacity_factor: Floats
    survival: Floats
    shares: Floats
    catches: Floats
    # The rest is set by the shipped departures.
    variation: Floats  # the part of `survival` that may be births, and so spares marked whales
    least_capacity: Floats  # by (stock): K, where it is the start that is solved for; or else 0
    # By the position of a ground, factors by (year) on whichever whales are there:
    ground_survival: Mapping[int, Floats]
    ground_capacity: Mapping[int, Floats]
    density_dependence: Literal["breeding", "feeding"] = "breeding"
    fidelity: float = 1.0
    first_shares: Floats | None = None  # (stock, ground) at K, if not the first year's
    overlap: float = 0.0  # how much whales compete with those of other stocks or areas
    migration: float = 0.0
    divisions: Mapping[int, Division] = field(default_factory=dict)
    catch_errors: tuple[CatchError, ...] = ()
    life_histories: tuple[LifeHistory, ...] = ()  # by stock
    sexed: Floats | None = None  # the shares of `catches` known to be female, and male, first
    rates: Floats | None = None  # the share killed beside the `catches`, by (year, ground)
    depletion: DepletionGoal | None = None
    managed_from: int | None = None  # the first year whose catches are decided as it goes
    by_chance: bool = False  # whether any random number went into it

    @classmethod
    def of(cls, assessment: Assessment, truth: Truth, rng: np.random.Generator) -> Self:
        """The world as the assessment assumes it, with any shocks that the truth lacks drawn."""
        values, shape = truth.parameters, (len(assessment.years), len(assessment.stocks))
        fresh = assessment.shocks_at(values, _fresh_scores(assessment, rng))
        sources = shape[0], len(assessment.shocked) or shape[1]
        process = _completed(truth.shocks, fresh.process, sources, "shocks")
        terms = (shape[0], len(assessment.uncertain_catches))
        catch_factors = _completed(truth.catch_factors, fresh.catches, terms, "catch_factors")
        factors = assessment.factors(values, Shocks(process[..., None]))
        capacity_factor, survival = (
            np.ones(shape) if one is None else one[..., 0]
            for one in (factors.capacity, factors.survival)
        )
        if assessment.process_error is None:  # but a conditioned truth has its model's shocks
            survival = survival * process
        shares, catches = assessment.shares_at(values), assessment.catches_at(values, catch_factors)
        rates, sexed = assessment.summed(lambda term: term.is_rate, values, catch_factors), None
        if any(term.sex for ground in assessment.grounds for term in ground.catches):
            females = assessment.summed(lambda term: term.sex == "female", values, catch_factors)
            males = assessment.summed(lambda term: term.sex == "male", values, catch_factors)
            sexed = np.array([females, males]) / np.where(catches == 0, 1, catches)
        spared = 1.0 if truth.events is None or truth.events.spared is None else truth.events.spared
        return cls(
            assessment=assessment,
            parameters=values,
            r=np.array(truth.r, dtype=float),
            mu=float(assessment.mu_at(values)),
            depensation=float(assessment.depensation(values)),
            start=first_depletion(assessment, values),
            capacity_factor=capacity_factor,
            survival=survival * spared,
            variation=survival,
            least_capacity=np.multiply(
                truth.capacity, [bool(s.capacity) for s in assessment.stocks]
            ),
            ground_survival={g: one[:, 0] for g, one in factors.ground_survival.items()},
            ground_capacity={g: one[:, 0] for g, one in factors.ground_capacity.items()},
            shares=np.tile(shares, (shape[0], 1, 1)),
            catches=catches,
            sexed=sexed,
            rates=rates if rates.any() else None,
            life_histories=tuple(s.ages.of_one(values) for s in assessment.stocks if s.ages),
            by_chance=assessment.shock_sources > 0,
        )

    @property
    def years(self) -> Integers:
        """The calendar years, which are the first axis of every yearly array."""
        return self.assessment.years

    def changed(self, **changes: Any) -> Self:
        """A copy with other values.

        Args:
            **changes: Attributes and their new values. An array is broadcast to the old shape.

        Returns:
            The changed world.

        Raises:
            InputError: If a name is unknown, or an array has the wrong shape or values that are
                negative or not finite.

        """
        for name, value in changes.items():
            if name not in _FIELDS:
                raise InputError(unknown("part of a world", name, _AXES))
            if name in _AXES:
                shape = np.shape(getattr(self, name))
                try:
                    changes[name] = np.full(shape, value, dtype=float)[()]
                except ValueError:
                    raise InputError(
                        f"{name} needs the shape ({_AXES[name]}), which is {shape}, and not "
                        f"{np.shape(value)}."
                    ) from None
                if not 0 <= changes[name].min() <= changes[name].max() < np.inf:
                    raise InputError(f"{name} must be finite and not negative; correct it.")
        return replace(self, **changes)

    def same_as(self, other: Self) -> bool:
        """Whether two replicates of one operating model came out alike."""
        grounds = zip(self.ground_survival.values(), other.ground_survival.values(), strict=True)
        alike = self.life_histories == other.life_histories
        return (
            alike
            and all(np.array_equal(*pair) for pair in grounds)
            and all(
                np.array_equal(getattr(self, name), getattr(other, name))
                for name in (*_AXES, "fidelity", "overlap", "migration", "rates")
            )
        )


_FIELDS = {attribute.name for attribute in fields(World)}


def _fresh_scores(assessment: Assessment, rng: np.random.Generator) -> Floats:
    """By (year, shock source). No source's numbers depend on what other sources there are."""
    years = len(assessment.years)
    columns = [rng.standard_normal((years, len(assessment.shocked)))]
    if assessment.uncertain_catches:
        columns += [
            own.standard_normal((years, 1)) for own in streams(rng, catch_terms(assessment))
        ]
    return np.hstack(columns)


def catch_terms(assessment: Assessment) -> list[str]:
    """A name for each of the assessment's `uncertain_catches`."""
    return [
        f"{ground.name} {position}"
        for ground in assessment.grounds
        for position, term in enumerate(ground.catches)
        if term.cv is not None
    ]


def _completed(
    given: Floats | None, fresh: Floats | None, shape: tuple[int, int], name: str
) -> Floats:
    """A draw's own factors for the years that it has, and fresh ones after them."""
    factors = np.ones(shape) if fresh is None else fresh
    if given is not None:
        if np.shape(given)[1:] != shape[1:]:
            raise InputError(f"{name}: give a row for each year, with {shape[1]} columns.")
        factors[: len(given)] = given[: shape[0]]
    return factors
