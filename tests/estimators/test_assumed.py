"""Estimators that assume an operating model, against the truth's own dynamics and closed forms."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import special, stats

from rorqual.assessments import load_assessment
from rorqual.core.errors import InputError
from rorqual.core.expressions import formula
from rorqual.estimators import FeedingDensitySIR, MixingSIR
from rorqual.estimators.assumed.engine import Assumed, is_slow, restated
from rorqual.estimators.engine import FEASIBLE, SKETCHED, Effort
from rorqual.estimators.samplers.evaluator import Evaluator
from rorqual.estimators.sir import engine_for
from rorqual.experiments.studies.truths import TruthSpec
from rorqual.opmodels import Departure

from ..helpers import one_stock, shipped_departures, write_photos, write_two_stocks


class Entanglement(Departure):
    share: float

    def apply(self, world, rng):
        return world.changed(
            survival=world.survival * (1 - self.share * (world.years >= 1980)[:, None])
        )


def two_stocks(changes=None):
    return load_assessment(write_two_stocks(write_photos() | (changes or {})))


def fitted(assessment, assumes=None, ess=4_000, kind=MixingSIR):
    fit = kind(assumes=assumes, sampler={"ess": ess}).fit(assessment, np.random.default_rng(1))
    assert fit.status == "ok"
    return fit


def log_bayes_factor(one, other):
    """With its Monte Carlo error."""
    logs, errors = (
        [fit.diagnostics[f"log_marginal_likelihood{end}"] for fit in (one, other)]
        for end in ("", "_mcse")
    )
    return logs[0] - logs[1], np.hypot(*errors)


def by_plain_dynamics(believed):
    return Assumed(believed, [replace(v, beyond=formula("1")) for v in restated(believed)])


def assert_routes_agree(believed, draws=24):
    scores = believed.prior.draw_scores(draws, np.random.default_rng(0))
    engines = engine_for(believed), by_plain_dynamics(believed)
    ours, theirs = (engine.evaluate(scores) for engine in engines)
    np.testing.assert_array_equal(ours.outcome == FEASIBLE, theirs.outcome == FEASIBLE)
    ours, theirs = ours.feasible, theirs.feasible
    assert len(ours)
    np.testing.assert_allclose(ours.capacity, theirs.capacity, rtol=1e-4)
    np.testing.assert_allclose(ours.log_likelihood, theirs.log_likelihood, rtol=1e-4, atol=1e-3)
    runs = [engine.project(ours.scores, ours.capacity, grounds=True) for engine in engines]
    for name in ("stocks", "expected", "total_catch"):
        one, other = (getattr(run, name) for run in runs)
        np.testing.assert_allclose(one, other, rtol=1e-4, atol=1e-3, err_msg=name)


@pytest.mark.parametrize("name", shipped_departures())
def test_both_routes_give_each_draw_the_same_history_and_likelihood(name):
    assessment = load_assessment(write_two_stocks()) if name == "catastrophes" else two_stocks()
    believed = MixingSIR(assumes=name).believed(assessment)
    slow = {"migrant", "shared_food", "variable_mixing"}
    assert is_slow(believed) == (name in slow)
    if name not in slow:
        assert_routes_agree(believed)


@pytest.mark.parametrize("name", [*shipped_departures(), "plausible"])
def test_a_conditioned_truth_lives_the_history_that_was_fitted(name):
    assessment = two_stocks()
    estimator = MixingSIR(assumes=name, sampler={"name": "classic", "draws": 100, "ess": 1})
    fit = estimator.fit(assessment, np.random.default_rng(0), grounds=True)
    truth_of = TruthSpec(assessment="", source="conditioned").conditioned(fit, assessment)
    for i in range(12 if name == "plausible" else 3):
        truth = truth_of(i)
        model = estimator.model_for(assessment).at(truth.parameters, assessment).dynamics
        population = model.simulate(assessment, truth, np.random.default_rng(i))
        np.testing.assert_allclose(population.abundance, fit.trajectories[i], rtol=2e-4)
        np.testing.assert_allclose(population.on_grounds, fit.grounds[i], rtol=2e-4)


def test_shares_that_are_proposed_for_the_surveys_leave_the_evidence_as_it_is():
    """A user's departure may read the shares, so beside one they come from their prior."""
    assessment, roaming = load_assessment(write_two_stocks()), {"mixing_sd": 0.7}
    blind = fitted(assessment, roaming | {"departures": [Entanglement(share=0)]}, 200)
    factor, error = log_bayes_factor(fitted(assessment, roaming, 400), blind)
    assert abs(factor) < 4 * error
    assert log_bayes_factor(blind, fitted(assessment))[0] < -8 * error


@pytest.mark.parametrize(
    "name, stated, expected",
    [
        ("hyperstable_index", "power", -6.0),
        ("depensation", "depensation", -3.15),
        ("feeding_density", "estimator", -2.5),
    ],
)
def test_an_assumed_departure_equals_one_written_into_the_assessment(kf, name, stated, expected):
    indices = [series.name for series in kf.observations if series.kind == "index"]
    changes = {
        "power": {f"observations.{series}.power": 0.75 for series in indices},
        "depensation": {"depensation": 0.02},
    }
    kind = FeedingDensitySIR if stated == "estimator" else MixingSIR
    written = fitted(load_assessment("johnston2005/kf", changes=changes.get(stated)), kind=kind)
    assumed = fitted(kf, name)
    difference, error = log_bayes_factor(assumed, written)
    assert abs(difference) < 4 * error
    for quantity in ("r", "K"):
        medians = np.median(written.quantities[quantity], axis=0)
        below = (assumed.quantities[quantity] < medians).mean(axis=0)
        np.testing.assert_allclose(below, 0.5, atol=4 * (0.5 / 3_000) ** 0.5)
    factor, error = log_bayes_factor(assumed, fitted(kf))
    assert factor == pytest.approx(expected, abs=0.05 + 4 * error)


NULLS = [
    {"sub_areas": {"count": 4, "shape": "highend", "scale": 40, "unevenness": 0}},
    *({"interchange": {"kind": kind, "rate": 0}} for kind in ("sabbatical", "tourist", "migrant")),
    {"mixing_sd": 0},
    {"process_error": {"sd": 0}},
    {"catastrophes": {"probability": 0.5, "mortality": 0}},
    {"capacity_change": {"factor": 1}},
    {"food": {"overlap": 0}},
    {"depensation": 0},
    {"mu": 2.39},
    {"unreported": {"share": 0}},
    {"misallocated": {"share": 0}},
    {"departures": [Entanglement(share=0)]},
    {"surveys": {"abundance": {"bias": 1, "drift": 0, "hyperstability": 1}}},
    {"surveys": {"recaptures": {"capture_cv": 0, "missed_matches": 0}}},
    # So near the null that nothing changes, but not so near that the kernel is left to do it.
    {"surveys": {"all": {"cv_factor": 1 + 1e-9}}},
    {"surveys": {"all": {"outlier_rate": 0.5, "outlier_size": 1}}},
    {"surveys": {"all": {"autocorrelation": 1e-9}}},
    {"surveys": {"recaptures": {"capture_cv": 1e-4}}},
]


@pytest.mark.parametrize("null", NULLS, ids=str)
def test_at_its_null_a_departure_leaves_every_likelihood_and_so_the_evidence(null):
    assessment = two_stocks({"observations.trend_A.sigma": None})
    scores = assessment.prior.draw_scores(16, np.random.default_rng(0))
    plain = engine_for(assessment).evaluate(scores).log_likelihood
    believed = MixingSIR(assumes=null).believed(assessment)
    for engine in (engine_for(believed), by_plain_dynamics(believed)):
        found = Evaluator(engine).evaluate(scores).log_likelihood
        if "outlier_rate" in str(null):  # whose sets are proposed, and so are right on average
            assert abs(np.mean(found - plain)) < 2e-3
        else:
            np.testing.assert_allclose(found, plain, atol=2e-3)


def evidence_of_three_counts(faults):
    """With no catch and a known target, the marginal likelihood is the data's density."""
    counts = "year,estimate,cv\n1997,3300,0.1\n1999,2000,0.2\n2000,3100,0.15\n"
    changes = {"stocks.A.target.prior": 3_000, "observations.index": None}
    assessment = one_stock(changes | {"grounds.coast.catches": []}, abundance=counts)
    return log_bayes_factor(fitted(assessment, {"surveys": {"all": faults}}), fitted(assessment))


def test_errors_that_are_not_as_stated_have_their_whole_densities():
    errors, sds = np.log(np.array([3300, 2000, 3100]) / 3000), np.array([0.1, 0.2, 0.15])
    years = np.array([1997, 1999, 2000])

    def log_density(scale=1.0, rho=0.0, centre=0.0):
        covariance = np.outer(sds * scale, sds * scale) * rho ** abs(years[:, None] - years)
        return stats.multivariate_normal(cov=covariance).logpdf(errors - centre)

    sets = np.array(list(product([0, 1], repeat=3)))
    chances = np.prod(np.where(sets, 0.2, 0.8), axis=1)
    cases = [
        ({"cv_factor": 2}, log_density(2)),
        ({"autocorrelation": 0.6}, log_density(rho=0.6)),
        ({"bias": 0.9, "drift": 0.05}, log_density(centre=np.log(0.9 * 1.05 ** (years - 1997)))),
        (
            {"outlier_rate": 0.2, "autocorrelation": 0.4},
            special.logsumexp([log_density(1 + 4 * struck, 0.4) for struck in sets], b=chances),
        ),
    ]
    for faults, exact in cases:
        found, error = evidence_of_three_counts(faults)
        assert found == pytest.approx(exact - log_density(), abs=4 * error), faults


def test_only_the_draws_that_have_a_slow_departure_are_slow():
    assessment = one_stock({"msy_level": {"uniform": [0.4, 0.8]}})
    assumes = {"depensation": {"uniform": [0.05, 0.2], "chance": 0.3}}
    believed = MixingSIR(assumes=assumes).believed(assessment)
    values = believed.prior.quasi_sample()
    np.testing.assert_array_equal(restated(believed)[0].beyond(values), values["depensation"] > 0)
    assert_routes_agree(believed)


def test_a_target_around_an_estimate_allows_for_its_bias():
    around = {"stocks.A.target.prior": {"around": "census"}, "observations.index": None}
    plain, biased = (
        fitted(one_stock(around), a) for a in (None, {"surveys": {"all": {"bias": 3}}})
    )
    ratio = np.median(plain.quantities["N_2000"]) / np.median(biased.quantities["N_2000"])
    assert ratio == pytest.approx(3, rel=0.02)
    factor, error = log_bayes_factor(biased, plain)
    assert abs(factor) < 4 * error


def test_the_chance_that_a_departure_is_there_follows_from_its_bayes_factor(kf):
    prior = {"normal": [0, 0.02]}
    sure, perhaps = (
        fitted(kf, {"surveys": {"index": {"drift": prior | own}}}, 10_000)
        for own in ({}, {"chance": 0.25})
    )
    factor, error = log_bayes_factor(sure, fitted(kf, ess=10_000))
    chance = special.expit(special.logit(0.25) + factor)
    found = (perhaps.parameters["index_drift"] != 0).mean()
    assert found == pytest.approx(chance, abs=4 * np.hypot(error / 4, 0.5 / 8_000**0.5))


def test_alternatives_are_averaged_by_their_evidence(kf):
    either = fitted(kf, {"one_of": {"feeding_density": {"chance": 0.5}}}, 10_000)
    factor, error = log_bayes_factor(fitted(kf, "feeding_density"), fitted(kf))
    share = either.parameters["[one_of]"].mean()
    assert share == pytest.approx(special.expit(factor), abs=4 * (0.07 * error + 0.003))


def test_a_users_own_departure_is_fitted_with_no_more_code():
    """An effect on survival, which the kernel fits, is the same model."""
    prior = {"uniform": [0, 0.04]}
    own = fitted(one_stock(), {"departures": [{"_target_": Entanglement, "share": prior}]}, 400)
    effect = {"on": "survival", "years": [1980, 2020], "size": "log(1 - share)"}
    written = fitted(one_stock({"parameters.share": prior, "stocks.A.effects.gear": effect}))
    factor, error = log_bayes_factor(own, written)
    assert abs(factor) < 4 * error
    below = np.mean(own.parameters["departures_0_share"] < np.median(written.parameters["share"]))
    assert below == pytest.approx(0.5, abs=4 * 0.5 / 350**0.5)


def test_sketched_draws_that_are_settled_by_chance_keep_their_mean_weight():
    believed = MixingSIR(assumes={"one_of": {"migrant": {"chance": 0.9}}}).believed(two_stocks())
    model, rng = Evaluator(engine_for(believed)), np.random.default_rng(0)
    scores = believed.prior.draw_scores(300, rng)
    exact = np.exp(model.evaluate(scores).log_likelihood)
    draws = model.evaluate(scores, Effort.SIFTING)
    assert (draws.outcome == SKETCHED).mean() > 0.8
    factors = np.exp(model.settle(draws, np.zeros(300), rng))
    settled = factors > 0
    assert 0.1 < settled.mean() < 0.9
    np.testing.assert_allclose(np.exp(draws.log_likelihood[settled]), exact[settled], rtol=1e-3)
    error = np.sqrt((exact**2 * factors * (factors - 1)).sum())
    assert abs(exact @ factors - exact.sum()) < 4 * error


@pytest.mark.parametrize(
    "assumes, message",
    [
        ("driftng_index", "drifting_index"),
        ("migrant", "two stocks|second stock|more than one"),
        ({"unreported": {"share": {"normal": [0.1, 0.1]}}}, "unreported.share.*add `bounds`"),
        ({"unreported": {"share": {"uniform": [0, 0.3], "chance": 50}}}, "chance"),
        ({"one_of": {"ages": {"chance": 0.7}, "depensation": {"chance": 0.7}}}, "sum to 1.4"),
        ({"_target_": "mine.Dynamics"}, "K cannot be solved for"),
    ],
)
def test_what_cannot_be_assumed_is_refused(assumes, message):
    with pytest.raises((InputError, ValueError), match=message):
        MixingSIR(assumes=assumes).believed(one_stock())
