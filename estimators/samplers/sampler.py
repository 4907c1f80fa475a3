"""What a sampler is, and the papers' own: sampling-importance-resampling from the prior."""

from abc import abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from ...assessments.assessment import Assessment
from ...core.arrays import Floats, Integers
from ...core.settings import Settings
from ..engine import EXCLUDED, Draws, Outcome
from . import weights
from .evaluator import Evaluator, no_survivors

MOST_UNSOLVED = 0.001  # as a share of the feasible draws
SPOT_CHECKS, MOST_AMBIGUOUS = 48, 0.05
BATCH = 1 << 16
PILOT = 512
TOO_FEW = "low ESS", "out of time"  # the kinds of status that mean too few draws


@dataclass(frozen=True)
class Weighted:
    """Importance weights whose mean is the marginal likelihood, and a way to their draws."""

    log_weights: Floats
    draws_at: Callable[[Integers], Draws]
    counts: Integers  # of those draws, by Outcome
    # Where the draws are not independent:
    ess: float | None = None
    mcse: float = np.nan  # of the log marginal likelihood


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
    seconds: float = Field(3_600.0, gt=0)  # after which a fit gives what it has

    @abstractmethod
    def weigh(self, model: Evaluator, rng: np.random.Generator) -> Weighted: ...

    @abstractmethod
    def shortfall(self, ess: float, model: Evaluator) -> str | None:
        """What is wrong with this effective sample size and what to do, if anything."""

    def out_of_time(self, reached: str, share: float, setting: str) -> str:
        """`share` of the work was done. Some of the time went on finding the posterior."""
        more = f" to {self.seconds / share:,.0f} or so" if share > 0.02 else ""
        return (
            f"out of time: {reached} after {self.seconds:g} s; raise sampler.seconds{more}, or "
            f"lower sampler.{setting}"
        )

    def sample(self, model: Evaluator, rng: np.random.Generator) -> Resample:
        return self.resample(model, self.weigh(model, rng), rng)

    def resample(self, model: Evaluator, weighted: Weighted, rng: np.random.Generator) -> Resample:
        log_weights, evaluations = weighted.log_weights, model.evaluations
        ess, log_mean = weights.effective_size(log_weights), weights.log_mean(log_weights)
        mcse = np.sqrt(max(1 / ess - 1 / len(log_weights), 0))
        if weighted.ess is not None:
            ess, mcse = max(min(weighted.ess, ess), 1), weighted.mcse
        # Twice the effective size, so that resampling loses little of it.
        size = self.resamples or int(np.clip(2 * ess, 1_000, 200_000))
        drawn = weights.resample(log_weights, size, rng)
        new = np.diff(drawn, prepend=-1) > 0
        picked, order = drawn[new], rng.permutation(new.cumsum() - 1)
        distinct = weighted.draws_at(picked)
        feasible, infeasible, unsolved = weighted.counts[: Outcome.EXCLUDED]
        diagnostics = {
            "ess": ess,
            "resample_ess": min(size**2 / np.sum(np.bincount(order) ** 2), weighted.ess or np.inf),
            "largest_weight": np.exp(log_weights.max() - log_mean) / len(log_weights),
            "unique_share": len(picked) / size,
            "pareto_k": weights.pareto_k(log_weights),
            "log_marginal_likelihood": log_mean,
            "log_marginal_likelihood_mcse": mcse,
            "draws": feasible + infeasible + unsolved,
            "evaluations": evaluations,
            "infeasible": infeasible,
            "unsolved": unsolved,
            "second_solutions": model.engine.second_solutions(distinct[order[:SPOT_CHECKS]]),
        }
        status = self.shortfall(ess, model) or "ok"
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


class Classic(Sampler):
    name: str = "classic"
    draws: int = Field(100_000, ge=100, le=500_000_000)
    ess: int = Field(100, ge=1)  # with fewer effective draws than this, the fit is not ok

    def weigh(self, model: Evaluator, rng: np.random.Generator) -> Weighted:
        model.engine.learn(model.evaluate(model.prior.draw_scores(PILOT, rng)).feasible)
        # Only the weights are kept. The few draws that are resampled are made again.
        seed = int(rng.integers(1 << 63))

        def scores(batch: int) -> Floats:
            size = min(BATCH, self.draws - batch * BATCH)
            return model.prior.draw_scores(size, np.random.default_rng([seed, batch]))

        def weigh_batch(batch: int) -> Integers:
            if batch and model.clock.is_out:
                return np.zeros(len(Outcome), dtype=np.int64)
            model.clock.stage = f"draw {batch * BATCH:,} of {self.draws:,}"
            draws = each.evaluate(scores(batch))
            log_weights[batch * BATCH :][: len(draws)] = draws.log_likelihood
            return draws.counts

        def draws_at(indices: Integers) -> Draws:
            batch, position = np.divmod(indices, BATCH)
            again = model.map(
                lambda b: scores(b)[:, position[batch == b]], np.unique(batch).tolist()
            )
            return model.evaluate(np.concatenate(again, axis=1))

        log_weights = np.full(self.draws, -np.inf)
        # The threads share out the batches or, if those are few, each batch's pieces.
        batches, each = range(-(-self.draws // BATCH)), copy(model)
        each.threads = 1 if len(batches) >= 2 * model.threads else model.threads
        weighed = map(weigh_batch, batches) if each.threads > 1 else model.map(weigh_batch, batches)
        counts = np.sum(list(weighed), axis=0)
        model.evaluations += counts.sum()
        model.unweighed = 1 - counts.sum() / self.draws
        if not np.isfinite(log_weights.max()):
            raise no_survivors(self.draws)
        # A constraint that only rounding decides may exclude some again, in the kernel's digits.
        log_weights -= np.log1p(-counts[EXCLUDED] / self.draws - model.unweighed)
        return Weighted(log_weights, draws_at, counts)

    def shortfall(self, ess: float, model: Evaluator) -> str | None:
        if model.unweighed:
            done = 1 - model.unweighed
            return self.out_of_time(f"{done:.0%} of the draws", done, "draws")
        if ess >= self.ess:
            return None
        return f"low ESS: {ess:.0f} of {self.ess}; raise sampler.draws or use sampler=adaptive"
