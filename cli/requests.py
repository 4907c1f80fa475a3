"""What a command line asks of a study or an assessment. Commands begin here."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .arguments import FIT_KEYS, STUDY_KEYS, Arguments, parse


@dataclass(frozen=True)
class Request:
    source: str
    changes: dict[str, Any]  # of the study or assessment, by dotted key
    own: dict[str, Any]  # the command's own settings, by dotted key
    swept: dict[str, list[Any]]
    cluster: dict[str, Any]
    output: Path | None
    overwrite: bool
    report: bool


def study_request(words: list[str], own: Collection[str] = (), *, sweeps: bool = False) -> Request:
    """`own` are the keys that belong to the command, and not to the study."""
    arguments = parse(words, sweeps=sweeps)
    arguments.only([*STUDY_KEYS, *own, "cluster", "output", "overwrite"])
    return _request(arguments, arguments.source("experiment", "leaper2011"), own)


def assessment_request(
    words: list[str], own: Collection[str] = (), *, sweeps: bool = False
) -> Request:
    """`own` are the keys that belong to the command. Name `cluster` there if it uses one."""
    arguments = parse(words, sweeps=sweeps)
    arguments.only([*FIT_KEYS, *own, "output", "overwrite"])
    return _request(arguments, arguments.source("assessment"), own)


def _request(arguments: Arguments, source: str, own: Collection[str]) -> Request:
    overwrite, cluster = arguments.flag("overwrite"), arguments.block("cluster")
    changes = arguments.changes
    mine = {key: changes.pop(key) for key in list(changes) if key.partition(".")[0] in own}
    output = Path(arguments.output) if arguments.output else None
    return Request(
        source, changes, mine, arguments.swept, cluster, output, overwrite, arguments.report
    )
