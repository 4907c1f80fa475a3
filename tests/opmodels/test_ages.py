from dataclasses import replace

import numpy as np
import pytest

from rorqual.assessments import InputError
from rorqual.experiments.configuration.catalogue import expand
from rorqual.opmodels import OperatingModel, Truth, UnreachableGrowthError, WipedOutError
from rorqual.opmodels.history import History
from rorqual.population.life_history import productivity

from ..helpers import LEAPER, one_stock, simulate

AMPLE = replace(LEAPER, capacity=2 * LEAPER.capacity)
GUESS = Truth(r=np.array([0.04]), capacity=np.array([100.0]))


def hunted(each_year, years=(1970, 2100), **changes):
    catches = [{"each_year": each_year, "years": [1970, 1999]}]
    return one_stock({"years": list(years), "grounds.coast.catches": catches, **changes})


# From the IWC's program MANTST14: A, z and mature K; then mature whales, those aged 1 or more and
# calves after 25 years without a catch.
IWC_TRIALS = [
    ("1plus", 0.01, 0.3, [0.321234, 2.20874, 25.7258], [11.4856, 17.7346, 1.17678]),
    ("1plus", 0.04, 0.99, [1.78057, 1.69564, 900.912], [900.704, 1306.28, 73.3175]),
    ("mature", 0.01, 0.99, [0.202762, 2.37949, 1631.19], [1622.91, 2354.97, 132.386]),
    ("mature", 0.04, 0.99, [0.822398, 2.35547, 756.025], [756.316, 1096.42, 61.499]),
    ("mature", 0.04, 0.3, [0.822398, 2.35547, 20.1723], [13.7059, 22.4283, 1.66346]),
]


@pytest.mark.parametrize(("part", "msyr", "level", "parameters", "later"), IWC_TRIALS)
def test_the_iwcs_trials_are_matched(part, msyr, level, parameters, later):
    block = {
        "extends": "iwc_ages",
        "ages": {"msyr": msyr, "msyl": 0.6, "msy_on": part},
        "depletion": {"level": level, "year": 2000, "part": "mature"},
    }
    model = OperatingModel.parse(expand("opmodel", block))
    population = model.simulate(hunted(1), GUESS, np.random.default_rng(0))
    _, resilience, z, *_ = productivity(model.ages.life_history, 0, 2.39, 0)[0]
    capacity = population.part("mature").capacity[0]
    assert [resilience, z, capacity] == pytest.approx(parameters, rel=1e-4)
    numbers = [population.part(name).abundance[55, 0] for name in ("mature", "1plus", "calves")]
    assert numbers == pytest.approx(later, rel=1e-4)


@pytest.mark.parametrize("name", ["ages", "iwc_ages"])
def test_a_tiny_stock_grows_at_r(name):
    assessment = hunted(0, **{"stocks.A.start": 1e-12})
    abundance = simulate(assessment, name, replace(GUESS, r=np.array([0.07]))).abundance[:, 0]
    assert abundance[-1] / abundance[-2] == pytest.approx(1.07, abs=1e-6)


@pytest.mark.parametrize(("part", "density_on"), [("1plus", "mature"), ("mature", "1plus")])
def test_yield_is_greatest_at_msyl(part, density_on):
    ages = {"msy_on": part, "density_on": density_on, "msyl": 0.65, "counted": part}
    ages["recruitment"] = {"age": 1 if part == "1plus" else 6}
    model = OperatingModel.parse(expand("opmodel", {"extends": "ages", "ages": ages}))
    rates = np.linspace(0.02, 0.06, 200)
    rngs = np.random.default_rng(0).spawn(len(rates))
    loop = model.start(hunted(0, (1970, 3000)), [GUESS] * len(rates), rngs, 1970)
    for _ in range(1000):
        catch = loop.advance(rates[:, None] * loop.on_grounds()).stocks
    assert loop.abundance()[catch.argmax(), 0] / 100 == pytest.approx(0.65, abs=0.004)


COMBINED = {
    "density_dependence": "feeding",
    "fidelity": 0.5,
    "mixing_sd": 0.3,
    "interchange": {"kind": "migrant", "rate": 0.02},
    "process_error": {"sd": 0.01},
    "sub_areas": expand("opmodel", "gamma_12")["sub_areas"],
}


@pytest.mark.parametrize("settings", [{}, COMBINED])
def test_even_sexes_equal_no_sexes(leaper, settings):
    sexed = simulate(leaper, "ages", AMPLE, ages={"sexes": {"female_births": 0.5}}, **settings)
    sexless = simulate(leaper, "ages", AMPLE, **settings)
    np.testing.assert_allclose(sexed.on_grounds, sexless.on_grounds, rtol=1e-11)
    np.testing.assert_allclose(sexed.part("males").on_grounds, sexless.on_grounds / 2, rtol=1e-11)


@pytest.mark.parametrize("settings", [{}, COMBINED])
def test_deaths_are_the_catch_and_natural_ones(leaper, settings):
    ages = {"sexes": {"female_selectivity": 1.5}, "recruitment": {"age": 3}, "calf_survival": 0.96}
    settings = {key: value for key, value in settings.items() if key != "process_error"}
    population = simulate(leaper, "ages", AMPLE, ages=ages, **settings)
    before, after = (population.part(name).abundance.sum(axis=1) for name in ("all", "1plus"))
    catch = leaper.catches_at(AMPLE.parameters).sum(axis=1)
    np.testing.assert_allclose(after[1:], 0.96 * (before - catch)[:-1], rtol=1e-11)


@pytest.mark.parametrize(("catch", "females", "males"), [(20, 35, 45), (80, 0, 20)])
def test_the_catch_prefers_one_sex_while_it_lasts(catch, females, males):
    assessment = one_stock(catches=f"year,catch\n1945,{catch}\n")
    ages = {"sexes": {"female_selectivity": 3}}
    population = simulate(assessment, "ages", GUESS, ages=ages)
    yearlings = 0.85 * population.part("calves").abundance[0, 0] / 2
    left = [population.part(sex).abundance[1, 0] - yearlings for sex in ("females", "males")]
    assert left == pytest.approx([0.96 * females, 0.96 * males], abs=1e-9)


def test_a_catch_beyond_the_catchable_whales_is_not_clipped():
    assessment = one_stock(catches="year,catch\n1950,90\n")
    assert simulate(assessment, "ages", GUESS).abundance.min() > 10
    with pytest.raises(WipedOutError, match="in 1950"):
        simulate(assessment, "ages", GUESS, ages={"recruitment": {"age": 6}})


def test_growth_is_limited_by_the_life_history():
    # These rates give 8.9% a year, by the Euler-Lotka equation.
    def grow(r):
        return simulate(hunted(0), "ages", replace(GUESS, r=np.array([r])), ages=limit)

    limit = {"most_calves": 0.57}
    assert grow(0.0885).r == [0.0885]
    with pytest.raises(UnreachableGrowthError, match=r"which gives 8\.9"):
        grow(0.0895)


@pytest.mark.parametrize("counted", ["1plus", "mature", "all"])
def test_the_counted_part_holds_k_and_the_targets(leaper, counted):
    truth = replace(LEAPER, targets=np.array([9_000.0, 5_000.0]))
    population = simulate(leaper, "female_catch", truth, ages={"counted": counted})
    whales = population.part(counted).abundance
    np.testing.assert_allclose(whales[[0, 99]], [population.capacity, truth.targets], rtol=1e-5)
    np.testing.assert_array_equal(population.abundance, whales)


def test_the_default_plus_group_loses_nothing(leaper):
    def states(**ages):
        model = OperatingModel.parse(expand("opmodel", {"extends": "ages", "ages": ages}))
        return History.of(model.world(leaper, AMPLE, np.random.default_rng(0)), AMPLE).states

    short, long = states(), states(oldest=30)
    assert (short.shape[-1], long.shape[-1]) == (7, 31)
    np.testing.assert_allclose(short.sum(axis=-1), long.sum(axis=-1), rtol=1e-9)


@pytest.mark.parametrize(
    ("ages", "message"),
    [
        ({"msyr": 0.1}, "Lower msyr"),
        ({"msyr": 0.02, "msyl": 0.1}, "nearer to 0.6"),
        ({"msyl": 0.6, "z": 1}, "not both"),
        ({"oldest": 4}, "raise `oldest`"),
        ({"maturity": {"spread": 1}}, "give the age of the plus group"),
    ],
)
def test_impossible_life_histories_are_refused(leaper, ages, message):
    with pytest.raises(InputError, match=message):
        simulate(leaper, "ages", ages=ages)


def test_a_missing_part_says_how_to_get_it(leaper):
    with pytest.raises(InputError, match="extends: ages"):
        simulate(leaper).part("mature")
    with pytest.raises(InputError, match="add `sexes"):
        simulate(leaper, "ages").part("males")
