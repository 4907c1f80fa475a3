"""The largest problems accepted. All are far above any published assessment."""

from .errors import InputError

YEARS = 2_000
STOCKS = 12
GROUNDS = 1_000
PARAMETERS = 100
SERIES = 200
EXPRESSION_LENGTH = 2_000
EXPRESSION_DEPTH = 30
YAML_BYTES = 1_000_000
YAML_VALUES = 100_000
YAML_DEPTH = 30
# Of tables:
MEGABYTE = 1_000_000
MAX_BYTES = 1_000 * MEGABYTE
MAX_UNPACKED_BYTES = 1_000 * MEGABYTE
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 200_000_000
MAX_SHEET_CELLS = 40_000_000  # blank ones too; a workbook is far slower to read than text


def check(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} is beyond the limit of {limit:,}; use fewer.")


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
