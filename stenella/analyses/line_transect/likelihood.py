"""The likelihood of perpendicular distances, with exact derivatives.

Distances are shares of the truncation. The parameters are α = ln σ and β = ln b:

    half-normal   g(x) = exp(−x² / 2σ²)
    hazard-rate   g(x) = 1 − exp(−(x/σ)^−b) = 1 − exp(−u),  with u = exp(−t) and t = b (ln x − α)
"""

import math

import numpy as np

from stenella.inference.compilation import inline, kernel
from stenella.inference.simd import exp, log

Jet = tuple[float, float, float, float, float, float]
"""A value and its derivatives by α, β, αα, αβ and ββ."""

_NODES, _NODE_WEIGHTS = (np.ascontiguousarray(part) for part in np.polynomial.legendre.leggauss(24))
_SHOULDER = -4.0
"""Below this t, the hazard-rate g is 1 to 23 digits."""


@inline
def _hazard(t: float) -> tuple[float, float, float]:
    """u, g/u, and d ln g / dt. A series keeps g/u accurate in the tail."""
    u = exp(-t)
    missed = exp(-u)
    ratio = 1 - u * (1 / 2 - u * (1 / 6 - u * (1 / 24 - u / 120))) if u < 5e-3 else (1 - missed) / u
    return u, ratio, -missed / ratio


@kernel
def _hazard_sum(log_x: np.ndarray, weights: np.ndarray, alpha: float, b: float) -> Jet:
    """Σ weight × ln g(x)."""
    value = first = first_t = second = second_t = second_tt = 0.0
    for i in range(len(log_x)):
        t = max(b * (log_x[i] - alpha), _SHOULDER)
        u, ratio, slope = _hazard(t)
        one = weights[i] * slope
        two = one * (u - 1 - slope)
        value += weights[i] * (log(ratio) - t)
        first, first_t = first + one, first_t + one * t
        second, second_t, second_tt = second + two, second_t + two * t, second_tt + two * t * t
    return value, -b * first, first_t, b * b * second, -b * (second_t + first), second_tt + first_t


@kernel
def _hazard_integral(near: float, far: float, alpha: float, b: float) -> Jet:
    """Gauss-Legendre quadrature in t, on three panels, so that a steep shoulder loses no accuracy."""
    value = max(min(far, exp(alpha + _SHOULDER / b)) - near, 0.0)
    first = first_t = second = second_t = second_tt = 0.0
    start, end = b * (log(near) - alpha), b * (log(far) - alpha)
    for low, high in ((_SHOULDER, 0.0), (0.0, 4.0), (4.0, max(start, 4.0) + 60)):
        low, high = max(low, start), min(high, end)
        if high <= low:
            continue
        half = (high - low) / 2
        for i in range(len(_NODES)):
            t = low + half * (1 + _NODES[i])
            u, ratio, slope = _hazard(t)
            area = u * ratio * exp(alpha + t / b) * half * _NODE_WEIGHTS[i] / b
            one = area * slope
            two = one * (u - 1)
            value += area
            first, first_t = first + one, first_t + one * t
            second, second_t, second_tt = second + two, second_t + two * t, second_tt + two * t * t
    return value, -b * first, first_t, b * b * second, -b * (second_t + first), second_tt + first_t


@kernel
def integral(hazard: bool, near: float, far: float, alpha: float, beta: float) -> Jet:
    """∫ g(x) dx from `near` to `far`."""
    if hazard:
        return _hazard_integral(near, far, alpha, math.exp(beta))
    sigma = math.exp(alpha)
    low, high = near / sigma, far / sigma
    value = sigma * math.sqrt(math.pi / 2) * (math.erfc(low / math.sqrt(2)) - math.erfc(high / math.sqrt(2)))
    at_near, at_far = near * math.exp(-low * low / 2), far * math.exp(-high * high / 2)
    slope = value + at_near - at_far
    return value, slope, 0.0, slope + at_near * low * low - at_far * high * high, 0.0, 0.0


@kernel
def _plus_log(total: Jet, weight: float, part: Jet) -> Jet:
    """total + weight × ln part."""
    value = max(part[0], 1e-300)
    by_alpha, by_beta = part[1] / value, part[2] / value
    return (
        total[0] + weight * math.log(value),
        total[1] + weight * by_alpha,
        total[2] + weight * by_beta,
        total[3] + weight * (part[3] / value - by_alpha * by_alpha),
        total[4] + weight * (part[4] / value - by_alpha * by_beta),
        total[5] + weight * (part[5] / value - by_beta * by_beta),
    )


@kernel
def log_likelihood(hazard: bool, points: np.ndarray, weights: np.ndarray, alpha: float, beta: float) -> Jet:
    """`weights` counts the schools at each ln x in `points`; or, if `points` has one more, between those edges."""
    total = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    if len(points) > len(weights):
        for i in range(len(weights)):
            if weights[i]:
                total = _plus_log(total, weights[i], integral(hazard, points[i], points[i + 1], alpha, beta))
    elif hazard:
        total = _hazard_sum(points, weights, alpha, math.exp(beta))
    else:
        squares = 0.0
        for i in range(len(weights)):
            squares += weights[i] * exp(2 * (points[i] - alpha))
        total = (-squares / 2, squares, 0.0, -2 * squares, 0.0, 0.0)
    schools = 0.0
    for i in range(len(weights)):
        schools += weights[i]
    return _plus_log(total, -schools, integral(hazard, 0.0, 1.0, alpha, beta))


@kernel
def scores(hazard: bool, points: np.ndarray, count: int, alpha: float, beta: float) -> np.ndarray:
    """The gradient of the log-likelihood of one school, at each of `count` points or bins."""
    found, one = np.empty((count, 2)), np.ones(1)
    for i in range(count):
        jet = log_likelihood(hazard, points[i : i + 1 + len(points) - count], one, alpha, beta)
        found[i, 0], found[i, 1] = jet[1], jet[2]
    return found


@kernel
def cumulative(hazard: bool, distances: np.ndarray, alpha: float, beta: float) -> np.ndarray:
    """The share of sightings that are expected within each distance."""
    found, whole = np.empty(len(distances)), integral(hazard, 0.0, 1.0, alpha, beta)[0]
    for i in range(len(distances)):
        found[i] = integral(hazard, 0.0, distances[i], alpha, beta)[0] / whole
    return found
