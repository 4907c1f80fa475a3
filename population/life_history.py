"""Survival and maturity by age, and the productivity that they allow, in the IWC's form.

Calves are f0 (1 + A (1 - (D/K)^z)) for each mature whale, where D is the part that density
dependence acts on. A and z follow from r or MSYR, and MSYL. All is worked out for many draws at
once, which come last.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from .production import Optimum

Component = Literal["1plus", "mature"]
_TINY = 1e-30  # a complex step, which gives derivatives without rounding error
MOST_STEPS, HIGHEST_RATE = 100, 0.999
MANY = 100  # draws
LEAST_RESILIENCE = 1e-6  # a stock with less hardly grows, and its z does not matter


class UnreachableGrowthError(InputError):
    """The life history cannot reach the truth's r.

    A study stops for a stated truth, and counts such replicates among drawn ones.
    """


@dataclass(frozen=True, kw_only=True)
class LifeHistory:
    """Schedules by age, from 0 to a plus group, and how productivity is stated.

    Each schedule is a tuple, or else an array by (age, draw); and then a number may be by (draw).
    """

    survival: Any
    maturity: Any
    recruitment: Any  # the share that would be catchable with no catch
    recruiting: tuple[int, int] | None  # see AgeModel
    female_births: Any  # None without sexes
    female_selectivity: Any
    most_calves: Any  # a year, for each mature female
    derived_calf_survival: bool
    counted: str
    msyr: Any  # this and the next two may be None
    msyl: Any
    z: Any
    msy_on: Component
    density_on: Component
    lag: int


class Productivity(NamedTuple):
    """r is NaN where the life history cannot do what is asked of it."""

    r: Any
    resilience: Any  # A
    z: Any
    calf_survival: Any
    calves: Any  # a year, that each mature female of a tiny stock bears
    msyr: Any  # NaN where it has not been needed
    needed: Any  # r, whether it can be reached or not


class _Harvested(NamedTuple):
    """What holds under a steady harvest of `msy_on`."""

    extra_births: Floats  # f/f0 - 1
    left: dict[str, Floats]  # the whales of each component for each calf, over those at K
    slope: Floats  # the value of (L^-z - 1)/z, where L = D/K, if yield is greatest here


@lru_cache(maxsize=64)
def productivity(
    life: LifeHistory, r: float, mu: float, depensation: float
) -> tuple[Productivity, Optimum]:
    """Of one life history, with its Optimum at a K of 1."""
    found = productivities(life, r, mu)
    best = Optimum._make(x.item() for x in optimum_of(life, found, depensation))
    found = Productivity._make(np.asarray(x).item() for x in found)
    if not np.isnan(found.r):
        return found, best
    kind, what = (InputError, "msyr") if life.msyr else (UnreachableGrowthError, "r")
    msyl = life.msyl or (1 + mu) ** (-1 / mu)
    if life.msyr and np.isnan(found.z):
        raise kind(
            f"ages: no density dependence puts an MSYR of {life.msyr:g} at {msyl:.3g} of K. Bring "
            "`msyl` nearer to 0.6, or lower `msyr`."
        )
    if life.derived_calf_survival and found.calf_survival > life.survival[1]:
        raise kind(
            f"ages: growth of {found.needed:.2%} a year needs a calf survival of "
            f"{found.calf_survival:.3g}, which is above that of older whales. Lower {what}, or "
            "raise `most_calves` or `survival`."
        )
    if not found.calves <= life.most_calves * (1 + 1e-12):
        highest = _Schedules(life).growth(found.calf_survival * life.most_calves).item()
        raise kind(
            f"ages: growth of {found.needed:.2%} a year needs {found.calves:.3g} calves a year "
            f"from each female, and this life history allows {life.most_calves:g}, which gives "
            f"{highest:.2%}. Lower {what}, or raise `most_calves` or `survival`."
        )
    raise kind(
        f"ages: with this r, no density dependence puts MSY at {msyl:.3g} of K. Set `msyl` "
        "nearer to 0.6, or set `msy_on: 1plus`."
    )


@np.errstate(all="ignore")
def productivities(life: LifeHistory, r: Any = np.nan, mu: Any = np.nan) -> Productivity:
    """From the stated MSYR, or else `r`; and the stated z or MSYL, or else the MSYL of `mu`."""
    whales = _Schedules(life)
    msyl = (1 + mu) ** (-1 / mu) if life.msyl is None else life.msyl
    if life.msyr is None:
        resilience = whales.mothers(0.0) / whales.mothers(r) - 1
        z, msyr = (life.z, np.nan) if life.z is not None else whales.z_for(resilience, msyl)
        z = np.where((resilience > LEAST_RESILIENCE) | (life.z is not None), z, mu)
    else:
        at_msy, msyr = whales.harvested(life.msyr), life.msyr
        level = msyl * at_msy.left[life.density_on] / at_msy.left[life.msy_on]
        z = _z_for_level(at_msy.slope, level) if life.z is None else life.z
        resilience = at_msy.extra_births * (1 + 1 / (z * at_msy.slope))
        r = whales.growth((1 + resilience) / whales.mothers(0.0))
    yearlings = (1 + resilience) / whales.mothers(0.0)
    calf_survival = (
        yearlings / life.most_calves if life.derived_calf_survival else whales.survival[0]
    )
    calves = yearlings / calf_survival
    possible = (calves <= life.most_calves * (1 + 1e-12)) & (z > 0) & (resilience >= 0)
    if life.derived_calf_survival:
        possible &= calf_survival <= whales.survival[1]
    found = np.where(possible, r, np.nan), resilience, z, calf_survival, calves, msyr, r
    return Productivity._make(np.broadcast_arrays(*found))


@np.errstate(all="ignore")
def optimum_of(life: LifeHistory, found: Productivity, depensation: Any) -> Optimum:
    """For a K of 1, in the whales that are counted."""
    whales, resilience, z = _Schedules(life), found.resilience, found.z

    def level_and_miss(rate: Floats) -> tuple[Floats, Floats]:
        """D/K, and how far past the peak of the yield that is."""
        steady = whales.harvested(rate)
        used = steady.extra_births / resilience
        level, spared, rise = (1 - used) ** (1 / z), 1.0, 0.0
        for _ in range(12 * np.any(depensation)):
            halvings = np.minimum(np.log(2) * level / depensation, 700)
            spared, rise = -np.expm1(-halvings), halvings / np.expm1(halvings)
            level = (1 - used / spared) ** (1 / z)
        return level, used + steady.slope * (used * rise - z * spared * level**z)

    rate = found.msyr
    if np.any(sought := (np.isnan(rate) | (depensation > 0)) & (resilience > LEAST_RESILIENCE)):
        rate = np.where(sought, whales.rate_at(lambda x: level_and_miss(x)[1], resilience), rate)
    rate = np.where(resilience > LEAST_RESILIENCE, rate, 0.0)
    level = np.where(rate == 0, (1 + z) ** (-1 / z), level_and_miss(rate)[0])
    fished, unfished = (whales.per_calf(x, found.calf_survival) for x in (rate, 0.0))
    calves = level * unfished[life.density_on] / fished[life.density_on] / unfished[life.counted]
    return Optimum(rate * calves * fished[life.msy_on], rate, calves * fished[life.counted])


def settled(life: LifeHistory, found: Productivity) -> LifeHistory:
    """One life history, with its calf survival worked out."""
    if not life.derived_calf_survival:
        return life
    return replace(life, survival=(found.calf_survival, *life.survival[1:]))


class _Schedules:
    def __init__(self, life: LifeHistory) -> None:
        self.life, ages = life, len(life.survival)
        self.survival, self.maturity = (
            np.reshape(x, (ages, -1)) for x in (life.survival, life.maturity)
        )
        self.hunted = self.maturity[1:] if life.msy_on == "mature" else np.ones((ages - 1, 1))
        self.unfished = self.per_calf(0.0)

    def _per_yearling(self, kept: Any) -> Any:
        """The whales of each age from 1, if the share `kept` of survivors goes on each year."""
        survival = self.survival[1:] * kept
        whales = np.ones_like(survival)
        if survival.shape[1] < MANY:
            np.cumprod(survival[:-1], axis=0, out=whales[1:])
        else:  # the same products, in a fifth of the time
            for age in range(1, len(whales)):
                np.multiply(whales[age - 1], survival[age - 1], out=whales[age])
        whales[-1] /= 1 - survival[-1]
        return whales

    def per_calf(self, rate: Any, calf_survival: Any = 1.0) -> dict[str, Any]:
        """The whales of each component, under a steady harvest of `msy_on`."""
        whales = self._per_yearling(1 - rate * self.hunted) * calf_survival
        grown = _total(whales)
        return {"1plus": grown, "mature": _total(whales * self.maturity[1:]), "all": 1 + grown}

    def mothers(self, r: Any) -> Floats:
        """Mature females for each yearling of a year later, in a stock that grows at `r`."""
        females = 0.5 if self.life.female_births is None else self.life.female_births
        return np.asarray(
            females * _total(self._per_yearling(1 / (1 + r)) * self.maturity[1:]) / (1 + r)
        )

    def growth(self, yearlings: Any) -> Floats:
        """The steady growth, if each mature female has this many calves that live a year."""
        lowest = np.where(yearlings * self.mothers(0.0) > 1, 0, self.survival[-1] * (1 + 1e-9) - 1)
        return root(lambda r: -np.log(yearlings * self.mothers(r)), lowest, yearlings + 0 * lowest)

    def harvested(self, rate: Any) -> _Harvested:
        life, fished = self.life, self.per_calf(rate + _TINY * 1j)
        left = {name: n.real / self.unfished[name] for name, n in fished.items()}
        change = {name: n.imag / _TINY / n.real for name, n in fished.items()}  # of the log
        gain = 1 / rate + change[life.msy_on] - change[life.density_on]
        return _Harvested(
            1 / left["mature"] - 1, left, gain * (1 - left["mature"]) / -change["mature"]
        )

    def rate_at(self, miss: Callable[[Floats], Floats], resilience: Floats) -> Floats:
        """The harvest rate at which `miss` rises through 0."""
        lowest = 1e-4 * resilience / (1 + resilience) * (1 - self.survival[-1])
        return root(miss, lowest, HIGHEST_RATE + 0 * lowest)

    def z_for(self, resilience: Floats, msyl: Any) -> tuple[Floats, Floats]:
        """With the MSYR at which A, MSYL and the peak of the yield agree."""

        def z_and_miss(rate: Floats) -> tuple[Floats, Floats]:
            steady = self.harvested(rate)
            level = msyl * steady.left[self.life.density_on] / steady.left[self.life.msy_on]
            used = steady.extra_births / resilience
            z = np.where(level < 1, np.log1p(-used) / np.log(level), np.nan)
            return z, 1 - (1 - used) * z * steady.slope / used

        rate = self.rate_at(lambda rate: z_and_miss(rate)[1], resilience + 0 * msyl)
        return z_and_miss(rate)[0], rate


def _total(by_age: Any) -> Any:
    """In one order however many draws there are, which `sum` does not promise."""
    return np.cumsum(by_age, axis=0)[-1] if by_age.shape[1] == 1 else by_age.sum(axis=0)


def _z_for_level(slope: Floats, level: Floats) -> Floats:
    """ln(1 + z slope) + z ln(level) is concave, so Newton falls straight to its positive root."""
    depth = -np.log(level)
    z = np.where((slope > depth) & (depth > 0), 50 / depth, np.nan)
    for _ in range(30):
        z = z - (np.log1p(z * slope) - z * depth) / (slope / (1 + z * slope) - depth)
    return z


def root(miss: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Where `miss` rises through 0, or NaN, by the Illinois method. A NaN counts as too high.

    SciPy's search for many roots takes milliseconds to start, and a truth needs several.
    """
    below, above, side = miss(low), miss(high), np.zeros(np.shape(low))
    found, going = np.full(np.shape(below), np.nan), (below < 0) & ~(above < 0)
    for _ in range(MOST_STEPS):
        if not going.any():
            break
        tried = low + (high - low) * np.where(np.isfinite(above), below / (below - above), 0.5)
        error = miss(tried)
        arrived = going & (abs(error) < 1e-12)
        found, going = np.where(arrived, tried, found), going & ~arrived
        up = error < 0
        below = np.where(up, error, np.where(side < 0, below / 2, below))
        above = np.where(up, np.where(side > 0, above / 2, above), error)
        low, high, side = np.where(up, tried, low), np.where(up, high, tried), np.where(up, 1, -1)
        if (closed := going & (high - low <= 1e-15 * abs(high))).any():
            found, going = np.where(closed & (abs(error) < 1e-6), tried, found), going & ~closed
    return found
