"""How heavy the tail of importance weights is: the shape k̂ of a generalized Pareto distribution fitted to it.

ArviZ has the same estimate, but takes ten times as long to import as a fit takes to run.
"""

import math

import numpy as np
from scipy.special import softmax


def pareto_k(largest: np.ndarray, count: int) -> float | None:
    """k̂ of `count` weights, from the `largest` of them (Vehtari et al. 2024). None if those are all alike."""
    if len(largest) < 25 or np.ptp(largest) < 1e-9 * largest.max():
        return None
    n = math.floor(3 * math.sqrt(count)) if len(largest) ** 2 > 225 * count else len(largest) // 5
    tail = np.sort(largest)[-n - 1 :]
    x, m = tail[1:] - tail[0], 30 + math.isqrt(n)
    with np.errstate(all="ignore"):
        # The posterior mean of θ = −k / σ over a grid, by the profile likelihood (Zhang & Stephens 2009).
        theta = 1 / x[-1] + (1 - np.sqrt(m / np.arange(0.5, m))) / (3 * x[int(n / 4 + 0.5) - 1])
        k = np.log1p(-theta[:, None] * x).mean(axis=1)
        best = softmax(n * (np.log(-theta / k) - k - 1)) @ theta
        # The prior is worth ten draws at k = 0.5.
        shape = float((np.log1p(-best * x).sum() + 10 * 0.5) / (n + 10))
    return shape if math.isfinite(shape) else None
