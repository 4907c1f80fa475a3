"""The solver against bisection, for stocks from nearly extinct to recovered."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from rorqual.assessments.prior import Prior
from rorqual.core.expressions import Expression
from rorqual.estimators import MixingSIR
from rorqual.estimators.engine import Outcome
from rorqual.estimators.kernel.backwards import Backwards
from rorqual.estimators.kernel.driver import Kernel

from ..helpers import random_model
from .bracketing import all_roots, model_of, run, size_for

pytestmark = pytest.mark.slow


def one_draw(values, i):
    return {name: column[i] for name, column in values.items()}


def plant(rng, stocks, density_dependence, draws):
    """A random model, K's that leave 20 to 20,000 whales, and the targets that they give."""
    assessment, draw = random_model(rng, stocks, density_dependence)
    values = draw(draws)
    plain = [model_of(assessment, one_draw(values, i)) for i in range(draws)]
    fewest = np.exp(rng.uniform(np.log(20), np.log(20_000), draws))
    directions = rng.uniform(0.3, 1, (draws, stocks))
    planted = np.array(
        [size_for(*p, True, m) for *p, m in zip(directions, fewest, plain, strict=True)]
    )
    # Where a herd dies before the stock is that low, step back from the very brink.
    planted *= 1.0005
    targets = np.array([run(k, *model)[0] for k, model in zip(planted, plain, strict=True)])
    values |= {f"target_{name}": targets[:, s] for s, name in enumerate(assessment.stock_names)}
    return assessment, values, plain, planted, targets


@pytest.mark.parametrize("density_dependence", ["breeding", "feeding"])
@pytest.mark.parametrize("stocks", [1, 2, 3, 4])
def test_planted_solutions_are_found(stocks, density_dependence, size):
    rng = np.random.default_rng(stocks)
    models, draws = size(5, 100), size(60, 400)
    lost = mistaken = elsewhere = 0
    for _ in range(models):
        assessment, values, plain, planted, targets = plant(rng, stocks, density_dependence, draws)
        alive = targets.all(axis=1)
        assert alive.mean() > 0.95
        kernel = Kernel(assessment)
        found, _, outcome = kernel.solve(kernel.table(values, draws))
        solved = np.flatnonzero((outcome == Outcome.FEASIBLE) & alive)
        reached = np.array([run(found[:, i].copy(), *plain[i])[0] for i in solved])
        np.testing.assert_allclose(reached, targets[solved], rtol=1.01e-6)
        lost += alive.sum() - len(solved)
        mistaken += (outcome[alive] == Outcome.INFEASIBLE).sum()
        elsewhere += (abs(found.T[solved] / planted[solved] - 1).max(axis=1) > 0.01).sum()
    print(
        f"\n{stocks} {density_dependence}: {lost} lost ({mistaken} called infeasible), "
        f"{elsewhere} at other K's, of {models * draws}"
    )
    assert mistaken == 0 or density_dependence == "feeding"
    assert lost <= stats.binom.ppf(0.999, models * draws, 1e-4)


@pytest.mark.parametrize("density_dependence", ["breeding", "feeding"])
def test_prior_draws_agree_with_a_scan_for_every_root(kf, density_dependence, size):
    assessment = replace(kf, density_dependence=density_dependence)
    scores = assessment.prior.draw_scores(size(40, 2_000), np.random.default_rng(1))
    draws, values = Backwards(assessment).evaluate(scores), assessment.prior.values(scores)
    roots_found = []
    for i in range(len(draws)):
        point = one_draw(values, i)
        roots = all_roots(
            np.array([point["target[D]"], point["target[E]"]]), model_of(assessment, point)
        )
        roots_found.append(len(roots))
        assert bool(roots) == (draws.outcome[i] == Outcome.FEASIBLE)
        if roots:
            np.testing.assert_allclose(draws.capacity[:, i], roots[0], rtol=1e-4)
    print(
        f"\n{density_dependence}: outcomes {draws.counts}, roots in the scan "
        f"{np.bincount(roots_found)}"
    )
    assert max(roots_found) == 1
    assert draws.counts[Outcome.UNSOLVED] == 0


def test_most_fits_with_a_second_solution_are_flagged(size):
    rng, flagged = np.random.default_rng(0), []
    while len(flagged) < size(12, 60):
        assessment, values, _, planted, _ = plant(rng, 2, "feeding", 200)
        kernel = Kernel(assessment)
        found, _, outcome = kernel.solve(kernel.table(values, 200))
        elsewhere = abs(found.T / planted - 1).max(axis=1) > 0.05
        for i in np.flatnonzero(elsewhere & (outcome == Outcome.FEASIBLE)):
            fixed = {name: Expression.parse(value) for name, value in one_draw(values, i).items()}
            posterior = MixingSIR().fit(replace(assessment, prior=Prior({}, fixed)), rng)
            flagged.append(posterior.status.startswith("K is not unique"))
    print(f"\n{sum(flagged)} of {len(flagged)} known second solutions were flagged")
    assert np.mean(flagged) >= 0.5
