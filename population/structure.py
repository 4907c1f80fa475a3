"""Stocks, grounds and the production curve: the parts of the one model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..core.arrays import Floats
from ..core.expressions import Expression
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


@dataclass(frozen=True)
class Stock:
    name: str
    r: Expression
    target: Target
    floor: float = 0.0
    start: Expression = ONE  # N in the first year, over that year's K
    effects: tuple[Effect, ...] = ()


@dataclass(frozen=True)
class CatchTerm:
    """A column of catches, one for each year of the model, times an expression."""

    catches: Floats
    times: Expression
    future: bool = False  # only projected: a draw need not survive it
    cv: Expression | None = None  # of independent lognormal yearly errors, with mean 1


@dataclass(frozen=True)
class Ground:
    """Anywhere that whales are caught or counted."""

    name: str
    kind: Literal["breeding", "feeding"]
    shares: Mapping[str, Expression]  # of each stock that is ever present
    catches: tuple[CatchTerm, ...] = ()
    home: str | None = None  # the stock that it chiefly belongs to, if one does


def mu_for(msy_level: Floats | float, depensation: Floats | float) -> Floats:
    """The mu that puts the greatest production at `msy_level` = N/K; NaN if none does."""
    with np.errstate(all="ignore"):
        log_level = np.log(msy_level)
        halvings = np.minimum(np.log(2) * np.divide(msy_level, depensation), 700)
        elasticity = 1 + halvings / np.expm1(halvings)
        # The slope is zero where ln(1 + mu / elasticity) + mu ln(level) = 0. That is
        # concave in mu, so Newton from far above falls straight to the positive root.
        mu = np.asarray(-50 / log_level)
        for _ in range(30):
            miss = np.log1p(mu / elasticity) + mu * log_level
            mu = mu - miss / (1 / (elasticity + mu) + log_level)
        return np.where((log_level < 0) & (elasticity * log_level > -1), mu, np.nan)
