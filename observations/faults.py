"""Errors that a series does not state, as a fit allows for them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Integers
from ..core.expressions import Expression, Values, formula

# Each fault of a survey, with the value at which it does nothing.
USUAL = {
    "bias": 1.0,
    "drift": 0.0,
    "hyperstability": 1.0,
    "capture_cv": 0.0,
    "missed_matches": 0.0,
    "cv_factor": 1.0,
    "outlier_rate": 0.0,
    "outlier_size": 5.0,
    "autocorrelation": 0.0,
}
SCATTERING = ("cv_factor", "outlier_rate", "autocorrelation")  # the rest move what is expected
# What a hyperstable survey says of abundance depends on N/K, which is taken to be at least this.
LOWEST_DEPLETION = 0.01


class Widened(NamedTuple):
    whales: Expression
    stretch: Expression | None  # of their range in logs


@dataclass(frozen=True)
class Faults:
    """Those that one series is assumed to have."""

    given: Mapping[str, Expression]
    began: int  # the year from which it drifts, even if its first points are left out

    def __getitem__(self, fault: str) -> Expression:
        return self.given.get(fault) or formula("x", x=USUAL[fault])

    def has(self, *faults: str) -> bool:
        return any(self[fault].constant != USUAL[fault] for fault in faults if fault in self.given)

    def at(self, values: Values, draws: int) -> dict[str, Floats]:
        """Every fault by (draw, 1)."""
        return {k: np.broadcast_to(self[k](values), draws)[:, None] for k in USUAL}

    def whales(self, seen: Expression, ends: tuple[float, float], year: int) -> Widened:
        """The whales that there may have been, if without faults they were `seen`, between `ends`.

        Where that is uniform in logs, so are they.
        """
        stretch = None
        if self.has("hyperstability", "cv_factor", "outlier_rate"):
            middle, half = np.log(ends).mean(), np.log(ends[1] / ends[0]) / 2
            power, size = self["hyperstability"], formula("x / 2", x=self["outlier_size"])
            shift = formula("(1 - power) * low / 2", power=power, low=np.log(LOWEST_DEPLETION))
            stretch = formula(
                "flat * noisy * wild ^ (rate > 0) + sqrt(shift ^ 2) / half",
                flat=_at_least_1(formula("1 / power", power=power)),
                noisy=_at_least_1(self["cv_factor"]),
                wild=_at_least_1(size),
                rate=self["outlier_rate"],
                shift=shift,
                half=half,
            )
            seen = formula(
                "exp(middle + shift + (log(seen) - middle) * stretch)",
                middle=middle,
                shift=shift,
                seen=seen,
                stretch=stretch,
            )
        if self.has("bias", "drift"):
            seen = formula(
                "seen / (bias * (1 + drift) ^ years)",
                seen=seen,
                bias=self["bias"],
                drift=self["drift"],
                years=year - self.began,
            )
        return Widened(seen, stretch)


def _at_least_1(x: Expression) -> Expression:
    return formula("x ^ (x > 1)", x=x)


class Scatter(NamedTuple):
    """How the errors of some draws differ from those that are stated."""

    inflation: Floats | float = 1.0  # of each standard deviation, by (draw, point)
    autocorrelation: Floats | float = 0.0  # from one year to the next, by (draw, 1)
    ranks: Floats | float = 0.5  # uniform, by (draw, point): where a count lies within its step


class Nuisance(NamedTuple):
    """What a series settles for itself in each draw."""

    q: Floats | float = 1.0  # what its expected values are multiplied by
    sigma: Floats | float = np.nan
    log_volume: Floats | float = 0.0  # what integrating them out adds to the log-likelihood


def survey_times(years: Integers) -> Integers:
    """Two surveys in one year count as a year apart, so that their errors still differ."""
    order, times = np.argsort(years, kind="stable"), np.zeros_like(years)
    times[order[1:]] = np.cumsum(np.maximum(np.diff(years[order]), 1))
    return times


def innovations(scores: Floats, years: Integers, rho: Floats | float) -> tuple[Floats, Floats]:
    """What is new in each of `scores` by (..., point), over its standard deviation; and that."""
    if not np.any(rho):
        return scores, np.ones(len(years))
    times = survey_times(years)
    order = np.argsort(times)
    before = np.empty_like(order)
    before[order] = np.roll(order, 1)
    gaps = times - times[before]
    carried = rho ** np.maximum(gaps, 1) * (gaps > 0)
    sd = np.sqrt(1 - carried**2)
    return (scores - carried * scores[..., before]) / sd, sd
