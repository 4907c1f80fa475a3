"""Where a job runs and is saved: `cluster`, `output`, `report` and Hydra's own settings."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...assessments.documents import Document, dotted
from ...core.errors import InputError
from .catalogue import Groups, named, overlay

# These have no bearing on the results.
LAUNCH_KEYS = ("cluster", "output", "report", "hydra")
JOB_NUMBER, SEARCHPATH = "hydra.job.num", "hydra.searchpath"
_USED = ("hydra.run.dir", "hydra.sweep.dir", "hydra.sweep.subdir", "hydra.job.name", SEARCHPATH)
# Hydra's settings that ask for what happens anyway.
_AS_IT_IS: dict[str, tuple[Any, ...]] = {
    "hydra/launcher": ("basic",),
    "hydra/sweeper": ("basic",),
    "hydra/job_logging": ("none", "disabled"),
    "hydra/hydra_logging": ("none", "disabled"),
    "hydra.job.chdir": (False,),
    "hydra.output_subdir": (None,),
}
_OWN_APPLICATION = (
    "or call `run` from a @hydra.main application of your own (docs/configuration.md)"
)
_ALTERNATIVES = {
    "launcher": f"Spread the fits with cluster.workers=N or cluster=slurm, {_OWN_APPLICATION}.",
    "sweeper": f"Sweep with -m key=1,2,3, {_OWN_APPLICATION}.",
    "mode": "Sweep with -m.",
}


@dataclass(frozen=True)
class Launch:
    cluster: Document
    output: Path | None  # of a single job, or of a whole sweep
    subdir: str | None  # of one job of a sweep
    report: bool
    hydra: Document


def launch_settings(document: Document, over: Document, groups: Groups) -> Document:
    """Take them out of a file and its overrides, keeping the folders of a job or of a sweep."""
    below, above = ({k: tree.pop(k) for k in LAUNCH_KEYS if k in tree} for tree in (document, over))
    for tree in (below, above):
        if tree.get("cluster") is not None:
            tree["cluster"] = named("cluster", tree["cluster"], groups)
        for key, value in dotted({"hydra": tree["hydra"]} if tree.get("hydra") else {}).items():
            check_hydra(key, value)
    used, unused = ("sweep", "run") if JOB_NUMBER in dotted(above) else ("run", "sweep")
    if f"hydra.{used}.dir" in dotted(above):
        below.pop("output", None)
    taken = {k: v for k, v in overlay(below, above, strict=False).items() if v is not None}
    return taken | {"hydra": {k: v for k, v in taken.get("hydra", {}).items() if k != unused}}


def launch_of(tree: Document) -> Launch:
    """Take the launch settings out of a tree whose templates are resolved."""
    settings = {key: tree.pop(key) for key in LAUNCH_KEYS if key in tree}
    hydra, report = settings["hydra"], settings.get("report", True)
    if not isinstance(report, bool):
        raise InputError(f"report must be true or false, not {report!r}.")
    sweep = hydra.get("sweep", {})
    places = settings.get("output"), hydra.get("run", {}).get("dir"), sweep.get("dir")
    output, subdir = next((p for p in places if p not in (None, "")), None), sweep.get("subdir")
    if subdir is None and output is not None and output is sweep.get("dir"):
        subdir = hydra["job"]["num"]  # as in Hydra
    if isinstance(output, Mapping | list) or isinstance(subdir, Mapping | list):
        raise InputError("output: give one folder, as in output=DIR.")
    return Launch(
        settings.get("cluster", {}),
        None if output is None else Path(str(output)).expanduser(),
        None if subdir is None else str(subdir),
        report,
        hydra,
    )


def hydra_node(name: str, changes: Mapping[str, Any], choices: Mapping[str, Any]) -> Document:
    """What ${hydra:KEY} can refer to."""
    overrides = sorted(
        f"{key.removesuffix('.name')}={value}"
        for key, value in dotted(changes).items()
        if key.partition(".")[0] not in LAUNCH_KEYS
    )
    dirname = re.sub(r"""[<>:"'|?*/\\ ]""", "_", ",".join(overrides))
    job = {"name": name, "override_dirname": dirname}
    if JOB_NUMBER in changes:
        job |= {"num": changes[JOB_NUMBER], "id": changes[JOB_NUMBER]}
    return {"job": job, "runtime": {"cwd": str(Path.cwd()), "choices": dict(choices)}}


def bearing_on_results(
    changes: Mapping[str, Any], spare: Collection[str] = (), uses_hydra: bool = False
) -> Document:
    """`changes` without those that say only where and how to run, and the `spare` keys."""

    def bears(key: str) -> bool:
        if key == SEARCHPATH or (uses_hydra and key.startswith("hydra.job.")):
            return True
        return key.partition(".")[0] not in (*LAUNCH_KEYS, *spare)

    flat = {k: v for k, v in changes.items() if k != "hydra"}
    flat |= dotted({k: v for k, v in changes.items() if k == "hydra"})
    return {key: value for key, value in flat.items() if bears(key)}


def check_hydra(key: str, value: Any) -> None:
    """Refuse those of Hydra's settings that would have no effect."""
    if key in (*_USED, JOB_NUMBER) or value in _AS_IT_IS.get(key, ()):
        return
    usual = f"Use {', '.join(_USED)} or output=DIR, {_OWN_APPLICATION}."
    alternative = _ALTERNATIVES.get([*re.split(r"[./]", key), ""][1], usual)
    raise InputError(f"{key}={value} is not supported. {alternative}")
