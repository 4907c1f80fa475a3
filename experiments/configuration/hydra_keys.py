"""Which of Hydra's own settings are taken, and what to do in place of the rest."""

import re
from typing import Any

from ...core.errors import InputError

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


def check_hydra(key: str, value: Any) -> None:
    """Refuse those of Hydra's settings that would have no effect."""
    if key in (*_USED, JOB_NUMBER) or value in _AS_IT_IS.get(key, ()):
        return
    usual = f"Use {', '.join(_USED)} or output=DIR, {_OWN_APPLICATION}."
    alternative = _ALTERNATIVES.get([*re.split(r"[./]", key), ""][1], usual)
    raise InputError(f"{key}={value} is not supported. {alternative}")
