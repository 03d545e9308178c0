"""Sobol points under independent nested scrambles (Owen 1995), which a hash stands in for (Burley 2020).

SciPy's own scramble is linear. Its variance is the same, but comes from rare bad scrambles, so that a few replicates
would usually understate it.
"""

from functools import cache

import numpy as np
from scipy.stats import qmc

_REVERSED_BYTES = np.array([int(f"{byte:08b}"[::-1], 2) for byte in range(256)], np.uint8)


def scrambled(dimensions: int, count: int, replicates: int, rng: np.random.Generator) -> np.ndarray:
    """Uniform numbers, shaped (dimension, point, replicate). `count` is a power of two."""
    keys = rng.integers(2**32, size=(4, 2, dimensions, 1, replicates), dtype=np.uint32)
    # With the digits reversed, a sum or an odd multiple changes each digit by what comes before it, and by no more.
    digits = _reversed_points(dimensions, count)[:, :, None]
    for term, factor in keys:
        digits = digits + term
        digits ^= digits * (factor & ~np.uint32(1))
    return (_reversed(digits) + 0.5) / 2**32


@cache
def _reversed_points(dimensions: int, count: int) -> np.ndarray:
    points = qmc.Sobol(dimensions, scramble=False, bits=32).random(count)
    return _reversed(np.ascontiguousarray(points.T * 2**32, dtype=np.uint32))


def _reversed(numbers: np.ndarray) -> np.ndarray:
    return _REVERSED_BYTES.take(numbers.byteswap().view(np.uint8)).view(np.uint32)
