"""The density-dependence exponent z and the maximum net productivity level, each from the other."""

from typing import Any

import numpy as np

# MNPL tends to 1/e as z tends to zero, and to 1 as z grows.
MNPL_RANGE = (0.37, 0.99)
Z_RANGE = (0.01, 650.0)


def mnpl_from_z(z: Any) -> np.ndarray:
    """MNPL = (z + 1)^(−1/z), as a share of K (Wade et al. 2007, Eq. 2)."""
    return np.exp(-np.log1p(z) / z)


def z_from_mnpl(mnpl: Any) -> np.ndarray:
    """Newton's method on ln(1 + z) = a z, from a start that ln(1 + z) ≤ z / √(1 + z) puts above the root."""
    a = -np.log(mnpl)
    z = 1 / a**2 - 1
    for _ in range(5):
        z = z - (np.log1p(z) - a * z) / (1 / (1 + z) - a)
    return z
