"""Result files, each written whole or not at all, and a folder's files all together or none."""

import errno
import os
import re
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import xarray as xr

from ...core.errors import InputError, RunError
from .provenance import check_format

UNFINISHED = ".unfinished"
REPLACED = ".replaced"  # old files wait in this folder until the new ones are all in place
FOR_EXCEL = "_for_excel.xlsx"
EXCEL_ROWS = 1 << 20
WINDOWS_PATH = 260
PATIENCE = 3.0  # seconds to wait for a virus scanner or OneDrive to let go of a file

Result = TypeVar("Result")


def _patiently(action: Callable[..., Result], *arguments: Any) -> Result:
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            return action(*arguments)
        except OSError as error:
            if not _is_held(error) or time.monotonic() > deadline:
                raise
        time.sleep(0.05)


def _is_held(error: OSError) -> bool:
    return isinstance(error, PermissionError) or error.errno == errno.EBUSY


def readable(path: Path) -> Path:
    """The path, once no other program holds it; or RunError, lest it be taken for damaged."""
    try:
        _patiently(path.open, "rb").close()
    except OSError as error:  # any other is the reader's to explain
        if _is_held(error) and not path.is_dir():
            raise RunError(
                f"cannot read {path}: {error.strerror}. Close it if it is open in another "
                "program, or else correct its permissions, and give the same command again."
            ) from None
    return path


@dataclass
class _Change:
    """The files of one folder that are to go, and those that are written and wait to come."""

    folder: Path
    old: list[Path]
    new: dict[Path, Path] = field(default_factory=dict)

    def covers(self, path: Path) -> bool:
        return path.parent in (self.folder, self.folder / "figures", self.folder / "parts")

    def make(self) -> None:
        going = [path for path in dict.fromkeys([*self.old, *self.new]) if path.exists()]
        check_replaceable(going)
        aside = self.folder / f"{REPLACED}-{os.getpid()}"
        moves = [(path, aside / str(n), path) for n, path in enumerate(going)]
        moves += [(written, path, path) for path, written in self.new.items()]
        made = []
        try:
            for source, target, path in moves:
                with explained(path):
                    target.parent.mkdir(parents=True, exist_ok=True)
                    _patiently(source.replace, target)
                made.append((source, target))
        except BaseException:
            for source, target in reversed(made):
                with explained(source):
                    _patiently(target.replace, source)
            with suppress(OSError):
                aside.rmdir()
            raise
        shutil.rmtree(aside, ignore_errors=True)


_changes: ContextVar[tuple[_Change, ...]] = ContextVar("changes", default=())


@contextmanager
def together(folder: Path, discard: Iterable[Path] = ()) -> Iterator[None]:
    """What is written to `folder` in the block appears at its end, and `discard` goes then.

    If anything cannot be written, replaced or removed, the folder stays as it was.
    """
    for outer in _changes.get():
        if outer.folder == folder:
            outer.old += discard
            yield
            return
    change = _Change(folder, list(discard))
    token = _changes.set((*_changes.get(), change))
    try:
        yield
        change.make()
    finally:
        _changes.reset(token)
        for written in change.new.values():
            with suppress(OSError):  # the next run clears what is left
                written.unlink()


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """A file beside `path`, which takes its place only once it is complete and on disk."""
    aside = path.with_name(f"{path.name}.{os.getpid()}{UNFINISHED}")
    change = next((change for change in _changes.get() if change.covers(path)), None)
    try:
        with explained(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield aside
            with _patiently(aside.open, "rb+") as file:
                os.fsync(file.fileno())
            if change is None:
                _patiently(aside.replace, path)
            else:
                change.new[path] = aside
    except BaseException:
        with suppress(OSError):
            aside.unlink()
        raise


def move_in(written: Path, folder: Path) -> None:
    """Within `together(folder)`: every file under `written` is to take the same place there."""
    (change,) = (change for change in _changes.get() if change.folder == folder)
    files = (path for path in written.rglob("*") if path.is_file())
    change.new |= {folder / path.relative_to(written): path for path in files}


def check_replaceable(paths: Iterable[Path]) -> None:
    """Raise RunError if another program holds one of these files, as Excel does on Windows."""
    for path in paths:
        # A file that is merely read-only can still be replaced, except on Windows.
        if path.is_file() and (os.name == "nt" or os.access(path, os.W_OK)):
            with explained(path):
                _patiently(path.open, "rb+").close()


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn a failure to write `path` into a RunError with a remedy."""
    try:
        yield
    except OSError as error:
        remedy = "Free some space or correct the permissions"
        if error.errno == errno.ENAMETOOLONG or (
            isinstance(error, FileNotFoundError) and len(str(path.absolute())) > WINDOWS_PATH - 20
        ):
            remedy = "The path is too long: move the folder to a shorter one, set output=DIR to it"
        elif _is_held(error) and path.is_file():
            remedy = (
                f"Close {path.name} if it is open in Excel or another program, or else correct "
                "its permissions"
            )
        raise RunError(
            f"cannot write {path}: {error.strerror or error}. {remedy}, and give the same command "
            "again; what was saved is kept."
        ) from None


def write_netcdf(results: xr.Dataset | xr.DataTree, path: Path) -> None:
    with writing(path) as aside:
        # HDF5 may crash the process if the disk fills under it, so look before it starts.
        if shutil.disk_usage(path.parent).free < 1.2 * results.nbytes + 1e6:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        results.to_netcdf(aside, engine="h5netcdf")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Plain UTF-8, with a workbook beside it if it holds more than ASCII.

    Excel reads a CSV file as UTF-8 only after a byte-order mark, which R and Python would take
    for a part of the first column's name.
    """

    def as_text(cell: Any) -> Any:  # or a spreadsheet would run it as a formula
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@")) else cell

    workbook = path.with_name(path.stem + FOR_EXCEL)
    with together(path.parent, discard=[workbook]):
        with writing(path) as aside:
            table.map(as_text).to_csv(aside, index=False, float_format="%.8g", encoding="utf-8")
            plain = _patiently(aside.read_bytes).isascii()
        if not plain and len(table) < EXCEL_ROWS:
            _write_workbook(table, workbook)


def _write_workbook(table: pd.DataFrame, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else str(value) if abs(value) == float("inf") else value
        text = WriteOnlyCell(sheet, re.sub(r"[\x00-\x1f]", " ", value))
        text.data_type = "s"  # never a formula
        return text

    with writing(path) as aside:
        for row in (tuple(table.columns), *table.itertuples(index=False)):
            sheet.append([cell(value) for value in row])
        book.save(aside)


def read_netcdf(path: Path, only: str | None = None) -> xr.DataTree:
    """The whole file, or `only` one variable and the attributes."""
    try:
        with xr.open_datatree(readable(path), engine="h5netcdf") as tree:
            check_format(tree.attrs, path)
            return (tree if only is None else xr.DataTree(tree.to_dataset()[[only]])).load()
    except OSError:
        raise InputError(f"{path} is missing or damaged; run the command that made it.") from None
