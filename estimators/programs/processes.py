"""Runs a program within a time limit, and leaves no process of it behind."""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from . import guard

# Windows runs model.bat for `model`.
ENDINGS = (".com", ".exe", ".bat", ".cmd") if os.name == "nt" else ()
LAST_WORDS = 350  # characters of a program's error output that are kept
CODE_PAGE = "mbcs" if sys.platform == "win32" else "cp1252"  # of output that is not UTF-8
# Windows gives these in place of an exit code.
CRASHES = {
    0xC0000005: "access violation",
    0xC0000094: "division by zero",
    0xC00000FD: "stack overflow",
    0xC0000135: "a DLL is missing",
    0xC0000409: "aborted",
}

SUSPENDED = 0x4  # CREATE_SUSPENDED, so that a program starts nothing before it is in its job
# Out of the terminal's reach: Ctrl-C stops the run, and must not look like a failed fit.
_APART: dict[str, Any] = {"start_new_session": True}
_PROGRAM = _APART
if sys.platform == "win32":
    _APART = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    _PROGRAM = {"creationflags": _APART["creationflags"] | SUSPENDED}

_running: set[int] = set()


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


class Ending(NamedTuple):
    problem: str | None  # None if it ended well
    said: str  # the end of its error output, or else of its ordinary output


def run_program(
    words: Sequence[str], folder: Path, seconds: float, environment: Mapping[str, str]
) -> Ending:
    """Run in `folder`. Its parent must be a temporary folder, which also takes the output."""
    logs = folder.parent / "stderr", folder.parent / "stdout"
    with ExitStack() as stack:
        # Files, and not pipes, which a child that lingers would hold open.
        errors, output = (stack.enter_context(log.open("wb")) for log in logs)
        program = subprocess.Popen(
            words,
            cwd=folder,
            env={**os.environ, "PWD": str(folder), **environment},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=errors,
            **_PROGRAM,
        )
        try:
            if sys.platform == "win32":
                stack.enter_context(resumed_in_a_job(program.pid))
            _running.add(program.pid)
            watching = [sys.executable, "-P", guard.__file__, str(program.pid), str(folder.parent)]
            watcher = subprocess.Popen(watching, stdin=subprocess.PIPE, **_APART)
            stack.callback(watcher.communicate, b"done")
            problem = _problem(program.wait(seconds))
        except subprocess.TimeoutExpired:
            problem = f"was stopped at its time limit of {seconds:g} s (setting: timeout)"
        finally:
            _running.discard(program.pid)
            if program.poll() is None:
                guard.end_family(program.pid)
                program.kill()
                program.wait()
            guard.end_group(program.pid)
    said = _last_words(logs[0], folder) or _last_words(logs[1], folder)
    return Ending(problem, said)


def end_programs() -> None:
    """End those that this process's threads are waiting for."""
    for pid in list(_running):
        guard.end_family(pid)


def _problem(code: int) -> str | None:
    if code == -signal.SIGTERM:
        time.sleep(2)  # if a whole Slurm job is being ended, this worker goes before it can report
    if code < 0:
        return f"was ended by signal {-code} ({signal.strsignal(-code)})"
    if code >> 28 == 0xC:
        return f"crashed with Windows status 0x{code:X} ({CRASHES.get(code, 'a fatal error')})"
    return f"ended with exit code {code}" if code else None


def _last_words(log: Path, folder: Path) -> str:
    with log.open("rb") as file:
        cut = file.seek(max(0, log.stat().st_size - 20 * LAST_WORDS))
        data = file.read()
    if cut:
        data = data.lstrip(bytes(range(0x80, 0xC0)))  # the rest of a letter in UTF-8
    # By the line, since a script and what it calls may each have their own encoding.
    text = " ".join(map(_decoded, data.splitlines())).replace(f"{folder}{os.sep}", "")
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return text if len(text) <= LAST_WORDS else f"...{text[-LAST_WORDS:]}"


def _decoded(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode(CODE_PAGE, "replace")


@contextmanager
def resumed_in_a_job(pid: int) -> Iterator[None]:
    """Let a suspended program run. All that it starts ends with the block, or with this process.

    Windows has no group of processes that can be ended, but it has jobs.
    """
    import win32api
    import win32con
    import win32job

    with closing(win32job.CreateJobObject(None, "")) as job:
        kind = win32job.JobObjectExtendedLimitInformation
        limits = win32job.QueryInformationJobObject(job, kind)
        limits["BasicLimitInformation"]["LimitFlags"] = win32job.JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE
        win32job.SetInformationJobObject(job, kind, limits)
        rights = win32con.PROCESS_SET_QUOTA | win32con.PROCESS_TERMINATE
        with closing(win32api.OpenProcess(rights, False, pid)) as program:
            win32job.AssignProcessToJobObject(job, program)
        psutil.Process(pid).resume()
        yield
