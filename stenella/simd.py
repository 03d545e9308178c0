"""Compilation settings, and a logarithm and an exponential that compile to SIMD instructions.

A call to the C library's `log` or `exp` stops a loop from being vectorised. These are inlined
polynomials, good to about 1e-15 relative error.
"""

import math
from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

# NaN and infinity keep their meaning. Serial, as threads do not survive a worker's fork;
# without the GIL, so that a compute child can notice that its supervisor has gone.
_OPTIONS = {"fastmath": {"contract", "arcp", "nsz", "reassoc"}, "error_model": "numpy", "nogil": True}
kernel = njit(cache=True, **_OPTIONS)
inline = njit(inline="always", **_OPTIONS)

_LN_2 = math.log(2)
_MANTISSA_BITS = 52
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


def _reinterpret(source: Any, target: Any) -> Any:
    def typed(typing_context: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), emit

    return intrinsic(typed)


_bits_of = _reinterpret(types.float64, types.int64)
_float_of = _reinterpret(types.int64, types.float64)


@inline
def log(x: float) -> float:
    """ln x, with x below 1e-300 taken as 1e-300."""
    bits = _bits_of(max(x, 1e-300))
    exponent = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    m = _float_of(bits - (exponent << _MANTISSA_BITS))  # In [√½, √2).
    s = (m - 1) / (m + 1)
    a = s * s
    b = a * a
    # ln m = 2 artanh s. The series is split in two, so that the halves run side by side.
    even = 1 + b * (1 / 5 + b * (1 / 9 + b * (1 / 13 + b * (1 / 17))))
    odd = 1 / 3 + b * (1 / 7 + b * (1 / 11 + b * (1 / 15)))
    return float(np.int32(exponent)) * _LN_2 + 2 * s * (even + a * odd)


@inline
def exp(x: float) -> float:
    """eˣ, with x held within ±700."""
    x = min(max(x, -700.0), 700.0)
    k = np.floor(x * (1 / _LN_2) + 0.5)
    a = x - k * _LN_2
    b = a * a
    even = 1 + b * (1 / 2 + b * (1 / 24 + b * (1 / 720 + b * (1 / 40320 + b * (1 / 3628800 + b / 479001600)))))
    odd = 1 + b * (1 / 6 + b * (1 / 120 + b * (1 / 5040 + b * (1 / 362880 + b * (1 / 39916800)))))
    return (even + a * odd) * _float_of((np.int64(np.int32(k)) + 1023) << _MANTISSA_BITS)
