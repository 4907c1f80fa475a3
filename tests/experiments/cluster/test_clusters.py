"""A real scheduler and real workers, on loopback, in folders of their own.

A worker that runs a study spends seconds on imports, so most checks give the pool plain tasks.
"""

import errno
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import cloudpickle
import dask
import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster, Security, get_worker
from distributed.core import Status

from rorqual.assessments import InputError
from rorqual.core.errors import RunError
from rorqual.experiments import open_results, run
from rorqual.experiments.cluster import pool as pool_module
from rorqual.experiments.cluster import versions
from rorqual.experiments.cluster.connections import ANY_PORT, LOOPBACK
from rorqual.experiments.cluster.pool import Task, pooled

from ...helpers import THREADS, quickly, wait_for, write_study


def naps(count, seconds, finish):
    return (Task(time.sleep, (seconds,), finish) for _ in range(count))


def work(cluster, tasks):
    with pooled(cluster) as pool:
        pool.run(tasks, kernel=False)


def remote(cluster, **more):
    return {"name": "remote", "address": cluster.scheduler_address, "timeout": 20} | more


@pytest.fixture
def start():
    """Starts a scheduler, and perhaps workers, in this process."""
    settings = {"host": LOOPBACK, "dashboard_address": ANY_PORT, "protocol": "tcp://"}
    settings |= {"worker_dashboard_address": ANY_PORT, "scheduler_kwargs": {"dashboard": False}}
    settings |= {"processes": False, "threads_per_worker": 1, "memory_limit": 0}
    with ExitStack() as stack:
        yield lambda n, **more: stack.enter_context(LocalCluster(n_workers=n, **settings | more))


@pytest.fixture
def spawn():
    """Starts a scheduler or a worker as a process, where none of the study's files are."""
    processes = []

    def spawned(*words):
        (folder := Path(f"node{len(processes)}")).mkdir()
        own = ["--host", LOOPBACK, "--no-dashboard", "--dashboard-address", ANY_PORT]
        own += ["--nthreads", "1", "--no-nanny"] if words[0] == "worker" else ["--port", "0"]
        with (folder / "log").open("w") as log:
            command = [sys.executable, "-m", f"distributed.cli.dask_{words[0]}", *words[1:], *own]
            processes.append(process := subprocess.Popen(command, cwd=folder, stderr=log))
        ready = "Registered to:" if words[0] == "worker" else "dashboard at:"
        wait_for(lambda: ready in (folder / "log").read_text())
        process.scheduler_address = (
            (folder / "log").read_text().rpartition("Scheduler at:")[2].split()[0]
        )
        return process

    yield spawned
    for process in processes:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_a_worker_killed_midway_changes_no_number(start, spawn):
    cluster = start(0)
    doomed = spawn("worker", cluster.scheduler_address)

    def replace_the_worker(done, total):
        if done > 3 and doomed.poll() is None:
            doomed.kill()
            doomed.wait()
            cluster.scale(2)

    changes = {"replicates": 6, "opmodels.gamma_12": {}}
    study = write_study(changes, seconds=0.03)
    results = run(study, cluster=remote(cluster), progress=replace_the_worker)
    assert doomed.poll() is not None
    xr.testing.assert_equal(results["estimate"], quickly(write_study(changes))["estimate"])


@pytest.mark.slow
def test_a_fit_that_kills_its_worker_takes_no_other_with_it():
    changes = {"replicates": 12, "opmodel": "base"}
    expected = run(write_study(fails="raises"), changes=changes, output="raises", cluster=THREADS)
    failed = expected["status"] != "ok"
    assert failed.any() and not failed[..., -1]  # so good fits are sure to queue behind the bad
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}):  # restarts are slow
        results = run(write_study(fails="dies"), changes=changes, cluster={"workers": 1})
    died = results["status"] == "error: every worker that tried this fit died"
    xr.testing.assert_equal(died, failed)
    xr.testing.assert_equal(results["estimate"], expected["estimate"])


@pytest.mark.slow
def test_among_several_workers_only_the_culprit_is_blamed_and_all_are_on_loopback():
    listening, results = set(), {}

    def finish(name, result):
        results[name] = result
        listening.update(addresses_listened_on())

    def task(function, argument):
        return Task(function, (argument,), lambda result: finish(argument, result))

    with dask.config.set({"distributed.scheduler.allowed-failures": 0}):
        work({"workers": 2}, [task(os._exit, 1), *(task(abs, -n) for n in range(8))])
    assert results == {1: None} | {-n: n for n in range(8)}
    assert listening == {LOOPBACK}


def addresses_listened_on():
    if os.name == "nt" and "WINEPREFIX" in os.environ:
        # Wine names no socket's owner, but there the tests have the network to themselves.
        yield from (c.laddr.ip for c in psutil.net_connections() if c.status == "LISTEN")
    for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
        try:
            yield from (c.laddr.ip for c in process.net_connections() if c.status == "LISTEN")
        except psutil.NoSuchProcess:
            continue


def test_threads_listen_on_loopback_only():
    listening = set()
    work(THREADS, naps(1, 0, lambda _: listening.update(addresses_listened_on())))
    assert listening == {LOOPBACK}


def test_results_lost_with_the_last_worker_are_not_awaited_for_ever(start, spawn):
    cluster, calls = start(0), []
    worker = spawn("worker", cluster.scheduler_address)

    def dawdle_then_kill(_):
        calls.append(1)
        if len(calls) == 3:
            time.sleep(0.5)  # so that several tasks finish, and are collected in one go
        if len(calls) == 4:
            worker.kill()
            worker.wait()

    with pytest.raises(RunError, match="no workers for 2 s"):
        work(remote(cluster, timeout=2), naps(200, 0.05, dawdle_then_kill))


def test_no_workers_is_a_message(start):
    with pytest.raises(RunError, match="no workers for 2 s"):
        work(remote(start(0), timeout=2), naps(1, 0, print))


@pytest.mark.slow
def test_a_lost_scheduler_is_a_message(spawn):
    scheduler = spawn("scheduler")
    spawn("worker", scheduler.scheduler_address)
    with pytest.raises(RunError, match="lost the Dask scheduler"):
        work(remote(scheduler, timeout=5), naps(200, 0.02, lambda _: scheduler.kill()))


def test_no_scheduler_is_a_message():
    with socket.socket() as held:  # our own port, on which nothing listens
        held.bind((LOOPBACK, 0))
        address = f"tcp://{LOOPBACK}:{held.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answered"):
            work({"name": "remote", "address": address, "timeout": 0.5}, naps(1, 0, print))


def test_another_version_on_a_worker_is_a_message(start, spawn):
    older = (
        "from rorqual.experiments.storage import fingerprints as f; f.code_version = lambda: '0.9'"
    )
    spawn("worker", (cluster := start(0)).scheduler_address, "--preload", older)
    with pytest.raises(RunError, match=r"worker tcp.* has Rorqual 0\.9"):
        work(remote(cluster), naps(1, 0, print))


def test_no_code_is_sent_to_another_python(start, monkeypatch):
    cluster = start(1)
    monkeypatch.setattr(versions, "own_versions", lambda: {"Python": "3.99", "Rorqual": ""})
    for sender in ("run", "run_on_scheduler", "submit"):
        monkeypatch.setattr(Client, sender, lambda *_, **__: pytest.fail("code was sent"))
    with pytest.raises(
        RunError, match=r"scheduler has Python 3\.\d+, and the client has Python 3\.99"
    ):
        work(remote(cluster), naps(1, 0, print))


@pytest.mark.parametrize("differs", ["Python", "Rorqual"])
def test_a_worker_that_joins_late_unpacks_no_code_of_another_version(differs):
    ours = versions.own_versions()
    assert pool_module._work(ours, cloudpickle.dumps((abs, (-1,)))) == 1
    with pytest.raises(RunError, match=f"a worker has {differs}"):
        pool_module._work(ours | {differs: "0.1"}, b"would not unpickle")


def test_tls(start):
    temporary = Security.temporary()
    Path("cert.pem").write_text(temporary.tls_client_cert)
    Path("key.pem").write_text(temporary.tls_client_key)
    files = {"tls_ca_file": "cert.pem", "tls_cert": "cert.pem", "tls_key": "key.pem"}
    cluster, results = start(1, protocol="tls://", security=temporary), []
    work(remote(cluster, **files), [Task(abs, (-1,), results.append)])
    assert results == [1] and cluster.scheduler_address.startswith("tls://")


def pause():
    """What Dask does to a worker that is short of memory, here with more tasks queued on it."""
    time.sleep(0.3)
    worker = get_worker()
    worker.loop.add_callback(setattr, worker, "status", Status.paused)
    time.sleep(0.1)


def test_workers_paused_for_memory_are_not_awaited_for_ever(start):
    with pytest.raises(RunError, match="paused for lack of memory for 2 s"):
        work(remote(start(1), timeout=2), [Task(pause, (), id), *naps(5, 0, id)])


def test_a_paused_worker_keeps_no_task_from_the_others(start):
    finished = []
    with dask.config.set({"distributed.scheduler.work-stealing": False}):
        with dask.config.set({"distributed.scheduler.worker-saturation": 10}):
            cluster = start(2)
        work(remote(cluster), [Task(pause, (), id), *naps(9, 0.05, finished.append)])
    assert len(finished) == 9


FAULTY = """
from pathlib import Path
import mine

class Faulty(mine.Quick):
    def fit(self, assessment, rng):
        estimate = super().fit(assessment, rng)
        if estimate.status == "flagged":
            with open("tries", "a") as tries:
                tries.write(".")
            if Path("tries").stat().st_size == 1:
                raise MemoryError
            Path("priors.txt").read_text()
        return estimate
"""


def test_a_fault_of_the_machine_is_no_result():
    Path("faulty.py").write_text(FAULTY)
    changes = {"replicates": 12, "opmodel": "base"}
    expected = quickly(write_study(fails="flags"), "expected", **changes)
    study = write_study(fails="flags", _target_="faulty.Faulty")
    with pytest.raises(RunError, match=r"FileNotFoundError.*priors\.txt.*same command"):
        quickly(study, **changes)
    status = open_results("out")["status"]
    xr.testing.assert_equal(status, expected["status"].where(status == "ok", "not run"))
    assert (status == "not run").sum() == (expected["status"] == "flagged").sum() > 0
    Path("priors.txt").touch()
    Path("tries").unlink()  # so that memory runs short once more, and a second try mends that
    xr.testing.assert_equal(quickly(study, **changes)["estimate"], expected["estimate"])


def test_a_fault_in_every_task_stops_the_run_early():
    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(RunError, match=r"20 fits could not be made.*No space left"):
        work(THREADS, iter(lambda: Task(full, (), print), None))


def test_one_faulty_worker_costs_no_task(start):
    def task():
        if get_worker().name == 0:
            raise OSError(errno.EIO, "Input/output error")
        time.sleep(0.03)
        return get_worker().name

    results = []
    work(remote(start(2)), [Task(task, (), results.append)] * 20)
    assert results == [1] * 20
