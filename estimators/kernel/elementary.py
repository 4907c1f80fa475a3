"""exp and log across lanes, to about 13 digits. The library's work one number at a time."""

import math

from .lanes import Lanes, exponent_of, inlined, two_to, where

LN2 = math.log(2)
ROOT2 = math.sqrt(2)
ROUNDER = 1.5 * 2.0**52  # adding this and taking it away rounds to a whole number


@inlined
def maximum(a: Lanes, b: Lanes) -> Lanes:
    """The larger; NaN in `a` stays NaN."""
    return where(b > a, b, a)


@inlined
def log(x: Lanes) -> Lanes:
    """For positive, finite x."""
    power = exponent_of(x * ROOT2)
    mantissa = x * two_to(0.0 - power)  # between 1/sqrt(2) and sqrt(2)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    t = s * s
    # ln(mantissa) = 2 atanh(s)
    series = 2 / 9 + t * (2 / 11 + t * (2 / 13 + t * (2 / 15)))
    return power * LN2 + s * (2.0 + t * (2 / 3 + t * (2 / 5 + t * (2 / 7 + t * series))))


@inlined
def exp(x: Lanes) -> Lanes:
    """For x below 700."""
    x = maximum(x, -700.0)
    power = x * (1 / LN2) + ROUNDER - ROUNDER
    t = x - power * LN2
    series = 1 / 720 + t * (1 / 5040 + t * (1 / 40320 + t * (1 / 362880 + t * (1 / 3628800))))
    series = 1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * series)))
    return (1.0 + t * (1.0 + t * series)) * two_to(power)
