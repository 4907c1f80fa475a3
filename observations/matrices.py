"""A covariance or correlation matrix in a table."""

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from .sources import YEAR_HEADERS, Column, Reader, Source, first_of


class Matrix(Source):
    """A square block with one row for each observation."""

    columns: tuple[str, str] | None = None

    def read(self, what: str, values: Column, reader: Reader) -> Floats:
        table = reader.table(self)
        first, last = self.columns or (table.columns[0], table.columns[-1])
        start, stop = (table.columns.index(table.column(end)) for end in (first, last))
        headers = table.columns[start : stop + 1]
        if not len(headers) == len(table) == len(values.years):
            raise InputError(
                f"{table.path}: the {what} has {len(table)} rows and {len(headers)} columns, "
                f"for {len(values.years)} observations. Name the block with `columns: [first, "
                "last]`, and its rows with `rows:`."
            )
        year = self.year or first_of(table, YEAR_HEADERS)
        if year and not np.array_equal(table.years(year), values.years):
            raise InputError(f"{table.path}: list the years in the order of the observations.")
        matrix = np.column_stack([table.numbers(header) for header in headers])
        for row, column in np.argwhere(~np.isclose(matrix, matrix.T, rtol=1e-6, atol=1e-12)):
            problem = f"a {what} matrix must be full and symmetric; correct this cell."
            raise table.error(int(row), headers[column], problem)
        if np.linalg.eigvalsh(matrix)[0] <= 0:
            raise InputError(f"{table.path}: the {what} is not positive definite; check it.")
        return (matrix + matrix.T) / 2

    def beside(self, header: str, values: Column, reader: Reader) -> Column:
        """Another column of the same table, whose rows are in the order of `values`."""
        table = reader.table(self)
        if len(table) != len(values.years):
            raise InputError(
                f"{table.path} has {len(table)} rows, for {len(values.years)} observations. "
                "Choose its rows with `rows:`."
            )
        return Column(
            values.years,
            table.numbers(header),
            np.arange(len(table)),
            lambda row, problem: table.error(row, header, problem),
        )
