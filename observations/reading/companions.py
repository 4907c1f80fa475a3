"""What goes with each observation, such as its CV or its effort."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, SerializeAsAny

from ...core.errors import InputError
from .sources import Column, Reader, Source


class OtherTable(Source):
    """A column of another table, joined by year."""

    column: str | None = None


def _companion(given: Any) -> float | str | OtherTable:
    if isinstance(given, str):
        return given
    if isinstance(given, int | float) and not isinstance(given, bool):
        return float(given)
    return OtherTable.parse(given)


# One number for all, a column's name, or another table.
Companion = Annotated[SerializeAsAny[float | str | OtherTable], PlainValidator(_companion)]


def companion_column(
    given: float | str | OtherTable, name: str, source: Source, values: Column, reader: Reader
) -> Column:
    """One number, or a blank, for each of `values`."""
    if isinstance(given, OtherTable):
        column = _joined(reader.value_column(given, given.column, (name,)), values, name)
        reader.warn_of_far_value(given, column)
        return column
    if isinstance(given, str):
        column = reader.column(source, given).keep(values.cells)
        reader.warn_of_far_value(source, column)
        return column
    return replace(
        values,
        values=np.full(len(values.years), given),
        blame=lambda _, problem: InputError(f"{name}: {problem}"),
    )


def read_companion(
    given: float | str | OtherTable, name: str, source: Source, values: Column, reader: Reader
) -> Column:
    """One positive number for each of `values`."""
    return require_positive(companion_column(given, name, source, values, reader), name)


def require_positive(column: Column, name: str) -> Column:
    column.refuse(np.isnan(column.values), f"the {name} for {{year}} is blank; fill it in.")
    column.refuse(
        (column.values <= 0) | np.isinf(column.values),
        f"the {name} for {{year}} is {{value:g}}; it must be above 0.",
    )
    return column


def _joined(other: Column, values: Column, name: str) -> Column:
    other.refuse(other.repeated, "the year {year} is repeated; choose one series with `rows:`.")
    other = other.without(~np.isin(other.years, values.years), "years with no observation")
    position = {year: i for i, year in enumerate(other.years)}
    values.refuse(
        ~np.isin(values.years, other.years),
        f"the table of {name} has no row for {{year}}; add one.",
    )
    return other.keep(np.array([position[year] for year in values.years], dtype=np.int64))
