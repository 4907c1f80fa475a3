"""Which file the first word of a command means."""

import os
import shutil
from pathlib import Path

# Windows runs model.bat for `model`.
ENDINGS = (".com", ".exe", ".bat", ".cmd") if os.name == "nt" else ()


def with_ending(name: str, folder: Path) -> str:
    """The name of the program in `folder` that this one is short for, or else itself."""
    for ending in ENDINGS:
        if os.path.isfile(folder / (name + ending)):  # noqa: PTH113, since any word may come
            return name + ending
    return name


def installed(name: str) -> str | None:
    """The program with this full path, or of this name on the PATH.

    Never one that is found from the working folder, as `shutil.which` would: it would neither
    travel nor be watched for changes.
    """
    if Path(name).is_absolute():
        return shutil.which(with_ending(name, Path()))
    if os.path.dirname(name):  # noqa: PTH120, since Path drops a leading ./
        return None
    for folder in map(Path, os.get_exec_path()):
        if folder.is_absolute() and (found := installed(str(folder / name))):
            return found
    return None
