"""What every sampler is asked for, and what it reports."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from ...assessments.assessment import Assessment
from ...core.arrays import Floats, Integers
from ...core.settings import Settings
from ..engine import Draws, Engine, Outcome
from . import weights
from .evaluator import Evaluator

MOST_UNSOLVED = 0.001  # as a share of the feasible draws
SPOT_CHECKS, MOST_AMBIGUOUS = 48, 0.05


@dataclass(frozen=True)
class Weighted:
    """Importance weights whose mean is the marginal likelihood, and a way to their draws."""

    log_weights: Floats
    draws_at: Callable[[Integers], Draws]
    counts: Integers  # of those draws, by Outcome


@dataclass(frozen=True)
class Resample:
    """Equally weighted draws from the posterior: distinct[order]."""

    distinct: Draws
    order: Integers
    status: str
    diagnostics: dict[str, float]


class Sampler(Settings):
    name: str
    resamples: int | None = Field(None, ge=10, le=1_000_000)

    @abstractmethod
    def weigh(self, model: Evaluator, rng: np.random.Generator) -> Weighted: ...

    @abstractmethod
    def shortfall(self, ess: float, engine: Engine) -> str | None:
        """What is wrong with this effective sample size and what to do, if anything."""

    def sample(self, model: Evaluator, rng: np.random.Generator) -> Resample:
        return self.resample(model, self.weigh(model, rng), rng)

    def resample(self, model: Evaluator, weighted: Weighted, rng: np.random.Generator) -> Resample:
        log_weights, evaluations = weighted.log_weights, model.evaluations
        ess, log_mean = weights.effective_size(log_weights), weights.log_mean(log_weights)
        # Twice the effective size, so that resampling loses little of it.
        size = self.resamples or int(np.clip(2 * ess, 1_000, 200_000))
        drawn = weights.resample(log_weights, size, rng)
        new = np.diff(drawn, prepend=-1) > 0
        picked, order = drawn[new], rng.permutation(new.cumsum() - 1)
        distinct = weighted.draws_at(picked)
        feasible, infeasible, unsolved = weighted.counts[: Outcome.EXCLUDED]
        diagnostics = {
            "ess": ess,
            "resample_ess": size**2 / np.sum(np.bincount(order) ** 2),
            "largest_weight": np.exp(log_weights.max() - log_mean) / len(log_weights),
            "unique_share": len(picked) / size,
            "pareto_k": weights.pareto_k(log_weights),
            "log_marginal_likelihood": log_mean,
            "log_marginal_likelihood_mcse": np.sqrt(max(1 / ess - 1 / len(log_weights), 0)),
            "draws": feasible + infeasible + unsolved,
            "evaluations": evaluations,
            "infeasible": infeasible,
            "unsolved": unsolved,
            "second_solutions": model.engine.second_solutions(distinct[order[:SPOT_CHECKS]]),
        }
        status = self.shortfall(ess, model.engine) or "ok"
        if unsolved > MOST_UNSOLVED * feasible:
            status = (
                f"unsolved draws: no K was found for {unsolved:,}, which may distort the prior; "
                + _unsolved_advice(model.engine.assessment)
            )
        elif diagnostics["second_solutions"] > MOST_AMBIGUOUS:
            status = (
                f"K is not unique: {diagnostics['second_solutions']:.0%} of draws have a second "
                "solution; put the targets in an earlier year, before the stocks recovered"
            )
        return Resample(
            distinct,
            order,
            status,
            {name: float(value) for name, value in diagnostics.items()},
        )


def _unsolved_advice(assessment: Assessment) -> str:
    values = assessment.prior.quasi_sample()
    if max(np.max(stock.r(values) * assessment.mu_at(values)) for stock in assessment.stocks) > 2:
        return "keep r x mu below 2, above which the dynamics are unstable"
    return "narrow the priors on r and on the targets, or put the targets in an earlier year"
