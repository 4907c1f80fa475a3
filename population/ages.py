"""The keys that describe a life history, and a life history whose numbers may be drawn."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, WrapValidator, model_validator
from scipy import special

from ..core.arrays import Floats, Integers
from ..core.errors import InputError
from ..core.expressions import Expression, Values
from ..core.settings import Settings
from .life_history import Component, LifeHistory, productivities

Survival = Annotated[float, Field(gt=0, lt=1)]
# The keys that may have priors. The rest say what kind of model it is.
NUMBERS = (
    *("survival", "juvenile_survival", "calf_survival", "most_calves", "msyr", "msyl", "z"),
    *("senescence.age", "senescence.mortality", "sexes.female_births", "sexes.female_selectivity"),
    *("maturity.age", "maturity.spread", "recruitment.age", "recruitment.spread"),
)
PARTS = "all", "1plus", "mature", "calves", "recruited"
SEXED_PARTS = "females", "mature_females", "males", "mature_males"


def _as_survival(given: Any, check: Callable[[Any], Any]) -> Any:
    try:
        return check(given)
    except ValidationError:
        raise InputError(
            f"give a share between 0 and 1, or `derived`, not {given!r:.60}."
        ) from None


class Ogive(Settings):
    """The share of each age that is mature, or catchable: all from `age`, or a logistic curve."""

    age: float = Field(ge=1, le=150)
    spread: float = Field(0.0, ge=0)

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


class AgeSettings(Settings):
    """`opmodels.Ages` says what each means."""

    oldest: int | None = Field(None, ge=1, le=150)
    survival: Survival
    juvenile_survival: Survival | None = None
    calf_survival: Annotated[Survival | Literal["derived"] | None, WrapValidator(_as_survival)] = (
        None
    )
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
    lag: int = Field(0, ge=0, le=20)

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

    def numbers(self) -> Iterator[tuple[str, float]]:
        """Those of NUMBERS that it has."""
        for key in NUMBERS:
            block, _, name = key.rpartition(".")
            value = getattr(getattr(self, block) if block else self, name, None)
            if isinstance(value, int | float):
                yield key, value

    @property
    def plus_group(self) -> int:
        last = max(self.maturity.age, (self.recruitment or self.maturity).age)
        return self.oldest or int(np.ceil(last))

    @property
    def life_history(self) -> LifeHistory:
        """The schedules by age."""
        return AgeModel(self, self.plus_group).of_one({})


@dataclass(frozen=True)
class AgeModel:
    """Settings, of which some are expressions."""

    settings: AgeSettings
    oldest: int
    drawn: tuple[tuple[str, Expression], ...] = ()
    # The ages at which some whales may be catchable and others not, in any draw or stock.
    recruiting: tuple[int, int] | None = None

    @property
    def expressions(self) -> list[Expression]:
        return [expression for _, expression in self.drawn]

    @property
    def parts(self) -> tuple[str, ...]:
        return PARTS + (SEXED_PARTS if self.settings.sexes else ())

    def at(self, values: Values) -> LifeHistory:
        """With schedules by (age, draw). Where a number makes no sense, survival is NaN."""
        settings, ages = self.settings, np.arange(self.oldest + 1)[:, None]
        given: dict[str, Any] = dict(settings.numbers())
        given |= {key: expression(values) for key, expression in self.drawn}
        young = given.get("juvenile_survival", given["survival"])
        survival = np.where(ages < given["maturity.age"], young, given["survival"])
        survival = np.where(ages == 0, given.get("calf_survival", young), survival)
        if settings.senescence:
            old = np.maximum(ages - given["senescence.age"], 0)
            survival = survival * np.exp(-given["senescence.mortality"] * old / old[-1])
        maturity = recruitment = _ogive(ages, given, "maturity")
        if settings.recruitment:
            recruitment = _ogive(ages, given, "recruitment")
        females, selectivity = (
            given.get("sexes.female_births"),
            given.get("sexes.female_selectivity", 1.0),
        )
        sound = (survival > 0).all(axis=0) & (survival < 1).all(axis=0) & (selectivity >= 0)
        sound = sound & (maturity[0] + recruitment[0] == 0) & (maturity[-1] * recruitment[-1] == 1)
        return LifeHistory(
            survival=np.where(sound & (females is None or females < 1), survival, np.nan),
            maturity=maturity,
            recruitment=recruitment,
            recruiting=self.recruiting,
            female_births=females,
            female_selectivity=selectivity,
            most_calves=given["most_calves"],
            derived_calf_survival=settings.calf_survival == "derived",
            counted=settings.counted,
            msyr=given.get("msyr"),
            msyl=given.get("msyl"),
            z=given.get("z"),
            msy_on=settings.msy_on,
            density_on=settings.density_on or settings.msy_on,
            lag=settings.lag,
        )

    def of_one(self, values: Values) -> LifeHistory:
        """Of one draw, with tuples for schedules so that it can be a key."""
        drawn = tuple((key, float(expression(values))) for key, expression in self.drawn)
        return _of_one(self, drawn)


@lru_cache(maxsize=16)
def _of_one(model: AgeModel, drawn: tuple[tuple[str, float], ...]) -> LifeHistory:
    """A fit applies one departure to thousands of worlds."""
    named = tuple((key, Expression.variable(key)) for key, _ in drawn)
    life = replace(model, drawn=named).at(dict(drawn))
    names = "survival", "maturity", "recruitment"
    schedules: dict[str, Any] = {name: tuple(getattr(life, name)[:, 0].tolist()) for name in names}
    return replace(life, **schedules)


@np.errstate(all="ignore")
def _ogive(ages: Integers, given: Mapping[str, Any], name: str) -> Floats:
    age, spread = given[f"{name}.age"], given[f"{name}.spread"]
    shares = np.clip(ages + 1 - age, 0, 1)
    if not np.any(spread):
        return np.asarray(shares)
    logistic = np.where(ages >= ages[-2], 1, special.expit((ages - age) / spread)) * (ages > 0)
    return np.where(spread > 0, logistic, shares)


@dataclass(frozen=True)
class FromLifeHistory(Expression):
    """The r or the calf survival that goes with an MSYR; NaN where the life history has none."""

    model: AgeModel
    what: Literal["r", "calf_survival"]

    @classmethod
    def of(cls, model: AgeModel, what: Literal["r", "calf_survival"]) -> Self:
        names = sorted({name for expression in model.expressions for name in expression.names})
        return cls("from the life history", tuple(names), model, what)

    def __call__(self, values: Values) -> Floats | float:
        found = getattr(productivities(self.model.at(values)), self.what)
        return found if any(np.ndim(values[name]) for name in self.names) else float(found[0])
