"""The compiled kernel against the plain dynamics, and its likelihoods against SciPy's."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit
from scipy import optimize, stats

from rorqual.assessments import load_assessment
from rorqual.estimators.backwards import Backwards
from rorqual.estimators.kernel import elementary, lanes, solver
from rorqual.estimators.kernel.driver import Kernel
from rorqual.estimators.kernel.feasibility import Outcome
from rorqual.estimators.kernel.layout import new_state
from rorqual.estimators.kernel.newton import new_search
from rorqual.estimators.posterior import describe
from rorqual.opmodels import OperatingModel, Truth

from ..helpers import GROWTH_RATE, one_stock, random_model

models = st.tuples(
    st.integers(0, 10**6),
    st.integers(1, 4),
    st.sampled_from(["breeding", "feeding"]),
    st.sampled_from([0.0, 0.05]),
    st.sampled_from([0.7, 1.0, 2.39, 8.0]),
)


def setting(seed, stocks, density_dependence, depensation, mu, draws):
    """A random model, draws of its values, and K's that survive but are well depleted."""
    rng = np.random.default_rng(seed)
    assessment, draw = random_model(rng, stocks, density_dependence, depensation=depensation, mu=mu)
    values = draw(draws) | {f"target_{name}": np.ones(draws) for name in assessment.stock_names}
    for name in values:
        if name.startswith("s"):  # no area so empty that its catch wipes it out
            areas = len(assessment.grounds) - stocks
            values[name] = (values[name] + 1 / areas) / 2
    catch = sum(term.catches.sum() for ground in assessment.grounds for term in ground.catches)
    capacity = rng.uniform(2.5, 4, (stocks, draws)) * catch
    return assessment, values, capacity


@settings(max_examples=40)
@given(models)
def test_kernel_agrees_with_the_plain_dynamics(model):
    assessment, values, capacity = setting(*model, draws=3)
    kernel = Kernel(assessment)
    run = kernel.project(kernel.table(values, 3), capacity, grounds=True)
    for i in range(3):
        point = {name: column[i] for name, column in values.items()}
        r = np.array([stock.r(point) for stock in assessment.stocks])
        plain = OperatingModel(density_dependence=model[2]).simulate(
            assessment,
            Truth(r=r, capacity=capacity[:, i], parameters=point),
            np.random.default_rng(0),
        )
        np.testing.assert_allclose(run.stocks[..., i], plain.abundance, rtol=1e-9)
        np.testing.assert_allclose(run.grounds[..., i], plain.on_grounds, rtol=1e-9)
        assert run.total_catch[:, i].sum() == pytest.approx(assessment.catches_at(point).sum())


@njit(**lanes.OPTIONS)
def aim(layout, state, search):
    solver._aim(layout, state, search)


@settings(max_examples=25)
@given(models)
def test_jacobian_agrees_with_differences(model):
    assessment, values, capacity = setting(*model, draws=lanes.WIDTH)
    kernel, stocks = Kernel(assessment), len(capacity)
    table = kernel.table(values, lanes.WIDTH)
    state, search = new_state(kernel.layout, len(table)), new_search(stocks)
    state.values[:], state.capacity[:] = table, capacity
    aim(kernel.layout, state, search)
    for j, nudge in enumerate(1e-4 * np.eye(stocks)[:, :, None]):
        up, down = (
            kernel.project(table, capacity * (1 + n), grounds=False).stocks[-1]
            for n in (nudge, -nudge)
        )
        slopes = search.jacobian.reshape(stocks, stocks, -1)[:, j]
        np.testing.assert_allclose(slopes, (up - down) / 2e-4, atol=1e-6 * capacity.max())


@njit
def log_and_exp(table):
    rows = lanes.rows(table)
    rows[1], rows[3] = elementary.log(rows[0]), elementary.exp(rows[2])


def test_elementary_functions_have_eleven_digits():
    rng, table = np.random.default_rng(0), lanes.allocate(4)
    for _ in range(300):
        table[2] = rng.uniform(-1, 1, lanes.WIDTH) * rng.choice([1, 40, 600])
        table[0] = np.exp(table[2])
        log_and_exp(table)
        np.testing.assert_allclose(table[1], table[2], atol=1e-11, rtol=0)
        np.testing.assert_allclose(table[3], table[0], rtol=1e-11)


def scored(assessment, draws=4):
    """For some prior draws: parameters, whales on grounds, [nll, q, sigma] and stocks."""
    model = Backwards(assessment)
    feasible, _ = model.realised_prior(draws, np.random.default_rng(3))
    posterior = describe(model, feasible, np.arange(draws), grounds=True)
    weights = [series.weight for series in assessment.observations]
    np.testing.assert_allclose(feasible.log_likelihood, -posterior.statistics[..., 0] @ weights)
    for i in range(draws):
        values = {name: column[i] for name, column in posterior.parameters.items()}
        yield values, posterior.grounds[i], posterior.statistics[i], posterior.trajectories[i]


def only(**series):
    return {"observations": {"census": None, "index": None, "it": {"ground": "coast", **series}}}


YEARS = np.array([1985, 1990, 1995, 2000]) - 1945
INDEX, CVS = np.array([52, 80, 95, 150]), np.array([0.2, 0.25, 0.2, 0.1])
COVARIANCE = np.diag(CVS**2) + 0.008 * (1 - np.eye(4))


@pytest.mark.parametrize(
    ("errors", "covariance"),
    [
        ({"sigma": "cv"}, np.diag(CVS**2)),
        ({"sigma": "log_cv"}, np.diag(np.log(1 + CVS**2))),
        ({"sigma": 0.3}, 0.09 * np.eye(4)),
        ({"se": 10}, np.diag((10 / INDEX) ** 2)),
        ({"covariance": {"file": "covariance.csv"}}, COVARIANCE),
    ],
)
@pytest.mark.parametrize("additional", [0, 0.15])
def test_index_with_known_errors(errors, covariance, additional):
    matrix = "a,b,c,d\n" + "\n".join(",".join(map(str, row)) for row in COVARIANCE)
    changes = only(kind="index", file="index.csv", additional_cv=additional, **errors)
    for _, whales, ((nll, q, _),), _ in scored(one_stock(changes, covariance=matrix)):
        errors = stats.multivariate_normal(cov=covariance + additional**2 * np.eye(4))
        residuals = np.log(INDEX / whales[YEARS, 0])
        best = optimize.minimize_scalar(lambda x, e=errors, r=residuals: -e.logpdf(r - x))
        constant = stats.multivariate_normal(cov=covariance).logpdf(np.zeros(4))
        assert (nll, np.log(q)) == pytest.approx((best.fun + constant, best.x), abs=1e-6)


def test_index_with_fitted_sigma_and_its_floor():
    for floor in (0.01, 0.9):
        changes = only(kind="index", file="index.csv") | {"sigma_floor": floor}
        for _, whales, (statistics,), _ in scored(one_stock(changes)):
            residuals = np.log(INDEX / whales[YEARS, 0])
            mean, sd = residuals.mean(), max(residuals.std(), floor)
            nll = -stats.norm.logpdf(residuals, mean, sd).sum() - 2 * np.log(2 * np.pi)
            np.testing.assert_allclose(statistics, [nll, np.exp(mean), sd], rtol=1e-8)


def test_index_with_a_prior_on_q():
    changes = only(kind="index", file="index.csv", sigma="cv", q="seen")
    for values, whales, (statistics,), _ in scored(
        one_stock(changes | {"parameters.seen": {"uniform": [0.01, 0.1]}})
    ):
        scores = np.log(INDEX / (values["seen"] * whales[YEARS, 0])) / CVS
        np.testing.assert_allclose(statistics[:2], [scores @ scores / 2, values["seen"]], rtol=1e-8)


def test_normal_abundance_and_growth_rate():
    changes = {
        "observations.census.distribution": "normal",
        "observations.index": None,
        "observations.growth": GROWTH_RATE,
    }
    for _, whales, statistics, _ in scored(one_stock(changes)):
        growth = np.log(whales[53, 0] / whales[45, 0]) / 8
        scores = np.array([(3000 - whales[55, 0]) / 450, (0.07 - growth) / 0.02])
        np.testing.assert_allclose(statistics[:, 0], scores**2 / 2, rtol=1e-7)


def test_counts_and_recaptures_follow_the_2009_equations():
    assessment = load_assessment("johnston2009/sabbatical")
    counts, photos = assessment.observations[-2:]
    assert photos.observed.sum() == 5 + 35 + 1

    def poisson(observed, mean):  # less the term in the data alone
        return -np.sum(stats.poisson.logpmf(observed, mean) - stats.poisson.logpmf(observed, 1) - 1)

    for values, whales, statistics, stocks in scored(assessment):
        searched = counts.effort * whales[counts.years - 1900, 0]
        q = counts.observed.sum() / searched.sum()
        assert statistics[-2, :2] == pytest.approx([poisson(counts.observed, q * searched), q])
        a, b = values["alpha_C1"], values["alpha_C3"]
        shares = np.array([[1 - a, a], [b, 1 - b]])
        i, j = (
            [assessment.ground_names.index(g) for g in grounds]
            for grounds in (photos.marked_grounds, photos.grounds)
        )
        first, second = photos.marked_years - 1900, photos.years - 1900
        caught = photos.marked / whales[first, i] * photos.examined / whales[second, j]
        mean = caught * (shares[:, i] * shares[:, j] * stocks[first].T).sum(axis=0)
        assert statistics[-1, 0] == pytest.approx(
            poisson(photos.observed, mean * np.exp(-0.03 * (second - first)))
        )


@pytest.mark.parametrize("year", [2003, 2005])
def test_targets_on_grounds_are_hit(year):
    changes = {"stocks.C3.target": {"year": year, "prior": {"uniform": [5000, 9000]}}}
    for values, whales, _, _ in scored(
        load_assessment("johnston2009/sabbatical", changes=changes), 50
    ):
        reached = [whales[2003 - 1900, 0], whales[year - 1900, 1]]
        np.testing.assert_allclose(reached, [values["target[C1]"], values["target[C3]"]], rtol=1e-6)


def test_draws_killed_after_the_target_year_are_infeasible_not_unsolved():
    late = [{"file": "catches.csv"}, {"each_year": 3500, "years": [2005, 2005]}]
    assessment = one_stock({"grounds.coast.catches": late})
    scores = assessment.prior.draw_scores(500, np.random.default_rng(0))
    counts = Backwards(assessment).evaluate(scores).counts
    assert counts[Outcome.UNSOLVED] == 0
    assert min(counts[Outcome.FEASIBLE], counts[Outcome.INFEASIBLE]) > 50


def test_a_floor_cuts_exactly_the_draws_below_it(kf):
    scores = kf.prior.draw_scores(400, np.random.default_rng(0))
    model = Backwards(kf)
    lowest = describe(model, model.evaluate(scores), np.arange(400)).quantities["N_min"][:, 1]
    floored = replace(kf, stocks=(kf.stocks[0], replace(kf.stocks[1], floor=500)))
    outcome = Backwards(floored).evaluate(scores).outcome
    np.testing.assert_array_equal(
        outcome, np.where(lowest < 500, Outcome.INFEASIBLE, Outcome.FEASIBLE)
    )
    assert 50 < outcome.sum() < 350


def test_a_processor_without_wide_vectors_gives_the_same_answers(kf, tmp_path):
    """Compiled afresh for the plainest processor of this family, and then found in the cache."""
    scores = kf.prior.draw_scores(200, np.random.default_rng(0))
    np.save("scores.npy", scores)
    script = (
        "import numpy as np; from rorqual.assessments import load_assessment;"
        "from rorqual.estimators.backwards import Backwards;"
        "from rorqual.estimators.kernel import compilation;"
        "draws = Backwards(load_assessment('johnston2005/kf')).evaluate(np.load('scores.npy'));"
        "np.save('plain.npy', draws.log_likelihood);"
        "print(len(compilation.solve.stats.cache_hits))"
    )
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    hits = [
        subprocess.check_output([sys.executable, "-c", script], env=environment) for _ in range(2)
    ]
    assert list(map(int, hits)) == [0, 1]
    np.testing.assert_allclose(
        np.load("plain.npy"), Backwards(kf).evaluate(scores).log_likelihood, atol=1e-3
    )
