"""The IWC's Catch Limit Algorithm, as the Norwegian Computing Center's program of 2006 states it.

    P[t+1] = P[t] − C[t] + 1.4184 μ P[t] (1 − (P[t]/K)²), from P = K before the first catch

The priors on μ, on the present depletion D and on the surveys' bias are uniform. The limit is a posterior quantile of
slope × μ × (D − protection) × P. The bias is integrated out exactly. The rest is summed over a grid of μ and of present
abundance, which the surveys locate even when the catches are so light that D is all but 1.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, Strict

from stenella.contract.schema import Schema

GROWTH, MOST_MU, MOST_BIAS = 1.4184, 0.05, 1.6667
DOWN_WEIGHT = 16.0
"""The surveys count as if their variances were this many times larger."""
MOST_ITERATIONS = 200
_LEAST_CATCH = 1e-7
_FULL_AGE, _YEARLY_CUT = 8, 0.2


class ClaTuning(Schema):
    """The Catch Limit Algorithm's settings."""

    quantile: Annotated[float, Strict(), Field(ge=0.01, le=0.99)] = 0.4102
    """The posterior quantile that is the limit. The IWC's tuning of 2001 has 0.4020."""
    slope: Annotated[float, Strict(), Field(gt=0, le=20)] = 3.0
    """How fast the catch rate rises with depletion."""
    protection: Annotated[float, Strict(), Field(ge=0, le=0.95)] = 0.54
    """The depletion below which nothing is caught."""


class Grid(NamedTuple):
    mu: np.ndarray
    mu_weights: np.ndarray
    multiples: np.ndarray
    """Present abundance over the last survey's estimate. They lie closest together where the posterior is highest."""
    spacings: np.ndarray
    """Of their logarithms."""
    tolerance: float
    """How nearly a trajectory must end at its abundance."""

    @classmethod
    def of(cls, rates: int, abundances: int) -> "Grid":
        nodes, weights = np.polynomial.legendre.leggauss(rates)
        places = np.linspace(-3.1, 2.8, abundances)
        multiples = np.exp(0.8 * np.sinh(places) - 0.3)
        return cls(MOST_MU * (nodes + 1) / 2, weights, multiples, np.cosh(places), 0.02 / abundances)


class CatchLimit(NamedTuple):
    """Each has a value for each history."""

    limit: np.ndarray
    n: np.ndarray
    """The posterior median of present abundance."""
    n_min: np.ndarray
    K: np.ndarray
    """At each point of the grid, for the next call to start from."""


def phase_out(age: float) -> float:
    """What is left of a limit whose last survey is this many years old."""
    return min(max(1 - _YEARLY_CUT * (age - _FULL_AGE), 0.0), 1.0)


def with_least_catch(catches: np.ndarray, estimates: np.ndarray) -> np.ndarray:
    """With no catch at all D is 1, whatever its prior. A trace of one gives the limit that light catches tend to."""
    catches = catches.copy() if len(catches) else np.zeros((1, estimates.shape[1]))
    catches[-1] = np.maximum(catches[-1], _LEAST_CATCH * estimates[-1])
    return catches


def catch_limit(
    catches: np.ndarray,
    steps: np.ndarray,
    estimates: np.ndarray,
    information: np.ndarray,
    tuning: ClaTuning,
    grid: Grid,
    K: np.ndarray | None = None,
) -> CatchLimit:
    """For the year after the last catch. `catches` and `estimates` have a column for each history.

    `steps` counts the catches before each survey, and `information` is the inverse covariance of their logarithms.
    """
    from scipy.special import log_ndtr

    catches, mu = with_least_catch(catches, estimates), grid.mu[:, None]
    wanted = estimates[-1, :, None, None] * grid.multiples * np.ones_like(mu)
    K, P, slope, seen = _solve(catches[:, :, None, None], steps, GROWTH * mu, wanted, K, grid.tolerance)

    deviations = np.log(estimates[:, :, None, None] / seen)
    pulls = np.tensordot(information / DOWN_WEIGHT, deviations, 1)
    precision = information.sum() / DOWN_WEIGHT
    log_bias = pulls.sum(axis=0) / precision
    misfit = (pulls * deviations).sum(axis=0) - precision * log_bias**2
    room = math.sqrt(precision) * (math.log(MOST_BIAS) - log_bias - 1 / precision)
    log_likelihood, D = log_bias - misfit / 2 + log_ndtr(room), P / K
    weights = np.exp(log_likelihood - log_likelihood.max(axis=(1, 2), keepdims=True)) * np.maximum(D - D * D / slope, 0)
    weights *= grid.spacings * grid.mu_weights[:, None]
    below = (np.cumsum(weights, axis=2) - weights / 2) / weights.sum(axis=(1, 2), keepdims=True)

    limits = tuning.slope * mu * (D - tuning.protection) * P
    n, n_min = (
        np.exp([np.interp(p, one.sum(axis=0), np.log(row[0])) for one, row in zip(below, wanted, strict=True)])
        for p in (0.5, 0.2)
    )
    return CatchLimit(_quantile(limits, below, tuning.quantile), n, n_min, K)


def _solve(
    catches: np.ndarray,
    steps: np.ndarray,
    rates: np.ndarray,
    wanted: np.ndarray,
    K: np.ndarray | None,
    tolerance: float,
) -> tuple[np.ndarray, ...]:
    """The K that leads to each abundance, by Newton's method in a bracket; then P, dP/dK, and P at the surveys."""
    low, high = wanted, (wanted + catches.sum(axis=0)) * (1 + 1e-12)
    K = high if K is None else np.clip(K, low, high)
    for _ in range(MOST_ITERATIONS):
        P, slope, seen, per_K = K, np.ones_like(K), np.tile(K, (len(steps), 1, 1, 1)), 1 / K
        for t, catch in enumerate(catches, start=1):
            D = np.maximum(P, 0) * per_K
            crowding = rates * D * D
            slope = slope * (1 + rates - 3 * crowding) + 2 * crowding * D
            P = P * (1 + rates - crowding) - catch
            seen[steps == t] = P
        done = (np.abs(P - wanted) <= tolerance * wanted) | (high - low <= 1e-15 * high)
        if done.all():
            break
        low, high = np.where(wanted > P, K, low), np.where(wanted > P, high, K)
        guess = K - (P - wanted) / slope
        K = np.where(done, K, np.where((low <= guess) & (guess <= high), guess, (low + high) / 2))
    return K, np.maximum(P, 1e-300), slope, np.maximum(seen, 1e-100)


def _quantile(limits: np.ndarray, below: np.ndarray, probability: float) -> np.ndarray:
    """By bisection. Along the last axis, positive `limits` rise and `below` is cumulative."""
    low, high = np.zeros(len(limits)), np.maximum(limits.max(axis=(1, 2)), 0)
    for _ in range(40):
        middle = (low + high) / 2
        after = (limits <= middle[:, None, None]).sum(axis=2, keepdims=True).clip(1, limits.shape[2] - 1)
        (x, p), (next_x, next_p) = (
            [np.take_along_axis(one, at, 2) for one in (limits, below)] for at in (after - 1, after)
        )
        part = ((middle[:, None, None] - x) / np.maximum(next_x - x, 1e-300)).clip(0, 1)
        is_low = (p + part * (next_p - p)).sum(axis=(1, 2)) < probability
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return low
