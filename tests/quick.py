"""Quick estimators for testing how studies are run."""

import os
import time
from dataclasses import dataclass

import numpy as np

from rorqual.estimators import Estimate


@dataclass
class Quick:
    """Returns the first observation, and a random r. It can be made slow, or to fail."""

    seconds: float = 0
    fails: str = ""

    def fit(self, assessment, rng):
        time.sleep(self.seconds)
        r = rng.random((5, len(assessment.stocks)))
        unlucky = r[0, 0] < 0.25
        if unlucky and self.fails == "raises":
            raise ZeroDivisionError("a bad fit")
        if unlucky and self.fails == "dies":
            os._exit(1)
        level = (
            np.nan if unlucky and self.fails == "nan" else assessment.observations[0].observed[0]
        )
        trajectories = level * (1 + r[:, None]) * np.ones((len(assessment.years), 1))
        status = "flagged" if unlucky and self.fails == "flags" else "ok"
        return Estimate.from_trajectories(assessment, r=r, trajectories=trajectories, status=status)
