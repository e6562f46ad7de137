"""Logarithms, exponentials and roots without calls, because a call to the C library stops vectorisation.

Relative errors stay under 1e-13, near zero too. Arguments outside the stated domains give meaningless numbers.
"""

import math
from typing import Any

from llvmlite import ir
from numba import float64, int64
from numba.extending import intrinsic

from explorer.numerics.compilation import inlined

#: exp of a number beyond ±709 does not fit in a float.
LARGEST_EXPONENT = 700.0
_LOG_2 = math.log(2)
_MANTISSA_BITS = 52
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
# Adding this rounds a float to a whole number and leaves that number in the low bits.
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS
_ROUNDER_BITS = 0x4338000000000000
# These numbers of terms bring the error under 1e-13 on the reduced ranges below.
_ATANH_SERIES = tuple(2 / power for power in range(15, 0, -2))
_EXPM1_SERIES = tuple(1 / math.factorial(power) for power in range(11, 0, -1))


def _reinterpretation(source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda _context, _value: (target(source), generate))


def _instruction(name: str) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        signature = ir.FunctionType(double, [double] * len(arguments))
        return builder.call(builder.module.declare_intrinsic(name, [double], signature), arguments)

    return generate


_bits = _reinterpretation(float64, int64)
_from_bits = _reinterpretation(int64, float64)
sqrt: Any = intrinsic(lambda _context, _x: (float64(float64), _instruction("llvm.sqrt")))
# Fusing only here, and not by `fastmath`, keeps the arithmetic the same in every lane and for every region.
_multiply_add: Any = intrinsic(
    lambda _context, _a, _b, _c: (float64(float64, float64, float64), _instruction("llvm.fmuladd"))
)


@inlined
def _polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    total = coefficients[0]
    for index in range(1, len(coefficients)):
        total = _multiply_add(total, x, coefficients[index])
    return total


@inlined
def _log(x: float, x_less_one: float) -> float:
    """ln x = k ln 2 + 2 atanh(f / (2 + f)), where x = 2^k (1 + f) and 1 + f lies between √½ and √2."""
    exponent = (_bits(x) - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    fraction = x_less_one if exponent == 0 else _from_bits(_bits(x) - (exponent << _MANTISSA_BITS)) - 1
    ratio = fraction / (2 + fraction)
    whole = _from_bits(_ROUNDER_BITS + exponent) - _ROUNDER
    return _multiply_add(whole, _LOG_2, ratio * _polynomial(ratio * ratio, _ATANH_SERIES))


@inlined
def log(x: float) -> float:
    """Return ln x, for positive x."""
    return _log(x, x - 1)


@inlined
def log1p(x: float) -> float:
    """Return ln(1 + x), for x above -1."""
    return _log(1 + x, x)


@inlined
def _exponential(x: float) -> tuple[float, float]:
    """Return 2^k and f, where exp x = 2^k (1 + f)."""
    x = max(x, -LARGEST_EXPONENT)
    rounded = _multiply_add(x, 1 / _LOG_2, _ROUNDER)
    remainder = _multiply_add(rounded - _ROUNDER, -_LOG_2, x)
    power_of_two = _from_bits((_bits(rounded) + 1023) << _MANTISSA_BITS)
    return power_of_two, remainder * _polynomial(remainder, _EXPM1_SERIES)


@inlined
def exp(x: float) -> float:
    """Return exp x, for x up to 700."""
    power_of_two, fraction = _exponential(x)
    return _multiply_add(power_of_two, fraction, power_of_two)


@inlined
def expm1(x: float) -> float:
    """Return exp(x) − 1, for x up to 700."""
    power_of_two, fraction = _exponential(x)
    return _multiply_add(power_of_two, fraction, power_of_two - 1)


@inlined
def larger_size(largest: float, x: float) -> float:
    """Return the larger of `largest` and |x|, or NaN if either is NaN. `largest` must not be negative.

    Positive floats, and then NaN, are in the same order as their bits. The compiler vectorises a maximum of integers.
    """
    return _from_bits(max(_bits(largest), _bits(abs(x))))
