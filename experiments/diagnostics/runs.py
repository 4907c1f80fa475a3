"""The exact runs test (Swed and Eisenhart 1943)."""

from math import comb

import numpy as np

from ...core.arrays import Floats


def runs_p(residuals: Floats) -> float:
    """The share of all orders of these signs that have as few runs, or fewer. Zeros are skipped."""
    signs = residuals[residuals != 0] > 0
    above, below = int(signs.sum()), int((~signs).sum())
    if not above or not below:
        return 1.0

    def orders(runs: int) -> int:
        more, fewer = (runs + 1) // 2 - 1, runs // 2 - 1
        starting_above = comb(above - 1, more) * comb(below - 1, fewer)
        return starting_above + comb(above - 1, fewer) * comb(below - 1, more)

    seen = 1 + np.count_nonzero(signs[1:] != signs[:-1])
    return sum(map(orders, range(2, seen + 1))) / comb(above + below, above)
