"""An output folder: who may write in it, what may be replaced, and what it already holds."""

import json
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import xarray as xr
from filelock import FileLock, Timeout

from ...core.errors import InputError, RunError
from .files import (
    FOR_EXCEL,
    REPLACED,
    UNFINISHED,
    check_replaceable,
    read_netcdf,
    readable,
    together,
)
from .fingerprints import code_version, fingerprint, recognises
from .kinds import KINDS, RESULTS
from .provenance import versions_of

MANIFEST, REPORT = "study.json", "report.html"
FIGURE_LIST = ".written"  # so that a report's figures can be told from a user's own

DATASETS = tuple(dict.fromkeys(kind.file for kind in KINDS))
_TABLES = (name + end for kind in KINDS for name in kind.tables for end in (".csv", FOR_EXCEL))
# Every file that a command writes at the top of its folder.
KNOWN = (*DATASETS, MANIFEST, *dict.fromkeys(_TABLES), REPORT)

# The `inputs_hash` that a given version of Rorqual records for some inputs.
Identity = Callable[[str], str]

_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The sole right to write in `folder`. The system frees it if the process is killed."""
    lock = FileLock(folder / ".lock", timeout=1)  # a virus scanner may have it for a moment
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
        for leftover in (*folder.glob(f"*{UNFINISHED}"), *folder.glob(f"parts/*{UNFINISHED}")):
            with suppress(OSError):
                leftover.unlink()
        for leftover in folder.glob(f"{REPLACED}-*"):
            shutil.rmtree(leftover, ignore_errors=True)
        yield
    finally:
        lock.release()


def report_files(folder: Path) -> list[Path]:
    """The page and the figures that an earlier report wrote."""
    record = folder / "figures" / FIGURE_LIST
    names = readable(record).read_text("utf-8").split() if record.exists() else []
    return [folder / REPORT, *(record.parent / Path(name).name for name in names), record]


def own_files(folder: Path) -> list[Path]:
    """What an earlier run wrote, and nothing else."""
    # The manifest is last, so that an interrupted removal cannot leave parts without it.
    files = [*report_files(folder), *(folder / name for name in KNOWN if name != MANIFEST)]
    files += [*folder.glob("parts/part-*.npz"), folder / MANIFEST]
    return [path for path in dict.fromkeys(files) if path.exists()]


def refuse_overwrite(folder: Path, inputs: str, own: str) -> None:
    """Results may be replaced unasked only by the same results."""
    saved = attributes_of(folder / own) if own else {}
    if recognises(inputs, saved.get("inputs_hash")):
        return
    for name in (own, *KNOWN):
        if name and (folder / name).exists():
            raise InputError(
                f"{folder} already holds a different {name}. Set another output=DIR, or "
                f"overwrite=true to replace it.{if_another_version(saved, folder)}"
            )


def if_another_version(saved: Mapping[str, Any], folder: Path) -> str:
    """A sentence for a refusal, since a correction can change what the same files mean."""
    if "rorqual_version" not in saved or versions_of(saved) == [code_version()]:
        return ""
    return (
        f" It was made by Rorqual {saved['rorqual_version']}, which may have read the same files "
        f'differently; rorqual report "{folder}" shows it as it is.'
    )


@contextmanager
def replacing(folder: Path, inputs: str, own: str, overwrite: bool) -> Iterator[None]:
    """Hold `folder`, in order to write the file `own` and what goes with it.

    The old files go, and the new appear, only when the block has ended well.
    """
    with locked(folder):
        if not overwrite:
            refuse_overwrite(folder, inputs, own)
            _refuse_refitting(folder)
        check_replaceable(old := own_files(folder))
        # The same sweep may have gained replicates, which its old report would not show.
        stale = report_files(folder) if own == RESULTS else []
        with together(folder, discard=old if overwrite else stale):
            yield


def _refuse_refitting(folder: Path) -> None:
    """Only its jobs' folders can show that a saved sweep is of the same inputs."""
    saved = attributes_of(folder / RESULTS)
    if saved and versions_of(saved) != [code_version()] and not any(folder.glob(f"*/{RESULTS}")):
        raise InputError(
            f"{folder} holds a sweep by Rorqual {saved['rorqual_version']} without its jobs' "
            f'folders. See it with rorqual report "{folder}", or set another output=DIR.'
        )


def saved_by_another_version(
    folder: Path, own: str, identity: Identity, overwrite: bool
) -> xr.DataTree | None:
    """The file `own`, if another version made it from the same inputs and it is to be kept.

    Otherwise it is to be made, and whatever would stop it from being saved is raised at once.
    """
    if not overwrite:
        if _maker(attributes_of(folder / own), identity) not in (None, code_version()):
            return read_netcdf(folder / own)
        refuse_overwrite(folder, identity(code_version()), own)
    check_replaceable(own_files(folder))
    return None


def default_folder(name: str, identity: Identity) -> Path:
    """results/NAME-HASH: where any version has saved these inputs, or else a new folder."""
    new = Path("results", f"{name}-{identity(code_version())[:8]}")
    if new.exists() or not new.parent.is_dir():
        return new
    alike = re.compile(rf"{re.escape(name)}-[0-9a-f]{{8}}")
    found = [folder for folder in new.parent.iterdir() if alike.fullmatch(folder.name)]
    for folder in sorted(found, key=lambda folder: -folder.stat().st_mtime):
        saved = next(filter(None, (attributes_of(folder / n) for n in (MANIFEST, *DATASETS))), {})
        if _maker(saved, identity):
            return folder
    return new


def _maker(saved: Mapping[str, Any], identity: Identity) -> str | None:
    """The version that began these results, if they are of the same inputs."""
    if "rorqual_version" not in saved:
        return None
    version = versions_of(saved)[0]
    return version if recognises(identity(version), saved.get("inputs_hash")) else None


def attributes_of(path: Path) -> dict[str, Any]:
    """How a manifest or a netCDF file was made; nothing if it is absent or cannot be read."""
    with suppress(RunError, OSError, ValueError, KeyError, TypeError):
        if path.suffix == ".json":
            return dict(json.loads(readable(path).read_text("utf-8"))["attributes"])
        if path.is_file():
            with xr.open_dataset(readable(path), engine="h5netcdf") as saved:
                return dict(saved.attrs)
    return {}


def folder_names(labels: Iterable[str]) -> list[str]:
    """A name for each label that Windows and macOS allow too, and can tell from the others."""
    names, taken = [], set()
    for label in labels:
        name = re.sub(r"[^\w.,=+-]", "_", label)[:100]
        if _DEVICES.fullmatch(name):
            name = f"_{name}"
        if name != label or not name or name.endswith(".") or name.casefold() in taken:
            name += f"-{fingerprint(label)[:6]}"
        names.append(name)
        taken.add(name.casefold())
    return names
