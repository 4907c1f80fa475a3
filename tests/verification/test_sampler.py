"""The adaptive sampler against quadrature, the classic sampler and calibration."""

import numpy as np
import pytest
from scipy import stats

from rorqual.estimators import MixingSIR
from rorqual.estimators.quantiles import with_mcse
from rorqual.experiments import run

from ..helpers import THREADS, one_stock

pytestmark = pytest.mark.slow

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def quadrature(floor):
    """The one-stock posterior on a grid of r and target, by bisection and plain sums."""
    middles = (np.arange(400) + 0.5) / 400
    r, target = (grid.ravel() for grid in np.meshgrid(0.12 * middles, 1_500 + 4_000 * middles))

    def history(capacity):
        n = [capacity]
        for year in range(1945, 2000):
            growth = r * n[-1] * (1 - (n[-1] / capacity) ** 2.39)
            n.append(np.maximum(n[-1] + growth - 400 * (1950 <= year < 1965), 0))
        return np.array(n)

    low, high = np.full(r.size, 1e3), np.full(r.size, 2e4)
    for _ in range(26):
        below = history(middle := (low + high) / 2)[-1] < target
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    n = history(high)
    residuals, cvs = (
        np.log([52, 80, 95, 150] / n[[40, 45, 50, 55]].T),
        np.array([0.2, 0.25, 0.2, 0.1]),
    )
    residuals -= np.average(residuals, axis=1, weights=cvs**-2)[:, None]
    squares = ((residuals / cvs) ** 2).sum(axis=1) + (np.log(3_000 / target) / 0.15) ** 2
    return {"K": high, "N_min": n.min(axis=0)}, np.exp(-squares / 2) * (n.min(axis=0) >= floor)


@pytest.fixture(scope="module")
def grid():
    return quadrature(floor=200)


@pytest.mark.parametrize("sampler", ["adaptive", "classic"])
def test_agrees_with_quadrature(sampler, grid, size):
    values, likelihood = grid
    settings = (
        {"ess": size(20_000, 200_000)}
        if sampler == "adaptive"
        else {"draws": size(100_000, 1_000_000)}
    )
    posterior = MixingSIR(sampler={"name": sampler, **settings}).fit(
        one_stock({"stocks.A.floor": 200}), np.random.default_rng(1)
    )
    found = posterior.diagnostics
    for name, exact in values.items():
        ends = np.quantile(posterior.quantities[name], LEVELS)
        below = likelihood @ (exact[:, None] < ends) / likelihood.sum()
        print(f"\n{sampler} {name}: exact mass below our quantiles {below.round(4)}")
        np.testing.assert_array_less(
            abs(below - LEVELS), 4 * np.sqrt(LEVELS * (1 - LEVELS) / found["resample_ess"])
        )
    print(
        f"log marginal likelihood {found['log_marginal_likelihood']:.4f}, exact "
        f"{np.log(likelihood.mean()):.4f}"
    )
    assert found["log_marginal_likelihood"] == pytest.approx(
        np.log(likelihood.mean()), abs=4 * found["log_marginal_likelihood_mcse"]
    )


def test_agrees_with_classic_under_a_constraint(kf, size):
    samplers = (
        {"ess": size(10_000, 100_000)},
        {"name": "classic", "draws": size(400_000, 10_000_000)},
    )
    fits = [MixingSIR(sampler=s).fit(kf, np.random.default_rng(2), threads=2) for s in samplers]
    scores = []
    for name in ("r", "K", "N_min"):
        medians = [np.median(fit.quantities[name], axis=0) for fit in fits]
        errors = [
            with_mcse(fit.quantities[name], 0, fit.diagnostics["resample_ess"])[1] for fit in fits
        ]
        scores += list((medians[0] - medians[1]) / np.hypot(*errors))
    evidence, errors = (
        [fit.diagnostics[f"log_marginal_likelihood{end}"] for fit in fits] for end in ("", "_mcse")
    )
    scores.append((evidence[0] - evidence[1]) / np.hypot(*errors))
    print(f"\nadaptive less classic, in Monte Carlo errors: {np.round(scores, 2)}")
    assert np.abs(scores).max() < 4


def test_the_reported_monte_carlo_error_is_the_real_one(kf, size):
    seeds = size(30, 400)
    fits = [MixingSIR().fit(kf, np.random.default_rng(seed)) for seed in range(seeds)]
    medians = np.array([np.median(fit.quantities["K"], axis=0) for fit in fits])
    errors = np.array(
        [with_mcse(fit.quantities["K"], 0, fit.diagnostics["resample_ess"])[1] for fit in fits]
    )
    ratio = medians.std(axis=0, ddof=1) / errors.mean(axis=0)
    print(f"\nspread of the median K over its reported error: {ratio.round(2)}")
    np.testing.assert_allclose(ratio, 1, atol=4 / (2 * seeds) ** 0.5)


def test_calibration_passes_and_a_wrong_likelihood_fails(size):
    wrong = {"estimator._target_": "tests.verification.wrong.CountsTheDataThrice"}
    p_values = {}
    for estimator, changes in (("mixing_sir", {}), ("wrong", wrong)):
        changes |= {"replicates": size(150, 1_000)}
        results = run("calibration", changes=changes, cluster=size(THREADS, None))
        assert (results["status"] == "ok").mean() >= 0.995
        ranks = results["rank"].sel(quantity=["r", "K", "N_min", "N_1999"]).values.reshape(-1, 8)
        # Folded as well, since too narrow a posterior piles ranks up at both ends alike.
        p_values[estimator] = min(
            stats.kstest(x, "uniform").pvalue for r in ranks.T for x in (r, abs(2 * r - 1))
        )
    print(f"\nsmallest of 16 p-values for uniform ranks: {p_values}")
    assert p_values["wrong"] < 0.01 / 16 < p_values["mixing_sir"]


@pytest.mark.parametrize("floor", [0.01, 0.001])
def test_reaches_its_sample_size_on_noise_free_data(floor, size):
    changes = {"sigma_floor": floor} | size({"opmodel": "gamma_120"}, {})
    results = run("leaper2011", changes=changes, cluster=size(THREADS, None))
    print(
        f"\nfloor {floor}: lowest ESS {results['ess'].min():.0f}, highest Pareto k "
        f"{results['pareto_k'].max():.2f}"
    )
    assert (results["status"] == "ok").all()
    assert (results["ess"] >= 1_000).all()
