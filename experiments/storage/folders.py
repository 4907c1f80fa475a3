"""An output folder: who may write in it, and what may be replaced."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr
from filelock import FileLock, Timeout

from ...core.errors import InputError
from .files import UNFINISHED

RESULTS, POSTERIOR, COMPARISON = "results.nc", "posterior.nc", "comparison.nc"
DERIVED = ("summary.csv", "series.csv", "published.csv", "report.html")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The sole right to write in `folder`. The system frees it if the process is killed."""
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"another run is writing to {folder}; wait, or set output=DIR.") from None
    except OSError as error:
        raise InputError(
            f"cannot use {folder} for output ({error.strerror}); set output=DIR."
        ) from None
    try:
        for leftover in folder.glob(f"*{UNFINISHED}"):
            leftover.unlink()
        yield
    finally:
        lock.release()


def refuse_overwrite(folder: Path, inputs: str, own: str) -> None:
    """Results may be replaced unasked only by the same results."""
    for name in (RESULTS, POSTERIOR, COMPARISON, "study.json", *DERIVED):
        if (folder / name).exists():
            if name == own and _inputs_of(folder / name) == inputs:
                return
            raise InputError(
                f"{folder} already holds a different {name}. Set another output=DIR, or "
                "overwrite=true to replace it."
            )


@contextmanager
def replacing(folder: Path, inputs: str, own: str, overwrite: bool) -> Iterator[None]:
    """Hold `folder`, in order to write the file `own` and what goes with it."""
    with locked(folder):
        if overwrite:
            clear(folder)
        refuse_overwrite(folder, inputs, own)
        yield


def _inputs_of(path: Path) -> str | None:
    try:
        with xr.open_dataset(path, engine="h5netcdf") as saved:
            return saved.attrs.get("inputs_hash")
    except OSError:
        return None


def clear(folder: Path) -> None:
    """Remove what an earlier run wrote, and nothing else."""
    # The manifest goes last, so that an interruption cannot leave parts without it.
    for pattern in (RESULTS, POSTERIOR, COMPARISON, *DERIVED, "parts/part-*", "study.json"):
        for path in folder.glob(pattern):
            path.unlink()
