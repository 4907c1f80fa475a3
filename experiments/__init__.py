"""Fits, studies and sweeps: everything that the commands do, as functions."""

from ..core.errors import RunError
from .fits.comparison import compare
from .fits.fitting import fit
from .fits.reproduction import reproduce
from .studies.results import open_results
from .studies.running import rerun, run
from .studies.sweeps import sweep

__all__ = ["RunError", "compare", "fit", "open_results", "reproduce", "rerun", "run", "sweep"]
