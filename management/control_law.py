"""Any estimator, followed by a control law."""

from typing import Any

import numpy as np
from pydantic import Field

from ..assessments import Assessment
from ..core.arrays import Floats
from ..core.errors import MACHINE_FAULTS
from ..estimators import Estimate, MixingSIR
from ..estimators.estimate import Summary
from ..estimators.posterior import Posterior
from .cla import CatchLaw
from .data import Data
from .quadrature import GROWTH
from .rules import NoLimitError


class ControlLaw(CatchLaw):
    """Fit the whole assessment, and apply the Catch Limit Algorithm's law to each stock.

    In each draw a stock may lose slope x r/1.4184 x (depletion - protection) of its whales. A
    ground's limit is a quantile of the sum of that over the whales on it.

    Args:
        estimator: Anything with `fit`. A study file gives the label of one of its estimators.
        harvest_rate: If given, the share of its whales that a stock above `protection` may lose.
        weakest_stock: Whether a ground is hunted at the lowest rate of any stock that uses it.
        quantile: As for `CLA`; and so are `slope`, `protection`, `lasts`, `phase_out_after`
            and `phase_out_rate`. Phase-out counts from the latest abundance estimate anywhere.

    Example:
        >>> from rorqual.assessments import load_assessment
        >>> data = Data.of(load_assessment("johnston2005/kf"), 2005, ["IV", "V"])
        >>> limits = ControlLaw(weakest_stock=True).limits(data, np.random.default_rng(1))
        >>> limits["V"][0].item()  # stock E is below 54% of K
        0.0
    """

    estimator: Any = Field(MixingSIR(), exclude=True)
    harvest_rate: float | None = Field(None, gt=0, le=1)
    weakest_stock: bool = False

    def describe(self) -> str:
        """The rule in words."""
        law = f"the Catch Limit Algorithm's control law, with {self._in_words()}"
        if self.harvest_rate is not None:
            law = f"{self.harvest_rate:.2%} a year of any stock above {self.protection:.0%} of K"
        weakest = ", at the rate of each ground's weakest stock" if self.weakest_stock else ""
        return f"A fit of the assessment, followed by {law}{weakest}"

    def limits(self, data: Data, rng: np.random.Generator) -> dict[str, Floats]:
        """See `Rule.limits`. A ground where the latest survey saw no whales gets no catch."""
        assessment = data.assessment
        try:
            estimate = self.estimator.fit(assessment, rng)
        except MACHINE_FAULTS:
            raise
        except (Exception, SystemExit) as error:  # as when nothing can explain a collapse
            raise NoLimitError(f"the fit for {data.year} failed: {error}") from None
        if estimate.status != "ok":
            data.warn(f"the fit for {data.year} is flagged: {estimate.status}.")
        whales, depletion = (_drawn(estimate, assessment, name) for name in ("N", "depletion"))
        spare = np.maximum(depletion - self.protection, 0)
        if self.harvest_rate is None:
            rates = self.slope * _drawn(estimate, assessment, "r") / GROWTH * spare
        else:
            rates = np.where(spare > 0, self.harvest_rate, 0.0)
        present, rates = _present(estimate, data, len(whales)), rates[..., None]
        if self.weakest_stock:
            rates = np.where(present > 0, rates, rates.max()).min(axis=1, keepdims=True)
        # A stock that is hunted in two seasons must not give its limit twice.
        taken = rates * whales[..., None] * present / np.maximum(present.sum(-1, keepdims=True), 1)
        nominal = np.quantile(taken.sum(axis=1), self.quantile, axis=0)

        found = {name: data.estimates(name) for name in assessment.ground_names}
        surveys = [one.years[-1] for one in found.values() if len(one.years)]
        surveys = surveys or [series.years.max() for series in assessment.observations]
        since = data.year - int(max(surveys, default=data.year))
        return {
            ground: self._phased_out(limit * found[ground].values[-1:].all(), since)
            for ground, limit in zip(data.grounds, nominal, strict=True)
        }


def _drawn(estimate: Estimate | Summary, assessment: Assessment, what: str) -> Floats:
    """By (draw, stock), in the last year. A summary's medians are one draw."""
    name = what if what in ("r", "K") else f"{what}_{assessment.last_year}"
    drawn = estimate.quantities.get(name, np.full((1, 1), np.nan))
    if isinstance(estimate, Summary):
        drawn = drawn[:1]
        if np.isnan(drawn).any() and what == "N" and estimate.trajectory is not None:
            drawn = estimate.trajectory[-1:]
        if np.isnan(drawn).any() and what == "depletion":
            drawn = _drawn(estimate, assessment, "N") / _drawn(estimate, assessment, "K")
    if not np.isfinite(drawn).all():
        raise NoLimitError(f"the control law needs {name} of each stock, and the fit gave none.")
    return drawn


def _present(estimate: Estimate | Summary, data: Data, draws: int) -> Floats:
    """The share of each stock on each hunted ground, by (draw, stock, ground)."""
    assessment, values = data.assessment, dict[str, Any](data.known.values)
    if isinstance(estimate, Posterior):  # which has its own view of how they mix
        assessment, values = estimate.engine.assessment, values | dict(estimate.parameters)
    present = np.zeros((draws, len(assessment.stocks), len(data.grounds)))
    for g, name in enumerate(data.grounds):
        for stock, share in assessment.grounds[assessment.ground_names.index(name)].shares.items():
            present[:, assessment.stock_names.index(stock), g] = share(values)
    return present
