"""Sobol points under independent nested scrambles (Owen 1995), which a hash stands in for (Burley 2020).

SciPy's own scramble is linear. Its variance is the same, but comes from rare bad scrambles, so that a few replicates
would usually understate it.
"""

from functools import cache, reduce
from operator import xor

import numpy as np

_REVERSED_BYTES = np.array([int(f"{byte:08b}"[::-1], 2) for byte in range(256)], np.uint8)
# From the second dimension on: a primitive polynomial's bits, and its first direction numbers (Joe & Kuo 2008).
_DIMENSIONS = (
    (3, 1), (7, 1, 3), (11, 1, 3, 1), (13, 1, 1, 1), (19, 1, 1, 3, 3), (25, 1, 3, 5, 13), (37, 1, 1, 5, 5, 17),
    (41, 1, 1, 5, 5, 5), (47, 1, 1, 7, 11, 19), (55, 1, 1, 5, 1, 1), (59, 1, 1, 1, 3, 11), (61, 1, 3, 5, 5, 31),
    (67, 1, 3, 3, 9, 7, 49), (91, 1, 1, 1, 15, 21, 21), (97, 1, 3, 1, 13, 27, 49), (103, 1, 1, 1, 15, 7, 5),
)  # fmt: skip


def scrambled(dimensions: int, count: int, replicates: int, rng: np.random.Generator) -> np.ndarray:
    """Uniform numbers, shaped (dimension, point, replicate). `count` is a power of two."""
    keys = rng.integers(2**32, size=(4, 2, dimensions, 1, replicates), dtype=np.uint32)
    # With the digits reversed, a sum or an odd multiple changes each digit by what comes before it, and by no more.
    digits = _reversed_points(dimensions, count)[:, :, None]
    for term, factor in keys:
        digits = digits + term
        digits ^= digits * (factor & ~np.uint32(1))
    return (_reversed(digits) + 0.5) / 2**32


def points(dimensions: int, count: int) -> np.ndarray:
    """The first Sobol points times 2³², shaped (dimension, point). `count` is a power of two."""
    if dimensions > 1 + len(_DIMENSIONS):
        from scipy.stats import qmc  # It takes longer to import than most fits take to run.

        return (qmc.Sobol(dimensions, scramble=False, bits=32).random(count).T * 2**32).astype(np.uint32, order="C")
    digits = int(count).bit_length() - 1
    numbers = [[1] * digits, *(_direction_numbers(row[0], row[1:], digits) for row in _DIMENSIONS[: dimensions - 1])]
    found = np.zeros((dimensions, 1), np.uint32)
    for digit, m in enumerate(np.array(numbers, np.uint32).T):
        found = np.hstack([found, found[:, ::-1] ^ (m[:, None] << np.uint32(31 - digit))])  # In Gray code order.
    return found


def _direction_numbers(polynomial: int, first: tuple[int, ...], count: int) -> list[int]:
    """mₖ = 2 a₁ mₖ₋₁ ⊕ 4 a₂ mₖ₋₂ ⊕ … ⊕ 2ˢ mₖ₋ₛ ⊕ mₖ₋ₛ, for a polynomial of degree s."""
    m, s = list(first), len(first)
    while len(m) < count:
        m.append(reduce(xor, (m[-j] << j for j in range(1, s + 1) if polynomial >> (s - j) & 1), m[-s]))
    return m[:count]


@cache
def _reversed_points(dimensions: int, count: int) -> np.ndarray:
    return _reversed(points(dimensions, count))


def _reversed(numbers: np.ndarray) -> np.ndarray:
    return _REVERSED_BYTES.take(numbers.byteswap().view(np.uint8)).view(np.uint32)
