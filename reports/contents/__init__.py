"""What goes into the report of each kind of result. A kind is imported only if it is needed."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from ..figures.captions import Picture
from ..formats import Table
from ..verdicts.findings import Finding


@dataclass(kw_only=True)
class Contents:
    """In the order of the page. The first screen is the headlines, the answer and one picture."""

    headlines: list[Finding]
    answer: Table
    pictures: Iterator[Picture]
    findings: list[Finding]
    scope: str  # what was done, and how it was judged
    links: dict[str, str] = field(default_factory=dict)  # the text of each, by its address
    in_words: list[Table] = field(default_factory=list)
    tables: list[Table]
    further_tables: list[Table] = field(default_factory=list)  # folded away
    failures: Table | None = None
    diagnostics: Table | None = None
    files: str = "summary.csv holds every quantity, in full precision."
