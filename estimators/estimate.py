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
    """Equally weighted draws. A point estimate is a single draw.

    Attributes:
        quantities: r, K, N_min, depletion_min, and N_YEAR and depletion_YEAR for each report
            year, each by (draw, stock). It may also hold MSY, MSYR, N_MSY, N_over_NMSY_YEAR and
            F_over_FMSY_YEAR.
        trajectories: N by (draw, year, stock), perhaps for only the first of the draws.
        status: "ok", or why the estimate cannot be trusted.
        diagnostics: Numbers that describe the fit, such as its effective sample size.
    """

    quantities: Mapping[str, Floats]
    trajectories: Floats
    status: str = "ok"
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
        """Work out every quantity from draws of each stock's history.

        Args:
            assessment: What was fitted.
            r: By (draw, stock).
            trajectories: N by (draw, year, stock), for all of `assessment.years`.
            status: "ok", or why the estimate cannot be trusted.
            capacity: K by (draw, stock). By default it is N in the first year, which is wrong
                for a stock that does not start at K.

        Returns:
            The estimate.

        Raises:
            ValueError: If an array has the wrong shape.

        Example:
            >>> from rorqual.assessments import load_assessment
            >>> assessment = load_assessment("johnston2005/kf")
            >>> flat = np.full((1, len(assessment.years), 2), 9_000)
            >>> estimate = Estimate.from_trajectories(assessment, r=[[0.1, 0.1]], trajectories=flat)
            >>> estimate.quantities["K"].tolist()
            [[9000.0, 9000.0]]
        """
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
    """Anything with this method can be named in a study with `_target_`.

    Example:
        >>> class Steady:
        ...     def fit(self, assessment, rng):
        ...         n = np.full((1, len(assessment.years), len(assessment.stock_names)), 9_000)
        ...         return Estimate.from_trajectories(assessment, r=0 * n[:, 0], trajectories=n)
    """

    def fit(self, assessment: Assessment, rng: np.random.Generator) -> Estimate:
        """Estimate from the assessment alone.

        Args:
            assessment: The model and its priors, with one replicate's simulated data.
            rng: The source of every random number, so that a study can be repeated.

        Returns:
            The estimate. In a study, an exception fails this one fit and is recorded.
        """


@dataclass(frozen=True, kw_only=True)
class Summary:
    """An estimate without draws, as a program gives. What is not estimated is NaN or left out."""

    quantities: Mapping[str, Floats]  # each by (median, lower or upper; stock)
    trajectory: Floats | None = None  # N by (year, stock)
    status: str = "ok"
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    remark: str = ""  # anything else that the study's report should say
