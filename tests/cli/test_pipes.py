"""As in `rorqual read FILE | head`."""

import errno
import subprocess
from pathlib import Path

import pytest

from rorqual.cli import files
from rorqual.cli.main import main

from ..helpers import command


@pytest.mark.parametrize("rows", [2, 5_000])
def test_a_closed_pipe_ends_the_command_quietly(rows):
    Path("a.csv").write_text("whale,length\n" + "1234,12.5\n" * rows)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command("read", "a.csv"), **pipes) as process:
        process.stdout.close()
        said = process.stderr.read()
    assert process.returncode == 0 and b"Error" not in said, said


def test_another_invalid_argument_is_not_taken_for_one(monkeypatch):
    def failing(_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(files, "read_command", failing)
    with pytest.raises(OSError, match="Invalid argument"):
        main(["read", "a.csv"])
