"""What every kind of observation can do, and the files of compositions and planned surveys."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from rorqual.assessments import InputError
from rorqual.estimators import InterchangeSIR, MixingSIR, SeparateStocksSIR
from rorqual.estimators.kernel.backwards import Backwards
from rorqual.estimators.samplers import Adaptive
from rorqual.estimators.samplers.evaluator import Evaluator
from rorqual.estimators.sir import engine_for
from rorqual.experiments import compare, fit
from rorqual.experiments.storage.fingerprints import fingerprint
from rorqual.observations.kinds import KINDS
from rorqual.opmodels.surveys import SurveyError, observe

from ..helpers import simulate, write_assessment
from .samples import COVARIANCE, SERIES, TRUTH, mixed, named, only, projected

GENETICS, DRAWS = SERIES["genetics"], 4_000


def fit_of(series, assessment, truth=TRUTH):
    """The kernel's expected values and sigma for one draw, and its -ln L."""
    run = projected(replace(assessment, observations=(series,)), truth)
    return run.expected.T, run.statistics[0, 2], run.statistics[0, 0, 0]


def test_the_samples_cover_every_kind():
    assert {series["kind"] for series in SERIES.values()} == set(KINDS)


@pytest.mark.parametrize("name", SERIES)
def test_plain_likelihoods_change_as_the_kernels_do(name):
    assessment = mixed()
    series = named(assessment, name)
    other = replace(TRUTH, capacity=TRUTH.capacity * [0.8, 1.3], parameters={"a": 0.7, "b": 0.8})
    gaps = []
    for expected, sigma, nll in (fit_of(series, assessment, truth) for truth in (TRUTH, other)):
        spread = len(series.years) * np.log(sigma[0]) if series.fits_sigma else 0
        gaps.append([nll - spread - (series.whitened(expected, sigma) ** 2).sum() / 2])
        if series.correlated is None:
            gaps[-1].append(nll + series.log_likelihood(expected, sigma).sum())
    np.testing.assert_allclose(*gaps, atol=1e-3 if name == "normal" else 1e-6)


def test_correlated_points_are_judged_given_the_others():
    assessment = mixed()
    series = named(assessment, "correlated")
    expected, sigma, _ = fit_of(series, assessment)
    covariance = COVARIANCE + 0.01 * np.eye(4)
    errors = np.log(series.observed / expected[0]) + covariance.diagonal() / 2
    for point, rest in enumerate(~np.eye(4, dtype=bool)):
        others = stats.multivariate_normal(cov=covariance[np.ix_(rest, rest)]).logpdf(errors[rest])
        whole = stats.multivariate_normal(cov=covariance).logpdf(errors)
        found = series.log_likelihood(expected, sigma)[0, point] + np.log(series.observed[point])
        assert found == pytest.approx(whole - others, abs=1e-6)


def test_densities_have_their_constants():
    assessment, none = mixed(), np.array([np.nan])
    census, counts, genetics = (named(assessment, n) for n in ("census", "counts", "genetics"))
    assert census.log_likelihood(np.array([[2500.0]]), np.array([0.15])) == pytest.approx(
        stats.lognorm.logpdf(3000, 0.15, scale=2500)
    )
    np.testing.assert_allclose(
        counts.log_likelihood(np.full((1, 4), 3.0), none)[0],
        stats.poisson.logpmf(counts.observed, 3),
    )
    points = genetics.log_likelihood(np.tile([[0.3, 0.7]], 3), none)[0]
    np.testing.assert_allclose(
        np.bincount(genetics.units, points), stats.binom.logpmf([12, 0, 30], [40, 9, 55], 0.3)
    )


@pytest.mark.parametrize("name", SERIES)
def test_predictions_have_the_expected_mean_and_standard_residuals(name):
    assessment = mixed()
    series = named(assessment, name)
    expected, sigma, _ = fit_of(series, assessment)
    new = series.predict(expected.repeat(DRAWS, 0), sigma.repeat(DRAWS), np.random.default_rng(0))
    centre = np.exp(np.log(new).mean(axis=0)) if name == "census" else new.mean(axis=0)
    assert (abs(centre - expected[0]) < 4 * new.std(axis=0) / DRAWS**0.5).all()
    scores = np.vstack([replace(series, observed=y).residuals(expected, sigma) for y in new[:600]])
    np.testing.assert_allclose(scores.mean(axis=0), 0, atol=4 / 600**0.5)
    np.testing.assert_allclose(scores.std(axis=0), 1, atol=4 / 600**0.5)


@pytest.mark.parametrize(
    "name", [name for name in SERIES if name not in ("census", "growth", "tags")]
)
def test_subsets_keys_and_columns(name):
    assessment = mixed()
    series = named(assessment, name)
    keep = series.units != 1
    part = series.subset(keep)
    assert len(set(series.keys())) == len(series.years)
    assert part.keys() == [key for key, kept in zip(series.keys(), keep, strict=True) if kept]
    for key, column in series.columns().items():
        np.testing.assert_array_equal(part.columns()[key], column[keep])
    assert np.isfinite(fit_of(part, assessment)[2])


def test_a_subset_keeps_its_covariances_and_repeats_stay_apart():
    keep = np.array([True, False, True, True])
    part = named(mixed(), "correlated").subset(keep)
    np.testing.assert_allclose(part.correlated, COVARIANCE[np.ix_(keep, keep)])
    assert replace(part, years=np.full(3, 2000), since=None).keys()[:2] == [
        (2000,),
        (2000, "repeat 2"),
    ]


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("Year,b,a\n1990,28,12\n1993,,\n1994,0,0\n2000,15,5\n", {"categories": ["A", "B"]}),
        ("year,A,B,n\n1990,0.3,0.7,40\n2000,0.25,0.75,20\n", {}),
        ("year,A,B,size\n1990,30,70,40\n2000,25,75,20\n", {"sample_size": "size"}),
        ("year,stock,count\n2000,B,15\n1990,A,12\n2000,A,5\n1990,B,28\n", {}),
        (
            "year,stock,share,ess\n1990,A,0.3,40\n1990,B,0.7,40\n2000,A,0.25,20\n2000,B,0.75,20\n",
            {},
        ),
        ("year,west,east\n1990,12,28\n2000,5,15\n", {"categories": {"west": "A", "east": "B"}}),
        ("stock,1990,2000\nA,12,5\nB,28,15\n", {}),
    ],
)
def test_layouts_of_a_composition_agree(table, keys):
    plain = only(GENETICS, genetics="year,A,B\n1990,12,28\n2000,5,15\n").observations
    assert plain[0].observed.tolist() == [0.3, 0.7, 0.25, 0.75]
    assert fingerprint(only(GENETICS | keys, genetics=table).observations) == fingerprint(plain)


@pytest.mark.parametrize(
    ("table", "message", "remedy"),
    [
        ("year,A,B\n1990,0.3,0.7\n", "`sample_size:` a number", {"sample_size": 40}),
        ("year,A,B\n1990,30,70\n1991,30,70\n", "`sample_size:` a number", {"sample_size": 40}),
        ("year,A,B,n\n1990,0.3,0.5,40\n", "row 2.*sum to 0.8, not 1", None),
        ("year,A,B,n\n1990,30.5,50,40\n1991,30,70,40\n", "row 2.*sum to 80.5, not 100", None),
        ("year,ground,A,B\n1990,w,12,28\n1991,e,1,2\n", "`rows:`", {"rows": {"ground": "w"}}),
        ("year,A,B\n1990,3,\n", "row 2, column 'B'.*must be given", None),
        ("year,x,y\n1990,12,28\n", "two or more", {"categories": {"x": "A", "y": "B"}}),
        ("year,stock,count\n1990,x,12\n1990,B,28\n", "Map", {"categories": {"x": "A", "B": "B"}}),
        ("year,stock,count\n1990,A,1\n1990,B,2\n1991,A,3\n", "1991 has fewer rows for B", None),
        ("year,stock,count,n\n1990,A,1,1\n1990,B,2,2\n", "differ in sample size", None),
        ("year,A,B\n1990,12,28\n1990,3,7\n", "repeats: keep", {"repeats": "keep"}),
        ("year,A,B\n1990,12,28\n2030,3,7\n", "outside the model's", {"years": [1945, 2020]}),
    ],
)
def test_mistakes_in_a_composition(table, message, remedy):
    with pytest.raises(InputError, match=message):
        only(GENETICS, genetics=table)
    if remedy:
        (series,) = only(GENETICS | remedy, genetics=table).observations
        assert (series.observed[0], series.sample_size[0]) == (0.3, 40)


def test_a_stock_that_the_table_lacks_is_asked_for():
    third = {
        "stocks.C": {"r": 0.05, "target": {"year": 2000, "prior": 500}},
        "grounds.west.stocks.C": 1,
    }
    with pytest.raises(InputError, match=r"nothing for C.*`categories: \[A, B\]`"):
        only(GENETICS, third)
    assessment = only(GENETICS | {"categories": ["A", "B"]}, third)
    assert set(assessment.observations[0].stocks) == {"A", "B"}


def test_a_stock_called_n_is_no_sample_size():
    table = "year,N,S\n1990,12,28\n"
    (series,) = only(GENETICS | {"categories": {"N": "A", "S": "B"}}, genetics=table).observations
    assert series.sample_size.tolist() == [40, 40]


def test_whales_that_were_not_assigned_add_nothing():
    assessment = only(GENETICS, genetics="year,A,B,other,n\n1990,12,28,10,50\n")
    assert assessment.observations[0].sample_size.tolist() == [40, 40]
    assert any("other" in note for note in assessment.notes)


def test_a_composition_gives_its_conjugate_posterior():
    """A stock's shares of two areas depend on `a` alone, so its posterior is a cut beta."""
    changes = {"grounds.west.catches": []}
    estimator = MixingSIR(sampler=Adaptive(ess=5_000, resamples=5_000))
    drawn = estimator.fit(only(SERIES["tags"], changes), np.random.default_rng(0)).parameters["a"]
    beta = stats.beta(16, 6)
    mean = beta.expect(lb=0.5, ub=0.9, conditional=True)
    assert drawn.mean() == pytest.approx(mean, abs=4 * beta.std() * (2 / 5_000) ** 0.5)


def test_estimators_that_change_the_mixing():
    assessment = only(GENETICS | {"ground": "coast"})
    with pytest.raises(InputError, match=r"whales of B were found on coast.*`weight: 0`"):
        engine_for(assessment)
    engine_for(only(GENETICS | {"ground": "coast", "weight": 0}))
    for estimator, weight in ((InterchangeSIR(), 1), (SeparateStocksSIR(), 0)):
        model = Backwards(estimator.adapt(assessment))
        assert model.kernel.assessment.observations[0].weight == weight
        draws, _ = Evaluator(model).realised_prior(20, np.random.default_rng(0))
        assert (np.ptp(draws.log_likelihood) > 1) == weight


def test_integrated_nuisances_are_set_for_every_series_that_has_any():
    assessment = mixed({"nuisance": "integrated", "observations.correlated.nuisance": "fitted"})
    integrated = [s.name for s in assessment.observations if s.terms().integrate_q]
    assert integrated == ["index"]


def test_a_fit_with_flat_priors_is_not_weighed_against_one_without():
    changes = {"sampler.ess": 200, "sampler.resamples": 200}
    path = write_assessment({"observations.index.sigma": "fitted"})
    fits = {how: fit(path, changes=changes | {"nuisance": how}) for how in ("fitted", "integrated")}
    fits["steeper"] = fit(path, changes=changes | {"nuisance": "integrated", "mu": 5})
    assert compare(fits)["weight"].notnull().values.tolist() == [False, True, True]


YEARS = [2010, 2015, 2020]
PLANS = {
    "census": {"planned": {"years": 2010, "cv": 0.2}},
    "normal": {"planned": {"years": YEARS[:2], "se": 300}},
    "index": {"planned": {"years": YEARS, "cv": 0.2}, "sigma": None},
    "counts": {"planned": {"years": YEARS, "cv": 0.2}},
    "growth": {
        "planned": {"years": YEARS[:2], "se": 0.01},
        "years": None,
        "value": None,
        "se": None,
    },
    "photos": {"planned": {"years": YEARS, "captures": 200}, "captures": None},
    "m_array": {"planned": {"years": YEARS, "captures": 200}, "captures": None, "form": "m_array"},
    "genetics": {"planned": {"years": YEARS, "sample_size": 50}},
}


@pytest.mark.parametrize("name", PLANS)
def test_planned_surveys_are_simulated_and_then_fitted(name):
    assessment = only(SERIES[name] | {"file": None} | PLANS[name])
    (series,) = assessment.planned
    assert series.is_planned and not assessment.observations
    population = simulate(assessment, truth=TRUTH)
    made = observe(series, assessment, population, TRUTH, SurveyError(), None)
    if name != "index":  # whose fitted q takes up the floor's shift of the mean
        np.testing.assert_allclose(fit_of(made, assessment)[0][0], made.observed, rtol=1e-8)
    assert series.describe().years == made.describe().years and not made.is_planned
    if name == "counts":
        assert made.observed.mean() == pytest.approx(25)


@pytest.mark.parametrize(
    ("keys", "message", "remedy"),
    [
        ({"file": "index.csv"}, "`file` belongs to a series with a table", {"file": None}),
        ({"cv": 0.2}, "`cv` belongs to a series with a table", {"cv": None}),
        ({"sigma": 0.2}, "both set the errors", {"sigma": None}),
        ({"planned": {"years": YEARS}}, "add `cv`", {"planned": {"years": YEARS, "cv": 0.2}}),
        ({"planned": {"years": YEARS, "cv": 20}}, "percentage", {"extreme_errors": "keep"}),
        ({"planned": {"years": [2010], "cv": 0.2}}, "says nothing", {"kind": "abundance"}),
        ({"planned": {"years": [2010, 2030], "cv": 0.2}}, "2030 is outside", None),
        ({"planned": None}, "file: this is required", {"file": "index.csv"}),
    ],
)
def test_mistakes_in_a_plan(keys, message, remedy):
    series = {"kind": "index", "ground": "coast", "planned": {"years": YEARS, "cv": 0.2}} | keys
    with pytest.raises(InputError, match=message):
        only(series)
    if remedy:
        assert named(only(series | remedy), "it").grounds[0] == "coast"
