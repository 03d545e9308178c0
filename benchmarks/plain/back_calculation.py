"""Wade's (1993) back-calculation in plain NumPy: bisection on K, for all the data sets at once."""

import numpy as np
from scipy.optimize import brentq


def historical_abundance(kills: np.ndarray, abundance: np.ndarray, r: float, mnpl: float, halvings: int) -> np.ndarray:
    z = brentq(lambda z: (z + 1) ** (-1 / z) - mnpl, 1e-3, 1e3)
    low, high = abundance, abundance + 1.01 * np.abs(kills).sum(axis=0)
    for _ in range(halvings):
        N = K = (low + high) / 2
        for C in kills:
            N = np.maximum(N - C + r * (1 - (N / K) ** z) * (N - C / 2), 1e-9)
        low, high = np.where(abundance > N, K, low), np.where(abundance > N, high, K)
    return (low + high) / 2
