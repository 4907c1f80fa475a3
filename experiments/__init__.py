"""Fits, studies and sweeps: everything that the commands do, as functions."""

from typing import TYPE_CHECKING

from ..core.lazy import on_demand

if TYPE_CHECKING:
    from ..core.errors import RunError
    from .audits.audit import audit
    from .audits.new_data import value_of_data
    from .audits.stress import stress
    from .diagnostics.diagnosis import diagnose
    from .fits.comparison import compare
    from .fits.fitting import fit
    from .fits.reproduction import reproduce
    from .studies.closed_loop.limits import limit
    from .studies.closed_loop.tuning import tune
    from .studies.data_sets import simulate
    from .studies.results import open_results
    from .studies.running import rerun, run
    from .studies.sweeps import sweep
else:  # so that a command pays only for the imports that it needs
    __getattr__ = on_demand(
        __name__,
        {
            "..core.errors": "RunError",
            ".audits.audit": "audit",
            ".audits.new_data": "value_of_data",
            ".audits.stress": "stress",
            ".diagnostics.diagnosis": "diagnose",
            ".fits.comparison": "compare",
            ".fits.fitting": "fit",
            ".fits.reproduction": "reproduce",
            ".studies.closed_loop.limits": "limit",
            ".studies.closed_loop.tuning": "tune",
            ".studies.data_sets": "simulate",
            ".studies.results": "open_results",
            ".studies.running": "rerun run",
            ".studies.sweeps": "sweep",
        },
    )

__all__ = [
    "RunError",
    "audit",
    "compare",
    "diagnose",
    "fit",
    "limit",
    "open_results",
    "reproduce",
    "rerun",
    "run",
    "simulate",
    "stress",
    "sweep",
    "tune",
    "value_of_data",
]


def __dir__() -> list[str]:
    return __all__
