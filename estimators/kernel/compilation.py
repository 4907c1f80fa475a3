"""The kernel's ways in from Python, each with the files that it is compiled from."""

from pathlib import Path

from .. import engine
from ..compiler.parts import Function, entry
from . import relaxation, scoring, solver

PLAIN_PYTHON = "backwards", "batch", "driver", "feasibility", "life_table", "unmixing", "warm_start"
SCORING = "scoring", "likelihoods", "observations"


def _entry(function: Function, *unused: str) -> Function:
    files = [f for f in Path(__file__).parent.glob("*.py") if f.stem not in PLAIN_PYTHON + unused]
    return entry(function, Path(engine.__file__), *files)


solve = _entry(solver.solve, "relaxation", *SCORING)
score = _entry(scoring.score, "relaxation", "solver")
relax = _entry(relaxation.relax, "newton", "solver", *SCORING)
