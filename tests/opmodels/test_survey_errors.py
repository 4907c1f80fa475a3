"""Faulty surveys against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from rorqual.assessments import InputError, load_assessment
from rorqual.experiments.configuration.catalogue import expand
from rorqual.opmodels.surveys import SurveyError, errors_by_series, observe

from ..helpers import simulate
from ..observations.samples import INDEX, SERIES, TRUTH, mixed, named, only, projected

POINTS = 40
REPEATS = 100
EVERY_YEAR = list(range(2021 - POINTS, 2021))


def repeated(assessment, name="it", repeats=REPEATS, truth=TRUTH, **error):
    """Simulated values by (repeat, point), and the noise-free ones."""
    series, population = named(assessment, name), simulate(assessment, truth=truth)
    rng, error = np.random.default_rng(0), SurveyError(**error)
    *drawn, exact = (
        observe(series, assessment, population, truth, error, noise).observed
        for noise in [rng] * repeats + [None]
    )
    return np.array(drawn), exact


def planned(kind, keys=None, **plan):
    return only(
        {"kind": kind, "ground": "west", "planned": {"years": EVERY_YEAR, **plan}} | (keys or {})
    )


def assert_mean(values, expected):
    """Within four standard errors, taking the rows as independent."""
    rows = np.reshape(values, (len(values), -1)).mean(axis=1)
    assert rows.mean() == pytest.approx(expected, abs=4 * rows.std() / len(rows) ** 0.5)


def test_noise_free_data_of_every_kind_are_what_the_kernel_expects():
    medians = {name: SERIES[name] | {"centre": "median"} for name in ("index", "correlated")}
    assessment = mixed({"observations": SERIES | medians})
    for density_dependence in ("breeding", "feeding"):
        population = simulate(assessment, truth=TRUTH, density_dependence=density_dependence)
        data = tuple(
            observe(series, assessment, population, TRUTH, SurveyError(), None)
            for series in assessment.observations
        )
        run = projected(
            replace(assessment, observations=data, density_dependence=density_dependence)
        )
        np.testing.assert_allclose(
            run.expected[:, 0], np.concatenate([series.observed for series in data]), rtol=1e-8
        )


def test_outliers_are_a_mixture_of_normals():
    drawn, exact = repeated(planned("index", cv=0.1), cv_factor=1.5, outlier_rate=0.1)
    scores = np.log(drawn / exact) / 0.15
    assert_mean(scores**2, 0.9 + 0.1 * 25)
    assert_mean(abs(scores) > 4, 0.1 * 0.4237)  # the chance that a normal score is beyond 0.8


@pytest.mark.parametrize("rho", [0.7, -0.5])
def test_autocorrelation_fades_with_the_years_between(rho):
    assessment = planned("abundance", cv=0.2, years=EVERY_YEAR[::-2])
    drawn, exact = repeated(assessment, repeats=200, autocorrelation=rho)
    scores = np.log(drawn / exact) / 0.2
    assert_mean(scores**2, 1)
    assert_mean(scores[:, 1:] * scores[:, :-1], rho**2)
    assert_mean(scores[:, 2:] * scores[:, :-2], rho**4)


def test_a_mean_centred_series_keeps_its_mean_however_noisy():
    assessment = planned("abundance", {"centre": "mean", "correlation": 0.5}, cv=0.3)
    drawn, exact = repeated(assessment, repeats=600, cv_factor=2, autocorrelation=0.5)
    assert_mean(drawn / exact, 1)


@pytest.mark.parametrize("factor", [1, 2])
def test_noisier_counts_keep_their_mean(factor):
    drawn, exact = repeated(planned("counts", cv=0.6), cv_factor=factor)
    assert_mean(drawn / exact, 1)
    assert_mean((drawn - exact) ** 2 / exact, factor**2)


@pytest.mark.parametrize("factor", [1, 2])
def test_compositions_are_multinomial(factor):
    keys = {"ground": None, "stock": "A", "categories": ["coast", "west", "east"]}
    drawn, exact = repeated(planned("composition", keys, sample_size=40), cv_factor=factor)
    np.testing.assert_allclose(exact[:3], [0.5, 0.4, 0.1])
    errors = (drawn - exact).reshape(-1, 3)
    covariance = (np.diag(exact[:3]) - np.outer(exact[:3], exact[:3])) * factor**2 / 40
    np.testing.assert_allclose(errors.sum(axis=1), 0, atol=1e-12)
    for i, j in zip(*np.triu_indices(3), strict=True):
        assert_mean(errors[:, i], 0)
        assert_mean(errors[:, i] * errors[:, j], covariance[i, j])


def test_unequal_capture_and_missed_matches_agree_with_a_study_of_single_whales():
    assessment = only(SERIES["photos"] | {"mortality": 0})
    _, exact = repeated(assessment, repeats=0, capture_cv=0.5, missed_matches=0.2)
    whales = simulate(assessment, truth=TRUTH).on_grounds[1999 - 1945, 0]
    rng = np.random.default_rng(0)
    catchability = rng.gamma(4, 1 / 4, (300, round(whales)))
    first, second = (rng.random(catchability.shape) < n * catchability / whales for n in (140, 150))
    assert_mean(rng.binomial((first & second).sum(axis=1), 0.8), exact[0])


def test_a_survey_of_one_part_sees_that_part():
    assessment = only(
        SERIES["photos"] | {"fraction": 0.5}, {"observations.all_ages": SERIES["census"]}
    )
    population = simulate(assessment, "female_catch", TRUTH)

    def seen(name, **error):
        series = named(assessment, name)
        return observe(series, assessment, population, TRUTH, SurveyError(**error), None).observed

    males = population.part("males").on_grounds[:, 0]
    assert seen("all_ages", part="males") == pytest.approx(males[55])
    assert males[55] > seen("all_ages", part="females")
    assert seen("it", part="males")[0] == pytest.approx(140 * 150 * np.exp(-0.03) / males[54])
    with pytest.raises(InputError, match="Did you mean 'males'"):
        seen("it", part="male")


def test_operating_models_share_their_random_numbers():
    assessment = planned("index", cv=0.1)
    plain, exact = repeated(assessment, repeats=3)
    noisy, _ = repeated(assessment, repeats=3, cv_factor=2, outlier_rate=0.2)
    ratios = np.log(noisy / exact) / np.log(plain / exact)
    assert set(ratios.round(6).ravel()) == {2, 10}


def test_settings_go_to_the_series_that_can_have_them():
    given = {
        "all": SurveyError(autocorrelation=0.5, cv_factor=0.5),
        "index": SurveyError(cv_factor=3),
        "correlated": SurveyError(autocorrelation=0),
    }
    errors = {name: error.changes for name, error in errors_by_series(mixed(), given).items()}
    assert errors["census"] == errors["genetics"] == {"cv_factor": 0.5}
    assert errors["counts"] == {"autocorrelation": 0.5}
    assert (errors["correlated"], errors["photos"]) == ({"cv_factor": 3}, {})


@pytest.mark.parametrize(
    ("key", "setting", "message"),
    [
        ("index", {"missed_matches": 0.1}, "index.missed_matches: .* Set it on photos"),
        ("census", {"autocorrelation": 0.5}, "Set it on index or normal"),
        ("composition", {"bias": 1.2}, "cannot apply"),
        ("counts", {"cv_factor": 0.5}, "cannot apply"),
        ("all", {"outlier_size": 3}, "without an `outlier_rate`"),
    ],
)
def test_a_setting_that_would_do_nothing_is_refused(key, setting, message):
    with pytest.raises(InputError, match=message):
        errors_by_series(mixed(), {key: SurveyError(**setting)})


def test_scatter_needs_noise():
    with pytest.raises(InputError, match="set `noise: true`"):
        errors_by_series(only(INDEX), {"all": SurveyError(cv_factor=2)}, noise=False)


@pytest.mark.parametrize(
    "name",
    ["noisy_surveys", "outliers", "autocorrelated_surveys", "unequal_capture", "missed_matches"],
)
def test_shipped_faults_apply_to_a_published_assessment(name):
    surveys = expand("opmodel", {"extends": name})["surveys"]
    given = {key: SurveyError.parse(error) for key, error in surveys.items()}
    errors = errors_by_series(load_assessment("johnston2009/sabbatical"), given)
    assert any(error.changes for error in errors.values())
