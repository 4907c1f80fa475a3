"""Faults of the machine, which are no result of a fit."""

import socket
from typing import NamedTuple

from ...core.errors import RunError

TRIES = 3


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
