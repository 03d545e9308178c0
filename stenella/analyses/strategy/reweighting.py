"""Weighted particles of a logistic fit, carried forward and reweighted for each simulated history, compiled."""

import math

import numpy as np

from stenella.inference import simd
from stenella.inference.compilation import kernel

_BINS, _REACH = 400, 5.0


@kernel
def reweighted(
    N: np.ndarray,
    log_weights: np.ndarray,
    parameters: np.ndarray,
    kills: np.ndarray,
    estimates: np.ndarray,
    variance: float,
    probability: float,
) -> np.ndarray:
    """Take each history's particles, a row of `N`, through its `kills`, and weigh them by its new survey.

    `parameters` has rows of r, 1/K and z. Returns a row of quantiles of N, and one of effective sample sizes.
    """
    r, per_K, z = parameters[0], parameters[1], parameters[2]
    found, logs, weights, bins = np.empty((2, len(N))), np.empty(len(r)), np.empty(len(r)), np.empty(_BINS + 2)
    for history in range(len(N)):
        own, log_weight, centre = N[history], log_weights[history], math.log(estimates[history]) + variance / 2
        for t in range(len(kills)):
            kill = kills[t, history]
            for i in range(len(r)):
                own[i] = max(own[i] * (1 + r[i] * (1 - simd.exp(z[i] * simd.log(own[i] * per_K[i])))) - kill, 0.0)
        for i in range(len(r)):
            logs[i] = simd.log(own[i]) - centre
            log_weight[i] -= logs[i] ** 2 / (2 * variance)
        peak, total, squares, first, second = -math.inf, 0.0, 0.0, 0.0, 0.0
        for i in range(len(r)):
            peak = max(peak, log_weight[i])
        for i in range(len(r)):
            weight = weights[i] = simd.exp(max(log_weight[i] - peak, -60.0))
            total, squares = total + weight, squares + weight * weight
            first, second = first + weight * logs[i], second + weight * logs[i] ** 2
        width = 2 * _REACH / _BINS * math.sqrt(max(second / total - (first / total) ** 2, 1e-12))
        start = first / total - (_BINS / 2 + 1) * width
        for i in range(_BINS + 2):
            bins[i] = 0.0
        for i in range(len(r)):
            if weights[i] > 1e-9:
                bins[int(min(max((logs[i] - start) / width, 0.0), _BINS + 1.0))] += weights[i]
        place, rest = 0, probability * total
        while rest > bins[place]:
            place, rest = place + 1, rest - bins[place]
        found[0, history] = math.exp(centre + start + (place + rest / bins[place]) * width)
        found[1, history] = total**2 / squares
    return found
