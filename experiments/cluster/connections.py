"""The three ways to a Dask cluster. Whatever we start listens on loopback unless told not to."""

import errno
import logging
import os
import shutil
import subprocess
import sys
import warnings
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple, Self

from pydantic import Field, model_validator

from ...assessments.documents import as_block
from ...core.errors import InputError, RunError, at, unknown
from ...core.settings import Settings
from .slurm import Jobs
from .versions import check_versions

LOOPBACK = "127.0.0.1"
ANY_PORT = f"{LOOPBACK}:0"
# The client hears it too, and shuts the workers down without their tracebacks.
DEAF_TO_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"
EXHAUSTED = (errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.EAGAIN, errno.ENOSPC)


# Dask makes workers hand freed memory straight back to the system, so that a fit's many
# short-lived arrays are faulted in afresh each time. It also watches itself, for a dashboard.
LOCAL_WORKERS = {
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 256 << 20,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 32 << 20,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
}
# Held by this process for each worker's. On a Mac, six semaphores count as open files too.
PER_WORKER = 18 if sys.platform == "darwin" else 12
OWN = 32


def cores() -> int:
    """Those that this process may use, which in a container are fewer than the machine's."""
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


class Connection(NamedTuple):
    client: Any
    jobs: Jobs | None = None  # that have to be kept alive


class ClusterSpec(Settings):
    name: str
    timeout: float = Field(60.0, gt=0)  # seconds to wait for a scheduler, or without any worker

    def connect(self, stack: ExitStack, tasks: int) -> Connection:
        """A client, with whatever must be shut down afterwards pushed on `stack`."""
        raise NotImplementedError

    def grow(self, connection: Connection, tasks: int) -> None:
        """Make ready for at least this many tasks."""

    @property
    def remedy(self) -> str:
        """What to do if there are no workers."""
        return "Start some with `dask worker`, or raise cluster.timeout"


class Local(ClusterSpec):
    workers: int | None = Field(None, ge=1, le=1_024)
    processes: bool = True

    def connect(self, stack: ExitStack, tasks: int) -> Connection:
        import dask
        from distributed import Client, LocalCluster

        workers = self.workers or min(tasks, cores())
        if self.processes:
            allow_open_files(workers)
        stack.enter_context(dask.config.set(LOCAL_WORKERS))
        try:
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                processes=self.processes,
                protocol="tcp://",
                host=LOOPBACK,
                dashboard_address=ANY_PORT,
                worker_dashboard_address=ANY_PORT,
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,  # a paused worker would look like a hang
                preload=[DEAF_TO_CTRL_C] if self.processes else [],
                silence_logs=logging.CRITICAL,
            )
        except (RuntimeError, OSError) as error:
            if refusal := _refusal(error):
                raise RunError(
                    f"the local workers did not start ({refusal.strerror}). Lower "
                    "cluster.workers, or raise the system's limit (ulimit)."
                ) from None
            if isinstance(error, OSError):
                raise
            raise RunError(
                "the local workers did not start. In a script, call Rorqual under `if __name__ "
                '== "__main__":`, or use threads with cluster.processes=false.'
            ) from None
        stack.enter_context(cluster)
        if not self.processes:
            stack.push(_end_programs_if_stopped)
        return Connection(stack.enter_context(Client(cluster, set_as_default=False)))

    def grow(self, connection: Connection, tasks: int) -> None:
        cluster = connection.client.cluster
        if not self.workers and len(cluster.worker_spec) < min(tasks, cores()):
            if self.processes:
                allow_open_files(min(tasks, cores()))
            cluster.scale(min(tasks, cores()))

    @property
    def remedy(self) -> str:
        return "Check the free memory, and lower cluster.workers"


def _refusal(error: BaseException | None) -> OSError | None:
    """What the system refused, which Dask wraps in errors of its own."""
    while error is not None:
        if isinstance(error, OSError) and error.errno in EXHAUSTED:
            return error
        error = error.__cause__ or error.__context__
    return None


def _end_programs_if_stopped(error: type[BaseException] | None, *_: object) -> None:
    """A thread cannot be killed as a worker's process is, and would wait for its program."""
    if error is not None:
        from ...estimators.programs.processes import end_programs

        end_programs()


class Remote(ClusterSpec):
    address: str
    # Left out, these come from Dask's own configuration.
    tls_ca_file: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None

    @model_validator(mode="after")
    def _tls_is_whole(self) -> Self:
        files = [self.tls_ca_file, self.tls_cert, self.tls_key]
        if any(files) and not (all(files[:2]) and self.address.startswith("tls://")):
            raise InputError("TLS needs tls_ca_file, tls_cert and an address that starts tls://.")
        for file in filter(None, files):
            if not os.access(file, os.R_OK):
                raise InputError(f"cannot read {file}; check the path.")
        return self

    def connect(self, stack: ExitStack, tasks: int) -> Connection:
        from distributed import Client, Security

        security = None
        if self.tls_ca_file:
            security = Security(
                tls_ca_file=self.tls_ca_file,
                tls_client_cert=self.tls_cert,
                tls_client_key=self.tls_key,
                require_encryption=True,
            )
        try:
            with warnings.catch_warnings(record=True) as doubts:  # Dask's, about versions
                client = Client(
                    self.address, timeout=self.timeout, security=security, set_as_default=False
                )
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"no Dask scheduler answered at {self.address} ({error}). Start one with `dask "
                "scheduler`, and check cluster.address and the TLS settings."
            ) from None
        check_versions(stack.enter_context(client))
        for doubt in doubts:
            warnings.warn(doubt.message, stacklevel=1)
        return Connection(client)


class Slurm(ClusterSpec):
    timeout: float = Field(3_600.0, gt=0)  # a queue can be long
    workers: int = Field(4, ge=1)
    memory: str = "2GB"
    walltime: str = "01:00:00"
    queue: str | None = None
    account: str | None = None
    interface: str | None = None  # the network on which the nodes reach this machine
    options: dict[str, Any] = {}  # passed to dask_jobqueue.SLURMCluster

    def connect(self, stack: ExitStack, tasks: int) -> Connection:
        import psutil
        from distributed import Client

        try:
            from dask_jobqueue import SLURMCluster
        except ImportError:
            raise InputError(
                "cluster=slurm needs dask-jobqueue; install the slurm extra."
            ) from None
        if not shutil.which("sbatch"):
            raise InputError("cluster=slurm needs the sbatch command; run this on a login node.")
        if self.interface and self.interface not in (here := psutil.net_if_addrs()):
            raise InputError(f"cluster.interface: {unknown('network', self.interface, here)}")
        network = {"interface": self.interface} if self.interface else {"host": LOOPBACK}
        worker = [
            "--dashboard-address",
            ANY_PORT,
            *([] if self.interface else ["--host", LOOPBACK]),
        ]
        settings = {
            **self.model_dump(include={"memory", "walltime", "queue", "account", "interface"}),
            "cores": 1,
            "silence_logs": logging.CRITICAL,
            "scheduler_options": network | {"dashboard_address": ANY_PORT, "dashboard": False},
            "worker_extra_args": worker,
        }
        try:
            cluster = stack.enter_context(SLURMCluster(**settings | self.options))
        except (ValueError, TypeError, RuntimeError, OSError) as error:
            raise InputError(f"cluster: dask-jobqueue refused the settings: {error}") from None
        # A job that no node can ever run may be accepted, and would look like a long queue.
        trial = subprocess.run(
            ["sbatch", "--test-only"], input=cluster.job_script(), text=True, capture_output=True
        )
        if trial.returncode:
            said = " ".join(trial.stderr.split())
            raise InputError(f"Slurm refuses the jobs ({said}); correct the cluster settings.")
        jobs = Jobs(cluster, self.workers)
        stack.callback(jobs.close)
        jobs.start()
        return Connection(stack.enter_context(Client(cluster, set_as_default=False)), jobs)

    @property
    def remedy(self) -> str:
        return "See squeue and the jobs' logs; on more than one node, set cluster.interface"


CLUSTERS: dict[str, type[ClusterSpec]] = {"local": Local, "remote": Remote, "slurm": Slurm}


def cluster_spec(given: Any) -> ClusterSpec:
    block = {"name": "local"} | as_block(given)
    if block["name"] not in CLUSTERS:
        raise InputError(unknown("cluster", block["name"], CLUSTERS))
    with at("cluster"):
        return CLUSTERS[block["name"]].parse(block)


def allow_open_files(workers: int) -> None:
    """Make room for the workers' pipes and sockets, of which a Mac allows only 256 unasked."""
    if sys.platform == "win32":
        return
    import resource

    needed = OWN + PER_WORKER * workers
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 2 * needed if hard == resource.RLIM_INFINITY else min(2 * needed, hard)
    if soft == resource.RLIM_INFINITY or soft >= 2 * needed:
        return
    with suppress(ValueError, OSError):  # a Mac has a ceiling that it does not report
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
        soft = wanted
    if soft < needed:
        raise RunError(
            f"cluster.workers={workers} needs about {needed} open files, and this system allows "
            f"{soft}. Lower cluster.workers, or raise the limit (ulimit -n)."
        )
