"""The jobs of a sweep: the settings and the folder of each."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from ...assessments.documents import Document, dotted
from ...core.errors import InputError
from ..storage.fingerprints import fingerprint
from ..storage.provenance import command_line, override_value, source_word
from .documents import Composed
from .interpolation import Answers
from .launching import JOB_NUMBER, LAUNCH_KEYS, SEARCHPATH, Launch, bearing_on_results
from .sources import Source, builds_on_another

Over = Mapping[str, Sequence[Any]]
MOST_JOBS = 10_000


@dataclass(frozen=True)
class SweepJob:
    labels: tuple[Any, ...]  # its coordinates
    name: str
    source: Any
    changes: Document
    folder: Path


@dataclass(frozen=True)
class Sweep:
    over: Over
    jobs: list[SweepJob]
    failures: list[str]  # of the jobs whose settings could not be composed
    folder: Path
    launch: Launch
    identity: str
    command: str


def plan_sweep(
    verb: str,
    source: Source,
    over: Over,
    changes: Mapping[str, Any] | None,
    compose: Callable[[Any, Document, Answers], Composed],
    output: str | Path | None = None,
) -> Sweep:
    """Every combination in `over`, for the command `verb`."""
    key, fixed = "experiment" if verb == "run" else "assessment", dotted(changes or {})
    for name in over:
        if (first := name.partition(".")[0]) in (*LAUNCH_KEYS, "overwrite"):
            raise InputError(f"{first} cannot be swept; give it one value.")
    replaces = key in over and (source in over[key] or not builds_on_another(source))
    composed, failures, answers = [], [], Answers()
    for number, (labels, name, settings) in enumerate(_combinations(over)):
        own = settings.pop(key) if replaces else source
        try:
            made = compose(own, fixed | settings | {JOB_NUMBER: number}, answers)
        except InputError as error:
            failures.append(f"{name}: {error}")
        else:
            composed.append((labels, name, own, made))
    if not composed:
        raise InputError(f"every job of the sweep failed. {failures[0]}")

    # What makes it the same sweep. Each job's own folder guards against all other changes.
    fixed = bearing_on_results(fixed)
    free = ("replicates", "mix_versions", SEARCHPATH)
    file = Path("study" if isinstance(source, Mapping) else source)
    identity = fingerprint(
        str(source) if isinstance(source, Mapping) else file.name,
        dict(over),
        sorted((name, value) for name, value in fixed.items() if name not in free),
    )
    default = Path("results", f"{file.stem}-sweep-{identity[:8]}")
    folder, folders = _folders(
        [(name, made.launch) for _, name, _, made in composed], output, default
    )
    jobs = [
        SweepJob(labels, name, own, made.changes, place)
        for (labels, name, own, made), place in zip(composed, folders, strict=True)
    ]
    words = (
        []
        if replaces
        else ["STUDY.yaml" if isinstance(source, Mapping) else source_word(key, source)]
    )
    words += [f"{name}={','.join(map(override_value, values))}" for name, values in over.items()]
    command = command_line([verb, "-m", *words], fixed)
    return Sweep(over, jobs, failures, folder, composed[0][3].launch, identity, command)


def _folders(
    jobs: list[tuple[str, Launch]], output: str | Path | None, default: Path
) -> tuple[Path, list[Path]]:
    """The sweep's folder, and each job's."""
    places = [Path(output or launch.output or default) for _, launch in jobs]
    folder = places[0]
    if len(set(places)) > 1:  # as with output=out/${seed}
        levels = zip(*(place.parts for place in places), strict=False)
        shared = [names[0] for names in takewhile(lambda names: len(set(names)) == 1, levels)]
        folder = Path(*shared) if shared else default
    apart = len(set(places)) == len(places) > 1 and folder not in places
    folders = [
        place / (launch.subdir or ("" if apart else name))
        for place, (name, launch) in zip(places, jobs, strict=True)
    ]
    if len({os.path.normpath(path).casefold() for path in (folder, *folders)}) <= len(folders):
        raise InputError(
            "hydra.sweep.subdir must give each job a folder of its own; use ${hydra.job.num}, "
            "${hydra.job.override_dirname} or every swept key in it."
        )
    return folder, folders


def _combinations(over: Over) -> list[tuple[tuple[Any, ...], str, Document]]:
    """Each job's coordinates, the usual name of its folder, and its settings."""
    from ..storage.folders import folder_names  # brings xarray, which `check` has no need of

    axes = [coordinates(key, values) for key, values in over.items()]
    if not over or math.prod(map(len, axes)) > MOST_JOBS:
        raise InputError(f"a sweep takes 1 to {MOST_JOBS:,} jobs, from values such as seed=1,2,3.")
    labels = list(product(*axes))
    names = folder_names(",".join(map("{}={}".format, over, job)) for job in labels)
    settings = [dict(zip(over, values, strict=True)) for values in product(*over.values())]
    return list(zip(labels, names, settings, strict=True))


def coordinates(key: str, values: Sequence[Any]) -> list[Any]:
    """The labels of a swept key's dimension: numbers if all its values are, and otherwise text."""
    if isinstance(values, str):
        raise InputError(f"{key}: give a list of the values to sweep over, not {values!r}.")
    if all(isinstance(v, int | float | np.number) and not isinstance(v, bool) for v in values):
        labels = [+value for value in values]  # without the text that was typed
    else:
        labels = [v if isinstance(v, str) else override_value(v) for v in values]
    if not labels or len(set(labels)) < len(labels):
        raise InputError(f"{key}: sweep over one or more values, each given once.")
    return labels
