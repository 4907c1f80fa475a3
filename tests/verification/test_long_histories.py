"""Stocks that are kept low for centuries, so that one rounding step in K decides their end."""

from dataclasses import replace
from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy import stats

from rorqual.core.expressions import Expression
from rorqual.estimators import MixingSIR
from rorqual.estimators.engine import Outcome
from rorqual.estimators.kernel.driver import Kernel
from rorqual.population.structure import CatchTerm
from rorqual.population.variation import Factors, ProcessError

from ..helpers import one_stock, random_model

pytestmark = pytest.mark.slow


def long_model(rng, stocks, years, draws, density_dependence="breeding", mu=2.39):
    """On every ground an early slaughter, then a trickle, and sometimes a second slaughter."""
    assessment, draw = random_model(rng, stocks, density_dependence, mu=mu)

    def catches():
        series = rng.gamma(1, rng.uniform(3, 40), years)
        first, second = rng.integers(years // 10), rng.integers(years // 2, years - 60)
        series[:first] = series[-rng.integers(10, 40) :] = 0
        series[first : first + 25] += rng.gamma(1, rng.uniform(200, 800), 25)
        series[second : second + 15] += rng.gamma(1, 150, 15) * rng.integers(2)
        return (CatchTerm(series, Expression.parse(1)),)

    assessment = replace(
        assessment,
        last_year=years - 1,
        stocks=tuple(
            replace(s, target=replace(s.target, year=years - 1)) for s in assessment.stocks
        ),
        grounds=tuple(replace(ground, catches=catches()) for ground in assessment.grounds),
    )
    targets = {f"target_{s}": 200 * 100 ** rng.random(draws) for s in assessment.stock_names}
    return assessment, draw(draws) | targets


def exact_history(r, target, catches, shocks):
    """One stock with mu = 2, by bisection on K in as many digits as it takes."""
    with localcontext() as context:
        context.prec = digits = 30 + int(len(catches) * np.log10(1 + r))
        r, low, high = Decimal(r), Decimal(1), Decimal(10**7)
        years = [
            (Decimal(catch), Decimal(shock)) for catch, shock in zip(catches, shocks, strict=True)
        ]
        for _ in range(int(3.3 * digits)):
            n = [capacity := (low + high) / 2]
            for catch, shock in years[:-1]:
                n.append((n[-1] * (1 + r * (1 - (n[-1] / capacity) ** 2)) - catch) * shock)
                if n[-1] < 0:
                    break
            low, high = (capacity, high) if n[-1] < target else (low, capacity)
    return np.array(n, dtype=float)


@pytest.mark.parametrize(("years", "sd"), [(371, 0), (500, 0), (500, 0.05), (2_000, 0)])
def test_one_stock_agrees_with_arithmetic_of_many_digits(years, sd, size):
    rng, worst, blind = np.random.default_rng(years), 0, 0
    models, draws = size(1, 5), size(2, 4) if years > 500 else size(6, 20)
    for _ in range(models):
        assessment, values = long_model(rng, 1, years, draws, mu=2)
        values["r_s0"] = rng.uniform(0.06, 0.126, draws)
        values["target_s0"] = rng.uniform(200, 3_000, draws)
        shocks = np.exp(sd * rng.standard_normal((years, 1, draws)))
        if sd:
            assessment = replace(assessment, process_error=ProcessError(Expression.parse(sd)))
        kernel = Kernel(assessment)
        table = kernel.table(values, draws, Factors(shocks, None, None, {}, {}))
        solved = kernel.solve(table)
        assert (solved.outcome == Outcome.FEASIBLE).all()
        ours = kernel.project(table, solved.capacity, grounds=False).stocks[:, 0]
        catches = assessment.catches_at({}).sum(axis=1)
        for i, (r, target) in enumerate(zip(values["r_s0"], values["target_s0"], strict=True)):
            exact = exact_history(r, target, catches, shocks[:, 0, i])
            worst = max(worst, abs(ours[:, i] / exact - 1).max())
            blind += np.prod(1 + r * (1 - 3 * (exact / exact[0]) ** 2)) > 1e10
    print(f"\n{years} years, sd {sd}: worst error {worst:.1e}; {blind} of {models * draws} blind")
    assert blind
    assert worst < 2e-6


@pytest.mark.parametrize("years", [500, 2_000])
@pytest.mark.parametrize("stocks", [1, 2, 3])
def test_every_year_of_several_stocks_follows_the_dynamics(stocks, years, size):
    rng, counts = np.random.default_rng(stocks), np.zeros(3, dtype=int)
    models, draws = size(1, 5), size(16, 64)
    for _ in range(models):
        assessment, values = long_model(rng, stocks, years, draws)
        kernel = Kernel(assessment)
        table = kernel.table(values, draws)
        solved = kernel.solve(table)
        counts += np.bincount(solved.outcome, minlength=3)
        (found,) = np.nonzero(solved.outcome == Outcome.FEASIBLE)
        run = kernel.project(table[:, found], solved.capacity[:, found], grounds=False)
        for i, n in zip(found, np.moveaxis(run.stocks, -1, 0), strict=True):
            point = {name: column[i] for name, column in values.items()}
            r, target = (
                [point[f"{x}_{s}"] for s in assessment.stock_names] for x in ("r", "target")
            )
            shares = assessment.shares_at(point)
            harvest = assessment.catches_at(point) / (n @ shares) @ shares.T
            following = n * (1 + r * (1 - (n / solved.capacity[:, i]) ** 2.39) - harvest)
            assert (abs(following[:-1] - n[1:]) < 2e-9 * np.maximum(n[:-1], n[1:])).all()
            np.testing.assert_allclose(n[[0, -1]], [solved.capacity[:, i], target], rtol=1e-6)
    print(f"\n{stocks} stocks, {years} years: feasible, infeasible, unsolved {counts}")
    assert counts[Outcome.INFEASIBLE] == 0  # a miss is never passed off as one of those
    assert counts[Outcome.UNSOLVED] <= stats.binom.ppf(
        0.999, counts.sum(), [0, 0.01, 0.05][stocks - 1]
    )


def test_a_fit_of_500_years_is_ok_and_agrees_with_quadrature():
    """Late in the history the stock is far below K, and follows from its target alone."""
    catches = [{"each_year": 900, "years": [1505, 1540]}, {"each_year": 25, "years": [1541, 1970]}]
    changes = {"years": [1500, 2010], "grounds.coast.catches": catches, "mu": 8}
    changes["stocks.A.target.prior"] = {"uniform": [1_500, 4_500]}
    posterior = MixingSIR(sampler={"ess": 2_000}).fit(one_stock(changes), np.random.default_rng(0))
    assert (posterior.status, posterior.diagnostics["unsolved"]) == ("ok", 0)

    middles = (np.arange(300) + 0.5) / 300
    r, target = np.meshgrid(0.12 * middles, 1_500 + 3_000 * middles)
    cvs = np.array([0.2, 0.25, 0.2, 0.1])
    residuals = np.log([52, 80, 95, 150]) + np.log1p(r)[..., None] * [15, 10, 5, 0]
    residuals -= np.average(residuals, axis=-1, weights=cvs**-2)[..., None]
    squares = ((residuals / cvs) ** 2).sum(axis=-1) + (np.log(3_000 / target) / 0.15) ** 2
    likelihood, found = np.exp(-squares / 2), posterior.diagnostics
    assert found["log_marginal_likelihood"] == pytest.approx(
        np.log(likelihood.mean()), abs=4 * found["log_marginal_likelihood_mcse"]
    )
    below = likelihood[r < np.median(posterior.quantities["r"])].sum() / likelihood.sum()
    assert below == pytest.approx(0.5, abs=2 / found["resample_ess"] ** 0.5)
    np.testing.assert_allclose(
        posterior.trajectories[:, 500, 0], posterior.parameters["target[A]"][:4_000], rtol=1e-6
    )
