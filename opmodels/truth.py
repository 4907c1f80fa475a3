"""What an operating model is given, and what it returns."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from ..assessments import Assessment
from ..core.arrays import Floats
from ..core.errors import InputError, unknown
from ..population.production import Optimum


class WipedOutError(Exception):
    """The true population does not survive its catches. A study counts such replicates."""


class Events(NamedTuple):
    """What chance brought about in one draw of a fitted operating model."""

    seed: int  # of its departures' streams
    settled: tuple[str, ...] = ()  # the departures that the truth's `shocks` and these stand for
    spared: Floats | None = None  # the share that catastrophes leave, by (year, stock)
    shares: Floats | None = None  # those that variable mixing gave, by (year, stock, ground)


@dataclass(frozen=True, kw_only=True)
class Truth:
    """The true values of one replicate.

    Args:
        r: The growth rates, by (stock).
        capacity: K, by (stock).
        parameters: The assessment's other parameters, by name.
        targets: The recent abundance to hold, by (stock). K is then only a first guess.
        start: N/K in the first year by (stock), where the assessment solves for it; else 1.
        q: By series, where the assessment leaves it to be fitted.
        sigma: Likewise.
        shocks: The assessment's own process error, as factors by (year, stock). Any years that
            it lacks are drawn afresh.
        catch_factors: Its yearly catch errors, by (year, catch series with a `cv`), likewise.
        events: Those of a conditioned truth, which take the place of fresh ones.
    """

    r: Floats
    capacity: Floats
    parameters: Mapping[str, float] = field(default_factory=dict)
    targets: Floats | None = None
    q: Mapping[str, float] = field(default_factory=dict)
    sigma: Mapping[str, float] = field(default_factory=dict)
    shocks: Floats | None = None
    catch_factors: Floats | None = None
    events: Events | None = None
    start: Floats | None = None

    @property
    def sizes(self) -> Floats:
        """What a search for the targets adjusts: K, times any start that is solved for."""
        capacity = np.asarray(self.capacity, dtype=float)
        return capacity if self.start is None else capacity * self.start


class Part(NamedTuple):
    """Some ages or one sex."""

    herds: Floats  # (year, herd)
    capacity: Floats  # (stock)


@dataclass(frozen=True, kw_only=True)
class Population:
    """A true history. A herd is a stock, or the whales of a stock that share a feeding area.

    Attributes:
        r: The growth rates, by (stock).
        abundance: The whales at the start of each year, by (year, stock).
        capacity: The K that estimates are judged against, by (stock). None means the first
            year's abundance.

    Example:
        >>> from rorqual.assessments import load_assessment
        >>> kf = load_assessment("johnston2005/kf")
        >>> truth = Truth(r=np.zeros(2), capacity=np.full(2, 100.0),
        ...               parameters={"alpha": 1, "beta": 0.8})
        >>> steady = np.full((len(kf.years), 2), 100)
        >>> Population.from_abundance(kf, truth, steady).on_grounds[0]
        array([100., 100., 120.,  80.])
    """

    r: Floats
    abundance: Floats
    herds: Floats  # (year, herd)
    presence: Floats  # the share of each herd on each ground, by (year, herd, ground)
    # Where a marked whale goes at the end of each year, by (year, from herd, to herd). What a row
    # lacks of 1 are deaths that the assessment does not know of.
    movement: Floats | None = None
    highest_harvest_rate: float = np.nan  # catch over whales present, on any ground or sub-area
    # The shares of each stock and of the catch, by sub-area, with the sub-areas' middles.
    profile: tuple[Floats, Floats, Floats] | None = None
    capacity: Floats | None = None
    membership: Floats | None = None  # (herd, stock), unless the herds are the stocks
    parts: Mapping[str, Part] = field(default_factory=dict)
    by_chance: bool = False  # whether its operating model drew any random number
    optimum: Optimum | None = None  # if its reference points are known
    caught: Floats | None = None  # and then the whales killed, by (year, stock)

    @staticmethod
    def from_abundance(
        assessment: Assessment,
        truth: Truth,
        abundance: ArrayLike,
        capacity: ArrayLike | None = None,
    ) -> "Population":
        """Stocks that are spread over the grounds as the assessment says.

        Args:
            assessment: The assessment.
            truth: The true values, for r and the shares.
            abundance: The whales at the start of each year, by (year, stock).
            capacity: K by (stock). By default it is the first year's abundance, or the truth's
                K where the assessment's stocks do not start at K.

        Returns:
            The population.

        Raises:
            ValueError: If `abundance` has the wrong shape, or leaves K in doubt.
            WipedOutError: If it fails to be above 0 before the data end. After that, a stock
                that is wiped out stays at 0.
        """
        whales = np.asarray(abundance, dtype=float)
        shares = assessment.shares_at(truth.parameters)
        if whales.shape != (len(assessment.years), len(shares)):
            expected = (len(assessment.years), len(shares))
            raise ValueError(f"expected abundance of shape {expected}, not {whales.shape}")
        surveyed = whales[: assessment.planned_horizon - assessment.first_year + 1]
        refuse_extinct(surveyed, assessment.stock_names, assessment.first_year)
        whales = np.where(np.logical_and.accumulate(whales > 0), whales, 0)
        start = first_depletion(assessment, truth.parameters) * truth.sizes / truth.capacity
        if capacity is None and (start != 1).any():
            capacity = truth.capacity
            if not any(np.allclose(whales[0], share * truth.capacity) for share in (1, start)):
                raise ValueError("these stocks do not start at K, so give `capacity` too")
        return Population(
            r=truth.r,
            abundance=whales,
            herds=whales,
            presence=np.broadcast_to(shares, (len(whales), *shares.shape)),
            capacity=whales[0] if capacity is None else np.asarray(capacity, dtype=float),
        )

    @cached_property
    def on_grounds(self) -> Floats:
        """Whales by (year, ground)."""
        return np.asarray(np.einsum("...h,...hg->...g", self.herds, self.presence))

    @property
    def stocks_on_grounds(self) -> Floats:
        """Whales by (year, stock, ground)."""
        whales = self.herds[..., None] * self.presence
        return whales if self.membership is None else self.membership.T @ whales

    def part(self, name: str) -> Self:
        """What a survey of some ages, or of one sex, sees.

        Args:
            name: `all`, `1plus`, `mature`, `calves` or `recruited`; or with sexes `females` or
                `males` (aged 1 or more), `mature_females` or `mature_males`.

        Returns:
            The same population, with only those whales in its numbers and its K.

        Raises:
            InputError: If the truth has no such part.
        """
        if name not in self.parts or self.membership is None:
            raise no_such_part(name, self.parts)
        herds, capacity = self.parts[name]
        return replace(self, herds=herds, abundance=herds @ self.membership, capacity=capacity)


class Simulator(Protocol):
    """A whole truth of your own. Anything with this method can be named with `_target_`.

    Example:
        >>> class Steady:
        ...     def simulate(self, assessment, truth, rng):
        ...         abundance = [truth.capacity for _ in assessment.years]
        ...         return Population.from_abundance(assessment, truth, abundance)
    """

    def simulate(
        self, assessment: Assessment, truth: Truth, rng: np.random.Generator
    ) -> Population:
        """Make one true history.

        Args:
            assessment: The years, stocks, grounds and catches.
            truth: This replicate's true values.
            rng: The source of every random number.

        Returns:
            The population.

        Raises:
            WipedOutError: If it does not survive.
        """


def first_depletion(assessment: Assessment, values: Mapping[str, float]) -> Floats:
    """N in the first year over the K that is reported, by (stock)."""
    start = np.array([stock.start(values) for stock in assessment.stocks], dtype=float)
    effects = assessment.effects_at("K", values)
    return start if effects is None else np.asarray(start * effects[0, :, 0])


def refuse_extinct(herds: Floats, names: list[str], first_year: int) -> None:
    if not (herds > 0).all():
        year, herd = np.argwhere(~(herds > 0))[0]
        raise WipedOutError(
            f"stock {names[herd]} is wiped out in {first_year + year - 1}; raise its K or r"
        )


def no_such_part(name: str | None, parts: Collection[str]) -> InputError:
    if not parts:
        return InputError(
            f"part: this truth has no ages or sexes, so no '{name}'. Add `extends: ages` to the "
            "operating model, with `ages: {sexes: {}}` for sexes."
        )
    sexes = "" if "males" in parts else " For one sex, add `sexes: {}` to `ages`."
    return InputError(unknown("part", name, parts) + sexes)
