"""Process error, starts, effects, catch errors and planned surveys, from the file to the fit."""

import numpy as np
import pytest

from rorqual.assessments import InputError
from rorqual.estimators import MixingSIR, SeparateStocksSIR, StateSpaceSIR
from rorqual.experiments import fit

from ..helpers import one_stock, write_assessment

ICE = {"on": "K", "size": 0.1, "file": "ice.csv"}
SOME_YEARS = "year,ice\n1990,-1\n1991,\n1992,3\n"
PLANNED = {"kind": "abundance", "ground": "coast", "planned": {"years": [2015], "cv": 0.2}}
EVERYTHING = {
    "process_error": {"sd": {"uniform": [0, 0.03]}, "autocorrelation": 0.5},
    "stocks.A.start": {"uniform": [0.5, 0.9]},
    "stocks.A.effects.ice": ICE | {"size": {"normal": [0, 0.1]}, "missing_years": "interpolate"},
    "stocks.A.effects.red_tide": {"on": "survival", "in_years": [1988], "size": -0.2},
    "grounds.coast.catches.0.cv": 0.3,
}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"process_error": {"centre": "mean"}}, "give its size as `sd` or `variance`"),
        ({"process_error": {"sd": 0.1, "variance": 0.01}}, "set the same thing"),
        ({"process_error.sd": 5}, r"process_error.sd: the sd \(a fraction"),
        ({"process_error.sd": {"normal": [0.02, 0.02]}}, "Bound its prior"),
        ({"process_error": {"sd": 0.1, "autocorrelation": 2}}, "from -1 to 1"),
        ({"stocks.A.start": 60}, r"stocks.A.start: N/K \(a fraction"),
        ({"stocks.A.start": 0}, "above 0"),
        ({"grounds.coast.catches.0.cv": 20}, r"cv \(a fraction"),
        ({"stocks.A.effects.x": {"on": "K", "size": 1}}, "effects.x: say when it acts"),
        ({"stocks.A.effects.x": {"on": "K", "size": 1, "in_years": [198]}}, "198 is outside"),
        ({"stocks.A.effects.ice": ICE}, "no value for 74 of the model's years"),
        ({"stocks.A.effects.ice": ICE | {"missing_years": "zero", "size": 9}}, "reaches 27"),
        (
            {"observations.next": PLANNED, "stocks.A.target.prior": {"around": "next"}},
            "'next' is only planned",
        ),
    ],
)
def test_mistakes(changes, message):
    with pytest.raises(InputError, match=message):
        one_stock(changes, ice=SOME_YEARS)


@pytest.mark.parametrize(
    ("settings", "from_1989"),
    [
        ({"missing_years": "zero"}, [0, -1, 0, 3, 0]),
        ({"missing_years": "interpolate"}, [-1, -1, 1, 3, 3]),
        ({"missing_years": "interpolate", "years": [1990, 1992]}, [0, -1, 1, 3, 0]),
        ({"missing_years": "zero", "standardise": True}, [0, -(0.5**0.5), 0, 0.5**0.5, 0]),
    ],
)
def test_covariates_fill_their_gaps_as_asked(settings, from_1989):
    assessment = one_stock({"stocks.A.effects.ice": ICE | settings}, ice=SOME_YEARS)
    factors = assessment.effects_at("K", {})[44:49, 0, 0]
    np.testing.assert_allclose(factors, np.exp(0.1 * np.array(from_1989)))


@pytest.mark.parametrize(("centre", "average"), [("mean", np.mean), ("median", np.median)])
def test_shocks_have_their_stated_moments(centre, average):
    error = {"variance": 0.09, "autocorrelation": 0.6, "centre": centre}
    assessment = one_stock({"process_error": error, "grounds.coast.catches.0.cv": 0.5})
    scores = np.random.default_rng(1).standard_normal((3, assessment.shock_sources, 100_000))
    process, catches = (factors[:, 0] for factors in assessment.shocks_at({}, scores))
    np.testing.assert_allclose(average(process, axis=1), 1, atol=0.005)
    lags = abs(np.subtract.outer(range(3), range(3)))
    np.testing.assert_allclose(np.cov(np.log(process)), 0.09 * 0.6**lags, atol=0.002)
    np.testing.assert_allclose([catches.mean(), catches.std()], [1, 0.5], atol=0.005)


def test_saved_shocks_give_the_saved_trajectories():
    changes = {"sampler.ess": 200, "sampler.resamples": 50}
    tree = fit(write_assessment(EVERYTHING, ice=SOME_YEARS), changes=changes)
    drawn, yearly = tree["posterior"].to_dataset().squeeze(), tree["trajectories"].to_dataset()
    years = yearly["year"].values
    ice = np.interp(years, [1990, 1992], [-1, 3])
    capacity = drawn["K"].values * np.exp(np.outer(ice, drawn["ice_A"]))
    n = drawn["start_A"].values * capacity[0]
    for y, year in enumerate(years):
        np.testing.assert_allclose(yearly["N"][:, y, 0], n, rtol=1e-3)
        catch = 400 * (1950 <= year < 1965) * yearly["catch_factors"].values[:, y, 0]
        n = n + drawn["r"].values * n * (1 - (n / capacity[y]) ** 2.39) - catch
        n = n * np.exp(yearly["shocks"].values[:, y, 0] - 0.2 * (year == 1988))
    np.testing.assert_allclose(drawn["depletion_2000"], drawn["N_2000"] / drawn["K"])


def test_a_fit_with_shocks_does_not_depend_on_its_threads():
    assessment, estimator = one_stock(EVERYTHING, ice=SOME_YEARS), MixingSIR(sampler={"ess": 3_000})
    one, two = (estimator.fit(assessment, np.random.default_rng(1), threads=n) for n in (1, 2))
    np.testing.assert_array_equal(one.quantities["K"], two.quantities["K"])
    np.testing.assert_array_equal(one.shocks_of(7).process, two.shocks_of(slice(9)).process[..., 7])


def test_shocks_differ_between_draws_that_have_no_parameters():
    fixed = {"stocks.A.r": 0.05, "stocks.A.target.prior": 3_000, "process_error.sd": 0.02}
    posterior = MixingSIR().fit(one_stock(fixed), np.random.default_rng(1))
    assert posterior.status == "ok"
    assert len(np.unique(posterior.quantities["K"])) > 500


def test_state_space_sir_adds_process_error_only_where_there_is_none():
    own = one_stock({"process_error.sd": 0.2})
    assert StateSpaceSIR().adapt(own) is own
    added = StateSpaceSIR(highest_autocorrelation=0.8).adapt(one_stock())
    assert added.prior.names == ["process_sd", "process_autocorrelation"]


def test_a_planned_survey_is_left_out_until_it_is_made():
    assessment = one_stock({"observations.next": PLANNED})
    assert [series.name for series in assessment.observations] == ["census", "index"]
    assert (assessment.horizon, "'next' is a planned survey" in assessment.notes[0]) == (2000, True)
    made = assessment.with_observations(assessment.observations + assessment.planned)
    assert (made.horizon, made.planned) == (2015, ())


def test_a_target_is_centred_on_the_whole_stock_when_a_survey_sees_part():
    assessment = one_stock(
        {"stocks.A.target.prior": {"around": "census"}, "grounds.coast.stocks.A": 0.25}
    )
    reach = np.exp([-0.6, 0.6])
    np.testing.assert_allclose(assessment.prior.distributions["target[A]"].edges, 12_000 * reach)
    alone = SeparateStocksSIR().adapt(assessment)
    np.testing.assert_allclose(alone.prior.distributions["target[A]"].edges, 12_000 * reach)
