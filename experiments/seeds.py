"""Random streams that depend on a seed and a purpose, and on nothing else."""

from hashlib import sha256

import numpy as np


def stream(seed: int, *purpose: str | int) -> np.random.Generator:
    """The same numbers for the same arguments, whatever else is run and in whatever order."""
    digest = sha256(repr((int(seed), *purpose)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16]))
