"""Keeps a cluster fed with tasks, and notices when it can no longer run them."""

import logging
import pickle
import socket
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from itertools import chain, islice
from typing import Any, NamedTuple
from uuid import uuid4

import cloudpickle

from ...assessments.documents import changed
from ...core.errors import MACHINE_FAULTS, RunError
from .connections import Connection, cluster_spec, cores
from .versions import check_versions, own_versions, refuse_mismatch

TRIES = 3
# Enough that no worker waits for its next task, and few enough to burden no scheduler.
TASKS_PER_THREAD = 3
LOOK_EVERY = 0.5  # seconds between looks at the workers
MOST_FAULTS_IN_A_ROW = 20  # fits given up with none finished between: the rest would fail too


class Fault(NamedTuple):
    """What a worker returns in place of a result."""

    what: str
    host: str
    worker: str  # its address
    remedy: str

    @classmethod
    def of(cls, error: BaseException, worker: str) -> "Fault":
        if isinstance(error, MemoryError):
            remedy = "Free some memory, lower cluster.workers or raise cluster.memory"
        elif isinstance(error, FileNotFoundError):
            remedy = "Put that file or program on every worker, or correct its path"
        else:
            remedy = "Mend that"
        what = f"{type(error).__name__}: {error}".removesuffix(": ")
        return cls(what, socket.gethostname(), worker, remedy)

    def stop(self, fits: int) -> RunError:
        return RunError(
            f"{'a fit' if fits == 1 else f'{fits} fits'} could not be made, and no result is saved "
            f"for {'it' if fits == 1 else 'them'}. A worker on {self.host} gave {self.what}. "
            f"{self.remedy}; the same command then carries on."
        )


class Task(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    # Given the result; or None if the task kills its worker even when it runs alone.
    finish: Callable[[Any], None]
    # Smaller tasks that do the same work, if there are any.
    split: Callable[[], Sequence["Task"]] = tuple
    failed_on: tuple[str, ...] = ()  # the worker at each fault of the machine


class Pool:
    """A cluster that is started when it is first needed."""

    def __init__(self, given: Any, stack: ExitStack) -> None:
        self.spec = cluster_spec(changed({"cluster": given})["cluster"])
        self.stack = stack
        self.connection: Connection | None = None
        self.threads = 1
        self.working: set[str] = set()  # the addresses of the workers that take tasks
        self.tied: dict[Any, set[str]] = {}  # tasks that only some workers may take
        self.last_staffed = 0.0  # when it was last known to have a worker that works
        self.last_look = 0.0
        self.patience = 2.0  # seconds to wait for a finished result, while nothing else is seen to
        self.running: dict[Any, Task] = {}
        self.again: deque[Task] = deque()
        self.faults: list[Fault] = []  # one for each task that is left undone
        self.faults_in_a_row = 0

    def run(self, tasks: Iterable[Task], *, kernel: bool = True) -> None:
        """Run every task, taking each from `tasks` only when there is room for it.

        `kernel` says whether they use the compiled kernel. A task that the machine fails is
        tried again, and at last left undone, with a RunError once the others have finished.
        """
        tasks = iter(tasks)
        if not (first := list(islice(tasks, cores()))):
            return
        self.faults, self.faults_in_a_row = [], 0
        try:
            if kernel and self.spec.name != "remote":
                _compile()
            link = self._connect(len(first))
            # When a worker dies, Dask blames every task that was queued on it. Only a task
            # that fails with nothing else on the cluster is known to be the cause.
            for suspect in self._share_out(link, chain(first, tasks)):
                for culprit in self._share_out(link, iter([suspect]), alone=True):
                    culprit.finish(None)
        except (OSError, CancelledError) as error:
            if isinstance(error, OSError) and error.filename:  # which no connection has
                raise RunError(
                    f"cannot use {error.filename}: {error.strerror}. Mend that; the same command "
                    "then carries on."
                ) from None
            raise RunError(
                f"lost the Dask scheduler ({type(error).__name__}). Restart it; the same command "
                "then carries on."
            ) from None
        except ImportError as error:
            if self.connection:
                check_versions(self.connection.client)  # it may have joined since the start
            raise RunError(f"a worker lacks a package ({error}); install it there.") from None
        if self.faults:
            raise self.faults[0].stop(len(self.faults))

    def _share_out(
        self, link: Connection, tasks: Iterator[Task], alone: bool = False
    ) -> list[Task]:
        """Run the tasks side by side, and return the smallest whose workers kept dying."""
        suspects: list[Task] = []
        self.last_staffed, self.last_look = time.monotonic(), 0.0
        try:
            while True:
                self._look(link)
                while len(self.running) < TASKS_PER_THREAD * self.threads and (
                    task := self.again.popleft() if self.again else next(tasks, None)
                ):
                    self._submit(link, task)
                if not self.running:
                    return suspects
                for blamed, worker in self._collect(link):
                    if link.jobs:
                        link.jobs.heard_of(worker)
                    if smaller := blamed.split():
                        self.again.extend(smaller)
                    elif alone and self._ended_with_its_job(link, worker):
                        self.again.append(blamed)
                    else:
                        suspects.append(blamed)
        finally:
            self.running.clear()  # which lets the scheduler forget them
            self.again.clear()
            self.tied.clear()

    def _submit(self, link: Connection, task: Task) -> None:
        # A faulty worker fails quickly, and so would be the one that is free for the next try.
        others = self.working.difference(task.failed_on) if task.failed_on else set()
        call, key = cloudpickle.dumps((task.function, task.arguments)), f"rorqual-{uuid4().hex}"
        future = link.client.submit(_work, own_versions(), call, key=key, workers=others or None)
        self.running[future] = task
        if others:
            self.tied[future] = others

    def _collect(self, link: Connection) -> list[tuple[Task, str]]:
        """Finish the tasks that end within a moment; return those that Dask gave up, and where."""
        from distributed import KilledWorker, wait

        blamed = []
        try:
            with link.client.as_current():
                done = wait(list(self.running), timeout=1, return_when="FIRST_COMPLETED").done
        except TimeoutError:
            return []
        for future in done:
            if not future.done():  # its result died with its worker, and is being made again
                continue
            try:
                result = future.result(timeout=self.patience)
            except TimeoutError:  # likewise, or else it is large and the network slow
                self.patience = min(1.5 * self.patience, max(self.spec.timeout, self.patience))
                break
            except KilledWorker as error:
                blamed.append((self.running.pop(future), str(error.last_worker.name)))
            else:
                self._finish(link, self.running.pop(future), result)
            self.last_staffed = time.monotonic()
        return blamed

    def _finish(self, link: Connection, task: Task, result: Any) -> None:
        if not isinstance(result, Fault):
            task.finish(result)
            self.faults_in_a_row = 0
            if link.jobs:
                link.jobs.fruitless.clear()
        elif smaller := task.split():
            self.again.extend(smaller)
        elif len(task.failed_on) + 1 < TRIES:
            self.again.append(task._replace(failed_on=(*task.failed_on, result.worker)))
        else:
            self.faults.append(result)
            self.faults_in_a_row += 1
            if self.faults_in_a_row >= MOST_FAULTS_IN_A_ROW:
                raise result.stop(len(self.faults))

    def _ended_with_its_job(self, link: Connection, worker: str) -> bool:
        """Whether Slurm ended this worker. One that a fit kills is restarted within its job."""
        while link.jobs and link.jobs.job_of(worker) in link.jobs.alive:
            time.sleep(LOOK_EVERY)
            if worker in self._look(link):
                return False
        return link.jobs is not None

    def _look(self, link: Connection) -> list[str]:
        """See to the workers, if it is time to, and return the names of those seen."""
        if link.client.status != "running":
            raise ConnectionError
        if time.monotonic() - self.last_look < LOOK_EVERY:
            return []
        asking = link.client.scheduler.identity
        found = link.client.sync(asking, n_workers=-1, callback_timeout=self.spec.timeout)
        workers = found["workers"]
        names = [str(worker["name"]) for worker in workers.values()]
        if link.jobs:
            link.jobs.tend(names)
        # A worker that is short of memory pauses: it ends the task that it has begun, and no more.
        paused = [
            address
            for address, worker in workers.items()
            if worker["status"] == "paused"
            and not worker["metrics"].get("task_counts", {}).get("executing")
        ]
        self.working = set(workers).difference(paused)
        threads = sum(workers[address]["nthreads"] for address in self.working)
        self.threads, self.last_look = max(threads, 1), time.monotonic()
        if threads:
            self.last_staffed = self.last_look
            self._take_back(link, paused)
        elif self.last_look - self.last_staffed > self.spec.timeout:
            raise RunError(self._why_unstaffed(link, bool(paused)))
        return names

    def _take_back(self, link: Connection, paused: list[str]) -> None:
        """The tasks that wait on a paused worker, or for workers that have all gone."""
        self.tied = {future: to for future, to in self.tied.items() if future in self.running}
        held = {future.key for future, to in self.tied.items() if not to & self.working}
        if paused:
            held.update(*link.client.processing(paused).values())
        for future in [future for future in self.running if future.key in held]:
            self.again.append(self.running.pop(future))
            future.release()

    def _why_unstaffed(self, link: Connection, paused: bool) -> str:
        problem, remedy = "the cluster has had no workers", self.spec.remedy
        if paused:
            problem = "every worker has been paused for lack of memory"
            remedy = "Give them more, with " + ("cluster.memory" if link.jobs else "--memory-limit")
        elif link.jobs and link.jobs.refusal:
            remedy = f"Slurm refuses more jobs ({link.jobs.refusal}). Wait until it takes them"
        return f"{problem} for {self.spec.timeout:g} s. {remedy}; the same command then carries on."

    def _connect(self, tasks: int) -> Connection:
        if self.connection is None:
            for log in map(logging.getLogger, ("distributed", "distributed.client")):
                self.stack.callback(log.setLevel, log.level)
                log.setLevel(logging.CRITICAL + 1)  # we report what matters, without tracebacks
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", message=".*Port .* is already in use")
                self.connection = self.spec.connect(self.stack, tasks)
        self.spec.grow(self.connection, tasks)
        return self.connection


@contextmanager
def pooled(cluster: Pool | str | Mapping[str, Any] | None) -> Iterator[Pool]:
    """The pool that is given, or a new one that lasts as long as the block."""
    with ExitStack() as stack:
        yield cluster if isinstance(cluster, Pool) else Pool(cluster, stack)


def _work(versions: dict[str, str], call: bytes) -> Any:
    """Workers can join at any time, so each checks its versions before it unpacks any code."""
    refuse_mismatch("a worker", own_versions(), versions)
    try:
        function, arguments = pickle.loads(call)
        return function(*arguments)
    except MACHINE_FAULTS as error:
        from distributed import get_worker

        return Fault.of(error, get_worker().address)


def _compile() -> None:
    """Fill the kernel's cache once, before each worker would do so for itself."""
    import numpy as np

    from ...assessments import load_assessment
    from ...estimators import MixingSIR
    from ...estimators.quantiles import median_and_interval

    kf, estimator = load_assessment("johnston2005/kf"), MixingSIR(sampler={"ess": 10})
    median_and_interval(estimator.fit(kf, np.random.default_rng(0)).trajectories, 0.9)
