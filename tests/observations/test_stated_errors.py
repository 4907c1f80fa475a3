"""Errors stated in the wrong way are refused, and each remedy gives the right answer."""

import numpy as np
import pytest

from rorqual.assessments import InputError
from rorqual.estimators import MixingSIR
from rorqual.estimators.samplers import Adaptive

from ..helpers import GROWTH_RATE, one_stock

SKERRY = {
    "years": [1950, 2020],
    "report_years": [2010],
    "stocks.A.r": {"uniform": [0, 0.1]},
    "stocks.A.target": {"year": 2010, "prior": {"uniform": None, "loguniform": [300, 60000]}},
    "grounds.coast.catches": [{"each_year": 200, "years": [1950, 1979]}],
    "observations.index": None,
}
AROUND = {"stocks.A.target": {"year": 2010, "prior": {"uniform": None, "around": "census"}}}
ESTIMATES = np.array([1500, 1900, 2000])
CORRELATION = np.array([[1, 0.2, 0.1], [0.2, 1, 0.2], [0.1, 0.2, 1]])
BLOCK = {"file": "matrix.csv", "columns": ["c1", "c3"]}


def survey(**columns):
    columns = {"year": [2000, 2005, 2010], "estimate": ESTIMATES} | columns
    rows = zip(
        *(np.broadcast_to(np.array(c, dtype=object), 3) for c in columns.values()), strict=True
    )
    return "\n".join(",".join(map(str, row)) for row in (columns, *rows))


def matrix(values, header="sd"):
    return f"{header},c1,c2,c3\n" + "\n".join(f"0.1,{','.join(map(str, row))}" for row in values)


def skerry(keys=None, changes=None, **tables):
    census = {key: value for key, value in (keys or {}).items() if value is not None}
    return one_stock(SKERRY | {"observations.census": census} | (changes or {}), **tables)


def sigmas(assessment):
    (series,) = assessment.observations
    return series.columns()["cv"]


def interval(assessment):
    """N in 2010: the 5%, 50% and 95% points, to about 0.02 standard deviations."""
    estimator = MixingSIR(sampler=Adaptive(ess=20_000, resamples=20_000))
    posterior = estimator.fit(assessment, np.random.default_rng(0))
    assert posterior.status == "ok"
    return np.quantile(posterior.trajectories[:, 60, 0], [0.05, 0.5, 0.95])


ONE_ESTIMATE = "year,estimate,cv\n2010,2000,0.05\n"


@pytest.mark.parametrize(
    ("keys", "median", "sd"),
    [
        ({"q": 0.5}, 4000, 0.05),
        ({"additional_cv": 0.4}, 2000, np.hypot(0.05, 0.4)),
        ({"q": {"lognormal": [-0.7, 0.3]}}, 2000 * np.exp(0.7), np.hypot(0.05, 0.3)),
        ({"q": 40, "power": 0.5}, 2500, 0.1),
        ({"sigma": 0.5, "centre": "mean"}, 2000 * np.exp(0.125), 0.5),
        ({"weight": 0.04}, 2000, 0.25),
    ],
)
def test_a_prior_around_an_estimate_does_not_cut_the_likelihood(keys, median, sd):
    found = np.log(interval(skerry(keys, AROUND, abundance=ONE_ESTIMATE)) / median) / sd
    np.testing.assert_allclose(found, [-1.645, 0, 1.645], atol=0.12)


def test_the_range_covers_a_prior_on_the_additional_cv_and_a_long_survey():
    series = skerry({"additional_cv": {"uniform": [0, 0.4]}}, abundance=ONE_ESTIMATE).observations[
        0
    ]
    ends = series.whales_within(2010, 4, {"additional_cv_census": np.array([0.1, 0.4])})
    np.testing.assert_allclose(ends, 2000 * np.exp(np.array([-4, 4]) * np.hypot(0.05, 0.4)))
    long = skerry({"span": 9}, AROUND, abundance=ONE_ESTIMATE).observations[0]
    first_year = 2000 / np.mean(1.1 ** np.arange(9))
    assert long.whales_within(2010, 4, {})[0] < first_year * np.exp(-4 * 0.05)


@pytest.mark.parametrize(
    ("tables", "keys", "message", "remedy", "cvs"),
    [
        ({"se": 0.2}, {}, "implausibly small.*set `cv: se`", {"cv": "se"}, 0.2),
        ({"se": 0.2}, {"distribution": "normal"}, "set `cv: se`", {"cv": "se"}, 0.2),
        ({"se": 0.2}, {"sigma": "log_cv"}, "with `sigma: cv`", {"cv": "se", "sigma": "cv"}, 0.2),
        ({"e": 0.2}, {"se": "e"}, "rename the key", {"se": None, "cv": "e"}, 0.2),
        ({}, {"se": 0.2}, "se: an se of 0.2 on 1500", {"se": None, "cv": 0.2}, 0.2),
        ({"estimate": 30, "se": 0.3}, {}, "implausibly small", {"cv": "se"}, 0.3),
        ({"se": 2}, {}, "extreme_errors: keep", {"extreme_errors": "keep"}, 2 / ESTIMATES),
        ({"se": 9e4}, {}, "not variances", {"extreme_errors": "keep"}, 9e4 / ESTIMATES),
        ({"cv": 0.002}, {}, "extreme_errors: keep", {"extreme_errors": "keep"}, 0.002),
        ({"cv": 0.2}, {"cv_unit": "percent"}, "Remove `cv_unit`", {"cv_unit": None}, 0.2),
        ({}, {"cv": 0.2, "cv_unit": "percent"}, "Remove `cv_unit`", {"cv_unit": None}, 0.2),
        ({"cv": 20}, {}, "cv_unit: percent", {"cv_unit": "percent"}, 0.2),
        ({"cv": 2}, {}, "cv_unit: fraction", {"cv_unit": "fraction"}, 2),
        ({"cv": 300}, {}, "go under `se`", {"se": "cv"}, 300 / ESTIMATES),
        ({"cv": ""}, {}, "Give `cv:` or `se:`", {"cv": 0.3}, 0.3),
        ({"cv": 0.2}, {"sigma": "integrated"}, "nuisance: integrated", None, None),
        ({"cv": [0.2, "", 0.2], "se": ["", 0.2, ""]}, {}, "move them to the column cv", None, None),
        ({"cv": [0.2, "", 0.2], "se": [300, "", ""]}, {}, "the se for 2005 is blank", None, None),
    ],
)
def test_doubtful_errors_and_their_remedies(tables, keys, message, remedy, cvs):
    with pytest.raises(InputError, match=message):
        skerry(keys, abundance=survey(**tables))
    if remedy:
        np.testing.assert_allclose(sigmas(skerry(keys | remedy, abundance=survey(**tables))), cvs)


def test_standard_errors_of_logs_give_the_right_interval():
    found = interval(skerry({"cv": "se"}, abundance=survey(se=0.2)))
    np.testing.assert_allclose(found[[0, 2]], [1670, 2679], rtol=0.02)


@pytest.mark.parametrize("key", ["cv", "sigma"])
def test_a_typed_tiny_error_is_taken_with_a_note(key):
    assessment = skerry({key: 0.00001}, abundance=survey())
    np.testing.assert_allclose(sigmas(assessment), 0.00001)
    assert "unusually small" in assessment.notes[-1]


@pytest.mark.parametrize("cv", ["", "NA", [0.2, "", ""]])
def test_a_blank_cv_does_not_hide_the_se(cv):
    assessment = skerry(abundance=survey(cv=cv, se=[300, 350, 410]))
    np.testing.assert_allclose(sigmas(assessment), [0.2, 0.184, 0.205], atol=0.0005)


def test_errors_are_found_when_the_years_run_across():
    table = "year,2000,2005,2010\nestimate,1500,1900,2000\ncv,,,\nse,300,380,400\n"
    np.testing.assert_allclose(sigmas(skerry(abundance=table)), 0.2)


def test_a_correlation_matrix_is_no_covariance():
    tables = {"abundance": survey(estimate=[1500, 1750, 2000]), "matrix": matrix(CORRELATION)}
    with pytest.raises(InputError, match="Rename the key `covariance` to `correlation`"):
        skerry({"covariance": BLOCK}, **tables)
    found = interval(skerry({"correlation": BLOCK}, **tables))
    np.testing.assert_allclose(found[[0, 2]], [1750, 2358], rtol=0.015)


@pytest.mark.parametrize(
    ("keys", "columns", "header"),
    [
        ({}, {}, "cv"),
        ({}, {"cv": 0.1}, "other"),
        ({}, {"se": ESTIMATES / 10}, "other"),
        ({"cv": 0.1}, {}, "other"),
        ({"sigma": 0.1}, {}, "other"),
        ({"cv": "other"}, {}, "other"),
        ({"cv": {"file": "matrix.csv", "column": "other"}}, {}, "other"),
        ({"kind": "index"}, {}, "sd"),
    ],
)
def test_correlations_take_their_sizes_from_anywhere(keys, columns, header):
    tables = {"abundance": survey(**columns), "matrix": matrix(CORRELATION, header)}
    (series,) = skerry(keys | {"correlation": BLOCK}, **tables).observations
    np.testing.assert_allclose(series.covariance, 0.01 * CORRELATION)


@pytest.mark.parametrize(
    ("key", "scale", "message", "remedy"),
    [
        ("correlation", 0.01, "give it as `covariance`", {"covariance": BLOCK}),
        ("correlation", 100, "Divide percentages by 100", None),
        ("covariance", 1e4, "too large for logs", {"covariance": BLOCK, "extreme_errors": "keep"}),
        ("covariance", 1e-8, "too small for logs", {"covariance": BLOCK, "extreme_errors": "keep"}),
    ],
)
def test_matrices_on_the_wrong_scale(key, scale, message, remedy):
    tables = {"abundance": survey(), "matrix": matrix(scale * CORRELATION)}
    with pytest.raises(InputError, match=message):
        skerry({key: BLOCK}, **tables)
    if remedy:
        (series,) = skerry(remedy, **tables).observations
        np.testing.assert_allclose(series.covariance, scale * CORRELATION)


@pytest.mark.parametrize("row", ["0,0", "0,", ",", ",0", "NA,NA"])
def test_a_year_without_effort_or_count_was_not_surveyed(row):
    counts = f"year,count,effort\n2001,4,900\n2002,{row}\n2003,7,1200\n2004,0,300\n2005,9,1100\n"
    assessment = skerry({"kind": "counts"}, abundance=counts)
    (series,) = assessment.observations
    assert (series.years.tolist(), series.observed.sum()) == ([2001, 2003, 2004, 2005], 20)
    assert series.effort.tolist() == [900, 1200, 300, 1100]
    assert "1 empty years" in assessment.notes[-1]


@pytest.mark.parametrize(
    ("table", "keys", "message", "remedy"),
    [
        (survey(count=3, effort=[1, 0, 1]), {"kind": "counts"}, "effort for 2005 is 0", None),
        (survey(count=3), {"kind": "counts"}, "set `effort: 1`", {"effort": 1}),
        (
            survey(count=[0.5, 0.7, 0.8], effort=2),
            {"kind": "counts"},
            "use `kind: index` and name their `column`",
            {"kind": "index", "column": "count"},
        ),
        (survey(cv=0.2), {"span": 12}, "widen the assessment's `years`", {"span": 11}),
        (survey(cv=0.2), {"span": 1.5}, "not a whole number of years", None),
        (survey(cv=0.2, end=2006), {"last_year": "end"}, "2010 ends before it begins", None),
        (survey(cv=0.2), {"nuisance": "integrated"}, "remove `nuisance`", {"nuisance": None}),
        (
            survey(),
            {"sigma": "fitted", "centre": "mean", "nuisance": "integrated"},
            "`nuisance: fitted`",
            {"nuisance": "fitted"},
        ),
        (survey(), {"sigma": "fitted", "correlation": 0.2}, "needs stated", {"sigma": 0.2}),
        (
            survey(cv=0.2),
            {"sigma": "fitted", "additional_cv": 0.1},
            "set `sigma: cv`",
            {"sigma": "cv"},
        ),
        (
            survey(value=[3, 0, 5], cv=0.2).replace("estimate", "effort"),
            {},
            "use `kind: counts` if no whales were seen",
            {"kind": "counts"},
        ),
        (survey(cv=0.2), {"correlation": -0.6}, "raise it", {"correlation": -0.4}),
        (survey(cv=0.2), {"power": {"normal": [1, 1]}}, "Bound its prior", None),
    ],
)
def test_other_mistakes_and_their_remedies(table, keys, message, remedy):
    with pytest.raises(InputError, match=message):
        skerry(keys, abundance=table)
    if remedy:
        assert len(skerry(keys | remedy, abundance=table).observations[0].years) == 3


@pytest.mark.parametrize("remedy", [{"sigma": "cv"}, {"sigma": 0.2}, {"weight": 0}])
def test_a_fitted_sigma_needs_three_points(remedy):
    with pytest.raises(InputError, match="a fitted sigma needs 3 points"):
        skerry({"kind": "index"}, abundance=ONE_ESTIMATE)
    assert skerry({"kind": "index"} | remedy, abundance=ONE_ESTIMATE).observations[0].q is None


def test_a_growth_rate_with_a_doubtful_error_is_noted():
    changes = {"observations.growth": GROWTH_RATE | {"se": 0.5}}
    assert "unusual for a yearly rate" in one_stock(changes).notes[-1]


def test_a_span_is_a_number_a_column_or_a_last_year():
    table = survey(cv=0.2, length=3, end=["2002/03", "2007/08", "2012/13"])
    for keys in ({"span": 3}, {"span": "length"}, {"last_year": "end", "season": "start"}):
        (series,) = skerry(keys, abundance=table).observations
        assert series.keys() == [(2000, 2002), (2005, 2007), (2010, 2012)]
