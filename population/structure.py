"""Stocks and grounds: the parts of the one model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from ..core.arrays import Floats
from ..core.expressions import Expression
from .ages import AgeModel
from .variation import Effect

ONE = Expression.parse(1)
MU = 2.39  # puts the MSY level at 0.6 K


@dataclass(frozen=True)
class Target:
    """The recent abundance that the backwards method makes a stock's K hit."""

    year: int
    abundance: Expression
    ground: str | None = None  # the whales on this ground, not those of the stock
    around: str | None = None  # the series on which its prior is centred, if any
    cvs: float = 4.0  # how far that prior reaches on each side
    # How much wider the survey's faults make it. It stays as high, since it stands for a flat one.
    stretch: Expression | None = None
    is_capacity: bool = False  # if so `abundance` is K itself, and the stock runs forward from it


@dataclass(frozen=True)
class Stock:
    name: str
    r: Expression
    target: Target
    floor: float = 0.0
    start: Expression = ONE  # N in the first year, over that year's K
    effects: tuple[Effect, ...] = ()
    capacity: Expression | None = None  # K, where it is the start that the target settles
    ages: AgeModel | None = None

    @property
    def stated_capacity(self) -> Expression | None:
        """K, unless it is solved for."""
        return self.target.abundance if self.target.is_capacity else self.capacity


@dataclass(frozen=True)
class CatchTerm:
    """A column of catches, one for each year of the model, times an expression."""

    catches: Floats
    times: Expression
    future: bool = False  # only projected: a draw need not survive it
    cv: Expression | None = None  # of independent lognormal yearly errors, with mean 1
    sex: Literal["female", "male"] | None = None  # if it is known
    is_rate: bool = False  # if so, it is the share of the catchable whales there

    def over(self, years: int) -> Self:
        """Cut short or carried on. A catch ends, but a rate that lasts to the end goes on."""
        later = np.full(max(years - len(self.catches), 0), self.catches[-1] if self.is_rate else 0)
        return replace(self, catches=np.append(self.catches[:years], later))


@dataclass(frozen=True)
class Ground:
    """Anywhere that whales are caught or counted."""

    name: str
    kind: Literal["breeding", "feeding", "total"]  # a total is no place, but a sum of stocks
    shares: Mapping[str, Expression]  # of each stock that is ever present
    catches: tuple[CatchTerm, ...] = ()
    home: str | None = None  # the stock that it chiefly belongs to, if one does
    effects: tuple[Effect, ...] = ()  # on whichever whales are there
