"""Tables and progress in the terminal."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable

from ..core.clock import Clock
from ..core.errors import Doubt

if TYPE_CHECKING:
    from ..reports.common.findings import Finding
    from ..reports.common.formats import Table

WIDE = 200


def console(*, stderr: bool = False) -> Console:
    """Without markup, so that a user's [text] stays text."""
    made = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not made.is_terminal:
        made.width = WIDE
    return made


def say(lines: Iterable[str]) -> None:
    for line in lines:
        console().print(line, soft_wrap=True)


def warn(line: str) -> None:
    """Apart from the output, which may be a table that another program reads."""
    console(stderr=True).print(line, soft_wrap=True)


def conclude(findings: Iterable["Finding"]) -> None:
    for finding in findings:
        say([finding.text, *(f"  - {detail}" for detail in finding.details)])


def show(table: "Table") -> None:
    if not table.rows:
        return
    shown = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for position, header in enumerate(table.headers):
        # Folded, since a number that is cut short reads as another number.
        shown.add_column(
            header, justify="left" if position < table.labels else "right", overflow="fold"
        )
    for row in table.rows:
        shown.add_row(*row)
    console().print(table.title, style="bold", soft_wrap=True)
    console().print(shown)


@contextmanager
def progress_bar(label: str = "") -> Iterator[Callable[[int, int], None]]:
    if not console(stderr=True).is_terminal:
        yield _in_lines(label)
        return
    from rich import progress

    columns: tuple[str | progress.ProgressColumn, ...] = (
        *([label] if label else []),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        "fits",
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    bar = progress.Progress(*columns, console=console(stderr=True), refresh_per_second=2)
    task = bar.add_task("", total=None)
    with ExitStack() as stack:

        def update(done: int, total: int) -> None:
            if not bar.live.is_started:  # not before, so that a mistake is all that is shown
                stack.enter_context(bar)
            bar.update(task, completed=done, total=total)

        yield update


def _in_lines(label: str) -> Callable[[int, int], None]:
    """For a log, or a program that runs this one."""
    clock = Clock()

    def update(done: int, total: int) -> None:
        if clock.is_due():
            warn(f"{label} {done:,} of {total:,} fits after {clock.elapsed:.0f} s".strip())

    return update


def finish(
    folder: Path, report: bool = True, tolerance: float | None = None, results: Any = None
) -> None:
    """Say where the results are, after drawing the figures and the page if `report`."""
    if (workbook := folder / "summary_for_excel.xlsx").exists():
        say([f"For Excel, open {workbook.name}: it keeps the accents."])
    if not report:
        say([f"Results are in {folder}."])
        return
    from ..reports.page import report_of, write_report  # Matplotlib is slow to import

    if results is None:
        page = write_report(folder, tolerance=tolerance)
    else:
        page = report_of(results, folder, tolerance)
    say([f"Results are in {folder}; open {page}"])


def say_notes(notes: Iterable[str]) -> None:
    say(f"{'Warning' if isinstance(note, Doubt) else 'Note'}: {note}" for note in notes)
