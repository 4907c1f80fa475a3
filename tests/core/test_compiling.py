"""Numba's cache may be missing, full, old or damaged, and several processes may want it at once."""

import os
import threading
from pathlib import Path

import pytest
from filelock import FileLock
from numba.core import caching, config

from rorqual.core.compiling import cached, on_compiling


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(config, "CACHE_LOCATOR_CLASSES", "", raising=False)
    return tmp_path


def compilations(source=b"1", listener=lambda: None):
    """How often a new process would compile, to get a right answer."""

    def double(x):
        return 2 * x

    entry = cached(double, source, _nrt=False)
    with on_compiling(listener):
        assert entry(21) == 42
    return len(entry.stats.cache_misses)


def test_compiles_once_for_each_source_and_says_so():
    said = []
    counts = [compilations(s, lambda s=s: said.append(s)) for s in (b"1", b"1", b"2", b"1")]
    assert (counts, said) == ([1, 0, 1, 0], [b"1", b"2"])


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("content", [b"", b"\x80\x04cgone\nRenamed\n."])
def test_a_damaged_or_outdated_file_is_replaced(cache, ending, content):
    compilations()
    (path,) = cache.rglob(f"*.{ending}")
    path.write_bytes(content)
    assert [compilations(), compilations()] == [1, 0]


def refuse(*_):
    raise OSError(28, "No space left on device")


def test_a_failed_write_only_costs_time(monkeypatch):
    monkeypatch.setattr(caching.IndexDataCacheFile, "_dump", refuse)
    assert [compilations(), compilations()] == [1, 1]


def test_no_folder_can_be_written(cache, monkeypatch):
    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert compilations() == 1
    assert not list(cache.iterdir())


def test_files_of_other_versions_go_once_they_are_old(cache):
    compilations(b"old")
    old = [path for path in cache.rglob("*") if path.is_file()]
    bystander = old[0].with_name("test_compiling.treble-1.py311.nbi")
    bystander.touch()
    for path in (*old, bystander):
        os.utime(path, (0, 0))
    compilations(b"recent")
    compilations(b"new")
    assert [path.exists() for path in (*old, bystander)] == [False] * len(old) + [True]
    assert compilations(b"recent") == 0


def test_a_process_waits_for_another_that_is_compiling(cache):
    compilations()
    files = {path: path.read_bytes() for path in cache.rglob("*.nb?")}
    for path in files:
        path.unlink()
    name = "double_" + path.name.partition("double_")[2][:16]
    other = FileLock(Path(path.parent, f"{name}.lock"), thread_local=False)
    other.acquire()

    def finish():
        for path, content in files.items():
            path.write_bytes(content)
        other.release()

    assert compilations(listener=threading.Timer(0.2, finish).start) == 0
