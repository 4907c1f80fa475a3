"""rorqual simulate"""

from pathlib import Path

from ..core.errors import InputError
from ..experiments.studies.data_sets import simulate
from .display import progress_bar, say
from .requests import study_request


def simulate_command(words: list[str]) -> None:
    asked = study_request(words)
    if asked.cluster:
        raise InputError("simulate fits nothing, and needs no cluster; leave that out.")
    with progress_bar() as progress:
        table = simulate(
            asked.source,
            changes=asked.changes,
            output=asked.output,
            overwrite=asked.overwrite,
            progress=progress,
        )
    written = int((table["status"] == "ok").sum())
    say([f"{written:,} data sets are in {Path(table.attrs['output']).resolve()}."])
    say(["data_sets.csv lists them, and truth.csv and true_trajectory.csv hold their truths."])
    if written < len(table):
        say([f"Warning: {len(table) - written:,} have no data, since the truth was wiped out."])
