"""The checks by name, and the one scale on which each is compared with clean data."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ...core.arrays import Flags, Floats

WITHOUT_REFIT = ("predictive_p", "outlier", "trend", "level", "runs", "autocorrelation")
WITH_REFIT = ("conflict", "mohns_rho", "hindcast_mase")
P_VALUES, SCORES = ("predictive_p", "runs", "autocorrelation"), ("outlier", "trend", "level")
FORM = "form"  # of a table of recaptures. It has a threshold of its own, and no part in studies.
EVERY_SERIES = "all series"
FALSE_ALARMS = 0.1  # the share of clean data sets that may raise any flag


class Check(NamedTuple):
    check: str
    subject: str
    value: float

    @property
    def severity(self) -> float:
        """Larger is more suspicious: -log10 of a p-value, and otherwise the value's size."""
        if self.check in SCORES:
            return float(-(np.log(2) + special.log_ndtr(-abs(self.value))) / np.log(10))
        if self.check in P_VALUES:
            return float(-np.log10(max(self.value, 1e-300)))
        return abs(self.value)


def worst(found: Sequence[Check], names: Sequence[str]) -> Floats:
    """Each check's greatest severity; NaN if it has no subject in these data."""
    severities = np.full(len(names), np.nan)
    for row in found:
        position = names.index(row.check)
        severities[position] = np.fmax(severities[position], row.severity)
    return severities


def nominal_flags(found: Sequence[Check], rate: float = FALSE_ALARMS) -> Flags:
    """Without simulation: `rate` is shared among the checks, then among each one's subjects."""
    rows = Counter(row.check for row in found if row.check in WITHOUT_REFIT)
    flags = [
        row.check in rows and 10**-row.severity < rate / (len(rows) * rows[row.check])
        for row in found
    ]
    return np.array(flags, dtype=bool)
