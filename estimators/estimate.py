"""What an estimator is, and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..assessments import Assessment
from ..core.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """Equally weighted draws. A point estimate is a single draw."""

    quantities: Mapping[str, Floats]  # each by (draw, stock)
    trajectories: Floats  # (draw, year, stock), perhaps of only some of the draws
    status: str = "ok"  # or why the estimate cannot be trusted
    diagnostics: Mapping[str, float] = field(default_factory=dict)

    @staticmethod
    def from_trajectories(
        assessment: Assessment,
        *,
        r: ArrayLike,
        trajectories: ArrayLike,
        status: str = "ok",
        capacity: ArrayLike | None = None,
    ) -> "Estimate":
        """From `r` by (draw, stock) and `trajectories` by (draw, year, stock)."""
        rates, abundance = np.asarray(r, dtype=float), np.asarray(trajectories, dtype=float)
        years, stocks = len(assessment.years), len(assessment.stocks)
        if abundance.shape[1:] != (years, stocks) or rates.shape != (len(abundance), stocks):
            raise ValueError(
                f"expected r of shape (draws, {stocks}) and trajectories of shape "
                f"(draws, {years}, {stocks}), not {rates.shape} and {abundance.shape}"
            )
        k = None if capacity is None else np.asarray(capacity, dtype=float)
        if k is not None and k.shape != rates.shape:
            raise ValueError(f"expected capacity of shape {rates.shape}, not {k.shape}")
        quantities = assessment.quantities(rates, abundance, k)
        return Estimate(quantities=quantities, trajectories=abundance, status=status)


class Estimator(Protocol):
    """Anything with this method can be named in a study with `_target_`."""

    def fit(self, assessment: Assessment, rng: np.random.Generator) -> Estimate:
        """Estimate from `assessment` alone, taking every random number from `rng`."""
