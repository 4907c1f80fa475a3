"""The kernel's ways in from Python, each compiled when it is first needed and cached on disk."""

from pathlib import Path

from ...core.compiling import cached
from . import mixtures, regression, relaxation, scoring, solver
from .parts import OPTIONS, Function

PLAIN_PYTHON = "batch", "driver", "feasibility", "unmixing"
SCORING = "scoring", "likelihoods", "observations"
LEARNING = "mixtures", "regression"


def _entry(function: Function, *unused: str) -> Function:
    """Compiled again whenever a file here changes, other than those that it does not use."""
    files = sorted(Path(__file__).parent.glob("*.py"))
    source = b"".join(f.read_bytes() for f in files if f.stem not in (*PLAIN_PYTHON, *unused))
    return cached(function, source, nogil=True, **OPTIONS)


solve = _entry(solver.solve, "guessing", "relaxation", *LEARNING, *SCORING)
score = _entry(scoring.score, "guessing", "relaxation", "solver", *LEARNING)
relax = _entry(relaxation.relax, "newton", "solver", *LEARNING, *SCORING)
predict = _entry(regression.predict)
place = _entry(mixtures.place)
probabilities = _entry(mixtures.probabilities)
log_ratio = _entry(mixtures.log_ratio)
refit = _entry(mixtures.refit)
share_out = _entry(mixtures.share_out)
