"""Result files, each written whole or not at all."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ...core.errors import InputError, RunError
from .provenance import check_format

UNFINISHED = ".unfinished"


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """A file beside `path`, which takes its place only once it is complete and on disk."""
    aside = path.with_name(f"{path.name}.{os.getpid()}{UNFINISHED}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield aside
        with aside.open("rb+") as file:
            os.fsync(file.fileno())
        aside.replace(path)
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror or error}. Free some space or correct the "
            "permissions, and give the same command again; finished fits are kept."
        ) from None
    finally:
        if aside.exists():
            aside.unlink()


def write_netcdf(results: xr.Dataset | xr.DataTree, path: Path) -> None:
    with writing(path) as aside:
        # HDF5 may crash the process if the disk fills under it, so look before it starts.
        if shutil.disk_usage(path.parent).free < 1.2 * results.nbytes + 1e6:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        results.to_netcdf(aside, engine="h5netcdf")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    def as_text(cell: Any) -> Any:  # or a spreadsheet would run it as a formula
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@")) else cell

    with writing(path) as aside:
        table.map(as_text).to_csv(aside, index=False, float_format="%.8g", encoding="utf-8")


def read_netcdf(path: Path, only: str | None = None) -> xr.DataTree:
    """The whole file, or `only` one variable and the attributes."""
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            check_format(tree.attrs, path)
            return (tree if only is None else xr.DataTree(tree.to_dataset()[[only]])).load()
    except OSError:
        raise InputError(f"{path} is missing or damaged; run the command that made it.") from None
