"""Powers and logarithms across lanes, to 11 digits. The library's take one number at a time."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from ...core.arrays import Floats
from .lanes import Lanes, exponent_of, inlined, mantissa_of, spread, times_two_to, where

LN2 = math.log(2)
ROUNDER = 1.5 * 2.0**52  # adding this rounds to a whole number, left in the lowest bits


def _fitted(function: Callable[[Floats], Floats], degree: int, *ends: float) -> tuple[float, ...]:
    """The coefficients of a near-best polynomial, highest first."""
    series = Chebyshev.interpolate(function, degree, domain=ends).convert(kind=Polynomial)
    return tuple(series.coef[::-1].tolist())


# Both are written so that log2(1) and exp2(0) are exact, and a stock at K stays there.
LOG2 = _fitted(lambda t: 2 * np.arctanh(t**0.5) / t**0.5 / LN2, 4, 0, (3 - 8**0.5) ** 2)
EXP2 = _fitted(lambda t: np.expm1(LN2 * t) / t, 7, -0.5, 0.5)


@inlined
def _polynomial(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    total = spread(coefficients[0])
    for i in range(1, len(coefficients)):
        total = total * x + coefficients[i]
    return total


@inlined
def maximum(a: Lanes, b: Lanes) -> Lanes:
    """The larger; NaN in `a` stays NaN."""
    return where(b > a, b, a)


@inlined
def log2(x: Lanes) -> Lanes:
    """For positive, finite x."""
    mantissa = mantissa_of(x)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return exponent_of(x) + s * _polynomial(s * s, LOG2)


@inlined
def exp2(x: Lanes) -> Lanes:
    """For x below 1000."""
    x = maximum(x, -1000.0)
    rounded = x + ROUNDER
    rest = x - (rounded - ROUNDER)
    return times_two_to(1.0 + rest * _polynomial(rest, EXP2), rounded)


@inlined
def log(x: Lanes) -> Lanes:
    """NaN for NaN, which log2 does not stop to check."""
    return LN2 * log2(x) + 0.0 * x


@inlined
def exp(x: Lanes) -> Lanes:
    return exp2(x * (1 / LN2))
