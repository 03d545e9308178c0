"""The surplus-production equation, compiled. Draws lie along the last axis, so that inner loops vectorise.

    N[t+1] = N[t] + r (N[t] − h C[t]) (1 − (N[t]/K)^z) − C[t] − u[t] N[t]

u is the rate of unreported deaths.
With h = 0 it is the generalized logistic model (IATTC 2009, Appendix A; Wade et al. 2007, Eq. 1).
With h = ½ it is the back-calculation's (Wade 1993, Eq. 3 and 4).

Plain loops stand where array expressions would do, as those take seconds to compile.
"""

import math

import numpy as np

from stenella.inference import simd
from stenella.inference.compilation import inline, kernel
from stenella.population.production import Drivers, equation

NO_ERROR, ON_PRODUCTION, ON_STATE = range(3)
MOST_ITERATIONS = 100
_LANES = 512
# It is given ln(N/K), from a loop of its own: short loops keep more draws in flight than one long one.
_net_production = inline(equation(simd.exp, log=inline(lambda logarithm: logarithm)))


@kernel
def lognormal_kills(
    centres: np.ndarray, sigmas: np.ndarray, deviates: np.ndarray, factors: np.ndarray, factor_rows: np.ndarray
) -> np.ndarray:
    """C[t] = centre[t] × factor × exp(σ[t] ε). The years with σ above zero take the deviates in turn."""
    kills = np.empty((len(centres), factors.shape[1]))
    used = 0
    for t in range(len(centres)):
        row, factor, centre, sigma = kills[t], factors[factor_rows[t]], centres[t], sigmas[t]
        if sigma > 0:
            deviate = deviates[used]
            used += 1
            for i in range(len(row)):
                row[i] = centre * factor[i] * simd.exp(sigma * deviate[i])
        else:
            for i in range(len(row)):
                row[i] = centre * factor[i]
    return kills


@kernel
def trajectories(drivers: Drivers, start: np.ndarray, K: np.ndarray, K2: np.ndarray) -> np.ndarray:
    """Abundance from `start`, one row a year. A stock that reaches zero stays there."""
    r, z, r2, change, kills, noise, unreported, form, h = drivers
    N = np.empty((len(kills) + 1, len(K)))
    per_K, per_K2, log_depletion = np.empty(len(K)), np.empty(len(K)), np.empty(len(K))
    for i in range(len(K)):
        N[0, i], per_K[i], per_K2[i] = start[i], 1 / K[i], 1 / K2[i]
    for t in range(len(kills)):
        now, following, C, error = N[t], N[t + 1], kills[t], noise[t + 1 if form else 0]
        u = unreported[min(t, len(unreported) - 1)]
        for i in range(len(K)):
            per, new_per = per_K[i], per_K2[i]
            log_depletion[i] = simd.log(now[i] * (new_per if t >= change[i] else per))
        for i in range(len(K)):
            n, e, rate, new_rate = now[i], error[i], r[i], r2[i]
            production = _net_production(n - h * C[i], log_depletion[i], new_rate if t >= change[i] else rate, z[i])
            n += production * (e if form == ON_PRODUCTION else 1.0) - C[i]
            n -= u[i] * now[i]
            n *= e if form == ON_STATE else 1.0
            following[i] = n if 0 < n < 1e100 else 0.0
    return N


@kernel
def solve_for_k(
    drivers: Drivers, step: int, wanted: np.ndarray, tolerance: float, iterations: int
) -> tuple[np.ndarray, np.ndarray]:
    """The K that gives N[step] = `wanted`, and dN[step]/dK there, by Newton's method within a bracket.

    K must not change before `step`. Each draw stops on its own, one step after its relative error is
    within `tolerance`, so its answer does not depend on its neighbours.
    """
    roots, slopes = np.empty(len(wanted)), np.empty(len(wanted))
    for first in range(0, len(wanted), _LANES):
        last = min(first + _LANES, len(wanted))
        goal, K, slope = wanted[first:last], roots[first:last], slopes[first:last]
        _without_crowding(drivers, step, first, goal, K)
        count = len(K)
        low, high, active = np.empty(count), np.empty(count), np.empty(count)
        N, dN = np.empty(count), np.empty(count)
        for i in range(count):
            low[i], high[i], active[i] = 0.0, math.inf, 1.0
        for _ in range(iterations):
            _abundance_and_slope(drivers, step, first, K, N, dN)
            unfinished = 0.0
            for i in range(count):
                if active[i]:
                    error = N[i] - goal[i]
                    if error < 0:
                        low[i] = K[i]
                    else:
                        high[i] = K[i]
                    guess = K[i] - error / dN[i]
                    if not (low[i] <= guess <= high[i] and 0 < guess < 1e100):
                        guess = min((low[i] + high[i]) / 2, 2 * K[i])
                    active[i] = abs(error) > tolerance * goal[i] and abs(guess - K[i]) > 4e-16 * K[i]
                    K[i], slope[i] = guess, dN[i]
                    unfinished += active[i]
            if not unfinished:
                break
    return roots, slopes


@inline
def _without_crowding(drivers: Drivers, step: int, first: int, goal: np.ndarray, K: np.ndarray) -> None:
    """A first guess: run backwards with no density dependence."""
    r = drivers.r[first : first + len(K)]
    for i in range(len(K)):
        K[i] = goal[i]
    for t in range(step - 1, -1, -1):
        C = drivers.kills[t, first : first + len(K)]
        u = drivers.unreported[min(t, len(drivers.unreported) - 1), first : first + len(K)]
        for i in range(len(K)):
            K[i] = (K[i] + C[i]) / (1 + max(r[i] - u[i], 0.0))
    for i in range(len(K)):
        K[i] = max(K[i], goal[i])


@inline
def _abundance_and_slope(drivers: Drivers, step: int, first: int, K: np.ndarray, N: np.ndarray, dN: np.ndarray) -> None:
    """N[step] and its derivative by K. Below zero the equation goes on, to show Newton the way back."""
    last, form, h = first + len(K), drivers.form, drivers.h
    r, z, r2 = drivers.r[first:last], drivers.z[first:last], drivers.r2[first:last]
    change, per_K, powers = drivers.change[first:last], np.empty(len(K)), np.empty(len(K))
    for i in range(len(K)):
        per_K[i] = 1 / K[i]
        dN[i] = drivers.noise[0, first + i]
        N[i] = K[i] * dN[i]
    for t in range(step):
        C, error = drivers.kills[t, first:last], drivers.noise[t + 1 if form else 0, first:last]
        u = drivers.unreported[min(t, len(drivers.unreported) - 1), first:last]
        # (N/K)^(z − 1), in two short loops.
        for i in range(len(K)):
            powers[i] = (z[i] - 1) * simd.log(N[i] * per_K[i])
        for i in range(len(K)):
            powers[i] = simd.exp(powers[i])
        for i in range(len(K)):
            n, e, rate, new_rate = N[i], error[i], r[i], r2[i]
            rate = (new_rate if t >= change[i] else rate) * (e if form == ON_PRODUCTION else 1.0)
            depletion = n * per_K[i]
            crowding = powers[i] * max(depletion, 1e-300)
            factor = e if form == ON_STATE else 1.0
            breeders = n - h * C[i]
            d_crowding = z[i] * powers[i] * (dN[i] - depletion) * per_K[i]
            slope = dN[i] + rate * (dN[i] * (1 - crowding) - breeders * (d_crowding if n > 0 else 0.0))
            N[i] = factor * (n + rate * breeders * (1 - crowding) - C[i] - u[i] * n)
            dN[i] = factor * (slope - u[i] * dN[i])
