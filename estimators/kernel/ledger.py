"""What is known so far about each draw of a batch. The compiled code keeps it up to date."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Integers


class Outcome(IntEnum):
    FEASIBLE = 0
    INFEASIBLE = 1  # no K hits the targets with every stock alive and above its floor
    UNSOLVED = 2  # the search ended without finding out
    EXCLUDED = 3  # by a constraint, so not a draw from the prior at all


FEASIBLE, INFEASIBLE, UNSOLVED, EXCLUDED = map(int, Outcome)  # plain numbers are quicker
# Not yet outcomes. A doubtful draw hits its targets through extinction, and so seldom in any
# other way. Of a postponed one nothing is known.
DOUBTFUL, POSTPONED = -1, -2


class Ledger(NamedTuple):
    """The draw comes last."""

    outcome: Integers
    log_likelihood: Floats  # minus infinity unless feasible
    # What the last attempt came to:
    capacity: Floats  # (stock)
    ending: Floats
    miss: Floats
    hit: Flags  # the targets, though perhaps through extinction
    listed: Integers  # room for a list of draws


def new_ledger(stocks: int, outcome: Integers) -> Ledger:
    numbers = np.empty((stocks + 3, len(outcome)))
    numbers[0], numbers[1:] = -np.inf, np.nan
    hit, listed = np.zeros(len(outcome), dtype=bool), np.empty_like(outcome)
    return Ledger(outcome, numbers[0], numbers[3:], numbers[1], numbers[2], hit, listed)
