"""Order statistics without sorting, which for a study's trajectories takes longer than the fit."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Integers
from ..core.compiling import cached
from .kernel.parts import OPTIONS

BUCKETS = 512
MOST_IN_BUCKET = 256

Indices = NDArray[np.uint32]


def order_statistics(rows: Floats, ranks: Integers) -> Floats:
    """As np.sort(rows)[:, ranks]."""
    ranks, places = np.unique(ranks, return_inverse=True)
    found, size = np.full((len(rows), len(ranks)), np.nan), rows.shape[1]
    work = np.empty(size, np.uint32), np.empty(size, np.uint32), np.empty((2, BUCKETS), np.uint32)
    _select(rows, rows.min(axis=1), rows.max(axis=1), ranks, *work, np.empty(size), found)
    left = np.flatnonzero(np.isnan(found).any(axis=1))
    found[left] = np.sort(rows[left])[:, ranks]
    return found[:, places]


def _by_buckets(
    rows: Floats,
    lows: Floats,
    highs: Floats,
    ranks: Integers,
    buckets: Indices,
    earlier: Indices,
    tallies: Indices,
    members: Floats,
    found: Floats,
) -> None:
    """Chain each row's values into buckets of equal width, and sort only those that hold a rank.

    Rows that do not spread over the buckets are left as they are.
    """
    for row in range(len(rows)):
        values, low, counts, latest = rows[row], lows[row], tallies[0], tallies[1]
        scale = (BUCKETS - 1) / (highs[row] - low)
        if not 0 < scale < np.inf:
            continue
        for bucket in range(BUCKETS):
            counts[bucket] = 0
        for i in range(len(values)):
            buckets[i] = np.int32((values[i] - low) * scale)
        for i in range(len(values)):
            counts[buckets[i]] += 1
            earlier[i], latest[buckets[i]] = latest[buckets[i]], i
        bucket, below = 0, 0
        for j in range(len(ranks)):
            while below + counts[bucket] <= ranks[j]:
                bucket, below = bucket + 1, below + counts[bucket]
            if counts[bucket] > MOST_IN_BUCKET:
                break
            member = latest[bucket]
            for size in range(np.int64(counts[bucket])):  # an insertion sort
                place = size
                while place and members[place - 1] > values[member]:
                    members[place], place = members[place - 1], place - 1
                members[place], member = values[member], earlier[member]
            found[row, j] = members[ranks[j] - below]


_select = cached(_by_buckets, Path(__file__).read_bytes(), nogil=True, **OPTIONS)
