"""Sizes beyond which a file is refused. All are far above those of real assessments."""

from ...core.errors import InputError

MEGABYTE = 1_000_000
MAX_BYTES = 1_000 * MEGABYTE
MAX_UNPACKED_BYTES = 1_000 * MEGABYTE
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 200_000_000
MAX_SHEET_CELLS = 40_000_000  # blank ones too; a workbook is far slower to read than text


def check_shape(rows: int, columns: int, cells: int, most_cells: int = MAX_CELLS) -> None:
    """Refuse a table that has grown past a limit. Readers call this as they go."""
    if rows > MAX_ROWS:
        excess = f"{MAX_ROWS:,} rows"
    elif columns > MAX_COLUMNS:
        excess = f"{MAX_COLUMNS:,} columns"
    elif cells > most_cells:
        excess = f"{most_cells:,} cells"
    else:
        return
    raise InputError(f"the table is over the limit of {excess}. Save only the part that you need.")
