"""An estimate that comes without draws, as a program's does."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..core.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Summary:
    """Medians and intervals of some quantities. Whatever is not estimated is NaN or left out.

    Args:
        quantities: By name, each an array by (median, lower or upper; stock).
        trajectory: N by (year, stock), if there is one.
        status: "ok", or why the estimate cannot be trusted.
        diagnostics: Figures about the fit, such as `ess`.
        remark: Anything else that the study's report should say.

    Example:
        >>> import numpy as np
        >>> Summary(quantities={"K": np.array([[9_000.0], [np.nan], [np.nan]])}).status
        'ok'
    """

    quantities: Mapping[str, Floats]
    trajectory: Floats | None = None
    status: str = "ok"
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    remark: str = ""
