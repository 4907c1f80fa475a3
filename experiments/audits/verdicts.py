"""Whether a departure does harm, and whether it would be noticed, from replicates taken in stages.

Replicates are added only where a verdict is still open. Looking again and again would make
chance findings likelier, so the error rate is shared out over every look and every figure.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ...core.arrays import Flags
from .errors import Paired

HARMLESS, DETECTABLE = "harmless", "harmful but detectable"
HIDDEN, UNDECIDED = "harmful and hidden", "undecided"
ERROR_RATE = 0.05  # the most chance, for a departure, that any of its verdicts is wrong
FIRST_LOOK = 25
# Noticed means in over half of data sets. Between these two, either verdict is taken as right.
SELDOM, OFTEN = 0.4, 0.6


def looks(most: int) -> list[int]:
    """The numbers of replicates after which verdicts are drawn. Each doubles the last."""
    sizes = [most]
    while sizes[0] >= 2 * FIRST_LOOK:
        sizes.insert(0, sizes[0] // 2)
    return sizes


class Verdicts(NamedTuple):
    """By (stock, quantity)."""

    verdict: NDArray[np.str_]
    harmful: NDArray[np.bool_]  # which may be known while its being noticed is not


def judge(
    added: Paired, typical: Flags, flagged: int, checked: int, tolerance: float, stages: int
) -> Verdicts:
    """Of the replicates `checked`, some were `flagged`. Only `typical` figures are judged."""
    # Half goes to the harm. A true bias lies on one side of the tolerance, so one tail will do.
    margin = np.where(typical, added.margin(ERROR_RATE / 2 / stages / added.mean.size), np.nan)
    harmful, harmless = abs(added.mean) - margin > tolerance, abs(added.mean) + margin <= tolerance
    noticed = _noticed(flagged, checked, ERROR_RATE / 2 / stages)
    harm = UNDECIDED if noticed is None else DETECTABLE if noticed else HIDDEN
    return Verdicts(np.where(harmful, harm, np.where(harmless, HARMLESS, UNDECIDED)), harmful)


def _noticed(flagged: int, checked: int, tail: float) -> bool | None:
    """By exact binomial tests."""
    if checked and 2 * flagged > checked and special.bdtrc(flagged - 1, checked, SELDOM) < tail:
        return True
    if checked and 2 * flagged <= checked and special.bdtr(flagged, checked, OFTEN) < tail:
        return False
    return None


def overall(verdicts: NDArray[np.str_]) -> str:
    """A departure is harmful if it harms any figure, and harmless only if it harms none."""
    return next((v for v in (HIDDEN, DETECTABLE, UNDECIDED) if v in verdicts), HARMLESS)
