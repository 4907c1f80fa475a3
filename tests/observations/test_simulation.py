"""Simulated data have the means and errors that the likelihoods assume."""

from dataclasses import replace

import numpy as np
import pytest

from rorqual.assessments import InputError, load_assessment
from rorqual.estimators.kernel.driver import Kernel
from rorqual.opmodels import Truth
from rorqual.opmodels.surveys import SurveyError, errors_by_series, observe

from ..helpers import GROWTH_RATE, LEAPER, one_stock, simulate

C = Truth(
    r=np.array([0.09, 0.06]),
    capacity=np.array([9_000.0, 12_000.0]),
    parameters={"alpha_C1": 0.1, "alpha_C3": 0.05},
    q={"aircraft": 1e-5, "cape_vidal": 0.1},
    sigma={"cape_vidal": 0.3},
)
A = Truth(r=np.array([0.08]), capacity=np.array([6_000.0]))
REPEATS = 800


def observed(assessment, population, truth, name, rng=None, **error):
    (series,) = (series for series in assessment.observations if series.name == name)
    return observe(series, assessment, population, truth, SurveyError(**error), rng).observed


def other_kinds():
    changes = {
        "observations.census.distribution": "normal",
        "observations.index": {
            "sigma": None,
            "covariance": {"file": "covariance.csv"},
            "additional_cv": 0.1,
        },
        "observations.growth": GROWTH_RATE,
    }
    matrix = "a,b,c,d\n" + "\n".join(",".join(map(str, row)) for row in 0.03 * np.eye(4) + 0.02)
    return one_stock(changes, covariance=matrix)


@pytest.mark.parametrize("case", ["interchange", "other kinds"])
def test_noise_free_data_are_what_the_kernel_expects(case):
    assessment, truth = (
        (load_assessment("johnston2009/sabbatical"), C)
        if case == "interchange"
        else (other_kinds(), A)
    )
    population = simulate(assessment, truth=truth)
    data = tuple(
        observe(s, assessment, population, truth, SurveyError(), None)
        for s in assessment.observations
    )
    kernel = Kernel(assessment.with_observations(data))
    values = dict(truth.parameters)
    for name, r in zip(assessment.stock_names, truth.r, strict=True):
        values |= {f"r[{name}]": r, f"target[{name}]": 1.0}
    run = kernel.project(kernel.table(values, 1), truth.capacity[:, None], grounds=False)
    np.testing.assert_allclose(
        run.expected[:, 0], np.concatenate([s.observed for s in data]), rtol=1e-8
    )


def repeated(assessment, truth, name):
    population, rng = simulate(assessment, truth=truth), np.random.default_rng(0)
    draws = np.array([observed(assessment, population, truth, name, rng) for _ in range(REPEATS)])
    return draws, observed(assessment, population, truth, name)


def test_lognormal_errors_have_their_covariance():
    draws, exact = repeated(other_kinds(), A, "index")
    errors = np.log(draws / exact)
    np.testing.assert_allclose(errors.mean(axis=0), 0, atol=4 * (0.06 / REPEATS) ** 0.5)
    np.testing.assert_allclose(
        np.cov(errors.T), 0.04 * np.eye(4) + 0.02, atol=4 * 0.06 * (2 / REPEATS) ** 0.5
    )


@pytest.mark.parametrize(("name", "sd"), [("census", 450), ("growth", 0.02)])
def test_normal_errors_have_their_sd(name, sd):
    draws, exact = repeated(other_kinds(), A, name)
    assert draws.mean() == pytest.approx(exact[0], abs=4 * sd / REPEATS**0.5)
    assert draws.std() == pytest.approx(sd, rel=4 / (2 * REPEATS) ** 0.5)


@pytest.mark.parametrize("name", ["aircraft", "photo_id"])
def test_counts_are_poisson(name):
    draws, exact = repeated(load_assessment("johnston2009/sabbatical"), C, name)
    total, mean = draws.sum(axis=1), exact.sum()
    assert (draws % 1 == 0).all()
    assert total.mean() == pytest.approx(mean, abs=4 * (mean / REPEATS) ** 0.5)
    assert total.var() == pytest.approx(mean, rel=4 * (2 / REPEATS) ** 0.5)


def test_bias_drift_and_hyperstability(leaper):
    population = simulate(leaper)
    plain = observed(leaper, population, LEAPER, "survey_D")
    years = np.array([0, 4, 6, 9, 12])
    faulty = observed(
        leaper, population, LEAPER, "survey_D", bias=1.2, drift=0.02, hyperstability=0.5
    )
    np.testing.assert_allclose(faulty, 1.2 * 1.02**years * np.sqrt(25_000 * plain))


def test_a_series_own_errors_come_before_its_kinds(leaper):
    given = {"index": SurveyError(drift=0.1, bias=2), "survey_D": SurveyError(drift=0.2)}
    errors = errors_by_series(leaper, given)
    assert [(errors[n].drift, errors[n].bias) for n in ("survey_D", "survey_E", "abundance_D")] == [
        (0.2, 2),
        (0.1, 2),
        (0, 1),
    ]
    with pytest.raises(InputError, match="Did you mean 'survey_D'"):
        errors_by_series(leaper, {"survey_d": SurveyError()})


def test_migrants_carry_their_marks():
    assessment = load_assessment("johnston2009/resident")
    equal = replace(C, capacity=np.array([1e9, 1e9]))  # so large that the catches do not count
    population = simulate(assessment, "migrant", equal, interchange={"rate": 0.1})
    photos = assessment.observations[-1]
    chance = observed(assessment, population, equal, "photo_id") * 1e9 / photos.exposure
    stayed = (1 + 0.8 ** (photos.years - photos.marked_years)) / 2
    np.testing.assert_allclose(chance, np.where(photos.fitted, stayed, 1 - stayed), rtol=1e-4)


def test_a_missing_true_sigma_is_asked_for(leaper):
    with pytest.raises(InputError, match="needs its true sigma"):
        observed(
            leaper,
            simulate(leaper),
            replace(LEAPER, sigma={}),
            "survey_D",
            np.random.default_rng(0),
        )
