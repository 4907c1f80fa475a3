"""Faults of the machine, which are no result of a fit."""

# A task lets these through, and the pool tries it again. A missing file is among them, since
# it may be there on another worker, or at the next run.
MACHINE_FAULTS = (OSError, MemoryError)
