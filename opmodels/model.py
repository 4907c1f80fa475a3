"""The operating model: an assessment's own model, with any departures from it combined."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ..assessments import Assessment
from ..core.errors import InapplicableError, InputError, at
from ..core.settings import Settings
from ..core.streams import streams, was_used
from .ages import Ages
from .catch_errors import Misallocated, Unreported
from .departures import Departure, description
from .environment import (
    CapacityChange,
    Catastrophes,
    Depensation,
    Depletion,
    ProcessError,
    ProductionCurve,
    SharedFood,
)
from .history import History, idle_departure
from .movement import FeedingDensity, Interchange, VariableMixing
from .stepping import Stepper
from .sub_areas import SubAreas
from .truth import Population, Truth
from .world import Division, World


class OperatingModel(Settings):
    """The shipped truth. With no settings, it is just as the assessment assumes.

    Args:
        departures: Further departures, shipped or your own, applied in order after those that
            the other settings name.
        **settings: The keys of docs/opmodels.md, other than `surveys` and `changes`. A block is
            given as a mapping, or as the departure itself.

    Example:
        >>> from rorqual.assessments import load_assessment
        >>> model = OperatingModel(unreported={"share": 0.1}, departures=[ProcessError(sd=0.01)])
        >>> truth = Truth(r=np.full(2, 0.1), capacity=np.full(2, 5e4),
        ...               parameters={"alpha": 0.8, "beta": 0.8})
        >>> kf = load_assessment("johnston2005/kf")
        >>> model.simulate(kf, truth, np.random.default_rng(1)).abundance[0]
        array([50000., 50000.])
    """

    sub_areas: SubAreas | None = None
    density_dependence: Literal["breeding", "feeding"] = "breeding"
    fidelity: float = Field(1.0, ge=0, le=1)
    interchange: Interchange | None = None
    mixing_sd: float = Field(0.0, ge=0, le=5)
    process_error: ProcessError | None = None
    capacity_change: CapacityChange | None = None
    depensation: float | None = Field(None, ge=0, le=1)
    unreported: Unreported | None = None
    misallocated: Misallocated | None = None
    ages: Ages | None = None
    catastrophes: Catastrophes | None = None
    food: SharedFood | None = None
    depletion: Depletion | None = None
    mu: float | None = Field(None, ge=0.01, le=100)
    departures: tuple[Any, ...] = Field((), exclude=True)

    @field_validator("departures", mode="before")
    @classmethod
    def _can_be_applied(cls, given: Any) -> Any:
        listed = given if isinstance(given, list | tuple) else [given]
        for departure in listed:
            if isinstance(departure, type) or not callable(getattr(departure, "apply", None)):
                raise InputError(
                    f"{departure!r:.60} is not a departure. Give an object with a method "
                    "apply(world, rng), or in a study file {_target_: module.Class, ...}."
                )
        return listed

    @model_validator(mode="after")
    def _settings_take_effect(self) -> Self:
        if self.fidelity < 1 and self.density_dependence != "feeding":
            raise InputError("`fidelity` needs `density_dependence: feeding`.")
        if self.mixing_sd and self.density_dependence == "feeding" and self.fidelity == 1:
            raise InputError("with a fidelity of 1 no whale changes area, so lower `fidelity`.")
        return self

    def named(self) -> dict[str, Any]:
        """Every departure by its key, in the order in which they are applied."""
        feeding = self.density_dependence == "feeding"
        named: dict[str, Any] = {
            "interchange": self.interchange,
            "mixing_sd": VariableMixing(sd=self.mixing_sd) if self.mixing_sd else None,
            "density_dependence": FeedingDensity(fidelity=self.fidelity) if feeding else None,
            "depensation": None if (d := self.depensation) is None else Depensation(level=d),
            "mu": None if self.mu is None else ProductionCurve(mu=self.mu),
            "misallocated": self.misallocated,  # the record is moved before it is made whole
        }
        named |= {key: value for key, value in self if isinstance(value, Departure)}
        named |= {f"departures.{i}": departure for i, departure in enumerate(self.departures)}
        return {key: departure for key, departure in named.items() if departure is not None}

    def prepared(self, assessment: Assessment) -> Self:
        """A copy for this assessment, with its tables read and its defaults settled."""
        ready = {}
        for key, departure in self.named().items():
            with at(key):
                own = isinstance(departure, Departure)
                ready[key] = departure.prepared(assessment) if own else departure
        blocks = {key: ready[key] for key, value in self if isinstance(value, Departure)}
        listed = tuple(ready[f"departures.{i}"] for i in range(len(self.departures)))
        return self.model_copy(update=blocks | {"departures": listed})

    def divisions(self, assessment: Assessment) -> Mapping[int, Division]:
        """The sub-areas, by the position of each divided ground."""
        with at("sub_areas"):
            return self.sub_areas.divide(assessment) if self.sub_areas else {}

    def describe(self) -> list[str]:
        """What each departure does with its settings, in a plain sentence.

        Example:
            >>> OperatingModel(depensation=0.02).describe()
            ['Growth slows at low numbers, and is halved at 2% of K.']
        """
        return [description(departure) for departure in self.named().values()]

    def check(self, assessment: Assessment, truth: Truth | None = None) -> None:
        """Ask whether the model is worth trying on an assessment.

        Args:
            assessment: The assessment.
            truth: True values to try it with; by default some from the priors.

        Raises:
            InputError: If a departure makes no sense for the assessment, or changes nothing
                that could be counted or caught.

        Example:
            >>> from rorqual.assessments import load_assessment
            >>> OperatingModel(depensation=0).check(load_assessment("johnston2005/kf"))
            ... # doctest: +ELLIPSIS
            Traceback (most recent call last):
            rorqual.core.errors.InapplicableError: depensation: it would change nothing ...
        """
        ready = self.prepared(assessment).named()

        def world(truth: Truth, rng: np.random.Generator, without: str | None) -> World:
            kept = {key: departure for key, departure in ready.items() if key != without}
            return _world(kept, assessment, truth, rng)

        if key := idle_departure(list(ready), world, assessment, truth):
            why = getattr(ready[key], "needs", "other settings, or another assessment")
            raise InapplicableError(
                f"{key}: it would change nothing in this assessment; it needs {why}.", why
            )

    def world(
        self,
        assessment: Assessment,
        truth: Truth,
        rng: np.random.Generator,
        managed_from: int | None = None,
    ) -> World:
        """The world that `simulate` runs, or `start` from that year, given the same arguments."""
        return _world(self.named(), assessment, truth, rng, managed_from)

    def simulate(
        self, assessment: Assessment, truth: Truth, rng: np.random.Generator
    ) -> Population:
        """Make one true history.

        Args:
            assessment: The model that is departed from, with its catches.
            truth: The true values. If it has `targets`, K is solved for to reach them.
            rng: The source of every random number.

        Returns:
            The population, in every year of the assessment.

        Raises:
            WipedOutError: If a herd does not survive, or no K reaches the targets.
            UnreachableGrowthError: If the life history in `ages` cannot reach the truth's r.
            InputError: If a departure makes no sense for the assessment.
        """
        named = self.named()
        world = _world(named, assessment, truth, rng)
        return History.of(world, truth, unchanged=not named).population()

    def start(
        self,
        assessment: Assessment,
        truths: Sequence[Truth],
        rngs: Sequence[np.random.Generator],
        year: int,
    ) -> Stepper:
        """Run replicates up to a year, from which their catches are decided as they go.

        Args:
            assessment: As for `simulate`. Its catches from `year` on are not taken.
            truths: The true values of each replicate.
            rngs: A generator for each. Its past is that which `simulate` would give.
            year: The first year whose catch is to be decided.

        Returns:
            The replicates at the start of `year`. `Stepper` has an example.

        Raises:
            InputError: If `year` is not one of the assessment's, or a departure makes no sense.
        """
        if not assessment.first_year <= year <= assessment.last_year:
            raise InputError(f"{year} is not among the assessment's `years`; extend them.")
        named = self.prepared(assessment).named()
        pairs = zip(truths, rngs, strict=True)
        worlds = [_world(named, assessment, truth, rng, year) for truth, rng in pairs]
        return Stepper(worlds, truths, unchanged=not named)


def _world(
    departures: Mapping[str, Any],
    assessment: Assessment,
    truth: Truth,
    rng: np.random.Generator,
    managed_from: int | None = None,
) -> World:
    if events := truth.events:
        departures = {key: one for key, one in departures.items() if key not in events.settled}
        rng = np.random.default_rng(events.seed)
    # A stream each, so that models share the random numbers of whatever they have in common.
    own, *others = streams(rng, ["World", *(type(d).__name__ for d in departures.values())])
    world = World.of(assessment, truth, own)
    world = replace(world, managed_from=managed_from, by_chance=world.by_chance or bool(events))
    for (key, departure), stream in zip(departures.items(), others, strict=True):
        with at(key):
            world = departure.apply(world, stream)
            if not isinstance(world, World):
                raise InputError("its `apply` must end with `return world.changed(...)`.")
        if not world.by_chance and was_used(stream):
            world = world.changed(by_chance=True)
    if events and events.shares is not None:
        later = world.shares[len(events.shares) :]
        world = world.changed(shares=np.concatenate([events.shares[: len(world.years)], later]))
    return world
