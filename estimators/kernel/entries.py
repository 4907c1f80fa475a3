"""The kernel's two ways in from Python, compiled once and then cached on disk."""

from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any

from numba import njit

from . import scoring, solver
from .lanes import OPTIONS

SOURCE = sha256(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


def _entries(version: int) -> tuple[Callable[..., int], Callable[..., int]]:
    # Numba's cache sees no edit to another file, but it does see what a function closes over.
    def solve(*arguments: Any) -> int:
        solver.solve(*arguments)
        return version

    def score(*arguments: Any) -> int:
        scoring.score(*arguments)
        return version

    cached = njit(cache=True, nogil=True, **OPTIONS)
    return cached(solve), cached(score)


solve, score = _entries(int(SOURCE.hexdigest()[:15], 16))
