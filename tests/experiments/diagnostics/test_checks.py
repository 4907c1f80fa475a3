"""The checks that need no refit, against closed forms and enumeration."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from rorqual.estimators import MixingSIR
from rorqual.experiments.diagnostics.checks import check_fit, nominal_flags, runs_p
from rorqual.experiments.diagnostics.residuals import Residuals
from rorqual.experiments.measures.detection import any_raised, raised

from ...helpers import one_stock
from ...observations.samples import COVARIANCE, SERIES, mixed, named, only


def checked(assessment):
    rng = np.random.default_rng(1)
    found = check_fit(MixingSIR(sampler={"ess": 500}).fit(assessment, rng), rng)
    flags = nominal_flags(found)
    return {row[:2]: row.value for row in found}, {found[i][:2] for i in np.flatnonzero(flags)}


@pytest.mark.parametrize(("above", "below"), [(1, 3), (2, 2), (3, 3), (3, 2), (4, 6)])
def test_the_runs_test_is_exact(above, below):
    size = above + below
    orders = [np.isin(range(size), chosen) for chosen in combinations(range(size), above)]
    runs = np.array([np.count_nonzero(np.diff(order)) for order in orders])
    for order, own in zip(orders, runs, strict=True):
        assert runs_p(order - 0.5) == pytest.approx(np.mean(runs <= own))


def test_six_points_cannot_fail_the_runs_test():
    """The normal approximation of ss3diags gives 0.034 here."""
    assert runs_p(np.array([-0.1, -0.2, -0.1, 0.1, 0.2, 0.1])) == pytest.approx(0.1)
    assert runs_p(np.ones(5)) == 1


@pytest.mark.parametrize("weight", [1.0, 0.5])
@pytest.mark.parametrize("correlated", [False, True])
def test_scores_are_standard_normal_in_a_linear_model(weight, correlated):
    """ln N is a line with a normal prior on its slope, and q is fitted."""
    rng, covariance = np.random.default_rng(2), COVARIANCE if correlated else np.diag([0.04] * 4)
    series = replace(named(one_stock(), "index"), covariance=covariance, weight=weight)
    precision, ones, prior_sd = np.linalg.inv(covariance), np.ones(4), 0.03
    to_q = precision @ ones / (ones @ precision @ ones)
    x = series.years - to_q @ series.years
    sd = (weight * x @ precision @ x + prior_sd**-2) ** -0.5
    normals, sigma = stats.norm.ppf((np.arange(50) + 0.5) / 50), np.diag(covariance).mean() ** 0.5
    scores = []
    for logs in rng.multivariate_normal(0 * x, covariance + np.outer(x, x) * prior_sd**2, 500):
        slopes = weight * sd**2 * x @ precision @ logs + sd * normals
        expected = np.exp(to_q @ logs + np.outer(slopes, x))
        own = Residuals(replace(series, observed=np.exp(logs)), expected, np.full(50, sigma), 0)
        scores.append([own.trend(), *own.of_points()])
    assert np.std(scores, axis=0) == pytest.approx(1, abs=3.5 / 1000**0.5)


def test_with_a_fitted_sigma_an_outlier_has_its_studentised_residual():
    logs = np.array([0.1, -0.2, 0.05, 1.0])
    series = replace(named(one_stock(), "index"), covariance=None, observed=np.exp(logs))
    own = Residuals(series, np.full((2, 4), np.exp(logs.mean())), np.full(2, logs.std()), 0.01)
    t = (logs[3] - logs[:3].mean()) / (logs[:3].std(ddof=1) * (1 + 1 / 3) ** 0.5)
    assert own.of_points()[3] == pytest.approx(stats.norm.isf(stats.t.sf(t, 2)))


def test_the_predictive_p_is_the_share_of_replicates_that_fit_worse():
    rng = np.random.default_rng(3)
    posterior = MixingSIR(sampler={"ess": 2000}).fit(mixed(), rng)
    found = {
        r.subject: r.value for r in check_fit(posterior, rng, 4000) if r.check == "predictive_p"
    }
    end = 0
    for series in posterior.assessment.observations:
        expected = posterior.expected[:, end : (end := end + len(series.years))]
        if series.name == "photos":
            again = rng.poisson(expected)
            worse = [
                (stats.poisson.logpmf(y, y) - stats.poisson.logpmf(y, expected)).sum(axis=1)
                for y in (again, series.observed)
            ]
            assert found["photos"] == pytest.approx(np.mean(worse[0] > worse[1]), abs=0.02)
        if series.name == "growth":
            worse = abs(rng.normal(0, series.se, expected.shape)) > abs(series.observed - expected)
            assert found["growth"] == pytest.approx(worse.mean(), abs=0.03)
    assert {"photos", "growth", "genetics", "all series"} <= set(found) and "index" not in found


def test_faults_are_flagged_where_they_are():
    values, flags = checked(one_stock())
    assert not flags and ("runs", "index") in values
    index = "year,value,cv\n1985,52,0.2\n1990,{},0.25\n1995,95,0.2\n2000,{},0.1\n"
    assert ("outlier", "index 1990") in checked(one_stock(index=index.format(400, 150)))[1]
    steep = "year,value,cv\n1985,5,0.2\n1990,18,0.2\n1995,60,0.2\n2000,200,0.2\n"
    values, flags = checked(one_stock(index=steep))
    assert ("trend", "index") in flags and values["trend", "index"] > 0
    values, _ = checked(one_stock({"observations.index.weight": 0}, index=steep))
    assert {subject for _, subject in values} == {"census", "census 2000"}


def test_simulated_counts_that_are_all_zero_are_passed_over():
    assessment = only(SERIES["counts"])
    empty = replace(named(assessment, "it"), observed=np.zeros(4))
    assert checked(assessment.with_observations((empty,))) == ({}, set())


def unlike_checks(rng, size):
    """A light tail, a heavy one, one with ties, and one that these data lack."""
    columns = [rng.random(size), abs(rng.standard_cauchy(size)), rng.poisson(1, size)]
    return np.column_stack([*columns, rng.exponential(size=size), np.full(size, np.nan)])


@pytest.mark.parametrize("size", [19, 99])
def test_fresh_clean_data_raise_a_flag_one_time_in_ten(size):
    rng = np.random.default_rng(size)
    rates = [
        any_raised(raised(unlike_checks(rng, 100), unlike_checks(rng, size), paired=False)).mean()
        for _ in range(200)
    ]
    assert np.mean(rates) == pytest.approx(0.1, abs=0.005 + 3 * np.std(rates) / 200**0.5)


def test_a_replicate_is_judged_without_its_clean_twin():
    clean = unlike_checks(np.random.default_rng(4), 60)
    flags = raised(clean, clean)
    assert any_raised(flags).sum() == 6 and np.isnan(flags[:, 4]).all()
    shifted = clean + np.array([0, 0, 0, 10, 0])
    assert raised(shifted, clean)[:, 3].all()
    assert np.isnan(raised(shifted[:9], clean[:9])).all()
