"""Cuts the missing fits of a study into tasks of a useful size."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import cloudpickle
import numpy as np

from ...core.arrays import Flags
from ...opmodels import Truth
from ..cluster.pool import Pool, Task
from ..storage.store import Rows
from .plans import ERROR, Job, Plan, run_jobs

# Long enough to make scheduling free, and short enough to lose little when interrupted.
SECONDS_PER_TASK = 2.0


@dataclass
class _Queue:
    plan: Plan
    pickled: bytes
    truth_of: Callable[[int], Truth]
    missing: Flags  # (method, replicate)
    replicates: deque[int]
    size: int = 1

    def take(self, most: int) -> list[Job]:
        labels = np.array(list(self.plan.methods), dtype=object)
        count = min(max(min(self.size, most), self.plan.smallest_batch()), len(self.replicates))
        numbers = [self.replicates.popleft() for _ in range(count)]
        return [Job(n, self.truth_of(n), tuple(labels[self.missing[:, n]])) for n in numbers]


class Batches:
    """Goes round the operating models, so that a partial study has some of each."""

    def __init__(
        self,
        plans: Mapping[str, tuple[Plan, Callable[[int], Truth], Flags]],
        pool: Pool,
        save: Callable[[Rows], None],
    ) -> None:
        self.pool, self.save = pool, save
        self.queues = deque(
            _Queue(plan, cloudpickle.dumps(plan), truth_of, missing, deque(numbers))
            for plan, truth_of, missing in plans.values()
            if (numbers := np.flatnonzero(missing.any(axis=0)).tolist())
        )

    def __iter__(self) -> Iterator[Task]:
        while self.queues:
            left = sum(len(queue.replicates) for queue in self.queues)
            queue = self.queues.popleft()
            # Smaller towards the end, so that all end together, but never too small to pay.
            jobs = queue.take(max(left // (4 * self.pool.threads) + 1, queue.size // 4))
            if queue.replicates:
                self.queues.append(queue)
            yield self._task(queue, jobs)

    def _task(self, queue: _Queue, jobs: list[Job]) -> Task:
        finish, split = partial(self._finish, queue, jobs), partial(self._split, queue, jobs)
        return Task(run_jobs, (queue.pickled, jobs), finish, split)

    def _split(self, queue: _Queue, jobs: list[Job]) -> list[Task]:
        fits = [job._replace(methods=(label,)) for job in jobs for label in job.methods]
        return [self._task(queue, [fit]) for fit in fits] if len(fits) > 1 else []

    def _finish(self, queue: _Queue, jobs: list[Job], result: tuple[Rows, float] | None) -> None:
        if result is None:
            self.save(queue.plan.blank(jobs, f"{ERROR}: every worker that tried this fit died"))
            return
        rows, seconds = result
        fitting = int(SECONDS_PER_TASK * len(jobs) / max(seconds, 1e-6))
        queue.size = max(1, min(fitting, 4 * len(jobs), queue.plan.largest_batch))
        self.save(rows)
