"""The kernel's two ways in from Python, compiled once and then cached on disk."""

from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache

from . import scoring, solver
from .lanes import OPTIONS

SOURCE = sha256(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


class _Cache(FunctionCache):  # type: ignore[misc]
    """It only saves time, so a cache that cannot be read or written means compiling again."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def _cached(function: Callable[..., None]) -> Callable[..., None]:
    # Numba sees no edit to another file, and unpickles an old index before comparing anything.
    # With the hash in the name, each version of the kernel has files of its own.
    function.__qualname__ += f"_{SOURCE.hexdigest()[:16]}"
    entry = njit(nogil=True, **OPTIONS)(function)
    with suppress(RuntimeError):  # no folder can be written
        entry._cache = _Cache(function)
    return entry  # type: ignore[no-any-return]


@_cached
def solve(*arguments: Any) -> None:
    solver.solve(*arguments)


@_cached
def score(*arguments: Any) -> None:
    scoring.score(*arguments)
