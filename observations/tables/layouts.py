"""Text that others lay out in their own way: NOAA's climate indices, and MARK's .inp files."""

import re
from itertools import pairwise

from ...core.errors import InputError
from .cells import MONTHS, Row, RowError, name_rows, quote
from .numerals import is_number, is_word
from .rows import Grid, RowCollector

# The Physical Sciences Laboratory begins with the first and last years, and names no columns.
YEAR_SPAN = re.compile(r"\s*[12][0-9]{3}[ \t]+[12][0-9]{3}\s*")
MONTH_NAMES = re.compile(r"\s*(\S+ +)?" + r"[a-z]* +".join(MONTHS) + r"[a-z]*( +\S+)?\s*", re.I)
YEAR_ROW = re.compile(r"\s*[12][0-9]{3}(\s|-[0-9]+\.)")
# Fixed widths leave no space before a long number, as in 1.2-999.9-999.9.
JOINED = re.compile(r"(?<=[0-9])(?=-[0-9]+\.)")
TOP_LINES, LARGEST_TEXT = 50, 1_000_000
COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
# A capture history, its frequencies and any covariates.
RECORD = re.compile(r"[0-9A-Za-z.]+([ \t]+[-+]?[0-9.]+([eE][-+]?[0-9]+)?)+")
FIRST_RECORD = re.compile(r"\s*[01.]{2,}([ \t]+-?[0-9.]+)+[ \t]*;[ \t]*(\n|$)")
# The statements of program RELEASE, which MARK's older files begin with.
STATEMENT = re.compile(r"proc\s|glabel", re.IGNORECASE)
SAMPLE = 20_000


def split_monthly(text: str, header: int | None, notes: list[str]) -> Grid | None:
    """The rows of such a file, with their header; or None if it is any other table."""
    if len(text) > LARGEST_TEXT:
        return None
    lines = [Row(n, (line,)) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    if not any(_heads_years(*pair) for pair in pairwise(lines[:TOP_LINES])):
        return None
    top, rows = _chosen(_blocks(lines), header)
    names, spanned = top.first.split(), YEAR_SPAN.fullmatch(top.first)
    if spanned:
        names = [month.title() for month in MONTHS]
    if names[0].lower().startswith(MONTHS[0]):
        names.insert(0, "year")

    collector = RowCollector()
    cells = {row.number: row.cells + ("",) * (len(names) - len(row.cells)) for row in rows}
    for row in rows:
        unfinished = row is rows[-1] and len(row.cells) < len(names)
        if len(row.cells) != len(names) and not unfinished:
            problem = f"it has {len(row.cells)} cells but the other years have {len(names)}"
            raise RowError(row.number, f"{problem}. Give one for each month, with NA for a blank.")
    collector.add([cells.get(number, ()) for number in range(1, rows[-1].number + 1)])
    notes.append("It is read as a row for each year and a column for each month.")
    if others := [line.number for line in lines if line is not top and line.number not in cells]:
        notes.append(f"The text around the years is set aside: {name_rows(others)}.")
    # Such a file states its code for a missing value on the line after the last year.
    after = [line.first.strip() for line in lines if line.number > rows[-1].number][:1]
    codes = tuple(filter(is_number, after)) if spanned else ()
    return Grid(collector.finish(), " ", header=Row(top.number, tuple(names)), missing=codes)


def _year_cells(line: Row) -> tuple[str, ...]:
    """The cells of a line that is a year and its values; otherwise nothing."""
    cells = tuple(JOINED.sub(" ", line.first).split())
    if YEAR_ROW.match(line.first) and 2 * sum(map(is_word, cells)) < len(cells):
        return cells
    return ()


def _heads_years(line: Row, below: Row) -> bool:
    if YEAR_SPAN.fullmatch(line.first):
        return len(_year_cells(below)) == 13
    return bool(MONTH_NAMES.fullmatch(line.first) and _year_cells(below))


def _blocks(lines: list[Row]) -> dict[Row, list[Row]]:
    """The years under each header. A header that is repeated among the years starts nothing."""
    blocks: dict[Row, list[Row]] = {}
    rows: list[Row] = []
    stray = None
    for line, below in pairwise([*lines, Row(0, ())]):
        if _heads_years(line, below):
            if not rows or _year_cells(below)[0] <= rows[-1].first:
                rows = blocks[line] = []
            stray = None
        elif blocks and (cells := _year_cells(line)):
            if stray is None:
                rows.append(Row(line.number, cells))
            elif len(cells) >= 13:
                raise RowError(stray, "this is not a year and its months. Correct or remove it.")
        elif blocks and stray is None:
            stray = line.number
    return blocks


def _chosen(blocks: dict[Row, list[Row]], header: int | None) -> tuple[Row, list[Row]]:
    found = [top for top in blocks if top.number == header] or list(blocks)
    if len(found) > 1:
        raise InputError(
            f"{name_rows([top.number for top in found])} each begin a table by month. "
            "Set header to the number of the right one."
        )
    return found[0], blocks[found[0]]


def is_mark(text: str, suffix: str) -> bool:
    """Other programs call their files .inp too, but do not end a line with a semicolon."""
    start = COMMENT.sub(" ", text[:SAMPLE])
    named = suffix.lower() == ".inp" and ("/*" in start or re.search(r"(?m);[ \t]*$", start))
    return bool(named or FIRST_RECORD.match(start))


def plain_records(text: str, notes: list[str]) -> str:
    """Without comments and semicolons. Rows keep their numbers if no line has two records."""
    notes.append("This is read as an input file of MARK, and its comments are set aside.")
    records = []
    bare = COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    for number, line in enumerate(bare.split("\n"), start=1):
        if "/*" in line or "*/" in line:
            raise RowError(number, "a comment lacks its /* or its */. Add it.")
        *ended, rest = (part.strip() for part in line.split(";"))
        if rest:
            raise RowError(number, f"{quote(rest)} does not end with a semicolon. Add one.")
        kept = []
        for record in filter(None, ended):
            if STATEMENT.match(record):
                notes.append(f"Row {number} is set aside as a statement: {quote(record)}.")
            elif RECORD.fullmatch(record):
                kept.append(record)
            else:
                problem = "is not a history followed by its frequency, as in '0110 1;'"
                raise RowError(number, f"{quote(record)} {problem}. Correct it.")
        records += kept or [""]
    return "\n".join(records)
