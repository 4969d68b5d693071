"""Elementary functions that give the same bits on every processor.

numpy and the C library each choose among several routines by the processor, and those round
differently. The track finder can turn one such digit into another track. These functions use only
sums, products and quotients, whose results IEEE 754 fixes, and are good to a few parts in 10¹⁶.

They take numbers in kernels, and numbers or arrays in Python. The result is always a float64.
"""

import functools
import math
import sys
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from kloepy._kernels.jit import helper, in_kernels, inlined

_Rows = tuple[tuple[float, ...], ...]


def _in_two_parts(digits: str) -> tuple[float, float]:
    """Split a constant so that the first part, times a whole number up to 10⁶, is exact."""
    head = Fraction(round(Fraction(digits) * 2**32), 2**32)
    return float(head), float(Fraction(digits) - head)


def _in_fours(coefficients: Iterable[float]) -> _Rows:
    """Arrange the coefficients of rising powers for ``_series``."""
    return tuple(map(tuple, np.reshape(list(coefficients), (-1, 4))[::-1].tolist()))


_LN2, _LN2_REST = _in_two_parts("0.693147180559945309417232121458")
_QUARTER_TURN, _QUARTER_TURN_REST = _in_two_parts("1.570796326794896619231321691640")
_SMALLEST = sys.float_info.min
_LEAST_EXPONENT, _LARGEST_EXPONENT = -708.0, 709.0  # beyond them a float64 ends
_TAN_22_5 = math.sqrt(2) - 1

# Taylor's series less their first terms, long enough for the ranges that they are used in.
_EXP = _in_fours(1 / math.factorial(n) for n in range(2, 14))
_ATANH = _in_fours(1 / (2 * n + 1) for n in range(1, 13))
_ATAN = _in_fours((-1) ** n / (2 * n + 1) for n in range(1, 21))
_SIN = _in_fours((-1) ** n / math.factorial(2 * n + 1) for n in range(1, 9))
_COS = _in_fours((-1) ** n / math.factorial(2 * n) for n in range(1, 9))


def _elementwise(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let one formula serve kernels and arrays. It has no branches, so NaN must not warn."""

    @in_kernels(function)
    @functools.wraps(function)
    def on_arrays(*values: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*(np.asarray(each, np.float64)[()] for each in values))

    return on_arrays


@_elementwise
def exp(x: Any) -> Any:
    is_inside = (x > _LEAST_EXPONENT) & (x < _LARGEST_EXPONENT)
    doublings = np.floor(_choose(is_inside, x, 0.0) * (1 / _LN2) + 0.5)
    rest = x - doublings * _LN2 - doublings * _LN2_REST
    inside = (1 + _small_expm1(rest)) * _two_to_the(doublings)
    return _choose(is_inside, inside, _choose(x < 0, 0.0, x * math.inf))


@_elementwise
def expm1(x: Any) -> Any:
    """Return exp(x) - 1, which keeps its digits near 0."""
    return _choose(np.abs(x) < _LN2 / 2, _small_expm1(x), exp(x) - 1)


@_elementwise
def log(x: Any) -> Any:
    """Numbers below 2e-308 count as 0."""
    mantissa, doublings = _mantissa_and_exponent(x)
    is_low = mantissa < math.sqrt(0.5)
    mantissa, doublings = mantissa * (1.0 + is_low), doublings - 1.0 * is_low
    s = (mantissa - 1) / (mantissa + 1)  # so that the logarithm is 2 atanh(s)
    small = 2 * s + 2 * s * (s * s) * _series(s * s, _ATANH)
    inside = doublings * _LN2 + (small + doublings * _LN2_REST)
    outside = _choose(x < 0, math.nan, _choose(x < _SMALLEST, -math.inf, x))
    return _choose((x >= _SMALLEST) & (x < math.inf), inside, outside)


@_elementwise
def log1p(x: Any) -> Any:
    """Return log(1 + x), which keeps its digits near 0."""
    rounded = 1.0 + x
    lost = (x - (rounded - 1)) / rounded
    return log(rounded) + _choose(np.isfinite(lost), lost, 0.0)


@_elementwise
def power(base: Any, exponent: Any) -> Any:
    """Raise a ``base`` of 0 or more. The error grows with the logarithm of the result."""
    return _choose(exponent == 0, 1.0, exp(exponent * log(base)))


@_elementwise
def cube(x: Any) -> Any:
    """Unlike ``x**2``, an array's ``x**3`` goes through numpy's power."""
    return x * x * x


@_elementwise
def cbrt(x: Any) -> Any:
    return np.copysign(power(np.abs(x), 1 / 3), x)


@_elementwise
def cos_sin(angle: Any) -> tuple[Any, Any]:
    """Return the cosine and the sine of an angle of up to 10⁶ rad."""
    quarters = np.floor(angle * (2 / math.pi) + 0.5)
    x = angle - quarters * _QUARTER_TURN - quarters * _QUARTER_TURN_REST
    cosine = 1 + x * x * _series(x * x, _COS)
    sine = x + x * (x * x) * _series(x * x, _SIN)
    halves = np.floor(quarters / 2)
    odd, sign = quarters - 2 * halves, 1 - 2 * (halves - 2 * np.floor(halves / 2))
    # Factors of 0 and 1 turn the pair by the quarters, without a branch to mispredict.
    return sign * (cosine * (1 - odd) - sine * odd), sign * (sine * (1 - odd) + cosine * odd)


@_elementwise
def cos(angle: Any) -> Any:
    return cos_sin(angle)[0]


@_elementwise
def sin(angle: Any) -> Any:
    return cos_sin(angle)[1]


@_elementwise
def tan(angle: Any) -> Any:
    cosine, sine = cos_sin(angle)
    return sine / cosine


@_elementwise
def atan2(y: Any, x: Any) -> Any:
    is_steep = np.abs(y) > np.abs(x)
    ratio = np.abs(_choose(is_steep, x / y, y / x))
    ratio = _choose(np.abs(y) == np.abs(x), 1.0 * (x != 0), ratio)  # also 0 / 0 and ∞ / ∞
    is_wide = ratio > _TAN_22_5
    t = _choose(is_wide, (ratio - 1) / (ratio + 1), ratio)  # the tangent from 45°, or from 0°
    angle = math.pi / 4 * is_wide + (t + t * (t * t) * _series(t * t, _ATAN))
    angle = _choose(is_steep, math.pi / 2 - angle, angle)
    return np.copysign(_choose(np.signbit(x), math.pi - angle, angle), y)


def settled(constants: Any) -> Any:
    """Round away the digits of a library's constants that may depend on the processor."""
    return np.round(constants, 10)


@helper
def _small_expm1(x: Any) -> Any:
    return x + x * x * _series(x, _EXP)


@inlined
def _series(x: Any, rows: _Rows) -> Any:
    """Sum a polynomial four terms at a time, which a processor can work on at once."""
    x2 = x * x
    total = 0.0
    for a, b, c, d in rows:
        total = total * (x2 * x2) + ((a + b * x) + (c + d * x) * x2)
    return total


@in_kernels(lambda condition, yes, no: yes if condition else no)
def _choose(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(condition, yes, no)[()]


# A float64 has 52 bits of mantissa, and above them its exponent plus 1023.
def _two_from_bits(exponent: float) -> Any:
    return np.int64((np.int64(exponent) + 1023) << 52).view(np.float64)


def _parts_from_bits(x: float) -> tuple[Any, Any]:
    bits = np.float64(x).view(np.int64)
    exponent = (bits >> 52) - 1022
    return np.int64(bits - (exponent << 52)).view(np.float64), exponent


@in_kernels(_two_from_bits)
def _two_to_the(exponent: Any) -> Any:
    return np.ldexp(1.0, exponent.astype(np.int32))


@in_kernels(_parts_from_bits)
def _mantissa_and_exponent(x: Any) -> Any:
    return np.frexp(x)
