"""Order statistics without sorting, which for a study's trajectories takes longer than the fit."""

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Integers
from .compiler.parts import entry

BUCKETS = 256
MOST_IN_BUCKET = 128
SAMPLE = 96  # of a row's values, whose range the buckets divide

Indices = NDArray[np.uint32]


def order_statistics(rows: Floats, ranks: Integers, counts: Integers) -> Floats:
    """As np.sort(rows.repeat(counts, axis=1))[:, ranks]."""
    rising, size = np.argsort(ranks), rows.shape[1]
    found = np.full((len(rows), len(ranks)), np.nan)
    work = np.empty(size, np.uint32), np.empty(size, np.uint32), np.empty((2, BUCKETS), np.uint32)
    _select(rows, counts.astype(np.uint32), ranks[rising], *work, np.empty(size, np.uint32), found)
    found = found.take(np.argsort(rising), axis=1)
    if (left := np.flatnonzero(np.isnan(found).any(axis=1))).size:
        found[left] = np.sort(rows[left].repeat(counts, axis=1))[:, ranks]
    return found


@entry
def _select(
    rows: Floats,
    counts: Indices,
    ranks: Integers,
    buckets: Indices,
    earlier: Indices,
    tallies: Indices,
    members: Indices,
    found: Floats,
) -> None:
    """Chain each row's values into buckets of equal width, and sort only those that hold a rank.

    Rows that do not spread over the buckets are left as they are. So are ranks in the last
    bucket, which is where NaN goes.
    """
    size, last = rows.shape[1], BUCKETS - 1
    for row in range(len(rows)):
        values, totals, latest = rows[row], tallies[0], tallies[1]
        low = high = values[0]
        for i in range(0, size, size // SAMPLE + 1):
            low, high = min(low, values[i]), max(high, values[i])
        scale = (last - 1) / (high - low)
        if not 0 < scale < np.inf:
            continue
        for bucket in range(BUCKETS):
            totals[bucket] = 0
        for i in range(size):
            place = (values[i] - low) * scale
            place = place if place < last else float(last)
            buckets[i] = np.int32(place if place > 0 else 0.0)
        for i in range(size):
            own = buckets[i]
            totals[own] += counts[i]
            earlier[i], latest[own] = latest[own], i
        bucket, below, chosen = 0, 0, -1
        for j in range(len(ranks)):
            while below + totals[bucket] <= ranks[j]:
                bucket, below = bucket + 1, below + totals[bucket]
            if totals[bucket] > MOST_IN_BUCKET or bucket == last:
                break
            member, left, filled = latest[bucket], np.int64(totals[bucket]), 0
            while left and bucket != chosen:  # an insertion sort
                at = filled
                while at and values[members[at - 1]] > values[member]:
                    members[at], at = members[at - 1], at - 1
                members[at], left, filled = member, left - counts[member], filled + 1
                member = earlier[member]
            chosen, at, passed = bucket, 0, below + counts[members[0]]
            while passed <= ranks[j]:
                at, passed = at + 1, passed + counts[members[at + 1]]
            found[row, j] = values[members[at]]
