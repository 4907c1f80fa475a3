"""How long a fit has taken: it reports its progress, and knows when its time is up."""

import logging
import math
import time

log = logging.getLogger("rorqual.fit")
FIRST_REPORT, LONGEST_SILENCE = 5.0, 60.0  # seconds


class Clock:
    def __init__(self, budget: float = math.inf) -> None:
        self.budget, self.started, self.due = budget, time.monotonic(), FIRST_REPORT
        self.stage, self.done = "finding the posterior", ""

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def is_out(self) -> bool:
        return self.elapsed > self.budget

    def is_due(self) -> bool:
        """Whether it is time for a report; ever less often, so that a log stays short."""
        if (elapsed := self.elapsed) < self.due:
            return False
        self.due = elapsed + min(max(elapsed / 4, FIRST_REPORT), LONGEST_SILENCE)
        return True

    def tick(self) -> None:
        if self.is_due():
            said = ", ".join(filter(None, [self.stage, self.done]))
            most = f" of at most {self.budget:.0f}" if self.budget < math.inf else ""
            log.info("Fitting for %.0f s%s: %s", self.elapsed, most, said)
