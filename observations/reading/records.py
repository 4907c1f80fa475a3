"""Catch records, which have a row for each whale or each day's catch, and not for each year."""

import re
from dataclasses import replace
from functools import cache

import numpy as np

from ...core.arrays import Floats, Integers
from ...core.errors import InputError
from ..tables import Table
from ..tables.cells import is_missing, parse_month, quote, season_start, some
from ..tables.table import LAST_YEAR
from .labels import species_of, words
from .months import month_column, months_of
from .sources import YEAR_HEADERS, Column, Reader, Source, first_of, typed

DATE_NAME = re.compile(
    r"((catch|capture|kill|event)[ _]?)?(date|datum|fecha|dato)(time)?", re.IGNORECASE
)
# A column is doubted for what it holds. These headers only make a refusal of the doubt.
SPECIES_NAME = re.compile(r"sp|spp|(.* )?(species|especies?|espece|taxon|scientific ?name).*")
COUNT_NAME = re.compile(
    r"((n|no|num|number|total)( of)? ?)?(catch|catches|whales|count|killed|individual ?(s|count))"
)
# What is recorded of one whale, and would be nonsense if added up.
OF_ONE_WHALE = re.compile(
    r"(?!.*(whales|count|catch$))"
    r"(whale|body|catch|serial)?[\W_]*(len|length|size|sex|sx|weight|mass|age|sp|species|id|"
    r"serial|feet|ft|metres|meters|cm|lat|latitude|lon|long|longitude|month|mon|mo|day|date|"
    r"mn|min|minutes|hour|time|year|season)(?![a-z]).*",
    re.IGNORECASE,
)
OF_THE_HUNT = re.compile(
    r"\b(ship|vessel|boat|catcher|expedition|exp|fleet|nation|country|station|port|site|area|"
    r"region|ground|sector|ocean|source|notes?|comments?|remarks?)\b"
)
PAIRS = ({"m", "f"}, {"male", "female"}, {"n", "s"}, {"e", "w"}, {"y", "n"}, {"yes", "no"})
MOST_CODES = 10  # of species, in a table that has one row a year
MOST_LABELS = 200
MOST, FEWEST_FOR_A_PATTERN = 0.7, 10
# Lengths are all of one size, and counts are not.
SHORTEST_WHALE, LONGEST_OVER_SHORTEST = 15, 3


def date_column(table: Table) -> str | None:
    return next(filter(DATE_NAME.fullmatch, table.columns), None)


def time_column(table: Table, given: str | None) -> str:
    """The column that says when each whale was taken."""
    name = given or first_of(table, YEAR_HEADERS) or date_column(table)
    if name is None:
        raise InputError(
            f"{table.path} has no column called year, season or date; name it with `year:`. "
            f"Its columns: {', '.join(table.columns[:40])}."
        )
    return table.column(name)


def lacking(whales: float, what: str) -> str:
    return f"1 whale has no {what}" if whales == 1 else f"{whales:,.0f} whales have no {what}"


def by_season(
    column: Column, time: str, first_month: int, undated: str, source: Source, reader: Reader
) -> Column:
    """The same catches, each in the year in which its season starts or ends."""
    table = reader.table(source)
    if "season" in time.casefold() or any(map(season_start, table.cells(time).distinct)):
        raise InputError(
            f"{table.path}: column '{time}' holds seasons already; remove `season_starts`."
        )
    name = month_column(table, time, date_column(table))
    if name is None:
        raise InputError(f"`season_starts` needs a column called month or date in {table.path}.")
    months = months_of(table, name)
    later = column.years + (source.season == "end" and first_month > 1)
    seasons = replace(column, years=later - (months < first_month))
    if months.all() or first_month == 1:
        return replace(seasons, years=np.where(months == 0, later, seasons.years))
    unknown = months == 0
    whales = lacking(np.nansum(column.values[unknown]), "month")
    if undated == "error":
        raise table.error(
            int(unknown.argmax()),
            name,
            f"{whales}, this one first, and `season_starts` needs it. Set `undated: prorate` to "
            "share them between two seasons like the rest of their year, or set `undated: "
            "include` if their year is their season's; or set `undated: omit`.",
        )
    done = {"omit": "left out", "include": "kept in their year", "prorate": "shared out by year"}
    reader.note(source, f"{whales}; such whales are {done[undated]} (setting: undated).")
    if undated == "omit":
        return seasons.without(unknown, "no month")
    if undated == "include":
        return replace(seasons, years=np.where(unknown, column.years, seasons.years))

    dated = np.nan_to_num(column.values) * ~unknown
    totals = np.bincount(column.years, dated)[column.years]
    column.refuse(
        unknown & (totals == 0),
        "no whale of {year} has a month to share the others out by. Set `undated: include`.",
    )
    late = np.bincount(column.years, dated * (months >= first_month))[column.years]
    moved = column.values[unknown] * late[unknown] / totals[unknown]
    stayed = column.values.copy()
    stayed[unknown] -= moved
    shared = replace(
        seasons,
        years=np.append(seasons.years, later[unknown]),
        values=np.append(stayed, moved),
        cells=np.append(column.cells, column.cells[unknown]),
    )
    return shared.keep(~unknown[shared.cells] | (shared.values != 0))


def check_species(column: Column, source: Source, reader: Reader) -> None:
    """A record of all species would pass for a very large catch of one."""
    if (table := column.table) is None:
        return
    unexplained, settled = _unexplained(table, source), False
    likely: dict[str, list[str]] = {}
    possible: dict[str, list[str]] = {}
    added = source.adds_rows and column.repeated.any()
    for name in table.columns:
        headed = _heads_species(name)
        coded = headed or (added and _tells_rows_apart(table, name, column))
        if table.is_numeric(name) and not coded:
            continue
        distinct = table.cells(name).keep(column.cells).distinct
        if table.is_numeric(name) and len(distinct) > MOST_CODES and not column.repeated.any():
            continue  # another area's yearly catches, as under Sp for Spain
        labels = [cell for cell in distinct[:MOST_LABELS] if cell]
        species = set(map(species_of, labels))
        mentioned = {species_of(word) for label in labels for word in words(label)} - {None}
        if name not in unexplained or len(distinct) < 2 or _is_one(species, distinct):
            settled |= headed or any(species)
        elif len(species - {None}) > 1 or (headed and len(labels) > 1):
            raise InputError(
                f"{table.path} holds several species: {', '.join(labels[:20])}. Choose one, or a "
                f"list, as in `rows: {{{typed(name)}: {typed(labels[0])}}}`; or, if they are "
                f"meant to be together, {source.to_accept(name)}."
            )
        elif headed or any(species) or len(mentioned) > 1:
            likely[name] = distinct
        elif source.adds_rows and len(distinct) < MOST_LABELS and _could_be_species(name, labels):
            possible[name] = labels
    # No list has every name and code, so other labels are doubted until one shows the species.
    if doubted := likely if settled else likely | possible:
        listed = [f"'{name}' ({some(list(map(quote, doubted[name])))})" for name in doubted]
        reader.warn(
            source,
            f"rows are taken together whatever their {' and '.join(listed)}. If those are "
            f"species, choose one with `rows`; if not, {source.to_accept(*doubted)}.",
        )


@cache
def _heads_species(name: str) -> bool:
    return bool(SPECIES_NAME.fullmatch(" ".join(words(name))))


def _is_one(species: set[str | None], labels: list[str]) -> bool:
    return len(species) == 1 and all(species) and all(labels)


def _tells_rows_apart(table: Table, name: str, column: Column) -> bool:
    """Whether numbers are codes: they recur from year to year, and never within one."""
    cells = table.cells(name).keep(column.cells)
    if not 1 < len(cells.distinct) <= min(len(cells) / 2, MOST_LABELS):
        return False
    if len(cells) > len(cells.distinct) * (np.ptp(column.years) + 1):
        return False
    pairs = np.unique(cells.codes.astype(np.int64) * (LAST_YEAR + 1) + column.years)
    return len(pairs) == len(cells)


def _could_be_species(name: str, labels: list[str]) -> bool:
    header = " ".join(words(name))
    if len(labels) < 2 or OF_THE_HUNT.search(header) or OF_ONE_WHALE.fullmatch(header):
        return False
    if any({label.lower() for label in labels} - {"u", "?"} <= pair for pair in PAIRS):
        return False
    if all(map(str.isdigit, labels)):
        return True
    return not all(any(map(str.isdigit, label)) or parse_month(label) for label in labels)


def check_one_a_row(years: Integers, source: Source, reader: Reader) -> None:
    """Counting rows is wrong if a column says how many whales each holds."""
    table, doubted = reader.table(source), {}
    for name in filter(table.is_numeric, _unexplained(table, source)):
        instead = f"set `column: {typed(name)}` and `repeats: sum` in place of `count: rows`"
        header = " ".join(words(name))
        if COUNT_NAME.fullmatch(header):
            other = ~table.cells(name).map(is_missing) & (table.values(name) != 1)
            if other.any():
                problem = f"this row is not one whale. Rename the column, or {instead}."
                raise table.error(int(other.argmax()), name, problem)
        elif not (OF_ONE_WHALE.fullmatch(header) or _heads_species(name)):
            values = table.values(name)
            if _could_count_whales(values := values[values >= 0]):
                doubted[name] = f"'{name}' (adding up to {values.sum():,.0f})"
    if doubted:
        first = typed(next(iter(doubted)))
        reader.warn(
            source,
            f"each of {len(table):,} rows counts as one whale, but whole numbers are left out in "
            f"{some(list(doubted.values()))}. If they are whales, set `column: {first}` and "
            "`repeats: sum` in place of `count: rows`; if species, choose one with `rows`; if "
            f"neither, {source.to_accept(*doubted)}.",
        )
    elif len(years) > 1 and np.bincount(years).max() == 1:
        text = "`count: rows` finds one whale a year. If a column holds catches, set `column`."
        reader.note(source, text)


def _unexplained(table: Table, source: Source) -> list[str]:
    """The columns that are neither read, nor chosen by, nor accepted."""
    known = {*table.reading.columns, *map(table.column, source.rows)}
    return [name for name in table.columns if name not in known and not source.accepts(name)]


def _could_count_whales(values: Floats) -> bool:
    if not values.any() or (values == 1).all() or np.mean(values % 1 == 0) < MOST:
        return False
    if len(values) < FEWEST_FOR_A_PATTERN:
        return True
    serial = np.mean(np.diff(values) == 1) > MOST
    sizes = values.min() >= SHORTEST_WHALE and values.max() < LONGEST_OVER_SHORTEST * values.min()
    return not (serial or sizes or np.ptp(values) == 0)
