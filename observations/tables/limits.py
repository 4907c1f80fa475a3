"""Sizes beyond which a file is refused. All are far above those of real assessments."""

from ...core.errors import InputError

MEGABYTE = 1_000_000
MAX_BYTES = 20 * MEGABYTE
MAX_UNPACKED_BYTES = 50 * MEGABYTE
MAX_ROWS = 100_000
MAX_COLUMNS = 2_000
MAX_CELLS = 1_000_000


def check_shape(rows: int, columns: int, cells: int) -> None:
    """Refuse a table that has grown past a limit. Readers call this after every row."""
    if rows > MAX_ROWS:
        excess = f"{MAX_ROWS:,} rows"
    elif columns > MAX_COLUMNS:
        excess = f"{MAX_COLUMNS:,} columns"
    elif cells > MAX_CELLS:
        excess = f"{MAX_CELLS:,} cells"
    else:
        return
    raise InputError(f"the table is over the limit of {excess}. Save only the part that you need.")
