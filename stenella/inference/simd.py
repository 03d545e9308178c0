"""A logarithm, an exponential and normal deviates in SIMD instructions.

A call to the C library's `log` or `exp` stops a loop from being vectorised. These are inlined
polynomials, good to about 1e-15 relative error.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from stenella.inference.compilation import inline, kernel

_LN_2 = math.log(2)
_MANTISSA_BITS = 52
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


def _reinterpret(source: Any, target: Any) -> Any:
    def typed(typing_context: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), emit

    return intrinsic(typed)


bits_of = _reinterpret(types.float64, types.int64)
float_of = _reinterpret(types.int64, types.float64)


@inline
def log(x: float) -> float:
    """ln x, with x below 1e-300 taken as 1e-300."""
    bits = bits_of(max(x, 1e-300))
    exponent = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    m = float_of(bits - (exponent << _MANTISSA_BITS))  # In [√½, √2).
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
    return (even + a * odd) * float_of((np.int64(np.int32(k)) + 1023) << _MANTISSA_BITS)


def standard_normal(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    """Several times faster than NumPy's, whose rejection step cannot be vectorised. No value passes ±6.8."""
    bits = rng.bit_generator.random_raw((rows * columns + 1) // 2)
    return _box_muller(bits.view(np.int64))[: rows * columns].reshape(rows, columns)


@kernel
def _box_muller(bits: np.ndarray) -> np.ndarray:
    """Two deviates from each 64 random bits (Box & Muller 1958)."""
    normals = np.empty(2 * len(bits))
    cosines, sines = normals[: len(bits)], normals[len(bits) :]
    for i in range(len(bits)):
        radius = np.sqrt(-2 * log((np.int32(bits[i] >> 32) + (2**31 + 0.5)) / 2**32))
        a = (np.int32(bits[i]) + 0.5) * (math.pi / 2**33)  # A quarter of the angle, within ±π/4.
        b = a * a
        sine = a * (1 - b / 6 * (1 - b / 20 * (1 - b / 42 * (1 - b / 72 * (1 - b / 110)))))
        cosine = 1 - b / 2 * (1 - b / 12 * (1 - b / 30 * (1 - b / 56 * (1 - b / 90 * (1 - b / 132)))))
        sine, cosine = 2 * sine * cosine, 1 - 2 * sine * sine
        cosines[i], sines[i] = radius * (1 - 2 * sine * sine), radius * 2 * sine * cosine
    return normals
