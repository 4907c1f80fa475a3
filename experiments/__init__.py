"""Fits, studies and sweeps: everything that the commands do, as functions."""

from ..population.errors import RunError
from .comparison import compare
from .fitting import fit
from .reproduction import reproduce
from .results import open_results
from .running import rerun, run
from .sweeps import sweep

__all__ = ["RunError", "compare", "fit", "open_results", "reproduce", "rerun", "run", "sweep"]
