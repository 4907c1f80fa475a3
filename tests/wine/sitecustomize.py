"""Wine's clocks are finer than they claim to be, which makes Dask spin. Round them to 1 ms."""

import time
from functools import partial


def _rounded(clock):
    return round(clock(), 3)


time.time = partial(_rounded, time.time)
time.monotonic = partial(_rounded, time.monotonic)
