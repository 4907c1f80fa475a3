"""The compiled kernel against the plain dynamics, and its likelihoods against SciPy's."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit

from rorqual.assessments import load_assessment
from rorqual.estimators.backwards import Backwards
from rorqual.estimators.kernel import elementary, lanes
from rorqual.estimators.kernel.batch import Batch
from rorqual.estimators.kernel.driver import Kernel
from rorqual.estimators.kernel.feasibility import Outcome
from rorqual.estimators.kernel.solver import Method
from rorqual.estimators.posterior import describe
from rorqual.opmodels import OperatingModel, Truth

from ..helpers import one_stock, random_model

ONE_PASS = Method(careful=False, rough=False, passes=1, close_enough=0.0)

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


@settings(max_examples=25)
@given(models)
def test_jacobian_agrees_with_differences(model):
    assessment, values, capacity = setting(*model, draws=lanes.WIDTH)
    kernel, stocks = Kernel(assessment), len(capacity)
    table = kernel.table(values, lanes.WIDTH)
    batch = Batch(kernel.layout, kernel.shape, kernel.fitted, table, 1)
    batch.solve(np.arange(lanes.WIDTH), np.vstack([capacity, np.zeros((2, lanes.WIDTH))]), ONE_PASS)
    search = batch.search
    for j, nudge in enumerate(1e-4 * np.eye(stocks)[:, :, None]):
        up, down = (
            kernel.project(table, capacity * (1 + n), grounds=False) for n in (nudge, -nudge)
        )
        alive = ~down.wiped_out.any(axis=0)
        assert alive.mean() > 0.5
        slopes = search.jacobian.reshape(stocks, stocks, -1)[:, j, alive]
        differences = (up.stocks - down.stocks)[-1][:, alive] / 2e-4
        np.testing.assert_allclose(slopes, differences, rtol=1e-5, atol=1e-6 * capacity.max())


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
