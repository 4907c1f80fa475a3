"""What a rule is, and the two that need no model."""

import math
from collections.abc import Mapping
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, field_validator

from ..core.arrays import Floats
from ..core.errors import InputError, unknown
from ..core.settings import Settings
from .data import Data

# Years for which a limit stands if only a new survey can change it. It is then set again.
STANDING = 50


class NoLimitError(InputError):
    """These data give no limit. In a closed loop nothing is then caught until the next survey."""


class Rule(Protocol):
    """Anything with this method can be named among a study's `rules` with `_target_`.

    One object serves every replicate, so it must keep nothing from one call to the next.

    Example:
        >>> class Share:
        ...     def limits(self, data, rng):
        ...         return {g: data.estimates(g).values[-1].item() / 200 for g in data.grounds}
        >>> from rorqual.assessments import load_assessment
        >>> Share().limits(Data.of(load_assessment("johnston2005/kf"), 2005), None)
        {'west_coast': 40.0, 'east_coast': 18.0}
    """

    def limits(self, data: Data, rng: np.random.Generator) -> Mapping[str, ArrayLike]:
        """Set catch limits.

        Args:
            data: All that is known.
            rng: For every random number that it needs.

        Returns:
            For each of `data.grounds`, the limit for `data.year`, or a list of those for the
            coming years. It is asked again when they run out, or after a new abundance estimate.

        Raises:
            NoLimitError: If these data give none.
        """


def limits_of(rule: Rule, data: Data, rng: np.random.Generator) -> Floats:
    """A rule's answer, checked, by (coming year, hunted ground)."""
    given = rule.limits(data, rng)
    if not isinstance(given, Mapping) or given.keys() != set(data.grounds):
        raise InputError(
            f"its `limits` must return a dict with a limit for each of {', '.join(data.grounds)}, "
            f"not {given!r:.80}."
        )
    each = [np.array(given[ground], dtype=float, ndmin=1) for ground in data.grounds]
    years = min(map(len, each))
    limits = np.array([one[:years] for one in each]).T
    if limits.ndim != 2 or not years or not 0 <= limits.min() <= limits.max() < np.inf:
        raise InputError(
            f"its limits for {data.year} must be finite and not negative: {given!r:.80}."
        )
    return limits


class ConstantCatch(Settings):
    """The same limit every year, whatever the data.

    Args:
        catch: Whales a year on each hunted ground, or a number for each ground by name.

    Example:
        >>> ConstantCatch(catch={"IV": 50, "V": 0}).describe()
        'A constant catch each year: 50 on IV, 0 on V'
    """

    catch: dict[str, NonNegativeFloat] | NonNegativeFloat

    @field_validator("catch", mode="before")
    @classmethod
    def _numbers(cls, given: object) -> object:
        for one in given.values() if isinstance(given, Mapping) else [given]:
            if isinstance(one, bool) or not isinstance(one, int | float) or not 0 <= one < np.inf:
                raise InputError(f"give whales a year, as 50 or {{ground: 50}}, not {one!r}.")
        return given

    def describe(self) -> str:
        """The rule in words."""
        if isinstance(self.catch, dict):
            each = ", ".join(f"{catch:g} on {ground}" for ground, catch in self.catch.items())
            return f"A constant catch each year: {each}"
        return f"{self.catch:g} whales a year on each hunted ground" if self.catch else "No catch"

    def limits(self, data: Data, rng: np.random.Generator | None = None) -> dict[str, Floats]:
        """See `Rule.limits`. A hunted ground that `catch` does not name gets none."""
        given = (
            self.catch if isinstance(self.catch, dict) else dict.fromkeys(data.grounds, self.catch)
        )
        if others := given.keys() - set(data.grounds):
            problem = unknown("hunted ground", min(others), data.grounds)
            raise InputError(f"catch: {problem} To hunt on others, list them in `grounds`.")
        return {ground: np.full(STANDING, given.get(ground, 0.0)) for ground in data.grounds}


class PBR(Settings):
    """Potential Biological Removal (Wade 1998), from the latest abundance estimate alone.

    Args:
        r_max: The highest growth rate that is assumed.
        recovery_factor: F_R, which is set from 0.1 to 1 by the state of the stock.
        z: How many standard errors of the log N_min lies below the estimate.

    Example:
        >>> from rorqual.assessments import load_assessment
        >>> data = Data.of(load_assessment("johnston2005/kf"), 2005)
        >>> round(PBR().limits(data)["west_coast"][0].item())
        73
    """

    r_max: float = Field(0.04, gt=0, lt=1)
    recovery_factor: float = Field(0.5, ge=0, le=10)
    z: float = Field(0.842, ge=0, le=5)

    def describe(self) -> str:
        """The rule in words."""
        return (
            f"Potential Biological Removal: {50 * self.r_max * self.recovery_factor:.3g}% a year "
            f"of a low figure for the latest survey (recovery factor {self.recovery_factor:.3g})"
        )

    def limits(self, data: Data, rng: np.random.Generator | None = None) -> dict[str, Floats]:
        """See `Rule.limits`. A ground with no estimate gets no catch."""
        limits = {}
        for ground in data.grounds:
            found, fewest = data.estimates(ground), 0.0
            if not len(found.years):
                data.warn(no_estimate(ground, data.year))
            else:
                (latest,) = np.nonzero(found.years == found.years[-1])
                best = latest[found.cv[latest].argmin()]  # of several in one year
                spread = math.sqrt(math.log1p(found.cv[best] ** 2))
                fewest = found.values[best] / math.exp(self.z * spread)
            limit = fewest * self.r_max / 2 * self.recovery_factor
            limits[ground] = np.full(STANDING, limit * data.share(ground))
        return limits


def no_estimate(ground: str, year: int) -> str:
    return f"{ground} has no abundance estimate from before {year}, so its limit is 0."
