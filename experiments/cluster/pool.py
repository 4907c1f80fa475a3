"""Keeps a cluster fed with tasks, and notices when it can no longer run them."""

import logging
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np

from ...assessments import load_assessment
from ...assessments.documents import changed
from ...core.errors import RunError
from ...estimators.backwards import Backwards
from ..storage.fingerprints import code_version
from .connections import cluster_spec

# Enough that no worker waits for its next task, and few enough to burden no scheduler.
TASKS_PER_THREAD = 3


class Task(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    # Given the result; or None if the task kills its worker even when it runs alone.
    finish: Callable[[Any], None]
    # Smaller tasks that do the same work, if there are any.
    split: Callable[[], Sequence["Task"]] = tuple


class Pool:
    """A cluster that is started when it is first needed."""

    def __init__(self, given: Any, stack: ExitStack) -> None:
        self.spec = cluster_spec(changed({"cluster": given})["cluster"])
        self.stack = stack
        self.client: Any = None
        self.threads = 1
        self.last_staffed = 0.0  # when it was last known to have a worker

    def run(self, tasks: Iterable[Task]) -> None:
        """Run every task, taking each from `tasks` only when there is room for it."""
        try:
            # When a worker dies, Dask blames every task that was queued on it. Only a task
            # that fails with nothing else on the cluster is known to be the cause.
            for suspect in self._share_out(iter(tasks)):
                for culprit in self._share_out(iter([suspect])):
                    culprit.finish(None)
        except (OSError, CancelledError) as error:
            raise RunError(
                f"lost the Dask scheduler ({type(error).__name__}). Restart it; the same command "
                "then carries on."
            ) from None
        except ImportError as error:
            raise RunError(f"a worker lacks a package ({error}); install it there.") from None

    def _share_out(self, tasks: Iterator[Task]) -> list[Task]:
        """Run the tasks side by side, and return the smallest whose workers kept dying."""
        if (task := next(tasks, None)) is None:
            return []
        self._connect()
        running: dict[Any, Task] = {}
        pieces: deque[Task] = deque()
        suspects: list[Task] = []
        self.last_staffed = time.monotonic()
        try:
            while task or running:
                if task and len(running) < TASKS_PER_THREAD * self.threads:
                    call = (code_version(), task.function, *task.arguments)
                    key = f"rorqual-{uuid4().hex}"
                    running[self.client.submit(_if_same_version, *call, key=key)], task = task, None
                else:
                    for blamed in self._collect(running):
                        if smaller := blamed.split():
                            pieces.extend(smaller)
                        else:
                            suspects.append(blamed)
                    self._check_staffed()
                task = task or (pieces.popleft() if pieces else next(tasks, None))
        finally:
            running.clear()  # which lets the scheduler forget them
        return suspects

    def _collect(self, running: dict[Any, Task]) -> list[Task]:
        """Finish the tasks that end within a moment, and return those that Dask gave up."""
        from distributed import KilledWorker, wait

        blamed = []
        try:
            with self.client.as_current():
                done = wait(list(running), timeout=1, return_when="FIRST_COMPLETED").done
        except TimeoutError:
            return []
        for future in done:
            try:
                result = future.result(timeout=self.spec.timeout)
            except TimeoutError:  # the result died with its worker, and none has made it again
                break
            except KilledWorker:
                blamed.append(running.pop(future))
            else:
                running.pop(future).finish(result)
            self.last_staffed = time.monotonic()
        return blamed

    def _check_staffed(self) -> None:
        if self.client.status != "running":
            raise ConnectionError
        asking = self.client.scheduler.ncores
        threads = sum(self.client.sync(asking, callback_timeout=self.spec.timeout).values())
        self.threads = max(threads, 1)
        if threads:
            self.last_staffed = time.monotonic()
        elif time.monotonic() - self.last_staffed > self.spec.timeout:
            raise RunError(
                f"the cluster has had no workers for {self.spec.timeout:g} s. "
                f"{self.spec.remedy}; the same command then carries on."
            )

    def _connect(self) -> None:
        if self.client is not None:
            return
        if self.spec.name != "remote":
            _compile()
        for log in map(logging.getLogger, ("distributed", "distributed.client")):
            self.stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL + 1)  # we report what matters, without its tracebacks
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*Port .* is already in use")
            self.client = self.spec.connect(self.stack)
        if self.spec.name == "remote":
            self._check_versions()

    def _check_versions(self) -> None:
        def installed() -> str:  # nested, so that it travels by value to where we may be absent
            from importlib import import_module

            try:
                return str(import_module("rorqual.experiments.storage.fingerprints").code_version())
            except ImportError:
                return "not installed"

        versions = {"the scheduler": self.client.run_on_scheduler(installed)}
        versions |= {f"the worker {at}": found for at, found in self.client.run(installed).items()}
        for who, found in versions.items():
            _refuse_mismatch(who, found, code_version())


@contextmanager
def pooled(cluster: Pool | str | Mapping[str, Any] | None) -> Iterator[Pool]:
    """The pool that is given, or a new one that lasts as long as the block."""
    with ExitStack() as stack:
        yield cluster if isinstance(cluster, Pool) else Pool(cluster, stack)


def _refuse_mismatch(who: str, theirs: str, ours: str) -> None:
    if theirs != ours:
        raise RunError(
            f"{who} has Rorqual {theirs}, and the client has {ours}. Install the same on both."
        )


def _if_same_version(version: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Checked with each task, since workers can join at any time."""
    _refuse_mismatch("a worker", code_version(), version)
    return function(*arguments)


def _compile() -> None:
    """Fill the kernel's cache once, before each worker would do so for itself."""
    model = Backwards(load_assessment("johnston2005/kf"))
    model.evaluate(model.prior.draw_scores(1, np.random.default_rng(0)))
