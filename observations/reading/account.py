"""The account of a table: what was used, what was left out and why, and whether that may matter.

It is made once everything has been read, since one series may use what another leaves out.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Integers
from ..tables import Table
from ..tables.cells import name_rows, quote, some
from ..tables.footnotes import TOTAL
from .labels import spelt_alike
from .sources import YEAR_HEADERS, Reader, Source, first_of, years_across

MOST_LABELS = 2_000
MOST_COLUMNS = 30

Use = tuple[Source, Table]


class Account(NamedTuple):
    file: str
    rows: str  # how many were used
    columns: str  # those that were used
    left_out: tuple[str, ...]


def accounts(reader: Reader) -> tuple[Account, ...]:
    """One for each table. Whatever looks as if it mattered becomes one of the reader's warnings."""
    by_table: dict[object, list[Use]] = {}
    for source, table in reader.uses.values():
        whole = reader.whole(source)
        key = (source.file, source.sheet, whole.columns, whole.row_numbers.tobytes())
        by_table.setdefault(key, []).append((source, table))
    return tuple(_account(uses, reader) for uses in by_table.values())


def _account(uses: Sequence[Use], reader: Reader) -> Account:
    first = uses[0][0]
    whole = reader.whole(first)
    used = np.zeros(len(whole), dtype=bool)
    for _, table in uses:
        omitted = [omission.rows for omission in table.reading.omissions]
        used |= _among(whole, table.reading.rows) & ~_among(whole, omitted)
    left_out = list(_rows_left_out(whole, ~used, uses, reader))

    read = {name for _, table in uses for name in table.reading.columns}
    read |= {whole.column(name) for source, _ in uses for name in source.rows}
    if unread := [name for name in whole.columns if name not in read]:
        left_out.append(f"columns that nothing asks for: {some(unread, MOST_COLUMNS)}")
    for source, table in uses:
        for text in (
            *_near_spellings(whole, ~used, source, table),
            *_margins(table, unread, source),
        ):
            reader.warn(source, text)
    return Account(
        Path(first.file).name + (f", sheet {first.sheet}" if first.sheet else ""),
        f"{used.sum():,} of {len(whole):,}",
        some([name for name in whole.columns if name in read], MOST_COLUMNS),
        tuple(left_out),
    )


def _among(whole: Table, rows: Sequence[Integers]) -> Flags:
    flags = np.zeros(whole.row_numbers[-1] + 1, dtype=bool)
    for numbers in rows:
        flags[numbers] = True
    return flags[whole.row_numbers]


def _rows_left_out(
    whole: Table, unused: Flags, uses: Sequence[Use], reader: Reader
) -> Iterator[str]:
    """Each row is given the first reason that applies to it."""
    for source, table in uses:
        for why, rows, whales, advice in table.reading.omissions:
            own = unused & _among(whole, [rows])
            unused = unused & ~own
            if not own.any():
                continue
            numbers = whole.row_numbers[own]
            yield f"{why}: {name_rows(numbers)}"
            if whales is not None and (lost := whales[np.isin(rows, numbers)].sum()):
                amount = "1 whale is" if lost == 1 else f"{lost:,.0f} whales are"
                where = f"{why}, and in no other catch: {name_rows(numbers)}"
                reader.warn(source, f"{amount} {where}. {advice}")
    if unused.any():
        choosers = dict.fromkeys(whole.column(name) for source, _ in uses for name in source.rows)
        labels = [
            f"{name} {some([quote(cell) for cell in whole.cells(name).keep(unused).distinct])}"
            for name in choosers or whole.columns[:1]
        ]
        yield f"not chosen ({'; '.join(labels)}): {name_rows(whole.row_numbers[unused])}"


def _near_spellings(whole: Table, unused: Flags, source: Source, table: Table) -> Iterator[str]:
    """Rows that `rows` would have chosen, but for the way that one label is written."""
    if not unused.any():
        return
    chosen = {name: table.cells(name).distinct for name in source.rows}
    matches = {name: whole.cells(name).map(set(chosen[name]).__contains__) for name in chosen}
    for name, labels in chosen.items():
        if whole.is_numeric(name) or source.accepts(whole.column(name)):
            continue
        others = [flags for other, flags in matches.items() if other != name]
        missed = np.all([unused, ~matches[name], *others], axis=0)
        near = [
            cell
            for cell in whole.cells(name).keep(missed).distinct[:MOST_LABELS]
            if not cell or any(spelt_alike(cell, label) for label in labels)
        ]
        if not source.adds_rows:
            near = [cell for cell in near if not _runs_beside(whole, table, source, name, cell)]
        if near:
            rows = whole.row_numbers[missed & whole.cells(name).map(set(near).__contains__)]
            yield (
                f"`rows` chooses {some(list(map(quote, labels)))} but leaves out "
                f"{some([quote(cell) if cell else 'blanks' for cell in near])} "
                f"({name_rows(rows)}). If they are the same, list them too or spell them alike; "
                f"if not, {source.to_accept(whole.column(name))}."
            )


def _runs_beside(whole: Table, chosen: Table, source: Source, name: str, label: str) -> bool:
    """A label that has values in most of the same years is another series, however it is spelt."""
    year = source.year or first_of(whole, YEAR_HEADERS)
    if year is None:
        return True
    own = whole.cells(year).keep(whole.cells(name).map(label.__eq__))
    return bool(own.map(set(chosen.cells(year).distinct).__contains__).mean() >= 0.5)


def _margins(table: Table, unread: Sequence[str], source: Source) -> Iterator[str]:
    """Counts beside a block of years, such as the whales released beside their recaptures."""
    years = years_across(table) if unread else {}
    if len(table.reading.columns.intersection(years)) < 2:
        return
    for name in unread:
        if name in years or TOTAL.fullmatch(name) or source.accepts(name):
            continue
        if table.whole_numbers(name) is not None:
            yield (
                f"column '{name}' holds counts, and nothing reads it. If they do not bear on the "
                f"years beside them, {source.to_accept(name)}."
            )
