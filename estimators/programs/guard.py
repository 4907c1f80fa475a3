"""Ends a program and all that it started.

Run as a script, it waits beside a worker and does so if the worker dies, as on Ctrl-C. It imports
nothing of Rorqual, so that it starts at once.
"""

import os
import sys
from contextlib import suppress


def end_group(pid: int) -> None:
    """End what is left in the program's process group, even if their parents have gone."""
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, 9)


def end_family(pid: int) -> None:
    """End a running program and its descendants, in whatever process group they are."""
    import psutil

    family = []
    with suppress(psutil.Error):
        program = psutil.Process(pid)
        program.suspend()  # so that it starts no more
        family = [*program.children(recursive=True), program]
    for process in family:
        with suppress(psutil.Error):
            process.kill()
    end_group(pid)


if __name__ == "__main__" and not sys.stdin.read():  # the pipe closed, with no word from the worker
    import shutil
    import time

    if sys.platform == "win32":
        time.sleep(1)  # their job ended with the worker, but they hold the folder until they go
    else:
        end_family(int(sys.argv[1]))
    shutil.rmtree(sys.argv[2], ignore_errors=True)
