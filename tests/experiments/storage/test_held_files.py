"""Files that a virus scanner or OneDrive holds for a moment, or for good."""

import errno
import math
import os
from collections import Counter
from pathlib import Path

import pytest
import xarray as xr

from rorqual.core.errors import RunError
from rorqual.experiments import run
from rorqual.experiments.cluster.pool import Task, pooled
from rorqual.experiments.storage import files
from rorqual.experiments.storage.store import Store
from rorqual.experiments.studies.data_sets import simulate

from ...helpers import THREADS, quickly, write_study


def hold(patch, pattern, tries=math.inf):
    """Refuse the first tries to open, move or remove each such file in `out`, once it is there."""
    tried = Counter()

    def holding(real):
        def call(path, *arguments, **options):
            if "out" in path.parts and path.match(pattern) and path.is_file():
                tried[real, path] += 1
                if tried[real, path] <= tries:
                    raise PermissionError(errno.EACCES, "It is in use", str(path))
            return real(path, *arguments, **options)

        return call

    for name in ("open", "replace", "unlink"):
        patch.setattr(Path, name, holding(getattr(Path, name)))
    if tries == math.inf:
        patch.setattr(files, "PATIENCE", 0)
    return tried


@pytest.mark.parametrize("earlier", [None, {"replicates": 1}, {"seed": 2}])
def test_a_study_waits_for_every_file(earlier, monkeypatch):
    expected = quickly(study := write_study({"replicates": 2}), "expected")
    if earlier:
        quickly(study, **earlier)
    tried = hold(monkeypatch, "*", tries=2)
    results = run(study, output="out", cluster=THREADS, overwrite=earlier == {"seed": 2})
    xr.testing.assert_equal(results, expected)
    assert tried and not list(Path("out").rglob("*.unfinished"))


def test_a_new_file_that_stays_held_is_named(monkeypatch):
    real = Path.open
    hold(monkeypatch, "part-*")
    monkeypatch.setattr(Path, "open", real)
    with pytest.raises(RunError, match=r"cannot write .*part-.*It is in use"):
        quickly(write_study({"replicates": 1}))


@pytest.mark.parametrize("pattern", ["study.json", "part-*.npz"])
def test_a_held_file_is_not_called_damaged(pattern, monkeypatch):
    quickly(write_study({"replicates": 1}))
    hold(monkeypatch, pattern)
    with pytest.raises(RunError, match=r"cannot read .*It is in use"):
        list(Store(Path("out")).read())


def test_a_file_is_not_taken_for_the_scheduler():
    task = Task(int, (), lambda _: Path("absent.txt").read_text())
    with pooled(THREADS) as pool, pytest.raises(RunError, match=r"cannot use absent\.txt"):
        pool.run([task], kernel=False)


def test_data_sets_pass_through_no_private_folder(monkeypatch):
    """On Windows, a file keeps the permissions of the folder that it was made in."""
    real, modes = os.mkdir, []

    def noting(path, mode=0o777):
        modes.append(mode)
        real(path, mode)

    monkeypatch.setattr(os, "mkdir", noting)
    simulate(write_study({"replicates": 1}), output="out")
    assert set(modes) == {0o777}
    assert not list(Path("out").glob(f"{files.REPLACED}*"))
