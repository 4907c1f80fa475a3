"""Rewrites the manual's tables that repeat the code. Each lies between two comments."""

import re
from pathlib import Path

from rorqual.cli.main import COMMANDS
from rorqual.core import limits
from rorqual.opmodels.strengths import RANGES

MARKED = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def commands():
    yield "`rorqual`", "Does"
    for name, command in COMMANDS.items():
        yield f"`{name}`", command.summary[0].upper() + command.summary[1:]


def strengths():
    yield "Strength", "Null", "Furthest"
    for key, (null, *ends) in RANGES.items():
        yield f"`{key}`", f"{null:g}", ", ".join(f"{end:g}" for end in ends)


def sizes():
    yield "Of", "At most"
    for name in ("years", "stocks", "grounds", "series", "parameters"):
        yield name.capitalize(), f"{getattr(limits, name.upper()):,}"
    length, depth = limits.EXPRESSION_LENGTH, limits.EXPRESSION_DEPTH
    yield "An expression", f"{length:,} characters and {depth} levels of brackets"
    file = f"{limits.YAML_BYTES / limits.MEGABYTE:g} MB, {limits.YAML_VALUES:,} values"
    yield "A YAML file", f"{file} and {limits.YAML_DEPTH} levels"


TABLES = {table.__name__: table for table in (commands, strengths, sizes)}


def regenerated(text):
    def table(found):
        headings, *rows = TABLES[found[2]]()
        lines = [f"| {' | '.join(row)} |" for row in (headings, *rows)]
        lines.insert(1, "|---" * len(headings) + "|")
        return "\n".join([found[1], *lines, "", found[3]])

    return MARKED.sub(table, text)


if __name__ == "__main__":
    for page in Path(__file__).parent.glob("*.md"):
        page.write_text(regenerated(page.read_text("utf-8")), "utf-8", newline="\n")
