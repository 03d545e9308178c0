"""Maximum likelihood for many weightings of one set of distances, by Newton's method within bounds."""

import math

import numpy as np

from stenella.analyses.line_transect.likelihood import Jet, integral, log_likelihood
from stenella.inference.compilation import kernel

# σ is a share of the truncation. A hazard-rate with b below 1 has no shoulder.
LEAST_ALPHA, MOST_ALPHA = math.log(1e-4), math.log(100)
LEAST_BETA, MOST_BETA = 0.0, math.log(100)
# The hazard-rate likelihood can have several peaks: (σ over the root mean square distance, b).
_STARTS = ((1.0, 2.5), (1.6, 8.0), (1.9, 30.0))
_MOST_STEPS = 200


@kernel
def _direction(jet: Jet, hazard: bool, alpha: float, beta: float) -> tuple[float, float]:
    """Newton's step, made uphill where the surface is not concave. A parameter pressed on a bound stays there."""
    _, by_alpha, by_beta, a, b, c = jet
    if (alpha >= MOST_ALPHA and by_alpha > 0) or (alpha <= LEAST_ALPHA and by_alpha < 0):
        by_alpha, a, b = 0.0, -1.0, 0.0
    if not hazard or (beta >= MOST_BETA and by_beta > 0) or (beta <= LEAST_BETA and by_beta < 0):
        by_beta, c, b = 0.0, -1.0, 0.0
    greatest_eigenvalue = (a + c) / 2 + math.hypot((a - c) / 2, b)
    shift = max(2 * greatest_eigenvalue, 0.0) + 1e-9
    a, c = a - shift, c - shift
    determinant = a * c - b * b
    return (b * by_beta - c * by_alpha) / determinant, (b * by_alpha - a * by_beta) / determinant


@kernel
def _climb(
    hazard: bool, points: np.ndarray, weights: np.ndarray, alpha: float, beta: float, known: np.ndarray
) -> tuple[float, float, float]:
    """The log-likelihood, α and β at the nearest peak. The first is −∞ if no new peak was reached.

    A climb that is about to arrive at the `known` α and β stops early.
    """
    jet = log_likelihood(hazard, points, weights, alpha, beta)
    for _ in range(_MOST_STEPS):
        to_alpha, to_beta = _direction(jet, hazard, alpha, beta)
        gain = to_alpha * jet[1] + to_beta * jet[2]
        if gain < 1 and abs(alpha + to_alpha - known[0]) + abs(beta + to_beta - known[1]) < 0.03:
            break
        length = 1 / max(1.0, abs(to_alpha), abs(to_beta))
        while True:
            next_alpha = min(max(alpha + length * to_alpha, LEAST_ALPHA), MOST_ALPHA)
            next_beta = min(max(beta + length * to_beta, LEAST_BETA), MOST_BETA)
            trial = log_likelihood(hazard, points, weights, next_alpha, next_beta)
            if gain < 1e-8 and trial[0] > jet[0] - 1e-8:
                return trial[0], next_alpha, next_beta
            if trial[0] > jet[0]:
                break
            length /= 3
            if length < 1e-10:
                return jet[0] if gain < 1e-5 else -math.inf, alpha, beta
        jet, alpha, beta = trial, next_alpha, next_beta
    return -math.inf, alpha, beta


@kernel
def maximise(hazard: bool, points: np.ndarray, weights: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """For each row of `weights`: p, α, β and the log-likelihood, or NaN if the fit fails.

    `spreads` holds each row's root mean square distance. A climb that ends at the least σ has found no peak:
    it is fitting a spike to the schools on the line, whose likelihood has no bound. If even the first, ordinary
    start slides there, the fit fails: a peak that a steeper start finds would ignore the heap.
    """
    found = np.full((len(weights), 4), np.nan)
    for row in range(len(weights)):
        best, own_points, own_weights = -math.inf, points, weights[row]
        if len(points) == len(own_weights):  # A replicate lacks about a third of the exact distances.
            used = np.flatnonzero(own_weights)
            own_points, own_weights = points[used], own_weights[used]
        for start in range(len(_STARTS) if hazard else 1):
            scale, shape = _STARTS[start]
            alpha = max(math.log(scale * spreads[row]), LEAST_ALPHA)
            height, alpha, beta = _climb(hazard, own_points, own_weights, alpha, math.log(shape), found[row, 1:3])
            if start == 0 and alpha <= LEAST_ALPHA:
                break
            if height > best + 1e-7 and alpha > LEAST_ALPHA:
                best = height
                found[row, 0] = min(integral(hazard, 0.0, 1.0, alpha, beta)[0], 1.0)
                found[row, 1], found[row, 2], found[row, 3] = alpha, beta, height
    return found
