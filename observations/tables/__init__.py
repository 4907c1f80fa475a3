"""The one reader for tables, from a file's bytes to checked columns."""

from .cells import parse_year
from .reader import read_table
from .settings import TableSettings
from .table import Table

__all__ = ["Table", "TableSettings", "parse_year", "read_table"]
