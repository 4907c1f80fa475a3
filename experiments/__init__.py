"""Fits, studies and sweeps: everything that the commands do, as functions."""

from typing import TYPE_CHECKING

from ..core.lazy import on_demand

if TYPE_CHECKING:
    from ..core.errors import RunError
    from .fits.comparison import compare
    from .fits.fitting import fit
    from .fits.reproduction import reproduce
    from .studies.data_sets import simulate
    from .studies.results import open_results
    from .studies.running import rerun, run
    from .studies.sweeps import sweep
else:  # so that a command pays only for the imports that it needs
    __getattr__ = on_demand(
        __name__,
        {
            "..core.errors": "RunError",
            ".fits.comparison": "compare",
            ".fits.fitting": "fit",
            ".fits.reproduction": "reproduce",
            ".studies.data_sets": "simulate",
            ".studies.results": "open_results",
            ".studies.running": "rerun run",
            ".studies.sweeps": "sweep",
        },
    )

__all__ = [
    "RunError",
    "compare",
    "fit",
    "open_results",
    "reproduce",
    "rerun",
    "run",
    "simulate",
    "sweep",
]


def __dir__() -> list[str]:
    return __all__
