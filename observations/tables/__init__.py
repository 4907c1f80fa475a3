"""The one reader for tables, from a file's bytes to checked columns."""

from .reader import read_table
from .seasons import parse_year
from .settings import TableSettings
from .table import Table

__all__ = ["Table", "TableSettings", "parse_year", "read_table"]
