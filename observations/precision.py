"""The stated errors of a series: CVs, standard errors or a covariance matrix."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainValidator, SerializeAsAny

from ..core.arrays import Floats
from ..core.errors import InputError
from .sources import Column, Reader, Source, first_of

# Surveys with a larger CV are very rare; CVs typed as percentages are not.
LARGEST_LIKELY_CV = 1.5


class OtherTable(Source):
    """A column of another table, joined by year."""

    column: str | None = None


def _companion(given: Any) -> float | str | OtherTable:
    if isinstance(given, str):
        return given
    if isinstance(given, int | float) and not isinstance(given, bool):
        return float(given)
    return OtherTable.parse(given)


# What goes with each observation: one number for all, a column's name, or another table.
Companion = Annotated[SerializeAsAny[float | str | OtherTable], PlainValidator(_companion)]


def read_companion(
    given: float | str | OtherTable, name: str, source: Source, values: Column, reader: Reader
) -> Column:
    """One positive number for each of `values`."""
    if isinstance(given, OtherTable):
        column = _joined(reader.value_column(given, given.column, (name,)), values, name)
    elif isinstance(given, str):
        column = reader.column(source, given).keep(values.cells)
    else:
        column = replace(
            values,
            values=np.full(len(values.years), given),
            blame=lambda _, problem: InputError(f"{name}: {problem}"),
        )
    column.refuse(np.isnan(column.values), f"the {name} for {{year}} is blank; fill it in.")
    column.refuse(
        column.values <= 0, f"the {name} for {{year}} is {{value:g}}; it must be above 0."
    )
    return column


def _joined(other: Column, values: Column, name: str) -> Column:
    other.refuse(other.repeated, "the year {year} is repeated; choose one series with `rows:`.")
    position = {year: i for i, year in enumerate(other.years)}
    values.refuse(
        ~np.isin(values.years, other.years),
        f"the table of {name} has no row for {{year}}; add one.",
    )
    return other.keep(np.array([position[year] for year in values.years]))


def read_cvs(
    cv: float | str | OtherTable | None,
    se: float | str | OtherTable | None,
    unit: Literal["fraction", "percent"] | None,
    source: Source,
    values: Column,
    reader: Reader,
) -> Floats:
    """The CV of each of `values`, from the stated CVs or standard errors."""
    if cv is None and se is None:
        cv = first_of(reader.table(source), ["cv"])
        se = None if cv else first_of(reader.table(source), ["se"])
    if se is not None:
        return read_companion(se, "se", source, values, reader).values / values.values
    if cv is None:
        raise InputError(
            f"{source.file} has no column called cv or se. Give `cv:` or `se:` as a column's "
            "name, a number, or {file: ..., column: ...}."
        )
    column = read_companion(cv, "cv", source, values, reader)
    if unit is None:
        column.refuse(
            column.values > LARGEST_LIKELY_CV,
            "a CV of {value:g} looks like a percentage. Set `cv_unit: percent` if it is one, "
            "or `cv_unit: fraction` if it really is that large.",
        )
    return column.values / 100 if unit == "percent" else column.values


class Covariance(Source):
    """The covariance of the logs: a square block with one row for each observation."""

    columns: tuple[str, str] | None = None

    def read(self, values: Column, reader: Reader) -> Floats:
        table = reader.table(self)
        first, last = self.columns or (table.columns[0], table.columns[-1])
        start, stop = (table.columns.index(table.column(end)) for end in (first, last))
        headers = table.columns[start : stop + 1]
        if not len(headers) == len(table) == len(values.years):
            raise InputError(
                f"{table.path}: the covariance has {len(table)} rows and {len(headers)} columns, "
                f"for {len(values.years)} observations. Name the block with `columns: [first, "
                "last]`, and its rows with `rows:`."
            )
        year = self.year or first_of(table, ["year"])
        if year and not np.array_equal(table.years(year), values.years):
            raise InputError(f"{table.path}: list the years in the order of the observations.")
        matrix = np.column_stack([table.numbers(header) for header in headers])
        for row, column in np.argwhere(~np.isclose(matrix, matrix.T, rtol=1e-6, atol=1e-12)):
            problem = "a covariance matrix must be full and symmetric; correct this cell."
            raise table.error(int(row), headers[column], problem)
        if np.linalg.eigvalsh(matrix)[0] <= 0:
            raise InputError(f"{table.path}: the covariance is not positive definite; check it.")
        if matrix.diagonal().max() > LARGEST_LIKELY_CV**2:
            raise InputError(
                f"{table.path}: these variances are too large for logs. Give the covariance of "
                "ln(index): divide each entry by the product of its two estimates."
            )
        return (matrix + matrix.T) / 2
