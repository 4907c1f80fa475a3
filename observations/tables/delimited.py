"""From text to rows of cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from ...core.errors import InputError
from ...core.limits import MAX_COLUMNS, check_shape
from .cells import RowError, tidy
from .numerals import is_value
from .rows import Grid, RowCollector

# In order of preference: a comma is the likeliest of them to be part of a cell.
DELIMITERS = "\t;|,"
EXCEL_HINT = re.compile(r'"?sep=([^\w\n"])"?[,;\t ]*(?=\n)', re.IGNORECASE)
TOKEN = re.compile(r'"((?:[^"\\]|\\.|"")*+)"(?![^ \t])|([^ \t]+)')
YEAR_AND_COMMA = re.compile(r"[12][0-9]{3},[1-9][0-9]{0,2} [0-9]{3}")  # as in 1904,1 500
SAMPLE_LINES = 200
SAMPLE_WIDTH = 5_000
BATCH_ROWS = 500


def split_text(text: str, delimiter: str | None, notes: list[str]) -> Grid:
    """Cut `text` into rows at the delimiter that is given, declared or detected."""
    if (
        text[:SAMPLE_WIDTH]
        .lstrip()
        .lower()
        .startswith(("<!doctype", "<html", "<?xml", "<table", "{", "%pdf"))
    ):
        raise InputError("this is a web page or a document. Save the table as CSV or xlsx.")
    if hint := EXCEL_HINT.match(text):
        notes.append("Row 1 names the delimiter and is set aside.")
        delimiter, text = delimiter or hint[1], text[hint.end() :]
    text = text.rstrip("\n")
    check_shape(text.count("\n"), 0, 0)
    lines = [line[:-1][:SAMPLE_WIDTH] for line in islice(_telling(text), SAMPLE_LINES)]
    if delimiter is None:
        delimiter = _detect(lines)
        if delimiter != ",":
            name = {" ": "white space", "\t": "tabs", ";": "semicolons", "|": "bars"}[delimiter]
            notes.append(f"Cells are separated by {name} (setting: delimiter).")

    collector, records = RowCollector(), _records(text, delimiter)
    while batch := _batch(records, collector.rows, delimiter):
        collector.add(batch)
    quoted = bool(lines) and lines[-1].startswith('"')
    return Grid(collector.finish(), delimiter, quoted_labels=quoted)


def _telling(text: str) -> Iterator[str]:
    """The lines that may show the delimiter."""
    lines = _lines(text[: SAMPLE_LINES * SAMPLE_WIDTH] + "\n")
    return (line for line in lines if line.strip() and not line.startswith(("# ", "##")))


def _lines(text: str) -> Iterator[str]:
    # StringIO would hold four bytes for each character.
    data = io.BytesIO(text.encode(errors="replace"))
    return io.TextIOWrapper(data, encoding="utf-8", newline="\n")


def _records(text: str, delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        return (_tokens(line.rstrip("\n")) for line in _lines(text))
    if '" ' in text or '"\t' in text:  # the csv module takes no padding after a closing quote
        padding = " " if delimiter == "\t" else " \t"
        text = re.sub(rf'"[{padding}]+(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    return csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True, strict=True)


def _batch(records: Iterator[list[str]], before: int, delimiter: str) -> list[list[str]]:
    batch: list[list[str]] = []
    line = getattr(records, "line_num", 0)
    try:
        batch.extend(islice(records, BATCH_ROWS))
    except csv.Error:
        raise RowError(
            before + len(batch) + 1,
            'a quotation mark (") is not closed at the end of its cell, or a cell is far too long. '
            "Close or remove the mark.",
        ) from None
    if getattr(records, "line_num", 0) - line > len(batch):
        for number, record in enumerate(batch, start=before + 1):
            _check_quotes(number, record, delimiter)
    return batch


def _tokens(line: str) -> list[str]:
    if line.isascii() and '"' not in line:
        return line.split(maxsplit=MAX_COLUMNS)
    found = islice(TOKEN.finditer(line), MAX_COLUMNS + 1)
    return [token[2] or re.sub(r'[\\"]"', '"', token[1]) for token in found]


def _check_quotes(number: int, record: list[str], delimiter: str) -> None:
    """Two stray quotation marks, such as ditto marks, would hide the rows between them."""
    for cell in record:
        if "\n" in cell:
            hidden = cell.partition("\n")[2].replace("\n", delimiter).split(delimiter)
            if len(hidden) >= max(len(record), 2) and any(is_value(c.strip()) for c in hidden):
                raise RowError(
                    number,
                    'a quotation mark (") opens a cell that takes in the next row. '
                    "Close or remove the mark.",
                )


def _detect(lines: list[str]) -> str:
    """The delimiter that lays bare the most digits."""
    splits = {mark: [_loosely(line, mark) for line in lines] for mark in DELIMITERS}
    best = max(DELIMITERS, key=lambda mark: _score(splits[mark]))
    spaced = [_tokens(line) for line in lines]
    if best == "\t" and _score(splits[best]) > (0, 0):
        if _tabs_are_stray(lines):
            return " "
        # Tabs that only line the columns up come in uneven runs.
        widths = {len(_loosely(line.rstrip(), best)) for line in lines}
        aligned = len(widths) > 1 and len({len(row) for row in spaced}) == 1
        return " " if aligned and len({len(row) for row in splits[best]}) > 1 else best
    if best != "," and _score(splits[best])[0] > 0:
        return best
    if _is_spaced(lines):
        return " "
    return best if _score(splits[best]) > (0, 0) else ","


def _tabs_are_stray(lines: list[str]) -> bool:
    """Whether spaces part the values, and a tab only ends a line or stands in for a space."""
    valued = [line.strip() for line in lines if any(map(is_value, _tokens(line)))]
    tabbed = [line for line in valued if "\t" in line]
    if 2 * len(tabbed) <= len(valued):
        return _is_spaced(lines)
    cells = [cell.strip() for line in valued for cell in line.split("\t")]
    joined = [c for c in cells if " " in c and not is_value(c) and all(map(is_value, c.split()))]
    return 2 * len(joined) > len(valued) and len({len(_tokens(line)) for line in valued}) == 1


def _loosely(line: str, delimiter: str) -> list[str]:
    return [tidy(c) for c in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _score(rows: Iterable[list[str]]) -> tuple[int, int]:
    split = [row for row in rows if len(row) > 1]
    return sum(len(cell) for row in split for cell in row if is_value(cell)), len(split)


def _is_spaced(lines: list[str]) -> bool:
    """Whether spaces part the values of most rows, and commas do not."""
    parted = others = 0
    for line in lines:
        bare = [token for _, token in TOKEN.findall(line)]
        commas = [token for token in bare if "," in token and not is_value(token)]
        if any("," in token[:-1] for token in commas) or YEAR_AND_COMMA.match(line):
            return False
        if len(bare) > 1 and not commas and any(map(is_value, _tokens(line))):
            parted += 1
        elif any(map(is_value, _loosely(line, ","))):
            others += 1
    return parted > others
