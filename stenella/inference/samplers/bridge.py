"""A density's integral from Markov chain draws, by bridge sampling (Meng & Wong 1996) with a normal proposal."""

import math
from collections.abc import Callable

import numpy as np
from arviz_stats.base import array_stats
from scipy.optimize import brentq
from scipy.special import expit

_MOST_DRAWS = 8000


def log_integral(
    log_density: Callable[[np.ndarray], float], points: np.ndarray, rng: np.random.Generator
) -> tuple[float, float] | None:
    """The estimate and its Monte Carlo error, from `points` shaped (chain, draw, coordinate).

    None if the draws are too few, or too far from normal, for the proposal to overlap them.
    """
    # A proposal that was fitted to the very draws it is compared with would bias the estimate.
    chains, draws, size = points.shape
    fitted = points[:, : draws // 2].reshape(-1, size)
    tested = points[:, draws // 2 :: math.ceil(chains * draws / 2 / _MOST_DRAWS)]
    try:
        mean, root = fitted.mean(axis=0), np.linalg.cholesky(np.atleast_2d(np.cov(fitted.T)))
    except np.linalg.LinAlgError:
        return None

    def log_ratios(rows: np.ndarray) -> np.ndarray:
        squares = (np.linalg.solve(root, (rows - mean).T) ** 2).sum(axis=0)
        constant = np.log(np.diag(root)).sum() + size * math.log(2 * math.pi) / 2
        return np.array([log_density(row) for row in rows]) + squares / 2 + constant

    ours = log_ratios(tested.reshape(-1, size))
    proposed = log_ratios(mean + rng.standard_normal((len(ours), size)) @ root.T)

    def imbalance(guess: float) -> float:
        return float(expit(proposed - guess).sum() - expit(guess - ours).sum())

    low, high = ours.min() - 50, ours.max() + 50
    if not imbalance(low) > 0 > imbalance(high):
        return None
    estimate = brentq(imbalance, low, high)
    independent, correlated = expit(proposed - estimate), expit(estimate - ours)
    if independent.sum() < 10:
        return None
    effective = float(array_stats.ess(correlated.reshape(chains, -1), method="mean"))
    variance = (independent.var() / len(ours) + correlated.var() / effective) / correlated.mean() ** 2
    return estimate, math.sqrt(variance)
