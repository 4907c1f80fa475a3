"""Any program as an estimator."""

import errno
import os
import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator

from ..assessments import Assessment
from ..core.errors import InputError, hint
from ..core.settings import ONE_OR_MORE, Settings
from .estimate import Summary
from .programs.inputs import INPUTS, draw_seed, write_inputs
from .programs.outputs import ESTIMATES, TRAJECTORY, read_outputs
from .programs.processes import installed, run_program, with_ending

MOST_BYTES = 50_000_000  # of files, which go with every task
# As words, these always mean the data set's own files, and never the real data beside a study.
OF_THE_DATA_SET = ("catches.csv", "observations.csv", ESTIMATES, TRAJECTORY)
_SCRIPT = re.compile(r"[\w./\\-]+\.(r|py|jl|sh|bat|ps1)", re.IGNORECASE)
# What Python, Finder, Explorer and office programs leave in a folder unasked.
_LITTER = re.compile(
    r"__pycache__|\.DS_Store|\._.+|Thumbs\.db|desktop\.ini|~\$.+|\.~lock\..+#", re.IGNORECASE
)


class ProgramError(Exception):
    """A program failed, or wrote no usable estimates. It fails that fit alone."""


class Command(Settings):
    """A program that reads a data set from its working folder, and writes its estimates there.

    Args:
        command: The program and its arguments. No shell reads them.
        files: Files and folders that it needs besides those that `command` names.
        timeout: The seconds that one fit may take.
    """

    command: list[str] = Field(min_length=1)
    files: Annotated[list[str], ONE_OR_MORE] = []
    timeout: float = Field(3_600.0, gt=0)

    @field_validator("command", mode="before")
    @classmethod
    def _words(cls, given: Any) -> Any:
        if isinstance(given, str):
            words = shlex.shlex(given, posix=True)
            words.whitespace_split, words.escape, words.commenters = True, "", ""  # C:\R\bin
            return list(words)
        return given

    def located(self, folder: Path, interval: float) -> "Program":
        """An estimator for any worker, with a copy of each file in `folder` that it needs."""
        if shell := {"<", ">", ">>", "|", "&&", "2>", "2>&1"}.intersection(self.command):
            raise InputError(f"command: no shell reads it, so put '{shell.pop()}' in a script.")
        paths: dict[str, Path] = {}
        program, *arguments = self.command
        words = [_placed(w, folder, paths) for w in (with_ending(program, folder), *arguments)]
        for name in self.files:
            paths |= _listed_files(name, folder)
        try:
            if (size := sum(path.stat().st_size for path in paths.values())) > MOST_BYTES:
                raise InputError(
                    f"its files hold {size / 1e6:.0f} MB, and {MOST_BYTES / 1e6:.0f} can travel. "
                    "Put the large ones on every worker, and name them by their full paths."
                )
            files = {name: paths[name].read_bytes() for name in sorted(paths)}
        except OSError as error:
            raise InputError(f"cannot read {error.filename} ({error.strerror}).") from None
        return Program(tuple(words), files, self.timeout, interval)

    def fit(self, assessment: Assessment, rng: np.random.Generator) -> Summary:
        """Run the program once, for 90% intervals, with its files from the working folder."""
        return self.located(Path.cwd(), 0.9).fit(assessment, rng)


@dataclass(frozen=True)
class Program:
    """A command with the content of its files, by their paths in its working folder."""

    words: tuple[str, ...]
    files: Mapping[str, bytes]
    timeout: float
    interval: float

    def describe(self) -> str:
        return f"The program `{' '.join(self.words)}`"

    def check_installed(self) -> None:
        """Raise InputError if this machine lacks the program."""
        if self.words[0] not in self.files and not installed(self.words[0]):
            raise InputError(
                f"command: cannot find the program '{self.words[0]}'. Install it, put it beside "
                "the study file, or give its full path; write its arguments apart, as in "
                "[Rscript, fit.R]."
            )

    def fit(self, assessment: Assessment, rng: np.random.Generator) -> Summary:
        name, seed = self.words[0], draw_seed(rng)
        with TemporaryDirectory(prefix="rorqual-", ignore_cleanup_errors=True) as temporary:
            (folder := Path(temporary).resolve() / "fit").mkdir()
            write_inputs(assessment, folder, seed, self.interval)
            for path, content in self.files.items():
                (folder / path).parent.mkdir(parents=True, exist_ok=True)
                (folder / path).write_bytes(content)
                (folder / path).chmod(0o700)
            program = str(folder / name) if name in self.files else installed(name)
            if program is None:
                raise FileNotFoundError(errno.ENOENT, "No such program", name)
            words = [program, *self.words[1:]]
            problem, said = run_program(words, folder, self.timeout, {"RORQUAL_SEED": str(seed)})
            if problem:
                problem = f"{Path(name).name} {problem}."
            else:
                try:
                    return read_outputs(assessment, folder)
                except InputError as error:
                    problem = str(error)
        raise ProgramError(f"{problem} It said: {said}" if said else problem)


def _placed(word: str, folder: Path, paths: dict[str, Path]) -> str:
    """The word as the program gets it. A file that it names is added to `paths`."""
    option, equals, name = word.partition("=") if word.startswith("-") else ("", "", word)
    if name in OF_THE_DATA_SET or Path(name).is_absolute():
        return word
    relative = PurePosixPath(name.replace("\\", "/"))
    if not os.path.isfile(path := folder / relative):  # noqa: PTH113, since any word may come
        if _SCRIPT.fullmatch(name) and not installed(name):
            near = hint(name, (file.name for file in folder.iterdir()))
            raise InputError(f"command: there is no file {name} beside the study file.{near}")
        return word
    if ".." in relative.parts or _is_taken(str(relative)):
        relative = PurePosixPath("own", str(len(paths)), relative.name)
    paths[str(relative)] = path
    return f"{option}{equals}{relative}"


def _listed_files(name: str, folder: Path) -> dict[str, Path]:
    path = folder / name.replace("\\", "/")
    if Path(name).is_absolute() or ".." in Path(name).parts or not path.exists():
        raise InputError(f"files: there is no {name} in the study file's folder; put it there.")
    within = [
        f for f in path.rglob("*") if not any(map(_LITTER.fullmatch, f.relative_to(path).parts))
    ]
    paths = {f.relative_to(folder).as_posix(): f for f in (path, *within) if f.is_file()}
    if taken := next(filter(_is_taken, paths), None):
        raise InputError(f"files: each data set has a {taken} of its own; rename yours.")
    return paths


def _is_taken(name: str) -> bool:
    return name.lower() in (*INPUTS, ESTIMATES, TRAJECTORY)
