"""Room for the pipes and sockets of local workers. A Mac allows only 256 unless it is asked."""

import sys
from contextlib import suppress

from ...core.errors import RunError

# Held by this process for each worker's. On a Mac, six semaphores count as open files too.
PER_WORKER = 18 if sys.platform == "darwin" else 12
OWN = 32


def allow_open_files(workers: int) -> None:
    """Raise this process's limit, or RunError if it cannot be raised far enough."""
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
