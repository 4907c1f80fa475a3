"""Numba's cache on disk, made safe: it saves time, and so must never fail a run."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

LONGEST_WAIT = 600  # seconds, for another process to finish compiling
GRACE = 24 * 3_600  # seconds for which other versions' files are kept, as they may be in use

_listeners: list[Callable[[], object]] = []


@contextmanager
def on_compiling(listener: Callable[[], object]) -> Iterator[None]:
    """Meanwhile, call `listener` before this process compiles, or waits for another to."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def cached(function: Function, source: bytes, **options: Any) -> Function:
    """Compile a function when it is first called, once for all the processes that share a cache.

    `source` is the text of all the code that it depends on, and `options` are for `numba.njit`.
    """
    from numba import njit
    from numba.core.caching import FunctionCache
    from numba.core.compiler_lock import global_compiler_lock

    # Numba sees no edit to another file, and unpickles an old index before comparing anything.
    # With the hash in the name, each version of the code has files of its own.
    function.__qualname__ += f"_{sha256(source).hexdigest()[:16]}"
    entry, turn = njit(**options)(function), ExitStack()
    try:
        files = FunctionCache(function)
    except RuntimeError:  # no folder can be written
        files = None
    if files is not None and options.get("_nrt") is False:
        # Code that allocates nothing runs without the rest of Numba, which is slow to import.
        files.load_overload = getattr(files, "_load_overload", files.load_overload)
    entry._cache, compile_for = _Cache(files, function.__qualname__, turn), entry.compile

    def compile_in_turn(signature: Any) -> Any:
        with global_compiler_lock, turn:
            return compile_for(signature)

    entry.compile = compile_in_turn
    return entry  # type: ignore[no-any-return]


class _Cache:
    """What cannot be read is compiled again, and what cannot be written is not kept."""

    def __init__(self, files: Any, name: str, turn: ExitStack) -> None:
        self.files, self.name, self.turn = files, name.rpartition(".")[2], turn
        self.cache_path = files and files.cache_path

    def load_overload(self, *arguments: Any) -> Any:
        from filelock import FileLock

        if (found := self._load(*arguments)) is not None:
            return found
        for listener in _listeners:
            listener()
        if self.files is not None:
            with suppress(OSError, NotImplementedError):  # a timeout is an OSError
                lock = Path(self.cache_path, f"{self.name}.lock")
                self.turn.enter_context(FileLock(lock, timeout=LONGEST_WAIT))
        return self._load(*arguments, mend=True)

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            self.files.save_overload(*arguments)
            self._clear_out()

    def _load(self, *arguments: Any, mend: bool = False) -> Any:
        try:
            return self.files.load_overload(*arguments)
        except Exception:
            if mend:  # a damaged index would fail the saving too
                with suppress(Exception):
                    self.files.flush()
            return None

    def _clear_out(self) -> None:
        """Delete what other versions of this function left."""
        theirs = re.compile(rf"(.*\.)?{self.name[:-17]}(_[0-9a-f]{{16}})?(-.*\.nb[ic]|\.lock)")
        for path in Path(self.cache_path).iterdir():
            if theirs.fullmatch(path.name) and self.name not in path.name:
                with suppress(OSError):
                    if path.stat().st_mtime < time.time() - GRACE:
                        path.unlink()
