"""The published tables and assessments. Light to import, so that listing them is quick."""

from pathlib import Path

FOLDER = Path(__file__).parent
PREFIX = "rorqual:"


def locate(file: str) -> Path:
    """The path of a user's file, or of a shipped one written as rorqual:PAPER/FILE."""
    return FOLDER / file.removeprefix(PREFIX) if file.startswith(PREFIX) else Path(file)


def portable(path: Path) -> str:
    """The inverse of `locate`, so that saved settings do not depend on where we are installed."""
    path, folder = path.resolve(), FOLDER.resolve()
    if path.is_relative_to(folder):
        return PREFIX + path.relative_to(folder).as_posix()
    return str(path)


def assessments() -> dict[str, Path]:
    """The shipped assessments by name. Files that begin with _ are parts that they share."""
    paths = sorted(FOLDER.glob("*/[!_]*.yaml"))
    return {f"{path.parent.name}/{path.stem}": path for path in paths}
