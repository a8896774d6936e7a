"""exp, expm1 and log for kernels, free of branches and calls so that loops over them use vector instructions.

The C library's versions take one number at a time. These are accurate to a few units in the last place. `exp`
holds its argument to ±708, and `log` needs a positive, finite, normal number.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from xlmort.base.kernels import inline

_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_ROUNDER_BITS = 0x4338000000000000
_LOG2_E = 1.4426950408889634
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_ONE_BITS, _ROOT_HALF_BITS, _MANTISSA = 0x3FF0000000000000, 0x3FE6A09E667F3BCD, 0x000FFFFFFFFFFFFF


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


def _as_integer(typing: Any, x: Any) -> Any:
    return types.int64(types.float64), _reinterpret


def _as_float(typing: Any, x: Any) -> Any:
    return types.float64(types.int64), _reinterpret


_bits: Any = intrinsic(_as_integer)
_from_bits: Any = intrinsic(_as_float)


@inline
def _split_exp(x: float) -> tuple[float, float]:
    """(2^k, e^r − 1) where x = k ln 2 + r; the second by its Taylor series."""
    x = -708.0 if x < -708.0 else x
    x = 708.0 if x > 708.0 else x
    rounded = x * _LOG2_E + _ROUNDER
    k = rounded - _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    r2 = r * r
    r4 = r2 * r2
    low = (1 / 2 + r * (1 / 6)) + r2 * (1 / 24 + r * (1 / 120))
    middle = (1 / 720 + r * (1 / 5040)) + r2 * (1 / 40320 + r * (1 / 362880))
    high = (1 / 3628800 + r * (1 / 39916800)) + r2 * (1 / 479001600 + r * (1 / 6227020800))
    return _from_bits((_bits(rounded) << 52) + _ONE_BITS), r + r2 * (low + r4 * (middle + r4 * high))


@inline
def exp(x: float) -> float:
    scale, rest = _split_exp(x)
    return scale * rest + scale


@inline
def expm1(x: float) -> float:
    scale, rest = _split_exp(x)
    return scale * rest + (scale - 1.0)


@inline
def log(x: float) -> float:
    """x = 2^k f with f near 1, and ln f = 2 artanh((f − 1)/(f + 1)) by its series."""
    shifted = _bits(x) + (_ONE_BITS - _ROOT_HALF_BITS)
    k = _from_bits((shifted >> 52) + _ROUNDER_BITS) - (_ROUNDER + 1023.0)
    f = _from_bits((shifted & _MANTISSA) + _ROOT_HALF_BITS)
    s = (f - 1.0) / (f + 1.0)
    z = s * s
    z2 = z * z
    z4 = z2 * z2
    low = (2 / 3 + z * (2 / 5)) + z2 * (2 / 7 + z * (2 / 9))
    high = (2 / 11 + z * (2 / 13)) + z2 * (2 / 15 + z * (2 / 17))
    return k * _LN2_HIGH + (2.0 * s + (s * z * (low + z4 * (high + z4 * (2 / 19))) + k * _LN2_LOW))
