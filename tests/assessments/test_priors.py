import numpy as np
import pytest
from scipy import optimize, stats

from rorqual.assessments import load_assessment
from rorqual.experiments import fit
from rorqual.population.production import mu_for

from ..helpers import one_stock, write_assessment

SCORES = np.linspace(-4, 4, 17)


@pytest.mark.parametrize(
    ("prior", "reference"),
    [
        ({"uniform": [0.01, 0.1]}, stats.uniform(0.01, 0.09)),
        ({"loguniform": [0.01, 0.1]}, stats.loguniform(0.01, 0.1)),
        ({"normal": [0.5, 0.01]}, stats.norm(0.5, 0.01)),
        (
            {"normal": [0.067, 0.04], "bounds": [0, 0.12]},
            stats.truncnorm(-1.675, 1.325, 0.067, 0.04),
        ),
        ({"normal": [0, 0.01], "bounds": [0.1, 0.2]}, stats.truncnorm(10, 20, 0, 0.01)),
        ({"lognormal": [-3, 0.2]}, stats.lognorm(0.2, scale=np.exp(-3))),
        ({"beta": [2, 20]}, stats.beta(2, 20)),
        ({"beta": [1, 9]}, stats.beta(1, 9)),
    ],
)
def test_quantiles_agree_with_scipy(prior, reference):
    distribution = one_stock({"stocks.A.r": prior}).prior.distributions["r[A]"]
    np.testing.assert_allclose(
        distribution(SCORES), reference.ppf(stats.norm.cdf(SCORES)), rtol=1e-7
    )


def test_a_simplex_is_uniform():
    prior = load_assessment("ross_gillespie2014/three_stock", changes={"constraints": []}).prior
    values = prior.values(prior.draw_scores(5_000, np.random.default_rng(0)))
    shares = np.array([values[name] for name in ("beta_ED", "gamma", "gamma_star", "beta_EO")])
    np.testing.assert_allclose(shares.sum(axis=0), 1)
    assert min(stats.kstest(share, stats.beta(1, 3).cdf).pvalue for share in shares) > 0.001


def test_constraints_shape_the_prior(kf):
    assert kf.prior.constrained_share() == pytest.approx(0.5, abs=1e-3)
    values = kf.prior.values(kf.prior.draw_scores(5_000, np.random.default_rng(0)))
    assert (values["alpha"] + values["beta"] > 1).all()
    assert stats.kstest(values["alpha"], stats.beta(2, 1).cdf).pvalue > 0.001
    assert stats.kstest(values["r[E]"], stats.uniform(0, 0.126).cdf).pvalue > 0.001


def test_a_column_of_samples():
    samples = "r\n" + "\n".join(map(str, np.linspace(0.1, 0, 101) ** 2))
    prior = {"samples": {"file": "samples.csv", "column": "r"}}
    distribution = one_stock({"stocks.A.r": prior}, samples=samples).prior.distributions["r[A]"]
    np.testing.assert_allclose(distribution(stats.norm.ppf([0.2, 0.5])), [0.02**2, 0.05**2])


def test_an_earlier_posterior_is_passed_on():
    first = fit(write_assessment(), changes={"sampler.ess": 2_000}, output="first")
    prior = {"posterior": {"file": "first/posterior.nc", "quantity": "r", "stock": "A"}}
    distribution = one_stock({"stocks.A.r": prior}).prior.distributions["r[A]"]
    expected = first["posterior"]["r"].quantile([0.05, 0.5, 0.95])
    np.testing.assert_allclose(distribution(stats.norm.ppf([0.05, 0.5, 0.95])), expected)


@pytest.mark.parametrize("depensation", [0.0, 0.1])
@pytest.mark.parametrize("level", [0.45, 0.6, 0.8])
def test_msy_level_is_where_production_peaks(level, depensation):
    mu = mu_for(level, depensation)

    def production(x):
        return x * (1 - x**mu) * (1 - 0.5 ** (x / depensation) if depensation else 1)

    peak = optimize.minimize_scalar(
        lambda x: -production(x), bounds=(0.01, 1), options={"xatol": 1e-9}
    )
    assert peak.x == pytest.approx(level, abs=1e-6)


def test_a_prior_on_the_msy_level_sets_mu():
    assessment = one_stock({"msy_level": {"uniform": [0.5, 0.8]}})
    assert assessment.mu_at({"msy_level": np.array([0.5, 0.6])}) == pytest.approx(
        [1, 2.39], abs=1e-3
    )


def test_whole_numbers_are_equally_likely_and_a_chance_mixes_in_the_other_value():
    priors = {"age": {"integers": [6, 9]}}
    priors["loss"] = {"uniform": [-1, 3], "chance": 0.4, "otherwise": 0}
    found = one_stock({"parameters": priors, "stocks.A.r": "age / 100 + loss / 1000"}).prior
    scores = stats.norm.ppf((np.arange(1_000) + 0.5) / 1_000)
    ages, counts = np.unique(found.distributions["age"](scores), return_counts=True)
    assert (ages.tolist(), counts.tolist()) == ([6, 7, 8, 9], [250] * 4)
    loss = found.distributions["loss"](scores)
    assert np.count_nonzero(loss) == 400
    np.testing.assert_allclose(loss[loss != 0], -1 + (np.arange(400) + 0.5) / 100, atol=1e-4)
