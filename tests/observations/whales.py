"""Whales that are followed one by one, sharing no code with the models of recaptures."""

import numpy as np

YEARS = list(range(1993, 2001))


def sightings(rng, whales=400, captures=140, mortality=0.03, years=YEARS):
    """By (whale, year), in a steady stock where each whale that dies is replaced."""
    alive, born, caught = np.arange(whales), whales, []
    for _ in years:
        caught.append(rng.choice(alive, captures, replace=False))
        dead = rng.random(whales) > np.exp(-mortality)
        alive[dead] = born + np.arange(dead.sum())
        born += dead.sum()
    seen = np.array([np.isin(np.arange(born), ids) for ids in caught]).T
    return seen[seen.any(axis=1)]


def all_pairs(seen):
    return np.triu(seen.T.astype(int) @ seen, 1)


def next_recaptures(seen):
    counts = np.zeros((seen.shape[1], seen.shape[1]), dtype=int)
    for first, second in zip(*np.triu_indices(len(counts), 1), strict=True):
        between = seen[:, first + 1 : second].any(axis=1)
        counts[first, second] = (seen[:, first] & seen[:, second] & ~between).sum()
    return counts


def cells(counts):
    return counts[np.triu_indices(len(counts), 1)].astype(float)


def tables(seen, counts, years=YEARS):
    """The text of a triangle of recaptures, and of the captures."""
    rows = [["year", *years], *([year, *row] for year, row in zip(years, counts, strict=True))]
    captures = [["year", "captured"], *zip(years, seen.sum(axis=0), strict=True)]
    texts = ("\n".join(",".join(map(str, row)) for row in table) for table in (rows, captures))
    return dict(zip(("recaptures", "captures"), texts, strict=True))
