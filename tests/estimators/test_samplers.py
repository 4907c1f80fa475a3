"""The samplers' parts, each against a library or a plain way of doing the same."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from rorqual.estimators import MixingSIR, backwards
from rorqual.estimators.backwards import Backwards
from rorqual.estimators.kernel.feasibility import DOUBTFUL, Effort, Outcome
from rorqual.estimators.quantiles import quantiles
from rorqual.estimators.samplers import classic, mixture, weights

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


def test_a_mixture_draws_from_the_density_that_it_reports():
    rng = np.random.default_rng(0)
    points = rng.standard_normal((3, 900)) * [[1], [0.1], [2]] + 4 * rng.integers(2, size=900)
    fitted = mixture.Mixture.fit(points, np.full(900, 1 / 900), 4, rng)
    parts = zip(fitted.shares, fitted.centres, fitted.roots, strict=True)
    density = sum(
        share * stats.multivariate_t(centre[:, 0], root @ root.T, mixture.DEGREES).pdf(points.T)
        for share, centre, root in parts
    )
    np.testing.assert_allclose(fitted.log_density(points), np.log(density), atol=1e-9)
    drawn = fitted.draw(50_000, rng)
    ratio = np.exp(mixture.log_prior(drawn) - fitted.log_density(drawn))
    assert ratio.mean() == pytest.approx(1, abs=4 * stats.sem(ratio))


def test_sifting_leaves_the_weights_unbiased(kf):
    class Doubting(Backwards):
        def _evaluate(self, scores, effort):
            draws = super()._evaluate(scores, Effort.THOROUGH)
            if effort == Effort.SIFTING:
                draws.outcome[scores[0] > 0], draws.log_likelihood[scores[0] > 0] = (
                    DOUBTFUL,
                    -np.inf,
                )
            return draws

    class Offset(int):
        def integers(self, _):
            return self

    model, scores = Doubting(kf), kf.prior.draw_scores(77, np.random.default_rng(0))
    sifted = [model.sift(scores, Offset(first)) for first in range(backwards.ONE_IN)]
    mean = np.mean([np.exp(draws.log_likelihood + factors) for draws, factors in sifted], axis=0)
    np.testing.assert_allclose(mean, np.exp(model.evaluate(scores).log_likelihood), rtol=1e-9)


def test_sifting_agrees_with_settling_every_draw(kf):
    model = Backwards(replace(kf, density_dependence="feeding"))
    scores = kf.prior.draw_scores(400, np.random.default_rng(0))
    model.learn(model.realised_prior(200, np.random.default_rng(1), thorough=False)[0])
    (sifted, factors), settled = (
        model.sift(scores, np.random.default_rng(0)),
        model.evaluate(scores),
    )
    assert 10 < np.count_nonzero(factors) < settled.counts[Outcome.INFEASIBLE] / 9
    np.testing.assert_array_equal(sifted.outcome, settled.outcome)
    np.testing.assert_allclose(sifted.log_likelihood, settled.log_likelihood, atol=1e-3)


@pytest.mark.parametrize("batches", [2, 5])
def test_classic_keeps_to_one_level_of_threads(batches, monkeypatch):
    openers, pool = [], backwards.ThreadPoolExecutor

    def watched(threads):
        openers.append(threading.current_thread())
        return pool(threads)

    monkeypatch.setattr(backwards, "ThreadPoolExecutor", watched)
    monkeypatch.setattr(backwards, "PIECE", 100)
    monkeypatch.setattr(classic, "BATCH", 300)
    estimator = MixingSIR(sampler={"name": "classic", "draws": 300 * batches})
    one, two = (estimator.fit(one_stock(), np.random.default_rng(0), threads=n) for n in (1, 2))
    assert set(openers) == {threading.current_thread()}
    assert one.diagnostics == two.diagnostics
    np.testing.assert_array_equal(one.trajectories, two.trajectories)
