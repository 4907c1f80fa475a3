"""Survival and maturity by age, and the productivity that they allow, in the IWC's form.

Calves are f0 (1 + A (1 - (D/K)^z)) for each mature whale, where D is the part that density
dependence acts on. A and z follow from r or MSYR, and MSYL.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

from ..core.errors import InputError

Component = Literal["1plus", "mature"]
_TINY = 1e-30  # a complex step, which gives derivatives without rounding error


class UnreachableGrowthError(InputError):
    """The life history cannot reach the truth's r.

    A study stops for a stated truth, and counts such replicates among drawn ones.
    """


@dataclass(frozen=True, kw_only=True)
class LifeHistory:
    """Schedules by age, from 0 to a plus group, and how productivity is stated."""

    survival: tuple[float, ...]
    maturity: tuple[float, ...]
    recruitment: tuple[float, ...]  # the share that would be catchable with no catch
    female_births: float | None  # None without sexes
    female_selectivity: float
    most_calves: float  # a year, for each mature female
    counted: str
    msyr: float | None
    msyl: float | None
    z: float | None
    msy_on: Component
    density_on: Component


class Productivity(NamedTuple):
    r: float
    resilience: float  # A
    z: float


class _AtMSY(NamedTuple):
    """What holds if a given harvest rate is MSYR."""

    extra_births: float  # f/f0 - 1
    level_ratio: float  # D/K over MSYL
    slope: float  # the value of (L^-z - 1)/z at which yield is greatest, where L = D/K


@lru_cache(maxsize=64)
def productivity(life: LifeHistory, r: float, mu: float) -> Productivity:
    """From the stated MSYR, or else `r`; and the stated z or MSYL, or else the MSYL of `mu`."""
    msyl = life.msyl or (1 + mu) ** (-1 / mu)
    if life.msyr is None:
        resilience = _mothers(life, 0) / _mothers(life, r) - 1
    else:
        z = life.z or _z_for_msyr(life, life.msyr, msyl)
        at_msy = _at_msy(life, life.msyr)
        resilience = at_msy.extra_births * (1 + 1 / (z * at_msy.slope))
        r = _growth_rate(life, (1 + resilience) / _mothers(life, 0))
    females = life.female_births or 0.5
    if (calves := 1 / (_mothers(life, r) * females)) > life.most_calves * (1 + 1e-12):
        highest = _highest_growth(life)
        kind, what = (InputError, "msyr") if life.msyr else (UnreachableGrowthError, "r")
        raise kind(
            f"ages: growth of {r:.2%} a year needs {calves:.3g} calves a year from each female, "
            f"and this life history allows {life.most_calves:g}, which gives {highest:.2%}. "
            f"Lower {what}, or raise `most_calves` or `survival`."
        )
    if life.msyr is None:
        z = life.z or (_z_for_resilience(life, resilience, msyl) if resilience > 1e-6 else mu)
    return Productivity(r, resilience, z)


def _mothers(life: LifeHistory, r: float) -> float:
    """Mature whales for each calf, in a stock that grows steadily at `r`."""
    alive, mature = 1.0, 0.0
    for survival, share in zip(life.survival[:-1], life.maturity, strict=False):
        mature, alive = mature + alive * share, alive * survival / (1 + r)
    return mature + alive * life.maturity[-1] / (1 - life.survival[-1] / (1 + r))


@lru_cache(maxsize=16)
def _highest_growth(life: LifeHistory) -> float:
    return _growth_rate(life, life.most_calves * (life.female_births or 0.5))


def _growth_rate(life: LifeHistory, births: float) -> float:
    """The steady growth that these calves for each mature whale give."""
    lowest = life.survival[-1] * (1 + 1e-9) - 1
    return float(_root(lambda r: 1 / _mothers(life, r) - births, lowest, 1e3, xtol=1e-14))


def _per_calf(life: LifeHistory, rate: complex) -> dict[str, complex]:
    """The whales of each component for each calf, under a steady harvest of `msy_on`."""
    whales, grown, mature = complex(life.survival[0]), 0j, 0j
    for age, (survival, share) in enumerate(zip(life.survival[1:], life.maturity[1:], strict=True)):
        survival_with_catch = survival * (1 - rate * (share if life.msy_on == "mature" else 1))
        if age == len(life.survival) - 2:
            whales /= 1 - survival_with_catch
        grown, mature = grown + whales, mature + whales * share
        whales *= survival_with_catch
    return {"1plus": grown, "mature": mature}


@lru_cache(maxsize=16)
def _unfished(life: LifeHistory) -> dict[str, complex]:
    return _per_calf(life, 0)


def _at_msy(life: LifeHistory, rate: float) -> _AtMSY:
    unfished, fished = _unfished(life), _per_calf(life, rate + _TINY * 1j)
    left = {name: n.real / unfished[name].real for name, n in fished.items()}
    change = {name: n.imag / _TINY / n.real for name, n in fished.items()}  # of the log
    gain = 1 / rate + change[life.msy_on] - change[life.density_on]
    return _AtMSY(
        extra_births=1 / left["mature"] - 1,
        level_ratio=left[life.density_on] / left[life.msy_on],
        slope=gain * (1 - left["mature"]) / -change["mature"],
    )


def _z_for_msyr(life: LifeHistory, msyr: float, msyl: float) -> float:
    at_msy = _at_msy(life, msyr)
    depth = -math.log(msyl * at_msy.level_ratio)

    def miss(z: float) -> float:
        return float(math.log1p(z * max(at_msy.slope, 0)) / z - depth)

    if not miss(1e-6) > 0 > miss(1e3):
        raise InputError(
            f"ages: no density dependence puts an MSYR of {msyr:g} at {msyl:.3g} of K. Bring "
            "`msyl` nearer to 0.6, or lower `msyr`."
        )
    return float(_root(miss, 1e-6, 1e3, xtol=1e-13))


def _z_for_resilience(life: LifeHistory, resilience: float, msyl: float) -> float:
    """Finds the MSYR at which A, MSYL and the peak of the yield agree."""

    def z_and_miss(rate: float) -> tuple[float, float]:
        at_msy = _at_msy(life, rate)
        used, level = at_msy.extra_births / resilience, msyl * at_msy.level_ratio
        if used >= 1 or level >= 1:
            return math.nan, 1.0
        z = math.log1p(-used) / math.log(level)
        return z, used - (1 - used) * z * at_msy.slope

    lowest, highest = 1e-4 * resilience / (1 + resilience) * (1 - life.survival[-1]), 0.999
    if z_and_miss(lowest)[1] < 0 < z_and_miss(highest)[1]:
        z, miss = z_and_miss(_root(lambda rate: z_and_miss(rate)[1], lowest, highest, xtol=1e-14))
        if abs(miss) < 1e-6:
            return float(z)
    raise UnreachableGrowthError(
        f"ages: with this r, no density dependence puts MSY at {msyl:.3g} of K. Set `msyl` "
        "nearer to 0.6, or set `msy_on: 1plus`."
    )


def _root(function: Callable[[float], float], low: float, high: float, **options: float) -> float:
    from scipy.optimize import brentq  # slow to import, and most studies have no ages

    return float(brentq(function, low, high, **options))
