"""Tells a fault of the machine, which is no result, from the failure of a fit."""

import errno

# What a mistake in an estimator gives on any machine, such as opening a file that is not there.
_OF_THE_CODE = (FileNotFoundError, FileExistsError, IsADirectoryError, NotADirectoryError)


def is_machine_fault(error: BaseException) -> bool:
    """Whether the same fit might succeed at another time, or on another worker."""
    if isinstance(error, OSError):
        return not isinstance(error, _OF_THE_CODE) and error.errno != errno.ENAMETOOLONG
    return isinstance(error, MemoryError)
