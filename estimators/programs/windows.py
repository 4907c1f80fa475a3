"""Windows has no group of processes that can be ended, but it has jobs."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import psutil

SUSPENDED = 0x4  # CREATE_SUSPENDED, so that a program starts nothing before it is in its job


@contextmanager
def resumed_in_a_job(pid: int) -> Iterator[None]:
    """Let a suspended program run. All that it starts ends with the block, or with this process."""
    import win32api
    import win32con
    import win32job

    with closing(win32job.CreateJobObject(None, "")) as job:
        kind = win32job.JobObjectExtendedLimitInformation
        limits = win32job.QueryInformationJobObject(job, kind)
        limits["BasicLimitInformation"]["LimitFlags"] = win32job.JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE
        win32job.SetInformationJobObject(job, kind, limits)
        rights = win32con.PROCESS_SET_QUOTA | win32con.PROCESS_TERMINATE
        with closing(win32api.OpenProcess(rights, False, pid)) as program:
            win32job.AssignProcessToJobObject(job, program)
        psutil.Process(pid).resume()
        yield
