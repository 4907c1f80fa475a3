"""Slurm, with stand-ins for its commands. A job is a process here, and ends when it is killed."""

import os
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

import dask
import pytest

from rorqual.assessments import InputError
from rorqual.core.errors import RunError
from rorqual.experiments.cluster import slurm
from rorqual.experiments.cluster.pool import Task

from .test_clusters import naps, work

SUBMIT = 'setsid sh "$1" >/dev/null 2>&1 & echo $! >> jobs; echo "Submitted batch job $!"'
LIST = "for job in $(cat jobs); do grep -qs '^State:.[RSD]' /proc/$job/status && echo $job; done; :"
ONE_JOB = {"name": "slurm", "workers": 1, "timeout": 60, "options": {"nanny": False}}
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the stand-ins need Linux")


@pytest.fixture
def stand_in(monkeypatch):
    def write(sbatch=SUBMIT, squeue=LIST, test_only="exit 0"):
        # The script's file is removed once it is submitted.
        sbatch = f'[ "$1" = --test-only ] && {{ {test_only}; }}\ncp "$1" $$.sh; set $$.sh\n{sbatch}'
        for name, text in {"sbatch": sbatch, "squeue": squeue, "scancel": "kill -9 -$1"}.items():
            Path(name).write_text(f"#!/bin/sh\n{text}\n")
            Path(name).chmod(0o755)

    monkeypatch.setenv("PATH", str(Path.cwd()), prepend=os.pathsep)
    for wait in ("ASK_EVERY", "ASK_WHEN_MISSED", "RESUBMIT_AFTER", "RESTART"):
        monkeypatch.setattr(slurm, wait, 0.0)
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}):
        yield write
    for job in jobs():
        with suppress(ProcessLookupError):
            os.killpg(job, signal.SIGKILL)


def jobs():
    return list(map(int, Path("jobs").read_text().split())) if Path("jobs").exists() else []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("squeue", "walltimes"), [(LIST, 2), ("exit 1", 1)], ids=["told", "untold"]
)
def test_a_run_outlives_its_jobs_and_blames_no_task(stand_in, squeue, walltimes):
    def outlast():  # the second time, it is running alone as a suspect
        if len(Path("jobs").read_text().split()) <= walltimes:
            os.killpg(0, signal.SIGKILL)
        return "done"

    stand_in(squeue=squeue)
    results = []
    work(ONE_JOB, [Task(outlast, (), results.append)])
    assert (results, len(jobs())) == (["done"], walltimes + 1)


def test_a_task_longer_than_the_walltime_is_a_message(stand_in, monkeypatch):
    stand_in()
    monkeypatch.setattr(slurm, "FRUITLESS_ROUNDS", 1)

    def outlast():
        time.sleep(1.5)
        os.killpg(0, signal.SIGKILL)

    with pytest.raises(RunError, match=r"Raise cluster\.walltime"):
        work(ONE_JOB, [Task(outlast, (), pytest.fail)])


def test_jobs_that_never_connect_are_not_submitted_for_ever(stand_in):
    stand_in(sbatch=SUBMIT.replace('sh "$1"', "true"))
    with pytest.raises(RunError, match="4 Slurm jobs in a row ended without reaching"):
        work(ONE_JOB, naps(1, 0, print))


REFUSE = "echo 'invalid partition' >&2; exit 1"


@pytest.mark.parametrize("refusing", ["test_only", "sbatch"])
def test_a_job_that_slurm_refuses_is_a_message(stand_in, refusing):
    stand_in(**{refusing: REFUSE})
    with pytest.raises(InputError, match=r"Slurm refuses the jobs \(invalid partition\)"):
        work("slurm", naps(1, 0, print))


def test_a_refused_replacement_is_a_message(stand_in, monkeypatch):
    stand_in(sbatch=f"[ -f jobs ] && {{ {REFUSE}; }}\n" + SUBMIT.replace('sh "$1"', "true"))
    monkeypatch.setattr(slurm, "MOST_REFUSALS", 2)
    with pytest.raises(RunError, match=r"refuses more jobs \(invalid partition\)"):
        work(ONE_JOB, naps(1, 0, print))


def test_a_missing_interface_is_a_message(stand_in):
    stand_in()
    with pytest.raises(InputError, match=r"cluster\.interface: unknown network 'ib9'.*lo"):
        work({"name": "slurm", "interface": "ib9"}, naps(1, 0, print))


def test_slurm_without_slurm_is_a_message(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="needs the sbatch command"):
        work("slurm", naps(1, 0, print))
