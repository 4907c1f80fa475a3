"""The samplers' parts, each against a library or a plain way of doing the same."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from rorqual.estimators import MixingSIR, posterior
from rorqual.estimators.engine import DOUBTFUL, POSTPONED, Effort, Outcome
from rorqual.estimators.kernel.backwards import Backwards
from rorqual.estimators.posterior import describe, repeats_of
from rorqual.estimators.quantiles import quantiles
from rorqual.estimators.samplers import evaluator, mixture, weights
from rorqual.estimators.samplers import sampler as classic
from rorqual.estimators.samplers.evaluator import Evaluator

from ..helpers import one_stock


@pytest.mark.parametrize("size", [40, 3_000])
def test_pareto_k_is_arvizs(size):
    from arviz_stats.base import array_stats

    logs = np.random.default_rng(size).normal(0, 2, size)
    theirs = array_stats.pareto_khat(np.exp(logs)[None], r_eff=1, tail="right")
    assert weights.pareto_k(np.append(logs, -np.inf)) == pytest.approx(theirs, rel=1e-9)
    assert np.isnan([weights.pareto_k(np.zeros(size)), weights.pareto_k(logs[:20])]).all()


@pytest.mark.parametrize("columns", [3, 40])
def test_quantiles_are_numpys(columns):
    draws = np.random.default_rng(0).lognormal(size=(2_001, columns, 2))
    draws[:, 0, 0], draws[5, 1, 0], draws[5, 1, 1] = 7, 1e30, np.nan
    draws[:, 2, 0] = draws[:, 2, 0].round(1)
    levels = [0.5, 0.0503, 0, 0.9]
    expected = np.quantile(np.nan_to_num(draws, nan=1e300), levels, axis=0)  # NaN sorts last
    np.testing.assert_allclose(quantiles(draws, levels), expected, rtol=1e-12)


@pytest.mark.parametrize("distinct", [30, 1_500])
def test_quantiles_count_each_draw_as_often_as_it_occurs(distinct):
    rng = np.random.default_rng(0)
    draws, counts = rng.lognormal(size=(distinct, 100)), rng.integers(4, size=distinct)
    levels = [0.5, 0.0503, 0, 0.9, 1]
    expected = np.quantile(draws.repeat(counts, axis=0), levels, axis=0)
    np.testing.assert_allclose(quantiles(draws, levels, counts), expected, rtol=1e-12)


def test_repeated_draws_are_described_as_if_each_were_its_own(kf, monkeypatch):
    monkeypatch.setattr(posterior, "PIECE", 64)
    monkeypatch.setattr(posterior, "MOST_TRAJECTORIES", 50)
    model, rng = Backwards(kf), np.random.default_rng(0)
    draws, order = (
        Evaluator(model).realised_prior(150, rng)[0],
        rng.permutation(np.arange(300) // 2),
    )
    found = describe(model.assessment, model, draws, order, grounds=True)
    assert len(repeats_of(found, "trajectories").distinct) == 64
    _, table = model.table(draws.scores[:, order])
    run = model.kernel.project(table, draws.capacity[:, order], grounds=True)
    for ours, plain in zip(
        (found.trajectories, found.grounds, found.expected),
        (run.stocks, run.grounds, run.expected),
        strict=True,
    ):
        np.testing.assert_array_equal(ours, np.moveaxis(plain, -1, 0)[:50])
    np.testing.assert_array_equal(found.quantities["N_1999"], run.stocks[1999 - 1904].T)
    alpha = kf.prior.values(found.scores)["alpha"]
    np.testing.assert_allclose(found.parameters["alpha"], alpha, rtol=1e-11)
    doubled = replace(found, trajectories=2 * found.trajectories)
    np.testing.assert_array_equal(
        repeats_of(doubled, "trajectories").distinct, doubled.trajectories
    )
    found.trajectories[:] = 7
    assert (repeats_of(found, "trajectories").distinct == 7).all()


def two_clusters(rng, size):
    """Points, and the log of their density."""
    scales = np.array([1, 0.1, 2])
    points = rng.standard_normal((3, size)) * scales[:, None] + 4 * rng.integers(2, size=size)
    parts = (stats.multivariate_normal([at] * 3, scales**2).pdf(points.T) for at in (0, 4))
    return points, np.log(sum(parts) / 2)


def test_a_mixture_finds_the_clusters():
    rng = np.random.default_rng(0)
    points, log_density = two_clusters(rng, 2_000)
    fitted = mixture.Mixture.fit(points, np.full(2_000, 1 / 2_000), log_density, 6, rng)
    fresh, exact = two_clusters(rng, 20_000)
    single = mixture.Mixture.fit(points, np.full(2_000, 1 / 2_000), log_density, 1, rng)
    excess = exact - stats.norm.logpdf(fresh).sum(axis=0)
    waste = [np.exp(excess + m.log_ratio(fresh)).mean() for m in (fitted, single)]
    # Student-t components that were exactly in place would need 1.2 draws for each effective one.
    assert waste[0] < 1.4 < 5 < waste[1]


def test_a_mixture_draws_from_the_density_that_it_reports():
    rng = np.random.default_rng(0)
    points, log_density = two_clusters(rng, 900)
    fitted = mixture.Mixture.fit(points, np.full(900, 1 / 900), log_density, 4, rng)
    parts = zip(fitted.shares, fitted.centres, fitted.roots, strict=True)
    density = sum(
        share * stats.multivariate_t(centre, root @ root.T, mixture.DEGREES).pdf(points.T)
        for share, centre, root in parts
    )
    expected = stats.norm.logpdf(points).sum(axis=0) - np.log(density)
    np.testing.assert_allclose(fitted.log_ratio(points), expected, atol=1e-9)
    drawn = fitted.draw(50_000, rng)
    ratio = np.exp(fitted.log_ratio(drawn))
    assert ratio.mean() == pytest.approx(1, abs=4 * stats.sem(ratio))


@pytest.mark.parametrize("waiting", [DOUBTFUL, POSTPONED])
def test_sifting_leaves_the_weights_unbiased(kf, waiting, monkeypatch):
    monkeypatch.setattr(evaluator, "ONE_IN", 4)
    monkeypatch.setattr(evaluator, "MOST_ADDED_VARIANCE", 10)

    class Doubting(Backwards):
        def evaluate(self, scores, effort):
            draws, chosen = super().evaluate(scores), (scores[0] > 0) & (effort == Effort.SIFTING)
            draws.outcome[chosen], draws.log_likelihood[chosen] = waiting, -np.inf
            return draws

    class Offset(int):
        def integers(self, _):
            return self

    model, scores = Evaluator(Doubting(kf)), kf.prior.draw_scores(77, np.random.default_rng(0))
    sifted = [model.evaluate(scores, Effort.SIFTING) for _ in range(4)]
    factors = [
        model.settle(draws, np.zeros(len(draws)), Offset(first))
        for first, draws in enumerate(sifted)
    ]
    assert np.max(factors) == np.log(4)
    mean = np.exp(np.add([draws.log_likelihood for draws in sifted], factors)).mean(axis=0)
    np.testing.assert_allclose(mean, np.exp(model.evaluate(scores).log_likelihood), rtol=1e-9)


def test_sifting_agrees_with_settling_every_draw(kf):
    model = Evaluator(Backwards(replace(kf, density_dependence="feeding")))
    scores = kf.prior.draw_scores(400, np.random.default_rng(0))
    model.engine.learn(model.realised_prior(200, np.random.default_rng(1), Effort.HASTY)[0])
    sifted, settled = model.evaluate(scores, Effort.SIFTING), model.evaluate(scores)
    factors = model.settle(sifted, np.zeros(len(sifted)), np.random.default_rng(0))
    assert 5 < np.count_nonzero(factors) < settled.counts[Outcome.INFEASIBLE] / 15
    np.testing.assert_array_equal(sifted.outcome, settled.outcome)
    np.testing.assert_allclose(sifted.log_likelihood, settled.log_likelihood, atol=1e-3)


@pytest.mark.parametrize("batches", [2, 5])
def test_classic_keeps_to_one_level_of_threads(batches, monkeypatch):
    openers, pool = [], evaluator.ThreadPoolExecutor

    def watched(threads):
        openers.append(threading.current_thread())
        return pool(threads)

    monkeypatch.setattr(evaluator, "ThreadPoolExecutor", watched)
    monkeypatch.setattr(evaluator, "PIECE", 100)
    monkeypatch.setattr(classic, "BATCH", 300)
    estimator = MixingSIR(sampler={"name": "classic", "draws": 300 * batches})
    one, two = (estimator.fit(one_stock(), np.random.default_rng(0), threads=n) for n in (1, 2))
    assert set(openers) == {threading.current_thread()}
    assert one.diagnostics == two.diagnostics
    np.testing.assert_array_equal(one.trajectories, two.trajectories)


def test_a_constraint_that_rounding_decides_leaves_the_marginal_likelihood_alone():
    shares = {"a": {"uniform": [0, 0.3]}, "b": {"uniform": [0, 0.3]}, "c": "1 - a - b"}
    changes = {"parameters": shares, "stocks.A.r": "0.05 + 0.01 * c"}
    estimator, found = MixingSIR(sampler={"name": "classic", "draws": 20_000}), []
    for constraints in ([], ["c + b + a != 1"]):
        assessment = one_stock(changes | {"constraints": constraints})
        found.append(estimator.fit(assessment, np.random.default_rng(1)).diagnostics)
    assert found[1]["draws"] < 10_000
    free, bound = (each["log_marginal_likelihood"] for each in found)
    error = np.hypot(*(each["log_marginal_likelihood_mcse"] for each in found))
    assert bound == pytest.approx(free, abs=4 * error)
