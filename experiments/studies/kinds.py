"""The kinds of study."""

from .closed_loop.plan import ClosedLoop
from .plans import Plan
from .replicates import Estimation
from .spec import StudySpec

# By the dimension along which their methods lie.
KINDS: dict[str, type[Plan]] = {kind.method: kind for kind in (Estimation, ClosedLoop)}


def kind_of(spec: StudySpec) -> type[Plan]:
    return KINDS["rule" if spec.rules else "estimator"]
