"""rorqual init, rorqual read and rorqual check: a user's own files."""

import shutil
import sys
from pathlib import Path

from ..core.errors import InputError
from ..observations.tables import TableSettings, read_table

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
    # Not Hydra's grammar, in which `decimal=,` would be a sweep.
    if not words or any("=" not in word for word in words[1:]):
        raise InputError("give a file, then any settings: rorqual read FILE sheet=NAME.")
    settings = dict(word.split("=", 1) for word in words[1:])
    table = read_table(Path(words[0]), TableSettings.parse(settings))
    sys.stdout.write(table.to_csv())
    for note in table.notes:
        print(f"Note: {note}", file=sys.stderr)


def check_command(words: list[str]) -> None:
    from .checking import check  # slow to import, and the other two have no need of it

    check(words)
