"""The arithmetic of tipping points, rankings and verdicts, on cases with known answers."""

import numpy as np
import pytest

from rorqual.experiments.audits import verdicts
from rorqual.experiments.audits.ranking import importance
from rorqual.experiments.audits.stress import crossing, finer
from rorqual.experiments.measures.biases import Bias
from rorqual.experiments.measures.monte_carlo import mean, ratio, representative

STRENGTHS = np.array([0, 0.1, 0.2, 0.4])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_straight_line_crosses_where_it_should(sign):
    found = crossing(STRENGTHS, sign * 0.5 * STRENGTHS, 0.1 * STRENGTHS, 0.06)
    assert found == pytest.approx((0.06 / 0.6, 0.06 / 0.5, 0.06 / 0.4))


def test_a_bias_that_stays_within_the_tolerance_has_no_crossing():
    found = crossing(STRENGTHS, 0.1 * STRENGTHS, 0.1 * STRENGTHS, 0.06)
    np.testing.assert_allclose(found, [0.3, np.nan, np.nan])


def test_gaps_are_halved_only_where_something_happens():
    bias = np.array([[0, 0], [0.01, 0], [0.2, 0], [0.3, 0], [np.nan, np.nan]])
    assert finer([0, 4, 8, 12, 16], bias, 4, 0.1) == {6, 14}
    assert finer([0, 4, 5, 12, 13], bias, 4, 0.1) == set()
    assert finer([0, 4, 8, 12, 16], bias, 0, 0.1) == set()


def test_variance_shares_match_the_closed_form():
    rng = np.random.default_rng(0)
    x = rng.random((400, 3))
    bias = 3 * x[:, 0] - 2 * x[:, 1] ** 2 + rng.normal(0, 0.3, 400)
    variances = np.array([9 / 12, 4 * 4 / 45, 0, 0.09])
    found = importance(x, bias, rng)
    assert (abs(found.effect - [3, -2, 0]) < 4 * found.effect_mcse).all()
    reach = found.share_upper - found.share_lower  # about four standard errors
    assert (abs(found.share - variances[:3] / variances.sum()) < reach).all()


def test_a_ratios_error_matches_its_spread():
    rng = np.random.default_rng(1)
    old = rng.chisquare(1, (200, 2_000))
    found, error = ratio(0.5 * old + 0.2 * rng.chisquare(1, old.shape), old)
    assert found.mean() == pytest.approx(0.7, abs=0.005)
    assert error.mean() == pytest.approx(found.std(), rel=0.08)


def bias_of(errors, typical=True):
    return Bias(*mean(errors), np.full(errors.shape[1:], len(errors)), typical)


def sequential(rng, bias, rate, coverage=0.95, most=200):
    errors, flags = rng.normal(bias, 0.15, (most, 2, 3)), 1.0 * (rng.random(most) < rate)
    covered, stages = 1.0 * (rng.random(errors.shape) < coverage), verdicts.looks(most)
    for size in stages:
        given = bias_of(errors[:size]), covered[:size], flags[:size]
        if (found := verdicts.judge(*given, 0.1, 0.9, len(stages))).settled:
            break
    return found.verdict, size


HARMFUL = [verdicts.HIDDEN, verdicts.DETECTABLE]


@pytest.mark.parametrize(
    ("bias", "rate", "coverage", "wrong"),
    [
        (0.0999, 0.1, 0.95, HARMFUL),
        (0.1001, 0.1, 0.95, [verdicts.HARMLESS]),
        (0, 0.1, 0.851, HARMFUL),
        (0, 0.1, 0.69, [verdicts.HARMLESS]),
        (0.5, 0.399, 0.95, [verdicts.DETECTABLE]),
        (0.5, 0.601, 0.95, [verdicts.HIDDEN]),
    ],
)
def test_looking_repeatedly_keeps_the_error_rate_at_the_worst_truths(bias, rate, coverage, wrong):
    rng = np.random.default_rng(2)
    errors = [np.isin(sequential(rng, bias, rate, coverage)[0], wrong).any() for _ in range(400)]
    third = verdicts.ERROR_RATE / 3
    assert np.mean(errors) < third + 3 * (third / 400) ** 0.5


def test_clear_cases_stop_early_and_lost_coverage_is_harm():
    rng = np.random.default_rng(3)
    assert verdicts.looks(200) == [25, 50, 100, 200]
    found, size = sequential(rng, 0.5, 0.95)
    assert (verdicts.overall(found), size) == (verdicts.DETECTABLE, 25)
    assert verdicts.overall(sequential(rng, 0, 0.1)[0]) == verdicts.HARMLESS
    assert verdicts.overall(sequential(rng, 0, 0.1, 0.55)[0]) == verdicts.HIDDEN


@pytest.mark.parametrize("most", [20, 200])
def test_harm_that_is_shown_is_never_undecided(most):
    rng = np.random.default_rng(3)
    assert all(np.isin(sequential(rng, 0.5, 0.5, most=most)[0], HARMFUL).all() for _ in range(20))


def test_a_minority_of_surviving_truths_cannot_show_that_a_departure_is_harmless():
    added = np.random.default_rng(4).normal(0, 0.01, (20, 1, 1))
    biases = (bias_of(added, representative(20, 20, n)) for n in (40, 41))
    found = [verdicts.judge(b, np.ones((20, 1, 1)), np.zeros(20), 0.1, 0.9, 1) for b in biases]
    assert [one.verdict.item() for one in found] == [verdicts.HARMLESS, verdicts.UNDECIDED]
