"""Random numbers that a draw's scores alone decide, so that none need be stored."""

import math
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats
from .compiler.parts import entry, inlined

Seeds = NDArray[np.uint64]
_STEP = np.uint64(0x9E3779B97F4A7C15)
_UNIT = 2.0**-31  # which takes 32 bits to between 0 and 2


def seeds_of(scores: Floats) -> Seeds:
    """One for each draw."""
    seeds = np.zeros(scores.shape[1], np.uint64)
    for row in np.ascontiguousarray(scores).view(np.uint64):
        seeds = _mixed(seeds + row + _STEP)
    return seeds


def uniforms(seeds: Seeds, purpose: str, size: int) -> Floats:
    """Between 0 and 1, by (draw, number)."""
    starts = _mixed(seeds + np.uint64(crc32(purpose.encode())))
    bits = _mixed(starts[:, None] + _STEP * np.arange(1, size + 1, dtype=np.uint64))
    return np.asarray(((bits >> np.uint64(12)) + 0.5) * 2.0**-52)


def normals(seeds: Seeds, size: int) -> Floats:
    """Standard normal, by (number, draw)."""
    found = np.empty((size, len(seeds)))
    _polar(seeds, found)
    return found


@entry
def _polar(seeds: Seeds, found: Floats) -> None:
    """Marsaglia's method, which makes them in pairs."""
    for draw in range(len(seeds)):
        state, row = seeds[draw], 0
        while row < len(found):
            state += _STEP
            bits = _mixed_one(state)
            x = (np.float64(bits >> np.uint64(32)) + 0.5) * _UNIT - 1
            y = (np.float64(bits & np.uint64(0xFFFFFFFF)) + 0.5) * _UNIT - 1
            square = x * x + y * y
            if square < 1:
                scale = math.sqrt(-2 * math.log(square) / square)
                found[min(row + 1, len(found) - 1), draw] = y * scale
                found[row, draw] = x * scale
                row += 2


def _mixed(bits: Seeds) -> Seeds:
    """SplitMix64 (Steele, Lea and Flood 2014). NumPy's generators have one stream each."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


_mixed_one = inlined(_mixed)
