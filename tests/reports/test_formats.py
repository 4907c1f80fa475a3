"""Digits only as far as they mean something."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rorqual.core.words import listed
from rorqual.reports.common.formats import interval, measured, plus_minus, rounded


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (interval(28_116, 20_230, 36_407), "28,000 (20,000 to 36,000)"),
        (interval(28_116, 27_930, 28_307), "28,120 (27,930 to 28,310)"),
        (interval(312.4, 131.7, 9_114), "310 (130 to 9,100)"),
        (interval(0.0532, 0.00123, 0.1049), "0.05 (0.001 to 0.10)"),
        (interval(0.7712, 0.6149, 0.9333, share=True), "77% (61% to 93%)"),
        (interval(28_116, 28_116, 28_116), "28,116"),
        (interval(28_116, math.nan, math.nan), "28,100"),
        (measured(0.7253, 0.0031), "+72.5% ± 0.3"),
        (measured(-0.3671, 0.034), "-37% ± 3"),
        (measured(1.234, 0.46), "+120% ± 50"),
        (measured(-0.0001, 0.02), "+0% ± 2"),
        (measured(math.nan, math.nan), "-"),
        (plus_minus(0.012345, 0.0031), "0.012 ± 0.003"),
        (plus_minus(-113.26719, 0.0123), "-113.27 ± 0.01"),
        (plus_minus(1.6e-8, math.nan), "1.6e-08"),
        (plus_minus(0.16849, math.nan), "0.17"),
        (listed(["a", "b", "c"]), "a, b and c"),
        (listed(["mu=1, seed=1", "mu=1, seed=2"]), "mu=1, seed=1; and mu=1, seed=2"),
    ],
)
def test_what_is_shown(shown, expected):
    assert shown == expected


@given(st.floats(1e-6, 1e7), st.floats(1e-3, 10))
def test_rounding_is_small_beside_the_doubt_and_never_gives_zero(value, cv):
    shown = float(rounded(value, cv * value).replace(",", ""))
    assert shown > 0
    assert abs(shown - value) <= max(cv / 6, 0.005) * value * 1.0001
