"""The shipped configuration groups. Light to import, so that listing them is quick."""

from pathlib import Path

FOLDER = Path(__file__).parent


def options(group: str) -> dict[str, Path]:
    """The files of one group (experiment, opmodel, estimator and so on) by name."""
    return {path.stem: path for path in sorted((FOLDER / group).glob("*.yaml"))}
