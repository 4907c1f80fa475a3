"""rorqual list. It reads only titles, and so answers at once."""

import re
from pathlib import Path

from .. import conf, datasets
from ..core.errors import InputError


def list_command(words: list[str]) -> None:
    if words:
        raise InputError("`rorqual list` takes no arguments.")
    groups = {
        "Experiments (rorqual run experiment=NAME)": conf.options("experiment"),
        "Operating models (opmodel=NAME)": conf.options("opmodel"),
        "Estimators (estimator=NAME)": conf.options("estimator"),
        "Catch rules (rule=NAME)": conf.options("rule"),
        "Assessments (rorqual fit assessment=NAME)": datasets.assessments(),
    }
    for heading, options in groups.items():
        width = max(map(len, options), default=0)
        print(
            heading,
            *(f"  {name:{width}}  {_title(path)}" for name, path in options.items()),
            "",
            sep="\n",
        )


def _title(path: Path) -> str:
    return str(re.findall(r"^title: (.*)", path.read_text("utf-8"), re.MULTILINE)[0])
