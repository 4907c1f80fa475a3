"""A value that stands far from the rest of its series: a code for no value, or a slip."""

import re

import numpy as np

from ...core.arrays import Floats

# As -9999, -99.99, 999.9 and -888 are written.
CODE = re.compile(r"-9+(\.9+)?|99+(\.9+)?|9\.99+|-?([78])\3{2,}(\.\3+)?")
FEW, FEWEST = 8, 4
# Gaps to the nearest of the other values, in units of their range.
FAR, FAR_FOR_A_CODE, FAR_FOR_A_NEGATIVE_CODE = 10.0, 1.5, 0.25
# A value in other units, such as thousands, is this many times smaller than any other.
OTHER_UNITS = 100


def far_value(values: Floats, far: float = FAR) -> float | None:
    """One such value, if there is any. It may come many times."""
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) < 2:
        return None
    # A file may have several codes, and each would hide the others.
    ends = {*distinct[:3].tolist(), *distinct[-3:].tolist()}
    codes = {value for value in ends if CODE.fullmatch(f"{value:.10g}")}
    for value in (float(distinct[0]), float(distinct[-1])):
        rest = distinct[~np.isin(distinct, [value, *codes])]
        if len(rest) and _is_far(value, rest, far, coded=value in codes):
            return value
    return None


def _is_far(value: float, rest: Floats, far: float, *, coded: bool) -> bool:
    gap = max(rest[0] - value, value - rest[-1])
    if len(rest) < FEWEST:  # their range says little
        return coded and bool(gap > far * abs(rest).max() > 0)
    if coded:
        far = FAR_FOR_A_NEGATIVE_CODE if value < -9 else FAR_FOR_A_CODE
    elif len(rest) < FEW:
        far = FAR
    other_units = 0 < value * OTHER_UNITS < rest[0] and rest[-1] / rest[0] < rest[0] / value
    return bool(gap > far * np.ptp(rest) or other_units)
