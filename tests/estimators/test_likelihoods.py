"""The compiled likelihoods against SciPy's densities, optimisers and quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from rorqual.assessments import load_assessment
from rorqual.core.expressions import Expression
from rorqual.estimators.kernel.backwards import Backwards
from rorqual.estimators.posterior import describe
from rorqual.estimators.samplers.evaluator import Evaluator
from rorqual.observations.kinds.composition import Composition
from rorqual.observations.kinds.counts import Counts
from rorqual.observations.kinds.estimates import Index, NormalAbundance

from ..helpers import GROWTH_RATE, one_stock, random_model, simulate
from ..observations.samples import COVARIANCE, INDEX, TRUTH, only, projected

number = Expression.parse
seeds = st.integers(0, 10**6)
YEARS = np.array([1985, 1990, 1995, 2000]) - 1945
VALUES, CVS = np.array([52, 80, 95, 150]), np.array([0.2, 0.25, 0.2, 0.1])


def scored(assessment, draws=4):
    """For some prior draws: parameters, whales on grounds, [nll, q, sigma] and stocks."""
    model = Backwards(assessment)
    feasible, _ = Evaluator(model).realised_prior(draws, np.random.default_rng(3))
    posterior = describe(model.assessment, model, feasible, np.arange(draws), grounds=True)
    weights = [series.weight for series in assessment.observations]
    np.testing.assert_allclose(feasible.log_likelihood, -posterior.statistics[..., 0] @ weights)
    for i in range(draws):
        values = {name: column[i] for name, column in posterior.parameters.items()}
        yield values, posterior.grounds[i], posterior.statistics[i], posterior.trajectories[i]


def poisson(observed, mean):
    """Less the term in the data alone."""
    return -np.sum(stats.poisson.logpmf(observed, mean) - stats.poisson.logpmf(observed, 1) - 1)


class World:
    """A random model's plain history, and surveys of random lengths on its last ground."""

    def __init__(self, seed, points, stocks=1, density_dependence="breeding"):
        self.rng = rng = np.random.default_rng(seed)
        self.assessment, draw = random_model(rng, stocks, density_dependence)
        values = {name: float(drawn[0]) for name, drawn in draw(1).items()}
        values |= {f"target_{name}": 1.0 for name in self.assessment.stock_names}
        r = np.array([stock.r(values) for stock in self.assessment.stocks])
        catch = sum(term.catches.sum() for g in self.assessment.grounds for term in g.catches)
        areas = len(self.assessment.grounds) - stocks
        values |= {k: (v + 1 / areas) / 2 for k, v in values.items() if k.startswith("s")}
        capacity = rng.uniform(2.5, 4, stocks) * catch
        self.truth = replace(TRUTH, r=r, capacity=capacity, parameters=values)
        self.population = simulate(
            self.assessment, truth=self.truth, density_dependence=density_dependence
        )
        years = rng.integers(5, 60, points)
        since = years - rng.integers(0, 4, points)
        whales = self.population.on_grounds[:, -1]
        self.whales = np.array(
            [whales[a : b + 1].mean() for a, b in zip(since, years, strict=True)]
        )
        grounds = (self.assessment.ground_names[-1],) * points
        self.survey = {"name": "it", "years": years, "since": since, "grounds": grounds}

    def statistics(self, series, **changes):
        assessment = replace(self.assessment, observations=(series,), **changes)
        return projected(assessment, self.truth).statistics[0, :, 0]


def best(function, low, high):
    found = optimize.minimize_scalar(function, bounds=(low, high), options={"xatol": 1e-9})
    return found.fun, found.x


def log_integral(function, low, high, peak):
    """ln of the integral of exp(-function), which is least at `peak`."""
    least = function(peak)
    area, _ = integrate.quad(lambda x: np.exp(least - function(x)), low, high, points=[peak])
    return np.log(area) - least


@settings(max_examples=25)
@given(seeds, st.integers(2, 7), *[st.booleans()] * 4, st.sampled_from([0, 0.15]))
def test_known_errors(seed, points, correlated, centred, known_q, integrated, additional):
    world = World(seed, points)
    rng, power = world.rng, world.rng.uniform(0.5, 1.5)
    root = rng.normal(0, 0.15, (points, points + 2))
    stated = root @ root.T if correlated else np.diag((root**2).sum(axis=1))
    logs = np.log(0.3 * world.whales**power) + rng.normal(0, 0.3, points)
    series = Index(
        **world.survey,
        observed=np.exp(logs),
        covariance=stated,
        additional_cv=number(additional),
        q=number(0.3) if known_q else None,
        power=number(power),
        centre="mean" if centred else "median",
        nuisance="integrated" if integrated else "fitted",
    )
    covariance = stated + additional**2 * np.eye(points)
    errors = stats.multivariate_normal(-covariance.diagonal() / 2 * centred, covariance)
    constant = stats.multivariate_normal(cov=stated).logpdf(np.zeros(points))

    def nll(log_q):
        return constant - errors.logpdf(logs - log_q - power * np.log(world.whales))

    expected, log_q = (nll(np.log(0.3)), np.log(0.3)) if known_q else best(nll, -20, 20)
    if integrated and not known_q:
        expected = -log_integral(nll, log_q - 6, log_q + 6, log_q)
    found, q, _ = world.statistics(series)
    assert (found, np.log(q)) == pytest.approx((expected, log_q), abs=1e-6)


def unknown_sigma(seed, points, scatter, **settings):
    world = World(seed, points)
    errors = world.rng.normal(0, scatter, points)
    observed = 0.3 * world.whales * np.exp(errors)
    series = Index(
        **world.survey, observed=observed, covariance=None, additional_cv=number(0), **settings
    )
    return world, series, errors + np.log(0.3)


floors, scatters = st.sampled_from([0.01, 0.2, 0.9]), st.sampled_from([0, 0.02, 0.3, 1.0])


@settings(max_examples=25)
@given(seeds, st.integers(3, 12), st.booleans(), st.booleans(), floors, scatters)
def test_fitted_sigma(seed, points, centred, known_q, floor, scatter):
    settings = {"centre": "mean" if centred else "median", "q": number(0.25) if known_q else None}
    world, series, logs = unknown_sigma(seed, points, scatter, **settings)

    def log_q(sigma):
        return np.log(0.25) if known_q else logs.mean() + centred * sigma**2 / 2

    def nll(sigma):
        densities = stats.norm.logpdf(logs, log_q(sigma) - centred * sigma**2 / 2, sigma)
        return -densities.sum() - points * np.log(2 * np.pi) / 2

    expected, sigma = best(nll, floor, 5)
    found = world.statistics(series, sigma_floor=floor)
    np.testing.assert_allclose(found, [expected, np.exp(log_q(sigma)), sigma], atol=2e-5)


@settings(max_examples=25)
@given(seeds, st.integers(3, 40), st.booleans(), floors, scatters)
def test_integrated_sigma(seed, points, known_q, floor, scatter):
    settings = {"nuisance": "integrated", "q": number(0.25) if known_q else None}
    world, series, logs = unknown_sigma(seed, points, scatter, **settings)

    def nll(log_sigma):
        sigma = np.exp(log_sigma)
        steps = np.linspace(-9, 9, 181) * sigma / points**0.5
        log_q = np.log([0.25]) if known_q else logs.mean() + steps
        joint = -points * log_sigma - ((logs - log_q[:, None]) ** 2).sum(axis=1) / (2 * sigma**2)
        return -(joint[0] if known_q else np.logaddexp.reduce(joint) + np.log(steps[1] - steps[0]))

    _, peak = best(nll, np.log(floor), 3)
    found, _, _ = world.statistics(series, sigma_floor=floor)
    assert found == pytest.approx(-log_integral(nll, np.log(floor), 15, peak), abs=1e-6)


@settings(max_examples=10)
@given(seeds, st.integers(2, 7))
def test_counts_and_normal_estimates_over_several_years(seed, points):
    world = World(seed, points)
    effort, seen = world.rng.uniform(1, 5, points), world.rng.poisson(3, points) + np.arange(points)
    counts = Counts(**world.survey, observed=seen * 1.0, effort=effort, power=number(0.7))
    searched = effort * world.whales**0.7
    expected, log_q = best(lambda x: poisson(seen, np.exp(x) * searched), -25, 5)
    assert world.statistics(counts)[:2] == pytest.approx([expected, np.exp(log_q)], rel=1e-5)

    normal = NormalAbundance(**world.survey, observed=1.1 * world.whales, se=900 * effort)
    errors = stats.norm(scale=normal.se)
    expected = (errors.logpdf(0) - errors.logpdf(0.1 * world.whales)).sum()
    assert world.statistics(normal)[0] == pytest.approx(expected, rel=1e-6)


@settings(max_examples=20)
@given(seeds, st.integers(2, 4), st.sampled_from(["breeding", "feeding"]), st.booleans())
def test_compositions_are_multinomial(seed, stocks, density_dependence, of_a_stock):
    world = World(seed, 3, stocks, density_dependence)
    assessment, years = world.assessment, world.survey["years"]
    areas = range(stocks, len(assessment.grounds))
    cells = [(1, g) for g in (1, *areas)] if of_a_stock else [(s, stocks) for s in range(stocks)]
    counts = world.rng.multinomial(30, np.ones(len(cells)) / len(cells), 3)
    series = Composition(
        name="it",
        years=np.repeat(years, len(cells)),
        stocks=tuple(assessment.stock_names[s] for s, _ in cells) * 3,
        grounds=tuple(assessment.ground_names[g] for _, g in cells) * 3,
        observed=counts.ravel() / 30,
        samples=np.repeat(np.arange(3), len(cells)),
        sample_size=np.full(counts.size, 30.0),
    )
    whales = world.population.stocks_on_grounds[years][:, *zip(*cells, strict=True)]
    shares = whales / whales.sum(axis=1, keepdims=True)
    even = np.ones(len(cells)) / len(cells)
    constant = stats.multinomial.logpmf(counts, 30, even) + 30 * np.log(len(cells))
    expected = constant - [stats.multinomial.logpmf(counts[i], 30, shares[i]) for i in range(3)]
    assert world.statistics(series)[0] == pytest.approx(expected.sum(), rel=1e-7)


@pytest.mark.parametrize(
    ("errors", "covariance"),
    [
        ({"sigma": "cv"}, np.diag(CVS**2)),
        ({"sigma": "log_cv"}, np.diag(np.log(1 + CVS**2))),
        ({"sigma": 0.3}, 0.09 * np.eye(4)),
        ({"se": 10}, np.diag((10 / VALUES) ** 2)),
        ({"covariance": {"file": "covariance.csv"}}, COVARIANCE),
        ({"correlation": 0.4}, np.outer(CVS, CVS) * (0.4 + 0.6 * np.eye(4))),
    ],
)
def test_each_way_of_stating_errors(errors, covariance):
    np.testing.assert_allclose(only(INDEX | errors).observations[0].covariance, covariance)


def test_priors_on_q_power_and_additional_cv():
    priors = {"q": "seen", "power": {"normal": [1, 0.1]}, "additional_cv": {"uniform": [0, 0.3]}}
    changes = {"parameters.seen": {"uniform": [0.01, 0.1]}, "observations.census": None}
    for values, whales, (statistics,), _ in scored(
        one_stock(changes | {"observations.index": priors})
    ):
        median = values["seen"] * whales[YEARS, 0] ** values["power_index"]
        sds = np.hypot(CVS, values["additional_cv_index"])
        nll = stats.norm.logpdf(0, 0, CVS) - stats.norm.logpdf(np.log(VALUES / median), 0, sds)
        np.testing.assert_allclose(statistics[:2], [nll.sum(), values["seen"]], rtol=1e-7)


def test_a_growth_rate():
    changes = {"observations": {"census": None, "index": None, "growth": GROWTH_RATE}}
    for _, whales, statistics, _ in scored(one_stock(changes)):
        growth = np.log(whales[53, 0] / whales[45, 0]) / 8
        assert statistics[0, 0] == pytest.approx(((0.07 - growth) / 0.02) ** 2 / 2, rel=1e-7)


def test_counts_and_recaptures_follow_the_2009_equations():
    assessment = load_assessment("johnston2009/sabbatical")
    counts, photos = assessment.observations[-2:]
    assert photos.observed.sum() == 5 + 35 + 1
    for values, whales, statistics, stocks in scored(assessment):
        searched = counts.effort * whales[counts.years - 1900, 0]
        q = counts.observed.sum() / searched.sum()
        assert statistics[-2, :2] == pytest.approx([poisson(counts.observed, q * searched), q])
        a, b = values["alpha_C1"], values["alpha_C3"]
        shares = np.array([[1 - a, a], [b, 1 - b]])
        i, j = (
            [assessment.ground_names.index(g) for g in grounds]
            for grounds in (photos.marked_grounds, photos.grounds)
        )
        first, second = photos.marked_years - 1900, photos.years - 1900
        caught = photos.marked / whales[first, i] * photos.examined / whales[second, j]
        mean = caught * (shares[:, i] * shares[:, j] * stocks[first].T).sum(axis=0)
        assert statistics[-1, 0] == pytest.approx(
            poisson(photos.observed, mean * np.exp(-0.03 * (second - first)))
        )
