"""The samplers know an engine only by its interface, so a plain one gives the same posterior."""

import numpy as np
import pytest
from scipy import stats

from rorqual.estimators.engine import Draws, Effort, Engine, Outcome, Projection
from rorqual.estimators.kernel.backwards import Backwards
from rorqual.estimators.posterior import describe
from rorqual.estimators.samplers.adaptive import Adaptive
from rorqual.estimators.samplers.evaluator import Evaluator
from rorqual.estimators.samplers.sampler import Classic
from rorqual.population.production import optimum

from ..helpers import one_stock


class Plain(Engine):
    """One stock on one ground, in NumPy, with K found by bisection."""

    def __init__(self, assessment):
        self.assessment, (self.stock,) = assessment, assessment.stocks
        self.catches = assessment.catches_at({})[:, 0]

    def whales(self, r, capacity, last_year):
        path = [capacity]
        for catch in self.catches[: last_year - self.assessment.first_year]:
            n = path[-1]
            path.append(np.maximum(n + r * n * (1 - (n / capacity) ** 2.39) - catch, 0))
        return np.array(path)

    def project(self, scores, capacity, *, grounds=False):
        r = self.stock.r(self.parameters(scores))
        whales = self.whales(r, capacity[0], self.assessment.last_year)
        expected, statistics = [], []
        for series in self.assessment.observations:
            seen = whales[series.years - self.assessment.first_year]
            errors = np.log(series.observed[:, None] / seen)
            precision = 1 / series.covariance.diagonal()
            log_q = (series.kind == "index") * precision @ errors / precision.sum()
            expected.append(seen * np.exp(log_q))
            statistics.append([precision @ (errors - log_q) ** 2 / 2, np.exp(log_q), np.nan * r])
        return Projection(
            r=r[None],
            optimum=np.array(optimum(r[None], 2.39, 0)),
            report_catch=np.zeros((len(self.assessment.report_years), 1, len(r))),
            stocks=whales[:, None],
            grounds=whales[:, None],
            total_catch=np.full_like(capacity, self.catches.sum()),
            expected=np.vstack(expected),
            statistics=np.array(statistics),
            wiped_out=whales[-1:] == 0,
        )

    def evaluate(self, scores, effort=Effort.THOROUGH):
        values, target = self.parameters(scores), self.stock.target
        r, wanted = self.stock.r(values), target.abundance(values)
        low, high = wanted, wanted + self.catches.sum()
        for _ in range(36):
            middle = (low + high) / 2
            short = self.whales(r, middle, target.year)[-1] < wanted
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        run = self.project(scores, high[None])
        feasible = run.stocks[:, 0].min(axis=0) >= self.stock.floor
        log_likelihood = np.where(feasible, -run.statistics[:, 0].sum(axis=0), -np.inf)
        outcome = np.where(feasible, Outcome.FEASIBLE, Outcome.INFEASIBLE)
        return Draws(scores, high[None], log_likelihood, outcome)


@pytest.fixture
def assessment():
    return one_stock({"stocks.A.floor": 250})


def constant(assessment):
    """What the kernel's log-likelihood has that the plain one leaves out."""
    scores = assessment.prior.draw_scores(200, np.random.default_rng(0))
    ours, theirs = (engine(assessment).evaluate(scores) for engine in (Plain, Backwards))
    np.testing.assert_array_equal(ours.outcome, theirs.outcome)
    assert 20 < len(ours.feasible) < 180
    differences = theirs.feasible.log_likelihood - ours.feasible.log_likelihood
    assert np.ptp(differences) < 1e-3
    return differences.mean()


@pytest.mark.parametrize("sampler", [Adaptive(ess=3_000), Classic(draws=12_000)], ids=repr)
def test_the_same_sampler_drives_both_engines_to_one_posterior(assessment, sampler):
    found = []
    for seed, engine in enumerate((Plain(assessment), Backwards(assessment))):
        drawn = sampler.sample(Evaluator(engine, threads=2), np.random.default_rng(seed))
        assert drawn.status == "ok"
        found.append(
            describe(
                engine.assessment,
                engine,
                drawn.distinct,
                drawn.order,
                diagnostics=drawn.diagnostics,
            )
        )
    ours, theirs = found
    size = 1 / sum(
        1 / one.diagnostics["resample_ess"] + 1 / one.diagnostics["ess"] for one in found
    )
    for name, draws in ours.quantities.items():
        distance = stats.ks_2samp(draws[:, 0], theirs.quantities[name][:, 0]).statistic
        assert distance < stats.kstwobign.isf(1e-4) / size**0.5, name
    evidence = [one.diagnostics["log_marginal_likelihood"] for one in found]
    error = np.hypot(*(one.diagnostics["log_marginal_likelihood_mcse"] for one in found))
    assert evidence[0] + constant(assessment) == pytest.approx(evidence[1], abs=4 * error)
