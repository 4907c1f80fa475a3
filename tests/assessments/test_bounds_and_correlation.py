"""Truncated priors and far tails against SciPy, and priors that share their samples."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from rorqual.assessments import InputError
from rorqual.assessments.parameters import Parameters
from rorqual.assessments.prior_specs import read_distribution
from rorqual.core.expressions import Expression
from rorqual.observations.reading.sources import Reader

from ..helpers import one_stock

SCORES = np.linspace(-5, 5, 21)
LOGNORMAL = {"lognormal": [-3, 0.2]}, stats.lognorm(0.2, scale=np.exp(-3))
GAMMA = {"gamma": [2.5, 40]}, stats.gamma(2.5, scale=1 / 40)
EXPONENTIAL = {"exponential": 0.05}, stats.expon(scale=0.05)
BETA = {"beta": [2, 20]}, stats.beta(2, 20)


def prior(given):
    return read_distribution(given, Reader((0, 1)))


@pytest.mark.parametrize(
    ("given", "reference"),
    [LOGNORMAL, GAMMA, EXPONENTIAL, BETA, ({"beta": [1, 9]}, stats.beta(1, 9))],
)
def test_both_tails_keep_their_precision(given, reference):
    scores = np.array([0.5, 3, 6, 9, 12])
    tail, distribution = stats.norm.sf(scores), prior(given)
    np.testing.assert_allclose(distribution(-scores), reference.ppf(tail), rtol=1e-8)
    np.testing.assert_allclose(distribution(scores), reference.isf(tail), rtol=1e-8)
    assert distribution.edges == reference.support()


@pytest.mark.parametrize(
    ("given", "reference"),
    [
        LOGNORMAL,
        GAMMA,
        EXPONENTIAL,
        BETA,
        ({"normal": [0.05, 0.03]}, stats.norm(0.05, 0.03)),
        ({"uniform": [0, 1]}, stats.uniform(0, 1)),
        ({"loguniform": [1e-4, 1]}, stats.loguniform(1e-4, 1)),
    ],
)
@pytest.mark.parametrize("bounds", [[0.02, 0.11], [0.8, 0.9], [0.001, 0.002], [0.04, "Inf"]])
def test_bounds_truncate(given, reference, bounds):
    distribution = prior(given | {"bounds": bounds})
    low, high = distribution.edges
    assert (low, high) == (bounds[0], min(float(bounds[1]), reference.support()[1]))
    tail = reference.sf if reference.sf(low) < 0.5 else reference.cdf
    below = (tail(distribution(SCORES)) - tail(low)) / (tail(high) - tail(low))
    np.testing.assert_allclose(below, stats.norm.cdf(SCORES), rtol=1e-5)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"lognormal": [-3, 0.2], "bounds": [-4, -2]}, "not as their logs"),
        ({"normal": [0, 1], "bounds": [50, 60]}, "next to nothing between 50 and 60"),
        ({"uniform": [0, 1], "bounds": [2, 3]}, "next to nothing"),
        ({"beta": [2, 2], "bounds": [0.5, 0.1]}, "low below high"),
        ({"gamma": [2, 0]}, r"\[shape, rate\]"),
        ({"exponential": 0}, "its mean"),
    ],
)
def test_impossible_priors(given, message):
    with pytest.raises(InputError, match=message):
        prior(given)


def ridge():
    """Skewed samples whose normal scores have a correlation of -0.8."""
    a, b = np.random.default_rng(0).multivariate_normal([0, 0], [[1, -0.8], [-0.8, 1]], 3_000).T
    return 0.1 * stats.norm.cdf(a), np.exp(b)


def from_table(**parameters):
    samples = "r,k\n" + "\n".join(f"{r},{k}" for r, k in zip(*ridge(), strict=True))
    Path("samples.csv").write_text(samples)
    declared = Parameters(Reader((0, 1)))
    for name, given in parameters.items():
        declared.declare(name, given)
    return declared.prior([])


def column(name, **settings):
    return {"samples": {"file": "samples.csv", "column": name, **settings}}


def draws(joint):
    return joint.values(joint.draw_scores(20_000, np.random.default_rng(1)))


def rank_correlation(values, a, b):
    return stats.spearmanr(values[a], values[b]).statistic


def test_priors_from_one_table_keep_their_correlation_and_their_margins():
    joint = from_table(a=column("r"), b=column("k"), c=column("r"), d=column("k", independent=True))
    values, (r, k) = draws(joint), ridge()
    assert rank_correlation(values, "a", "b") == pytest.approx(stats.spearmanr(r, k)[0], abs=0.015)
    assert abs(rank_correlation(values, "a", "c")) < 0.025
    assert abs(rank_correlation(values, "a", "d")) < 0.025
    assert stats.ks_2samp(values["b"], k).pvalue > 0.01
    assert set(draws(joint.needed_for([Expression.parse("b")]))) == {"a", "b"}


def test_bounds_on_one_of_them_bear_on_the_other():
    values = draws(from_table(a=column("r") | {"bounds": [0.05, None]}, b=column("k")))
    r, k = ridge()
    assert values["a"].min() >= 0.05
    assert stats.ks_2samp(values["b"], k[r >= 0.05]).pvalue > 0.01


def test_priors_from_one_posterior_keep_their_correlation():
    r, k = ridge()
    earlier = xr.Dataset({"growth": (("chain", "draw"), [r]), "loss": (("chain", "draw"), [k])})
    earlier.to_netcdf("posterior.nc", group="posterior", engine="h5netcdf")
    growth, loss = ({"posterior": {"file": "posterior.nc", "quantity": q}} for q in earlier)
    assessment = one_stock({"stocks.A.r": growth, "parameters.loss": loss})
    found = rank_correlation(draws(assessment.prior), "r[A]", "loss")
    assert found == pytest.approx(stats.spearmanr(r, k)[0], abs=0.015)
    assert "keep their correlation (-0.8" in " ".join(assessment.notes)
