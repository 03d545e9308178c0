"""Maximum likelihood for many weightings of one set of distances, by Newton's method within bounds.

The parameters θ are the coefficients of α, from the intercept on, and then β.
"""

import math
from typing import NamedTuple

import numpy as np

from stenella.analyses.line_transect.likelihood import log_likelihood
from stenella.inference.compilation import inline, kernel

# σ is a share of the truncation. A hazard-rate with b below 1 has no shoulder.
LEAST_ALPHA, MOST_ALPHA = math.log(1e-4), math.log(100)
LEAST_BETA, MOST_BETA = 0.0, math.log(100)
_MOST_STEPS = 200
_NO_PEAK, _SPIKE = -1e300, -2e300


class Cells(NamedTuple):
    """The distinct sightings, in order of their pattern of covariates. Distances are shares of the truncation."""

    left: float
    near: np.ndarray
    far: np.ndarray
    """As in `log_likelihood`."""
    firsts: np.ndarray
    """Where each pattern's cells start, and where the last one's end."""
    patterns: np.ndarray
    """(pattern, coefficient)"""


@inline
def _surface(hazard: bool, cells: Cells, weights: np.ndarray, theta: np.ndarray, slopes: np.ndarray) -> float:
    """The log-likelihood. `slopes` takes the Hessian's lower triangle and, as its last row, the gradient."""
    k, height, least = len(theta) - 1, 0.0, math.inf
    slopes[:] = 0.0
    for j in range(len(cells.patterns)):
        a, b = cells.firsts[j], cells.firsts[j + 1]
        if a == b:
            continue
        alpha = 0.0
        for i in range(k):
            alpha += cells.patterns[j, i] * theta[i]
        least = min(least, alpha)
        jet = log_likelihood(
            hazard, cells.left, cells.near[a:b], cells.far[a:b], weights[a:b], min(alpha, 50), theta[k]
        )
        height += jet[0]
        slopes[k + 1, k] += jet[2]
        slopes[k, k] += jet[5]
        for i in range(k):
            x = cells.patterns[j, i]
            slopes[k + 1, i] += x * jet[1]
            slopes[k, i] += x * jet[4]
            for other in range(i + 1):
                slopes[i, other] += x * cells.patterns[j, other] * jet[3]
    slopes[0, k] = least  # A spare corner, above the diagonal.
    return height


@inline
def _solve(slopes: np.ndarray, held: np.ndarray, shift: float, factor: np.ndarray, step: np.ndarray) -> bool:
    """Solve (shift − Hessian) step = gradient, by Cholesky's method. False if the surface is not concave enough."""
    size = len(step)
    for i in range(size + 1):
        for j in range(min(i + 1, size)):
            value = 0.0 if held[j] or (i < size and held[i]) else slopes[i, j] * (1 if i == size else -1)
            for k in range(j):
                value -= factor[i, k] * factor[j, k]
            if i == j and not value + shift > 0:
                return False
            factor[i, j] = math.sqrt(value + shift) if i == j else value / factor[j, j]
    for i in range(size - 1, -1, -1):
        value = factor[size, i]
        for k in range(i + 1, size):
            value -= factor[k, i] * step[k]
        step[i] = value / factor[i, i]
    return True


@inline
def _climb(hazard: bool, cells: Cells, weights: np.ndarray, theta: np.ndarray, known: np.ndarray) -> float:
    """Move θ to the nearest peak, and return its height. A climb that is about to arrive at `known` stops early."""
    size = len(theta)
    slopes, factor, gradient = np.empty((size + 1, size)), np.empty((size + 1, size)), np.empty(size)
    step, trial, held = np.empty(size), np.empty(size), np.zeros(size, np.bool_)
    height = _surface(hazard, cells, weights, theta, slopes)
    for _ in range(_MOST_STEPS):
        if slopes[0, size - 1] <= LEAST_ALPHA:
            return _SPIKE
        for i in range(size):
            gradient[i] = slopes[size, i]
        # A parameter that is pressed on a bound stays there.
        held[0] = theta[0] >= MOST_ALPHA and gradient[0] > 0
        held[-1] = not hazard or (theta[-1] >= MOST_BETA if gradient[-1] > 0 else theta[-1] <= LEAST_BETA)
        shift = 1e-9
        while not _solve(slopes, held, shift, factor, step):
            shift *= 4
            if shift > 1e30:
                return _NO_PEAK
        if shift > 1e-9:  # Barely concave would give a step along one direction alone.
            _solve(slopes, held, 2 * shift, factor, step)
        gain, gap, longest = 0.0, 0.0, 1.0
        for i in range(size):
            gain += step[i] * gradient[i]
            gap += abs(theta[i] + step[i] - known[i])
            longest = max(longest, abs(step[i]))
        if gain < 1 and gap < 0.03:
            return _NO_PEAK
        length = 1 / longest
        while True:
            for i in range(size):
                trial[i] = theta[i] + length * step[i]
            trial[0], trial[-1] = min(trial[0], MOST_ALPHA), min(max(trial[-1], LEAST_BETA), MOST_BETA)
            reached = _surface(hazard, cells, weights, trial, slopes)
            if reached > height - (1e-8 if gain < 1e-8 else 0.0):
                break
            length /= 3
            if length < 1e-10:
                return height if gain < 1e-5 else _NO_PEAK
        height = reached
        for i in range(size):
            theta[i] = trial[i]
        if gain < 1e-8:
            return height
    return _NO_PEAK


@kernel
def maximise(hazard: bool, cells: Cells, weights: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """For each row of `weights`: θ and the log-likelihood at the highest peak, or NaN if the fit fails.

    A climb that reaches the least σ has found no peak: it is fitting a spike to the schools on the line, whose
    likelihood has no bound. If even the first start slides there, the fit fails: a peak that a later, steeper start
    finds would ignore the heap.
    """
    size = starts.shape[1]
    found = np.full((len(weights), size + 1), np.nan)
    own = Cells(cells.left, cells.near.copy(), cells.far.copy(), cells.firsts.copy(), cells.patterns)
    counts = np.empty(len(cells.near))
    for row in range(len(weights)):
        used = 0  # A replicate lacks about a third of the exact distances.
        for j in range(len(cells.patterns)):
            for i in range(cells.firsts[j], cells.firsts[j + 1]):
                if weights[row, i]:
                    own.near[used], counts[used] = cells.near[i], weights[row, i]
                    if len(cells.far):
                        own.far[used] = cells.far[i]
                    used += 1
            own.firsts[j + 1] = used
        best = _NO_PEAK / 2
        for start in range(len(starts)):
            theta = starts[start].copy()
            height = _climb(hazard, own, counts, theta, found[row])
            if start == 0 and height == _SPIKE:
                break
            if height > best + 1e-7:
                best = found[row, size] = height
                for i in range(size):
                    found[row, i] = theta[i]
    return found
