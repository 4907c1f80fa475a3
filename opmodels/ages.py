"""The departure that gives whales ages and sexes."""

from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from ..core.errors import InputError
from ..core.settings import Settings
from ..population.life_history import Component, LifeHistory
from .departures import Departure, percent
from .world import World

Survival = Annotated[float, Field(gt=0, lt=1)]
_WORDS = {"1plus": "whales aged 1 or more", "mature": "mature whales", "all": "all whales"}


class Ogive(Settings):
    """The share of each age that is mature, or catchable: all from `age`, or a logistic curve."""

    age: float = Field(ge=1, le=150)
    spread: float = Field(0.0, ge=0)

    def by_age(self, oldest: int) -> tuple[float, ...]:
        ages = np.arange(oldest + 1)
        if self.spread:
            shares = special.expit((ages - self.age) / self.spread)
            shares[-2:], shares[0] = 1, 0
        else:
            shares = np.clip(ages + 1 - self.age, 0, 1)
        return tuple(shares.tolist())

    def words(self) -> str:
        return f"{'about ' if self.spread else ''}{self.age:g}"


class Senescence(Settings):
    """Extra natural mortality, rising evenly from none at `age` to `mortality` at the oldest."""

    age: int = Field(ge=0)
    mortality: float = Field(ge=0, le=5)


class Sexes(Settings):
    """Only females breed, and a female is `female_selectivity` times as catchable as a male."""

    female_births: float = Field(0.5, gt=0, lt=1)
    female_selectivity: float = Field(1.0, ge=0)


class Ages(Departure):
    """Ages, and perhaps sexes, with density dependence on births, as in the IWC's trials.

    Args:
        oldest: The age of the plus group; by default that from which all whales are alike.
        survival: The yearly survival of adults.
        juvenile_survival: That below the age of maturity, if it differs.
        calf_survival: That in the first year, if it differs again.
        senescence: `{age, mortality}`: extra deaths among the old.
        maturity: `{age, spread}`: when females first give birth.
        recruitment: `{age, spread}`: when whales become catchable; by default at maturity.
        most_calves: The most that a mature female can bear a year, on average.
        sexes: `{female_births, female_selectivity}`, if the sexes are told apart.
        counted: The part that K, abundance, targets and surveys refer to.
        msyr: MSYR, in place of the truth's r.
        msyl: MSYL; by default that of the assessment's production curve.
        z: The exponent of density dependence, in place of `msyl`.
        msy_on: The part that `msyr` and `msyl` refer to.
        density_on: The part whose numbers slow the births; by default `msy_on`.

    Example:
        >>> ages = Ages(survival=0.96, maturity={"age": 6}, most_calves=0.8)
        >>> ages.life_history.maturity[5:7]
        (0.0, 1.0)
    """

    oldest: int | None = Field(None, ge=1, le=150)
    survival: Survival
    juvenile_survival: Survival | None = None
    calf_survival: Survival | None = None
    senescence: Senescence | None = None
    maturity: Ogive
    recruitment: Ogive | None = None
    most_calves: float = Field(1.0, gt=0, le=2)
    sexes: Sexes | None = None
    counted: Literal["1plus", "mature", "all"] = "1plus"
    msyr: float | None = Field(None, ge=1e-5, lt=0.5)
    msyl: float | None = Field(None, gt=0, lt=1)
    z: float | None = Field(None, gt=0, le=100)
    msy_on: Component = "1plus"
    density_on: Component | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.z is not None and self.msyl is not None:
            raise InputError("give `msyl` or `z`, not both; remove one.")
        for key in ("maturity", "recruitment", "senescence"):
            block = getattr(self, key)
            if block and self.oldest is None and getattr(block, "spread", True):
                raise InputError(f"oldest: give the age of the plus group, which this {key} needs.")
            if block and self.oldest and block.age > self.oldest - (key == "senescence"):
                raise InputError(f"{key}.age: it is beyond the plus group; raise `oldest`.")
        return self

    @property
    def life_history(self) -> LifeHistory:
        """The schedules by age."""
        recruitment = self.recruitment or self.maturity
        oldest = self.oldest or int(np.ceil(max(self.maturity.age, recruitment.age)))
        ages = np.arange(oldest + 1)
        young = self.juvenile_survival or self.survival
        survival = np.where(ages < self.maturity.age, young, self.survival)
        survival[0] = self.calf_survival or young
        if old := self.senescence:
            survival *= np.exp(-np.interp(ages, [old.age, oldest], [0, old.mortality]))
        return LifeHistory(
            survival=tuple(survival.tolist()),
            maturity=self.maturity.by_age(oldest),
            recruitment=recruitment.by_age(oldest),
            female_births=self.sexes.female_births if self.sexes else None,
            female_selectivity=self.sexes.female_selectivity if self.sexes else 1.0,
            most_calves=self.most_calves,
            counted=self.counted,
            msyr=self.msyr,
            msyl=self.msyl,
            z=self.z,
            msy_on=self.msy_on,
            density_on=self.density_on or self.msy_on,
        )

    def apply(self, world: World, rng: np.random.Generator) -> World:
        return world.changed(life_history=_life_history(self))

    def describe(self) -> str:
        facts = [
            f"they first breed at {self.maturity.words()}",
            f"they are caught from {(self.recruitment or self.maturity).words()}",
            f"{percent(self.survival)} of adults survive each year",
        ]
        if self.sexes:
            facts.append(f"{percent(self.sexes.female_births)} of calves are female")
            if (selectivity := self.sexes.female_selectivity) != 1:
                facts.append(f"a female is {selectivity:g} times as likely to be caught as a male")
        if self.msyr:
            facts.append(f"MSYR is {percent(self.msyr)} of {_WORDS[self.msy_on]}")
        return (
            f"Whales have ages{' and sexes' if self.sexes else ''}: {', '.join(facts)}, and "
            f"abundance means {_WORDS[self.counted]}."
        )


@lru_cache(maxsize=16)
def _life_history(ages: Ages) -> LifeHistory:
    """A fit applies one departure to thousands of worlds."""
    return ages.life_history
