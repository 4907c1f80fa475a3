"""Truths follow all that an assessment says, and hold their recent abundance."""

from dataclasses import replace

import numpy as np
import pytest

from rorqual.assessments import InputError, load_assessment
from rorqual.estimators.kernel.driver import Kernel
from rorqual.opmodels import Population, Truth, WipedOutError
from rorqual.population.variation import Effect, Shocks

from ..helpers import LEAPER, one_stock, simulate

TRUTH = Truth(r=np.array([0.06]), capacity=np.array([12_000.0]))
UNCERTAIN = {
    "process_error": {"sd": 0.05, "centre": "median"},
    "stocks.A.start": 0.7,
    "grounds.coast.catches": [{"file": "catches.csv", "cv": 0.2}],
}


def test_a_truth_follows_its_start_effects_and_shocks():
    rng = np.random.default_rng(0)
    food, ice, shocks, errors = rng.normal(0, 0.05, (4, 76))
    assessment = one_stock(UNCERTAIN)
    size = assessment.stocks[0].start  # any expression will do: 0.7
    effects = (Effect("K", food, size), Effect("survival", ice, size))
    assessment = replace(assessment, stocks=(replace(assessment.stocks[0], effects=effects),))
    truth = replace(TRUTH, shocks=np.exp(shocks)[:, None], catch_factors=np.exp(errors)[:, None])
    capacity, catch = 12_000 * np.exp(0.7 * food), assessment.catches_at({})[:, 0] * np.exp(errors)
    n = [0.7 * capacity[0]]
    for y in range(75):
        grown = n[y] + 0.06 * n[y] * (1 - (n[y] / capacity[y]) ** 2.39) - catch[y]
        n.append(grown * np.exp(0.7 * ice[y] + shocks[y]))
    population = simulate(assessment, truth=truth)
    np.testing.assert_allclose(population.abundance[:, 0], n, rtol=1e-12)
    assert population.capacity == [12_000]
    assert Population.from_abundance(assessment, truth, population.abundance).capacity == [12_000]


@pytest.mark.parametrize("density_dependence", ["breeding", "feeding"])
def test_the_kernel_follows_them_alike(density_dependence):
    changes = {
        "process_error.sd": 0.05,
        "stocks.D.start": 0.8,
        "stocks.D.effects.ice": {"on": "survival", "size": -0.1, "in_years": [1930, 1985]},
        "stocks.E.effects.krill": {"on": "K", "size": -0.3, "years": [1904, 1970]},
        "grounds.IV.catches": [{"each_year": 300, "years": [1920, 1960], "cv": 0.3}],
    }
    assessment = load_assessment("johnston2005/kf", changes=changes)
    values = {name: column[:1] for name, column in assessment.prior.quasi_sample(1).items()}
    point = {name: column[0] for name, column in values.items()}
    scores = np.random.default_rng(0).standard_normal((len(assessment.years), 3))
    shocks, errors = assessment.shocks_at(point, scores)
    truth = Truth(
        r=np.array([stock.r(point) for stock in assessment.stocks]),
        capacity=np.array([90_000.0, 110_000.0]),
        parameters=point,
        shocks=shocks,
        catch_factors=errors,
    )
    kernel = Kernel(replace(assessment, density_dependence=density_dependence))
    factors = assessment.factors(values, Shocks(shocks[..., None], errors[..., None]))
    run = kernel.project(kernel.table(values, 1, factors), truth.capacity[:, None], grounds=True)
    plain = simulate(assessment, truth=truth, density_dependence=density_dependence)
    np.testing.assert_allclose(run.stocks[..., 0], plain.abundance, rtol=1e-9)
    np.testing.assert_allclose(run.grounds[..., 0], plain.on_grounds, rtol=1e-9)


def test_shocks_that_a_truth_lacks_are_drawn():
    assessment = one_stock(
        {"process_error.sd": 0.05, "years": [1945, 3000]}, catches="year,catch\n1950,0"
    )
    truth = replace(TRUTH, r=np.zeros(1), shocks=np.ones((10, 1)))
    logs = np.diff(np.log(simulate(assessment, truth=truth).abundance[:, 0]))
    assert not logs[:10].any()
    assert logs[10:].std() == pytest.approx(0.05, abs=4 * 0.05 / (2 * len(logs)) ** 0.5)


@pytest.mark.parametrize("name", ["base", "process_error", "ages"])
@pytest.mark.parametrize("guess", [3_000, 500_000])
def test_a_target_is_held_over_centuries(name, guess):
    # Two centuries of catches keep the stock so low that K's twelfth digit matters.
    catches = "year,catch\n" + "".join(
        f"{year},{1000 if year < 1770 else 30}\n" for year in range(1750, 1975)
    )
    assessment = one_stock({"years": [1650, 2020]}, catches=catches)
    truth = Truth(r=np.array([0.1]), capacity=np.array([guess]), targets=np.array([3_000.0]))
    population = simulate(assessment, name, truth)
    assert population.abundance[350, 0] == pytest.approx(3_000, rel=1e-3)
    nudged = replace(truth, capacity=population.capacity * (1 + 1e-10), targets=None)
    assert simulate(assessment, name, nudged).abundance[350, 0] > 3_000 * 1.01


def test_a_target_out_of_reach_is_not_approximated():
    truth = replace(TRUTH, targets=np.array([50.0]))
    with pytest.raises(WipedOutError, match="brings stock A to 50 whales in 2000"):
        simulate(one_stock(), "ages", truth)  # the calves that no catch takes soon outnumber that


def test_k_can_follow_from_a_depletion(leaper):
    population = simulate(leaper, depletion={"level": {"D": 0.5, "E": 0.3}, "year": 1980})
    np.testing.assert_allclose(population.abundance[80] / population.capacity, [0.5, 0.3], 1e-6)
    with pytest.raises(InputError, match="D has had no catch"):
        simulate(leaper, truth=LEAPER, depletion={"level": 0.5, "year": 1901})
