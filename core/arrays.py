"""The array types used throughout."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def first_true(flags: Flags) -> int | None:
    return int(flags.argmax()) if flags.any() else None
