"""Powers, logarithms and normal probabilities of Vectors, to 11 digits, or 6 in single precision.

The library's take one number at a time.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple, cast

import numpy as np
from llvmlite import ir
from numba.core.cgutils import get_or_insert_function
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx, exprel

from ...core.arrays import Floats
from .vectors import DOUBLE, SINGLE, WORD, Number, Vector, where

LN2 = math.log(2)


class Precision(NamedTuple):
    """How a kind of number is stored, and polynomials that are good enough for it."""

    word: Any
    fraction_bits: int
    bias: int  # of the exponent
    least_power: float  # of 2; far enough from the end of the range that products stay in it
    log2: list[float]
    exp2: list[float]


def _fitted(function: Callable[[Floats], Floats], degree: int, *ends: float) -> list[float]:
    """The coefficients of a near-best polynomial, highest first."""
    series = Chebyshev.interpolate(function, degree, domain=ends).convert(kind=Polynomial)
    return list(map(float, series.coef[::-1]))


def _polynomials(log_degree: int, exp_degree: int) -> tuple[list[float], list[float]]:
    """Written so that log2(1) and exp2(0) are exact, and a stock at K stays there."""
    return (
        _fitted(lambda t: 2 * np.arctanh(t**0.5) / t**0.5 / LN2, log_degree, 0, (3 - 8**0.5) ** 2),
        [*_fitted(lambda t: LN2 * exprel(LN2 * t), exp_degree, -0.5, 0.5), 1.0],
    )


PRECISIONS = {
    DOUBLE: Precision(WORD, 52, 1023, -1000.0, *_polynomials(4, 7)),
    SINGLE: Precision(ir.IntType(32), 23, 127, -80.0, *_polynomials(2, 4)),
}

# A normal's tail over exp(-z^2 / 2) is smooth in t = SPAN / (SPAN + z), and t times this in 2t - 1.
SPAN, FARTHEST = 4.0, 37.0
TAIL = _fitted(lambda u: erfcx(SPAN * (1 - u) / (1 + u) / 2**0.5) / (1 + u), 18, -1, 1)


def _polynomial(x: Vector, coefficients: list[float]) -> Number:
    return reduce(lambda total, coefficient: total * x + coefficient, coefficients, cast(Number, 0))


def maximum(a: Vector, b: Number) -> Number:
    """The larger; NaN in `a` stays NaN."""
    return where(a < b, b, a)


def minimum(a: Vector, b: Number) -> Number:
    """The smaller; NaN in `a` stays NaN."""
    return where(a > b, b, a)


def log2(x: Vector) -> Number:
    """For positive, finite x, taken as m 2^e with m between 1/sqrt(2) and sqrt(2)."""
    word, fraction, bias, _, coefficients, _ = PRECISIONS[x.element]
    root_half = ((bias - 1) << fraction) + round((2**0.5 - 1) * 2**fraction)
    bits = x.bits_as(word)
    bits = bits.emit("add", bits, (bias << fraction) - root_half)
    m = bits.emit("add", bits.emit("and_", bits, 2**fraction - 1), root_half).bits_as(x.element)
    # Placed in the lowest bits of a large power of 2, an integer is read by subtracting that.
    placed = bits.emit("or_", bits.emit("lshr", bits, fraction), (bias + fraction) << fraction)
    s = (m - 1.0) / (m + 1.0)
    return placed.bits_as(x.element) - (2**fraction + bias) + s * _polynomial(s * s, coefficients)


def exp2(x: Vector) -> Number:
    """For x whose power of 2 can be held."""
    word, fraction, _, least, _, coefficients = PRECISIONS[x.element]
    rounder = 1.5 * 2**fraction  # adding this rounds to a whole number, left in the lowest bits
    x = maximum(x, least)
    rounded = x + rounder
    bits = _polynomial(x - (rounded - rounder), coefficients).bits_as(word)
    exponent = bits.emit("shl", rounded.bits_as(word), fraction)
    return bits.emit("add", bits, exponent).bits_as(x.element)


def log(x: Vector) -> Number:
    """NaN for NaN, which log2 does not stop to check."""
    return LN2 * log2(x) + (x - x)


def exp(x: Vector) -> Number:
    return exp2(x * (1 / LN2))


def sqrt(x: Vector) -> Number:
    kind = ir.FunctionType(x.value.type, [x.value.type])
    name = f"llvm.sqrt.v{x.width}{x.element.intrinsic_name}"
    function = get_or_insert_function(x.builder.module, kind, name)
    return Vector(x.builder, x.builder.call(function, [x.value]))


def rough_power(x: Vector, exponent: float) -> Number | None:
    """A polynomial in sqrt(x) whose product with x is good to 6 digits, for x up to 1.1.

    It takes a third of the work of a log and an exponential. None if no short one is that good.
    """
    if not 0 <= exponent < 10:
        return None
    roots = 1.1**0.5 * np.sin(np.linspace(0, np.pi / 2, 200))
    wanted = roots**2 * (roots ** (2 * exponent) - 1)
    for degree in range(1, 8):
        terms = np.vander(roots, degree) * (roots**2 * (roots - 1))[:, None]  # so that 1 gives 1
        fitted = np.linalg.lstsq(terms, wanted)[0]
        if abs(terms @ fitted - wanted).max() < 5e-7:
            coefficients = np.polyadd(np.convolve(fitted, [1, -1]), [1])
            return _polynomial(sqrt(x), coefficients.round(7).tolist())
    return None


def normal_probability(score: Vector) -> Number:
    """The standard normal's distribution function, with its digits kept in the lower tail."""
    distance = minimum(maximum(score, 0.0 - score), FARTHEST)
    near = SPAN / (SPAN + distance)
    tail = near * _polynomial(2.0 * near - 1.0, TAIL) * exp(-0.5 * distance * distance)
    return where(score > 0.0, 1.0 - tail, tail)
