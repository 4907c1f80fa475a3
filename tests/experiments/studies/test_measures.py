"""The measures on cases with known answers, and their errors against repeated studies."""

import numpy as np
import pytest

from rorqual.estimators.quantiles import quantiles
from rorqual.experiments.measures import estimators as measures
from rorqual.experiments.measures.monte_carlo import mean, relative


def test_a_case_worked_by_hand():
    truth, estimate = np.array([10.0, 10, 20, 20]), np.array([12.0, 8, 26, 22])
    found = measures.accuracy(truth, estimate, estimate - 2, estimate + 1)
    assert found["bias"] == pytest.approx((2, (32 / 3 / 4) ** 0.5))
    assert mean(relative(estimate - truth, truth)) == pytest.approx((0.1, (0.14 / 3 / 4) ** 0.5))
    assert found["median_relative_error"][0] == pytest.approx(0.15)
    assert found["rmse"] == pytest.approx((12**0.5, 8 / (2 * 12**0.5)))
    assert found["relative_rmse"][0] == pytest.approx(0.045**0.5)
    assert found["coverage"] == pytest.approx((0.5, 0.25))
    assert found["interval_width"] == pytest.approx((3, 0))
    paired = measures.paired(truth, estimate, truth * 1.1)
    assert paired["relative_bias_difference"][0] == pytest.approx(0)
    assert paired["absolute_error_difference"][0] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("name", "divisor"),
    [("mean_squared", 4), ("mean_square", 5), ("variance", 1), ("product_of_means", 6)],
)
def test_nmse(name, divisor):
    assert measures.nmse(np.array([1.0, 3]), np.array([1.0, 5]), name) == pytest.approx(2 / divisor)


def test_standard_errors_match_the_spread_of_repeated_studies():
    replicates, studies = 400, 1_500
    rng = np.random.default_rng(0)
    truth = np.full((replicates, studies), 10.0)
    estimate, rival = truth + 1 + 2 * rng.standard_normal((2, replicates, studies))
    found = measures.accuracy(truth, estimate, estimate - 3, estimate + abs(rival - 10))
    found |= measures.paired(truth, estimate, 0.5 * (estimate + rival))
    for name, (values, errors) in found.items():
        assert errors.mean() == pytest.approx(values.std(), rel=4 / (2 * studies) ** 0.5), name
    assert found["rmse"][0].mean() == pytest.approx(5**0.5, abs=0.01)


def test_too_few_replicates_give_no_error_and_no_interval_gives_no_coverage():
    one, none = np.array([2.0]), np.array([np.nan])
    found = measures.accuracy(one, one * 1.5, none, none)
    assert found["bias"][0] == 1
    assert np.isnan([found["bias"][1], found["coverage"][0], mean(one[:0])[0]]).all()


def test_quantiles_are_numpys():
    draws, levels = np.random.default_rng(0).random((101, 3, 2)), [0, 0.033, 0.5, 1]
    np.testing.assert_allclose(quantiles(draws, levels), np.quantile(draws, levels, axis=0))
