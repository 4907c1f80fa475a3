"""The compiled kernel against the plain dynamics."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numba import njit
from scipy import special

from rorqual.assessments import load_assessment
from rorqual.core.expressions import Expression
from rorqual.estimators.compiler import lanes
from rorqual.estimators.engine import UNSOLVED, Outcome
from rorqual.estimators.kernel import driver
from rorqual.estimators.kernel.backwards import Backwards
from rorqual.estimators.kernel.batch import Batch
from rorqual.estimators.kernel.driver import Kernel
from rorqual.estimators.kernel.layout import new_status
from rorqual.estimators.kernel.solver import SearchSettings
from rorqual.estimators.kernel.warm_start import WarmStart
from rorqual.estimators.posterior import describe
from rorqual.opmodels import OperatingModel, Truth
from rorqual.population.ages import AgeModel, AgeSettings
from rorqual.population.structure import CatchTerm
from rorqual.population.variation import Effect, ProcessError

from ..helpers import one_stock, random_model
from .test_likelihoods import scored

ONE_PASS = SearchSettings(careful=False, rough=False, passes=1, close_enough=0.0)
FEATURES = {"start", "K", "survival", "shocks", "catches", "grounds", "rates", "ages", "sexes"}

models = st.tuples(
    st.integers(0, 10**6),
    st.integers(1, 4),
    st.sampled_from(["breeding", "feeding"]),
    st.sampled_from([0.0, 0.05]),
    st.sampled_from([0.7, 1.0, 2.39, 8.0]),
    st.sets(st.sampled_from(sorted(FEATURES))),
)


def life_history(rng, sexes):
    """One that can grow at any r that is drawn."""
    given = {"survival": 0.97, "calf_survival": 0.9, "most_calves": 2, "oldest": 9}
    given |= {"maturity": {"age": 4, "spread": rng.choice([0, 0.8])}, "lag": rng.choice([0, 2])}
    given |= {"recruitment": {"age": rng.choice([1, 3])}, "z": 2.0}
    given |= {"counted": rng.choice(["1plus", "mature", "all"])}
    given |= {"density_on": rng.choice(["1plus", "mature"])}
    given |= {"sexes": {"female_births": 0.45, "female_selectivity": 1.3}} if sexes else {}
    plain = json.loads(json.dumps(given, default=lambda x: x.item()))
    return AgeModel(AgeSettings.parse(plain), 9, (("survival", Expression.parse("survival")),))


def varied(assessment, rng, features):
    years, number = len(assessment.years), Expression.parse
    ages = life_history(rng, "sexes" in features) if features & {"ages", "sexes"} else None
    stocks = [
        replace(
            stock,
            ages=ages,
            start=number(f"begin_{stock.name}" if "start" in features else 1),
            effects=tuple(
                Effect(on, scale * rng.uniform(-1, 1, years), number(f"effect_{stock.name}"))
                for on, scale in (("K", 0.1), ("survival", 0.02))
                if on in features
            ),
        )
        for stock in assessment.stocks
    ]
    grounds = [
        replace(g, catches=(*g.catches, replace(g.catches[0], times=number(0.1), cv=number(0.3))))
        if "catches" in features and i != 1
        else g
        for i, g in enumerate(assessment.grounds)
    ]
    last, first = grounds[-1], grounds[0]
    if "sexes" in features:
        sexed = replace(first.catches[0], times=number(0.2), sex=rng.choice(["male", "female"]))
        grounds[0] = replace(first, catches=(*first.catches, sexed))
    if "rates" in features:
        rate = CatchTerm(1.0 * (rng.random(years) < 0.5), number(0.004), is_rate=True)
        grounds[-1] = last = replace(last, catches=(*last.catches, rate))
    error = ProcessError(number(0.01)) if "shocks" in features else None
    if "grounds" in features:
        effects = (Effect(on, rng.uniform(-1, 1, years), number(0.03)) for on in ("K", "survival"))
        grounds[-1] = replace(last, effects=tuple(effects))
        error = error and replace(error, grounds=(last.name,), years=(10, 40))
    return replace(assessment, stocks=tuple(stocks), grounds=tuple(grounds), process_error=error)


def setting(seed, stocks, density_dependence, depensation, mu, features, draws):
    """A random model, draws of its values and shocks, and K's that survive well depleted."""
    rng = np.random.default_rng(seed)
    assessment, draw = random_model(rng, stocks, density_dependence, depensation=depensation, mu=mu)
    assessment, values = varied(assessment, rng, features), draw(draws)
    for name in values:
        if name.startswith("s"):  # no area so empty that its catch wipes it out
            areas = len(assessment.grounds) - stocks
            values[name] = (values[name] + 1 / areas) / 2
    for name in assessment.stock_names:
        values[f"target_{name}"] = np.ones(draws)
        values[f"begin_{name}"], values[f"effect_{name}"] = rng.uniform(0.7, 1, (2, draws))
    values["survival"] = rng.uniform(0.95, 0.98, draws)
    scores = rng.standard_normal((len(assessment.years), assessment.shock_sources, draws))
    catch = sum(term.catches.sum() for ground in assessment.grounds for term in ground.catches)
    capacity = rng.uniform(2.5, 4, (stocks, draws)) * catch * (1.5 if features else 1)
    return assessment, values, assessment.shocks_at(values, scores), capacity


@pytest.mark.slow
@settings(max_examples=40)
@given(models)
@example((0, 3, "feeding", 0.05, 2.39, FEATURES - {"ages", "sexes"}))
@example((0, 2, "feeding", 0.05, 2.39, FEATURES))
@example((1, 3, "breeding", 0.0, 2.39, FEATURES - {"sexes"}))
def test_kernel_agrees_with_the_plain_dynamics(model):
    assessment, values, shocks, capacity = setting(*model, draws=3)
    kernel = Kernel(assessment)
    table = kernel.table(values, 3, assessment.factors(values, shocks))
    run = kernel.project(table, capacity, grounds=True)
    for i in range(3):
        point = {name: column[i] for name, column in values.items()}
        process, catches = (None if drawn is None else drawn[..., i] for drawn in shocks)
        truth = Truth(
            r=np.array([stock.r(point) for stock in assessment.stocks]),
            capacity=capacity[:, i],
            parameters=point,
            shocks=process,
            catch_factors=catches,
        )
        plain = OperatingModel(density_dependence=model[2]).simulate(
            assessment, truth, np.random.default_rng(0)
        )
        np.testing.assert_allclose(run.stocks[..., i], plain.abundance, rtol=1e-9)
        np.testing.assert_allclose(run.grounds[..., i], plain.on_grounds, rtol=1e-9)
        caught = assessment.catches_at(point, catches).sum()
        if "rates" in model[-1]:
            caught = plain.caught[:-1].sum()
        assert run.total_catch[:, i].sum() == pytest.approx(
            caught, rel=1e-3 if "rates" in model[-1] else 1e-6
        )


@pytest.mark.slow
@settings(max_examples=25)
@given(models)
@example((0, 3, "feeding", 0.05, 2.39, FEATURES - {"ages", "sexes"}))
@example((0, 2, "feeding", 0.05, 2.39, FEATURES))
@example((1, 3, "breeding", 0.0, 2.39, FEATURES - {"sexes"}))
def test_jacobian_agrees_with_differences_and_leads_back_to_k(model):
    assessment, values, shocks, capacity = setting(*model, draws=lanes.WIDTH)
    kernel, stocks = Kernel(assessment), len(capacity)
    table = kernel.table(values, lanes.WIDTH, assessment.factors(values, shocks))
    batch = Batch(kernel.layout, kernel.shape, kernel.fitted, table, 1, kernel.lives)
    status = new_status(stocks, np.full(lanes.WIDTH, UNSOLVED))
    batch.solve(status, ~status.hit, capacity, ONE_PASS)
    search = batch.search
    for j, nudge in enumerate(1e-4 * np.eye(stocks)[:, :, None]):
        up, down = (
            kernel.project(table, capacity * (1 + n), grounds=False) for n in (nudge, -nudge)
        )
        alive = ~down.wiped_out.any(axis=0)
        assert alive.mean() > 0.5
        slopes = search.jacobian.reshape(stocks, stocks, -1)[:, j, alive]
        differences = (up.stocks - down.stocks)[-1][:, alive] / 2e-4
        error = 1e-6 if kernel.lives is None else 1e-4  # with ages its own slopes are differences
        np.testing.assert_allclose(slopes, differences, 10 * error, error * capacity.max())
    table[kernel.layout.target_row] = kernel.project(table, capacity, grounds=False).stocks[-1]
    np.testing.assert_allclose(
        kernel.solve(table).capacity[:, alive], capacity[:, alive], rtol=1e-4
    )


@pytest.mark.parametrize("mu", [1.0, 1.3, 2.39, 3.5])
def test_single_precision_keeps_close_to_double(mu):
    assessment, values, _, capacity = setting(0, 1, "breeding", 0.0, mu, set(), lanes.WIDTH)
    kernel, ends = Kernel(assessment), []
    batch = Batch(kernel.layout, kernel.shape, kernel.fitted, kernel.table(values, lanes.WIDTH), 1)
    for rough in (False, True):
        status = new_status(1, np.full(lanes.WIDTH, UNSOLVED))
        batch.solve(status, ~status.hit, 0.5 * capacity, ONE_PASS._replace(rough=rough))
        ends.append(batch.state.n / capacity)
    assert ends[0].min() > 0
    np.testing.assert_allclose(*ends, rtol=1e-5)


def test_normal_probabilities_have_eleven_digits():
    scores = np.linspace(-37, 37, 3 * 1_001).reshape(3, -1)
    driver._probabilities(scores, lanes.allocate(3), found := np.empty_like(scores))
    np.testing.assert_allclose(found, special.ndtr(scores), rtol=1e-11)


@pytest.mark.parametrize(("parameters", "curvature"), [(3, 0.2), (20, 0.0)])
def test_a_warm_start_learns_a_polynomial(parameters, curvature):
    x = np.random.default_rng(0).uniform(1, 2, (parameters, 345))
    capacity = np.exp([9 + x[0] - curvature * x[1] * x[2], 8 + curvature * x[0] ** 2 - x[-1]])
    learnt = WarmStart(x[:, :300].copy(), capacity[:, :300])
    np.testing.assert_allclose(learnt(x[:, 300:].copy()), capacity[:, 300:], rtol=1e-7)


@njit
def log_and_exp(table):
    rows = lanes.rows(table)
    rows[1], rows[3] = lanes.log(rows[0]), lanes.exp(rows[2])


def test_elementary_functions_have_eleven_digits():
    rng, table = np.random.default_rng(0), lanes.allocate(4)
    for _ in range(300):
        table[2] = rng.uniform(-1, 1, lanes.WIDTH) * rng.choice([1, 40, 600])
        table[0] = np.exp(table[2])
        log_and_exp(table)
        np.testing.assert_allclose(table[1], table[2], atol=1e-11, rtol=0)
        np.testing.assert_allclose(table[3], table[0], rtol=1e-11)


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
    lowest = describe(model.assessment, model, model.evaluate(scores), np.arange(400)).quantities[
        "N_min"
    ][:, 1]
    floored = replace(kf, stocks=(kf.stocks[0], replace(kf.stocks[1], floor=500)))
    outcome = Backwards(floored).evaluate(scores).outcome
    np.testing.assert_array_equal(
        outcome, np.where(lowest < 500, Outcome.INFEASIBLE, Outcome.FEASIBLE)
    )
    assert 50 < outcome.sum() < 350


@pytest.mark.slow
def test_no_draw_is_left_unsolved_in_a_narrow_valley():
    changes = {"stocks.C1.r": {"uniform": [0.13, 0.2]}}
    assessment = load_assessment("johnston2009/resident", changes=changes)
    scores = assessment.prior.draw_scores(500, np.random.default_rng(0))
    assert Backwards(assessment).evaluate(scores).counts[Outcome.UNSOLVED] == 0


@pytest.mark.parametrize("start", [0, -0.1])
def test_a_start_that_makes_no_sense_is_infeasible(kf, start):
    stocks = (replace(kf.stocks[0], start=Expression.parse(start)), kf.stocks[1])
    scores = kf.prior.draw_scores(5, np.random.default_rng(0))
    assert Backwards(replace(kf, stocks=stocks)).evaluate(scores).counts[Outcome.INFEASIBLE] == 5


@pytest.mark.slow
def test_a_processor_without_wide_vectors_gives_the_same_answers(kf, tmp_path):
    """Compiled afresh for the plainest processor of this family, and then found in the cache."""
    scores = kf.prior.draw_scores(200, np.random.default_rng(0))
    np.save("scores.npy", scores)
    script = (
        "import numpy as np; from rorqual.assessments import load_assessment;"
        "from rorqual.estimators.kernel.backwards import Backwards;"
        "from rorqual.estimators.kernel import compilation;"
        "draws = Backwards(load_assessment('johnston2005/kf')).evaluate(np.load('scores.npy'));"
        "np.save('plain.npy', draws.log_likelihood);"
        "print(len(compilation.solve.stats.cache_hits))"
    )
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    environment["NUMBA_CACHE_LOCATOR_CLASSES"] = ""
    hits = [
        subprocess.check_output([sys.executable, "-c", script], env=environment) for _ in range(2)
    ]
    assert list(map(int, hits)) == [0, 1]
    np.testing.assert_allclose(
        np.load("plain.npy"), Backwards(kf).evaluate(scores).log_likelihood, atol=1e-3
    )
