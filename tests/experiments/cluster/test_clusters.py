"""A real scheduler and real workers, on loopback, in folders of their own."""

import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import dask
import psutil
import pytest
import xarray as xr
from distributed import Security

from rorqual.assessments import InputError
from rorqual.experiments import RunError, run

from ...helpers import THREADS, wait_for, write_study


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Cluster:
    def __init__(self, protocol="tcp", options=()):
        self.address, self.options, self.processes = (
            f"{protocol}://127.0.0.1:{free_port()}",
            options,
            [],
        )
        self.scheduler = self._start("scheduler", "--host", self.address)

    def worker(self, *options):
        return self._start(
            "worker", self.address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", *options
        )

    def _start(self, *words):
        folder = Path(f"node{len(self.processes)}")  # where none of the study's files are
        folder.mkdir()
        common = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", *self.options]
        with (folder / "log").open("w") as log:
            self.processes.append(
                subprocess.Popen(
                    [sys.executable, "-m", "dask", *words, *common], cwd=folder, stderr=log
                )
            )
        wait_for(
            lambda: any(
                ready in (folder / "log").read_text() for ready in ("Scheduler at", "Registered to")
            )
        )
        return self.processes[-1]

    def settings(self, **more):
        return {"name": "remote", "address": self.address, "timeout": 20} | more


@pytest.fixture
def start():
    clusters = []
    yield lambda *arguments: clusters.append(Cluster(*arguments)) or clusters[-1]
    for process in (process for cluster in clusters for process in cluster.processes):
        process.kill()
        process.wait()


def test_a_worker_killed_midway_changes_no_number(start):
    cluster = start()
    doomed, _ = cluster.worker(), cluster.worker()
    study = write_study({"replicates": 30, "opmodels.gamma_12": {}}, seconds=0.03)
    results = run(
        study, cluster=cluster.settings(), progress=lambda done, total: done > 10 and doomed.kill()
    )
    assert doomed.poll() is not None
    xr.testing.assert_equal(
        results, run(write_study({"replicates": 30, "opmodels.gamma_12": {}}), cluster=THREADS)
    )


@pytest.mark.parametrize("workers", [1, 2])  # on one, good fits are sure to queue behind the bad
def test_a_fit_that_kills_its_worker_takes_no_other_with_it(workers):
    changes = {"replicates": 12, "opmodel": "base"}
    expected = run(write_study(fails="raises"), changes=changes, output="raises", cluster=THREADS)
    failed = expected["status"] != "ok"
    assert failed.any() and not failed[..., -1]
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}):  # restarts are slow
        results = run(write_study(fails="dies"), changes=changes, cluster={"workers": workers})
    died = results["status"] == "error: every worker that tried this fit died"
    xr.testing.assert_equal(died, failed)
    xr.testing.assert_equal(results["estimate"], expected["estimate"])


def test_results_lost_with_the_last_worker_are_not_awaited_for_ever(start):
    cluster = start()
    worker, calls = cluster.worker(), []

    def dawdle_then_kill(done, total):
        calls.append(done)
        if len(calls) == 2:
            time.sleep(2)  # so that several tasks finish, and are collected in one go
        if len(calls) == 3:
            worker.kill()
            worker.wait()

    with pytest.raises(RunError, match="no workers for 2 s"):
        run(
            write_study({"replicates": 200}, seconds=0.2),
            cluster=cluster.settings(timeout=2),
            progress=dawdle_then_kill,
        )


def test_no_workers_left_and_no_scheduler_left_are_messages(start):
    cluster = start()
    worker, study = cluster.worker(), write_study({"replicates": 200}, seconds=0.02)
    with pytest.raises(RunError, match="no workers for 3 s"):
        run(
            study,
            cluster=cluster.settings(timeout=3),
            progress=lambda done, total: done and worker.kill(),
        )
    cluster.worker()
    with pytest.raises(RunError, match="lost the Dask scheduler"):
        run(
            study,
            cluster=cluster.settings(timeout=3),
            progress=lambda done, total: done > 20 and cluster.scheduler.kill(),
        )


def test_no_scheduler_is_a_message():
    with socket.socket() as held:  # our own port, on which nothing listens
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answered"):
            run(write_study(), cluster={"name": "remote", "address": address, "timeout": 1})


def test_another_version_on_a_worker_is_a_message(start):
    cluster = start()
    Path("older.py").write_text(
        "from rorqual.experiments.storage import fingerprints\n"
        "fingerprints.code_version = lambda: '0.9'\n"
    )
    cluster.worker("--preload", str(Path("older.py").resolve()))
    with pytest.raises(RunError, match=r"has Rorqual 0\.9"):
        run(write_study(), cluster=cluster.settings())


def test_tls(start):
    temporary = Security.temporary()
    Path("cert.pem").write_text(temporary.tls_client_cert)
    Path("key.pem").write_text(temporary.tls_client_key)
    files = {"tls_ca_file": "cert.pem", "tls_cert": "cert.pem", "tls_key": "key.pem"}
    cluster = start(
        "tls", [f"--{key.replace('_', '-')}={Path(file).resolve()}" for key, file in files.items()]
    )
    cluster.worker()
    assert (run(write_study(), cluster=cluster.settings(**files))["status"] == "ok").all()


@pytest.mark.parametrize("processes", [True, False])
def test_a_local_cluster_listens_on_loopback_only(processes):
    listening = set()

    def look(done, total):
        for process in (psutil.Process(os.getpid()), *psutil.Process().children(recursive=True)):
            if process.status() != psutil.STATUS_ZOMBIE:
                listening.update(
                    c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"
                )

    run(write_study(), cluster={"workers": 2, "processes": processes}, progress=look)
    assert listening == {"127.0.0.1"}


def test_a_job_that_slurm_refuses_is_a_message(monkeypatch):
    Path("sbatch").write_text("#!/bin/sh\necho 'invalid partition' >&2; exit 1\n")
    Path("sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", str(Path.cwd()), prepend=os.pathsep)
    with pytest.raises(InputError, match=r"Slurm refuses the jobs \(invalid partition"):
        run(write_study(), cluster="slurm")


def test_slurm_without_slurm_is_a_message(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="needs the sbatch command"):
        run(write_study(), cluster="slurm")
