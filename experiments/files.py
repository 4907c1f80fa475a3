"""Result files: written whole or not at all, and saying how they were made."""

import errno
import json
import os
import re
import shlex
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from filelock import FileLock, Timeout

from ..assessments.documents import dotted, is_yaml
from ..population.errors import InputError, RunError
from .fingerprints import code_version

FORMAT_VERSION = 1
RESULTS, POSTERIOR, COMPARISON = "results.nc", "posterior.nc", "comparison.nc"
DERIVED = ("summary.csv", "series.csv", "published.csv", "report.html")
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


@contextmanager
def holding(folder: Path) -> Iterator[None]:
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


def provenance(
    kind: str, title: str, config: Mapping[str, Any], seed: int, inputs: str, command: str
) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "title": title,
        "rorqual_version": code_version(),
        "config": json.dumps(config, ensure_ascii=False, default=str),
        "seed": seed,
        "inputs_hash": inputs,
        "command": command,
    }


def override_value(given: Any) -> str:
    """A value as the command line takes it."""
    if isinstance(given, Mapping):
        return "{" + ",".join(f"{key}:{override_value(item)}" for key, item in given.items()) + "}"
    if isinstance(given, list | tuple):
        return "[" + ",".join(map(override_value, given)) + "]"
    if isinstance(given, str) and re.fullmatch(r"[A-Za-z_][\w/.-]*|\d+[EW]", given, re.ASCII):
        return given
    return json.dumps(given, ensure_ascii=False, default=str)


def source_word(key: str, source: str | Path) -> str:
    """How the command line names a file, or something shipped."""
    return str(source) if is_yaml(source) else f"{key}={source}"


def command_line(words: list[str], changes: Mapping[str, Any]) -> str:
    """The command that makes the same changes."""

    overrides = [
        f"{k.removesuffix('.name')}={override_value(v)}" for k, v in dotted(changes).items()
    ]
    return shlex.join(["rorqual", *words, *overrides])


def check_format(attributes: Mapping[Any, Any], path: Path) -> None:
    found = attributes.get("format_version")
    if found is None:
        raise InputError(f"{path} was not written by Rorqual; check the path.")
    if found != FORMAT_VERSION:
        raise InputError(f"{path} has format_version {found}; upgrade Rorqual to read it.")


def read_netcdf(path: Path, only: str | None = None) -> xr.DataTree:
    """The whole file, or `only` one variable and the attributes."""
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            check_format(tree.attrs, path)
            return (tree if only is None else xr.DataTree(tree.to_dataset()[[only]])).load()
    except OSError:
        raise InputError(f"{path} is missing or damaged; run the command that made it.") from None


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
    with holding(folder):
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
