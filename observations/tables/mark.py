"""The .inp files of program MARK, made into plain text with a record on each line."""

import re

from .cells import RowError, quote

COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
# A capture history, its frequencies and any covariates.
RECORD = re.compile(r"[0-9A-Za-z.]+([ \t]+[-+]?[0-9.]+([eE][-+]?[0-9]+)?)+")
FIRST_RECORD = re.compile(r"\s*[01.]{2,}([ \t]+-?[0-9.]+)+[ \t]*;[ \t]*(\n|$)")
# The statements of program RELEASE, which MARK's older files begin with.
STATEMENT = re.compile(r"proc\s|glabel", re.IGNORECASE)
SAMPLE = 20_000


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
