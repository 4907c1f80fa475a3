"""rorqual list, rorqual init and rorqual read. They load no model, and so answer at once."""

import re
import shutil
import sys
from pathlib import Path

from .. import conf, datasets
from ..core.errors import InputError

STARTER = Path(__file__).parent / "starter"


def init_command(words: list[str]) -> None:
    if len(words) != 1 or words[0].startswith("-"):
        raise InputError("give the folder to write to: rorqual init DIR.")
    folder, sources = Path(words[0]), sorted(STARTER.iterdir())
    for source in sources:
        if (folder / source.name).exists():
            raise InputError(f"{folder / source.name} is already there; choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for source in sources:
            shutil.copyfile(source, folder / source.name)
    except OSError as error:
        raise InputError(f"cannot write to {folder} ({error.strerror}); choose another.") from None
    print(f"Wrote {', '.join(source.name for source in sources)} to {folder}. From there:")
    print(
        "  rorqual check assessment.yaml\n  rorqual fit assessment.yaml\n  rorqual run study.yaml"
    )


def read_command(words: list[str]) -> None:
    from ..observations.tables import TableSettings, read_table  # `list` needs no NumPy

    # Not Hydra's grammar, in which `decimal=,` would be a sweep.
    if not words or any("=" not in word for word in words[1:]):
        raise InputError("give a file, then any settings: rorqual read FILE sheet=NAME.")
    settings = dict(word.split("=", 1) for word in words[1:])
    table = read_table(Path(words[0]), TableSettings.parse(settings))
    sys.stdout.write(table.to_csv())
    for note in table.notes:
        print(f"Note: {note}", file=sys.stderr)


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
        print(heading)
        for name, path in options.items():
            print(f"  {name:{width}}  {_title(path)}")
        print()


def _title(path: Path) -> str:
    return str(re.findall(r"^title: (.*)", path.read_text("utf-8"), re.MULTILINE)[0])


def export_command(words: list[str]) -> None:
    # Slow to import, and the other commands here have no need of them.
    from ..experiments.storage.long_tables import TABLES
    from ..experiments.studies.results import open_results

    if len(words) != 2 or words[1] not in TABLES:
        raise InputError("give a folder and a table: rorqual export DIR draws, or DIR replicates.")
    table = TABLES[words[1]](open_results(words[0]))
    table.to_csv(sys.stdout, index=False, lineterminator="\n")
