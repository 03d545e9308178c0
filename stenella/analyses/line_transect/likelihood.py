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
    a, b = low / math.sqrt(2), high / math.sqrt(2)
    value = sigma * math.sqrt(math.pi / 2) * (math.erfc(a) - math.erfc(b) if a > 1 else math.erf(b) - math.erf(a))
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
def log_likelihood(
    hazard: bool, left: float, near: np.ndarray, far: np.ndarray, weights: np.ndarray, alpha: float, beta: float
) -> Jet:
    """`weights` counts the schools between `near` and `far`; or, if `far` is empty, at each ln x in `near`."""
    total = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    if len(far):
        for i in range(len(weights)):
            total = _plus_log(total, weights[i], integral(hazard, near[i], far[i], alpha, beta))
    elif hazard:
        total = _hazard_sum(near, weights, alpha, math.exp(beta))
    else:
        squares = 0.0
        for i in range(len(weights)):
            squares += weights[i] * exp(2 * (near[i] - alpha))
        total = (-squares / 2, squares, 0.0, -2 * squares, 0.0, 0.0)
    schools = 0.0
    for i in range(len(weights)):
        schools += weights[i]
    return _plus_log(total, -schools, integral(hazard, left, 1.0, alpha, beta))


@kernel
def scores(hazard: bool, left: float, near: np.ndarray, far: np.ndarray, alphas: np.ndarray, beta: float) -> np.ndarray:
    """The gradient of the log-likelihood of one school, at each point or in each bin."""
    found, one = np.empty((len(near), 2)), np.ones(1)
    for i in range(len(near)):
        jet = log_likelihood(hazard, left, near[i : i + 1], far[i : i + 1], one, alphas[i], beta)
        found[i, 0], found[i, 1] = jet[1], jet[2]
    return found


@kernel
def areas(hazard: bool, near: float, far: np.ndarray, alphas: np.ndarray, betas: np.ndarray) -> np.ndarray:
    """∫ g(x) dx from `near` to each `far`, with the α and β that go with it."""
    found = np.empty(len(far))
    for i in range(len(far)):
        found[i] = integral(hazard, near, far[i], alphas[i], betas[i])[0]
    return found
