"""The Catch Limit Algorithm, compiled, for many simulated histories. `population.catch_limit` explains it."""

import math

import numpy as np

from stenella.inference import simd
from stenella.inference.compilation import inline, kernel
from stenella.population.catch_limit import DOWN_WEIGHT, GROWTH, MOST_BIAS, MOST_ITERATIONS, Grid

_P, _SLOPE, _PER_K, _LOW, _HIGH, _PULL, _SUM, _SQUARES = range(8)


@kernel
def catch_limits(
    catches: np.ndarray,
    steps: np.ndarray,
    estimates: np.ndarray,
    information: np.ndarray,
    tuning: tuple[float, float, float],
    grid: Grid,
    K: np.ndarray,
) -> np.ndarray:
    """`K` is shaped (history, μ, abundance). It holds each point's first guess, and is left with its solution."""
    quantile, steepness, protection = tuning
    count, rates, size = K.shape
    found, work, seen = np.empty(count), np.empty((8, size)), np.empty((len(steps), size))
    limits, logs, below = np.empty((rates, size)), np.empty((rates, size)), np.empty((rates, size))
    P, slope, pull, pulls, squares = work[_P], work[_SLOPE], work[_PULL], work[_SUM], work[_SQUARES]
    precision = 0.0
    for value in information.flat:
        precision += value / DOWN_WEIGHT
    for history in range(count):
        peak = -math.inf
        for j in range(rates):
            own = K[history, j]
            _solve(catches[:, history], steps, GROWTH * grid.mu[j], estimates[-1, history], grid, own, work, seen)
            for a in range(len(steps)):
                for i in range(size):
                    seen[a, i] = simd.log(estimates[a, history] / max(seen[a, i], 1e-100))
            for i in range(size):
                pulls[i] = squares[i] = 0.0
            for a in range(len(steps)):
                for b in range(len(steps)):
                    weight = information[a, b] / DOWN_WEIGHT
                    if weight != 0:
                        for i in range(size):
                            pull[i] = weight * seen[b, i]
                            pulls[i] += pull[i]
                            squares[i] += pull[i] * seen[a, i]
            for i in range(size):
                log_bias, D = pulls[i] / precision, max(P[i], 1e-300) / own[i]
                room = math.sqrt(precision) * (math.log(MOST_BIAS) - log_bias - 1 / precision)
                logs[j, i] = log_bias - (squares[i] - precision * log_bias**2) / 2
                below[j, i] = math.erfc(-room / math.sqrt(2)) * max(D - D * D / slope[i], 0.0)
                limits[j, i] = steepness * grid.mu[j] * (D - protection) * max(P[i], 0.0)
                peak = max(peak, logs[j, i]) if below[j, i] > 0 else peak
        total = 0.0
        for j in range(rates):
            running = 0.0
            for i in range(size):
                weight = below[j, i] * simd.exp(min(logs[j, i] - peak, 0.0)) * grid.spacings[i] * grid.mu_weights[j]
                below[j, i], running = running + weight / 2, running + weight
            total += running
        found[history] = _quantile(limits, below, quantile * total)
    return found


@inline
def _solve(
    catches: np.ndarray,
    steps: np.ndarray,
    rate: float,
    estimate: float,
    grid: Grid,
    K: np.ndarray,
    work: np.ndarray,
    seen: np.ndarray,
) -> None:
    P, slope, per_K, low, high = work[_P], work[_SLOPE], work[_PER_K], work[_LOW], work[_HIGH]
    multiples, caught = grid.multiples, 0.0
    for catch in catches:
        caught += catch
    for i in range(len(K)):
        low[i], high[i] = estimate * multiples[i], (estimate * multiples[i] + caught) * (1 + 1e-12)
        K[i] = min(max(K[i], low[i]), high[i])
    for _ in range(MOST_ITERATIONS):
        for i in range(len(K)):
            P[i], slope[i], per_K[i] = K[i], 1.0, 1 / K[i]
        survey = 0
        for t in range(len(catches) + 1):
            while survey < len(steps) and steps[survey] == t:
                for i in range(len(K)):
                    seen[survey, i] = P[i]
                survey += 1
            if t < len(catches):
                catch = catches[t]
                for i in range(len(K)):
                    D = max(P[i], 0.0) * per_K[i]
                    crowding = rate * D * D
                    slope[i] = slope[i] * (1 + rate - 3 * crowding) + 2 * crowding * D
                    P[i] = P[i] * (1 + rate - crowding) - catch
        finished = True
        for i in range(len(K)):
            error = P[i] - estimate * multiples[i]
            if abs(error) > grid.tolerance * estimate * multiples[i] and high[i] - low[i] > 1e-15 * high[i]:
                low[i], high[i] = (K[i], high[i]) if error < 0 else (low[i], K[i])
                guess, finished = K[i] - error / slope[i], False
                K[i] = guess if low[i] <= guess <= high[i] else (low[i] + high[i]) / 2
        if finished:
            return


@inline
def _quantile(limits: np.ndarray, below: np.ndarray, wanted: float) -> float:
    low, high = 0.0, max(limits[-1, -1], 0.0)
    for _ in range(32):
        middle, total = (low + high) / 2, 0.0
        for j in range(len(limits)):
            before, after = 0, limits.shape[1] - 1
            while after - before > 1:
                between = (before + after) // 2
                before, after = (between, after) if limits[j, between] <= middle else (before, between)
            part = (middle - limits[j, before]) / max(limits[j, after] - limits[j, before], 1e-300)
            total += below[j, before] + min(max(part, 0.0), 1.0) * (below[j, after] - below[j, before])
        low, high = (middle, high) if total < wanted else (low, middle)
    return low
