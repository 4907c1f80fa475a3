"""Local workers under a low limit on open files, as on a Mac."""

import errno
import subprocess
import sys

import distributed
import pytest

from rorqual.core.errors import RunError
from rorqual.experiments.cluster.pool import Task, pooled

SCRIPT = """import resource, sys
from rorqual.experiments.cluster.pool import Task, pooled
resource.setrlimit(resource.RLIMIT_NOFILE, (24, int(sys.argv[1])))
with pooled({"workers": 2}) as pool:
    pool.run([Task(abs, (-7,), print)], kernel=False)
"""
limited = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such limit")


def started(hard):
    return subprocess.run([sys.executable, "-c", SCRIPT, str(hard)], capture_output=True, text=True)


@limited
def test_the_limit_is_raised_for_the_workers():
    assert started(hard=256).stdout == "7\n"


@limited
def test_a_limit_that_cannot_be_raised_is_named():
    assert "allows 30. Lower cluster.workers" in started(hard=30).stderr


@pytest.mark.parametrize(
    ("cause", "advice"),
    [(OSError(errno.EMFILE, "Too many open files"), "Too many open files"), (None, "__main__")],
)
def test_workers_that_do_not_start_get_the_advice_that_fits(cause, advice, monkeypatch):
    def failing(**_):
        raise RuntimeError("Nanny failed to start.") from cause

    monkeypatch.setattr(distributed, "LocalCluster", failing)
    with pooled({"workers": 1}) as pool, pytest.raises(RunError, match=advice):
        pool.run([Task(int, (), print)], kernel=False)
