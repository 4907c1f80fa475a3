"""Keeps a number of Slurm jobs queued or running, however each one ends.

dask-jobqueue writes, submits and cancels a job, but takes one that has ended to be still there.
"""

import logging
import re
import subprocess
import time
from collections.abc import Collection
from dataclasses import dataclass
from itertools import count
from typing import Any

from ...core.errors import InputError, RunError

log = logging.getLogger("rorqual")

# In seconds: between questions to Slurm, which all of a cluster's users share; between tries
# at a refused job; and for a job to restart its worker, where Slurm cannot be asked.
ASK_EVERY, ASK_WHEN_MISSED, RESUBMIT_AFTER, RESTART = 15.0, 2.0, 10.0, 5.0
MOST_REFUSALS = 6
FRUITLESS_ROUNDS = 4  # of jobs that end with no fit finished, before the run is stopped


@dataclass
class _Job:
    job: Any
    seen: float | None = None  # when its worker was last connected


class Jobs:
    def __init__(self, cluster: Any, wanted: int) -> None:
        self.cluster, self.wanted = cluster, wanted
        self.alive: dict[str, _Job] = {}
        self.names = (f"job{number}" for number in count())
        self.fruitless: list[_Job] = []
        self.refusal, self.refusals = "", 0
        self.asked, self.refused, self.answers = time.monotonic(), -float("inf"), True

    def start(self) -> None:
        self._submit()
        if not self.alive:
            raise InputError(
                f"Slurm refuses the jobs ({self.refusal}); correct the cluster settings."
            )
        if self.refusal:
            log.warning(
                "Slurm took %d of the %d jobs (%s); the others will be offered again.",
                *(len(self.alive), self.wanted, self.refusal),
            )

    def tend(self, workers: Collection[str]) -> None:
        """Replace the jobs that have ended, given the names of the connected workers."""
        now, connected = time.monotonic(), set(map(self.job_of, workers))
        for name in connected.intersection(self.alive):
            self.alive[name].seen = now
        absent = {name: job for name, job in self.alive.items() if name not in connected}
        for name in self._ended(absent, now):
            self.cluster.sync(self.alive[name].job.close)
            self.fruitless.append(self.alive.pop(name))
        if len(self.fruitless) >= FRUITLESS_ROUNDS * self.wanted:
            raise RunError(self._why_fruitless())
        if now - self.refused > RESUBMIT_AFTER:
            self._submit()
        if self.refusals >= MOST_REFUSALS:
            raise RunError(
                f"Slurm refuses more jobs ({self.refusal}). When it takes them again, the same "
                "command carries on."
            )

    def heard_of(self, worker: str) -> None:
        """Its job did start, though it may have come and gone between two looks."""
        if job := self.alive.get(self.job_of(worker)):
            job.seen = job.seen or time.monotonic()

    def close(self) -> None:
        while self.alive:
            self.cluster.sync(self.alive.popitem()[1].job.close)

    @staticmethod
    def job_of(worker: str) -> str:
        return str(worker).partition("-")[0]  # a job of several processes numbers them

    def _ended(self, absent: dict[str, _Job], now: float) -> list[str]:
        missed = {name: now - job.seen for name, job in absent.items() if job.seen is not None}
        wait = ASK_WHEN_MISSED if missed and self.answers else ASK_EVERY
        if absent and now - self.asked > wait:
            listed = _queued()
            self.asked, self.answers = time.monotonic(), listed is not None
            if listed is not None:
                return [name for name, job in absent.items() if job.job.job_id not in listed]
        return [] if self.answers else [name for name, gone in missed.items() if gone > RESTART]

    def _submit(self) -> None:
        spec, scheduler = self.cluster.new_spec, self.cluster.scheduler
        while len(self.alive) < self.wanted:
            name = next(self.names)
            address = scheduler.contact_address or scheduler.address
            job = spec["cls"](address, **spec["options"] | {"name": name})
            try:
                self.cluster.sync(job.start)
            except (RuntimeError, ValueError, OSError) as error:
                self.refusal = " ".join(str(error).rpartition("stderr:")[2].split())
                self.refused, self.refusals = (
                    time.monotonic(),
                    0 if self.alive else self.refusals + 1,
                )
                return
            self.alive[name], self.refusal, self.refusals = _Job(job), "", 0

    def _why_fruitless(self) -> str:
        ended, last = len(self.fruitless), self.fruitless[-1].job.job_id
        if any(job.seen is not None for job in self.fruitless):
            return (
                f"{ended} Slurm jobs in a row ended before a fit had finished. Raise "
                f"cluster.walltime, or cluster.memory if the log of job {last} asks for it; the "
                "same command then carries on."
            )
        return (
            f"{ended} Slurm jobs in a row ended without reaching this machine. See the log of job "
            f"{last}; on more than one node, set cluster.interface to a network that all have."
        )


def _queued() -> set[str] | None:
    """The user's jobs that are waiting or running; None if Slurm does not say."""
    asking = ["squeue", "--me", "--all", "--noheader", "--format=%i"]
    try:
        answer = subprocess.run(asking, capture_output=True, text=True, timeout=5, check=True)
    except (OSError, subprocess.SubprocessError):
        return None
    return set(re.findall(r"\d+", answer.stdout))
