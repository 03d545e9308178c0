"""The three likelihoods (Eq. 16 and 17), and their gradient by one pass back through the years.

A name that starts with `d_` is the log-likelihood's derivative in that quantity.
"""

import math
from typing import NamedTuple

import numpy as np

from stenella.analyses.integrated import dynamics

from stenella.analyses.integrated.dynamics import (  # isort: skip
    CV_SCALE, F_MAX, K, M, Q, TR, Z,  # The slots of θ.
    CROWDING, DENSITY, FECUNDITY, MATURE, RECRUITS, SURVEYED, VULNERABLE,  # The columns of the totals.
    TRANSITION, VULNERABILITY, Rates, Stock, dot, stage_cells,
)  # fmt: skip
from stenella.analyses.integrated.simd_vectors import LANES, load, padded, spread, store, total
from stenella.inference import simd
from stenella.inference.compilation import kernel

# A sampled cell with fewer animals than this is impossible, and its derivative would overflow.
_FEWEST = 1e-250


class Observations(NamedTuple):
    """The data by year. Counts are scaled so that a year's add up to its weight times its effective size."""

    survey_weight: float
    log_survey: np.ndarray
    cv: np.ndarray
    """Zero in a year with no survey."""
    sample_size: np.ndarray
    """The sum of the year's scaled counts."""
    by_stage: np.ndarray
    by_cell: np.ndarray
    aged: np.ndarray
    """Whether the year's sample is in `by_cell`, and not `by_stage`."""


@kernel
def log_likelihood(
    theta: np.ndarray, stock: Stock, data: Observations, v: np.ndarray, N: np.ndarray, totals: np.ndarray
) -> float:
    """Without constants, as the paper writes it."""
    by_cell, ages, value, impossible = data.by_cell, stock.ages, 0.0, 0
    for t in range(len(data.cv)):
        if data.cv[t]:  # Eq. 16.
            sd = data.cv[t] * theta[CV_SCALE]
            residual = (data.log_survey[t] - math.log(theta[Q] * totals[t, SURVEYED])) / sd
            value -= data.survey_weight * (math.log(sd) + residual**2 / 2)
        if data.sample_size[t]:  # Eq. 17, with shares of the vulnerable animals.
            value -= data.sample_size[t] * simd.log(totals[t, VULNERABLE])
            if data.aged[t]:
                for i in range(len(v)):
                    value += by_cell[t, i] * simd.log(N[t, i] * v[i])
                    impossible += (by_cell[t, i] > 0) & (N[t, i] * v[i] < _FEWEST)
            else:
                for s in range(stock.stages):
                    animals = 0.0
                    for i in stage_cells(s, ages):
                        animals += N[t, i] * v[i]
                    value += data.by_stage[t, s] * simd.log(animals)
                    impossible += (data.by_stage[t, s] > 0) & (animals < _FEWEST)
    return -math.inf if impossible or math.isnan(value) else value


@kernel
def log_likelihood_and_gradient(theta: np.ndarray, stock: Stock, data: Observations, d_theta: np.ndarray) -> float:
    """Adds the gradient to `d_theta`. Where a kill is above the vulnerable population, the result is −∞."""
    rates = dynamics.rates_at(theta, stock)
    N, totals, possible = dynamics.history(theta, stock, rates, 0, 0.0, 0.0)
    value = log_likelihood(theta, stock, data, rates.v, N, totals) if possible else -math.inf
    if math.isfinite(value):
        d_N, d_v, d_stay, d_move = _back_through_years(theta, stock, data, rates, N, totals, d_theta)
        _back_through_equilibrium(theta, stock, rates, d_N, d_stay, d_move, d_theta)
        _back_through_curves(theta, stock, rates, d_v, d_stay, d_move, d_theta)
    return value


@kernel
def _back_through_years(
    theta: np.ndarray,
    stock: Stock,
    data: Observations,
    rates: Rates,
    N: np.ndarray,
    totals: np.ndarray,
    d_theta: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    stages, ages, steps = stock.stages, stock.ages, len(stock.kills)
    v, stay, move, by_cell = padded(rates.v), padded(rates.stay), padded(rates.move), data.by_cell
    mature, dd, surveyed = padded(stock.mature), padded(stock.dd), padded(stock.surveyed)
    cells, width, d_f_eq = len(rates.v), len(v), 0.0
    d_N, d_escaped = np.zeros(width + ages + 1), np.zeros(width)
    d_v, d_stay, d_move = np.zeros(width), np.zeros(width), np.zeros(width)
    for t in range(steps, -1, -1):
        # On entry `d_N` is next year's; on leaving, this year's.
        V, row = totals[t, VULNERABLE], t * N.shape[1]
        u = d_V = d_S = d_Ndd = d_surveyed = 0.0
        if t < steps:
            R, crowding, u = totals[t + 1, RECRUITS], totals[t, CROWDING], stock.kills[t] / V
            if R > 0:
                d_log_R = R * (d_N[0] * (1 - theta[TR]) + d_N[ages] * theta[TR])
                d_fecundity = d_log_R / totals[t, FECUNDITY]
                d_log_crowding = -d_fecundity * (theta[F_MAX] - rates.f_eq) * crowding
                d_theta[TR] += R * (d_N[ages] - d_N[0])
                d_theta[len(theta) - steps + t] += d_log_R * stock.sigma_R
                d_theta[F_MAX] += d_fecundity * (1 - crowding)
                d_theta[Z] += d_log_crowding * simd.log(totals[t, DENSITY] / theta[K])
                d_theta[K] -= d_log_crowding * theta[Z] / theta[K]
                d_f_eq += d_fecundity * crowding
                d_S, d_Ndd = d_log_R / totals[t, MATURE], d_log_crowding * theta[Z] / totals[t, DENSITY]
            for s in range(1, stages + 1):
                d_N[s * ages] = d_N[s * ages - 1] if stock.plus_group else 0.0
            d_u = spread(0.0)
            for i in range(0, width, LANES):
                d_same, d_onward, animals = load(d_N, i + 1), load(d_N, i + ages + 1), load(N, row + i)
                exposed, d_left = animals * load(v, i), d_same * load(stay, i) + d_onward * load(move, i)
                escaped = animals - spread(u) * exposed
                store(d_stay, i, load(d_stay, i) + d_same * escaped)
                store(d_move, i, load(d_move, i) + d_onward * escaped)
                store(d_escaped, i, d_left)
                d_u -= d_left * exposed
            d_V = -total(d_u) * u / V
        if data.cv[t]:
            sd = data.cv[t] * theta[CV_SCALE]
            residual = (data.log_survey[t] - math.log(theta[Q] * totals[t, SURVEYED])) / sd
            d_surveyed = data.survey_weight * residual / sd / totals[t, SURVEYED]
            d_theta[Q] += data.survey_weight * residual / sd / theta[Q]
            d_theta[CV_SCALE] += data.survey_weight * (residual**2 - 1) / theta[CV_SCALE]
        d_V -= data.sample_size[t] / V
        for i in range(0, width, LANES):
            d_exposed = spread(d_V) - spread(u) * load(d_escaped, i)
            d_totals = spread(d_S) * load(mature, i) + spread(d_Ndd) * load(dd, i)
            d_totals += spread(d_surveyed) * load(surveyed, i)
            store(d_N, i, load(d_escaped, i) + d_exposed * load(v, i) + d_totals)
            store(d_v, i, load(d_v, i) + d_exposed * load(N, row + i))
        if data.aged[t]:
            for i in range(cells):
                d_vulnerable = by_cell[t, i] / max(N[t, i] * v[i], _FEWEST)
                d_N[i] += d_vulnerable * v[i]
                d_v[i] += d_vulnerable * N[t, i]
        elif data.sample_size[t]:
            for s in range(stages):
                sampled = 0.0
                for i in stage_cells(s, ages):
                    sampled += N[t, i] * v[i]
                d_vulnerable = data.by_stage[t, s] / max(sampled, _FEWEST)
                for i in stage_cells(s, ages):
                    d_N[i] += d_vulnerable * v[i]
                    d_v[i] += d_vulnerable * N[t, i]
    d_theta[M] += d_f_eq * dynamics.f_eq_at(stock, theta[M])[1]
    return d_N[:cells], d_v[:cells], d_stay[:cells], d_move[:cells]


@kernel
def _back_through_equilibrium(
    theta: np.ndarray,
    stock: Stock,
    rates: Rates,
    d_N: np.ndarray,
    d_stay: np.ndarray,
    d_move: np.ndarray,
    d_theta: np.ndarray,
) -> None:
    stages, ages, stay, move = stock.stages, stock.ages, rates.stay, rates.move
    n = dynamics.per_recruit(theta, stock, rates)
    NPR, d_n = dot(n, stock.dd), np.empty(len(n))
    d_K = dot(d_N, n) / NPR
    d_theta[K] += d_K
    for i in range(len(n)):
        d_n[i] = theta[K] / NPR * (d_N[i] - d_K * stock.dd[i])
    if stock.plus_group:
        for s in range(stages - 1, -1, -1):
            i = (s + 1) * ages - 1
            d_n[i] /= 1 - stay[i]
            d_stay[i] += d_n[i] * n[i]
            if s:
                d_n[i - ages] += d_n[i] * move[i - ages]
                d_move[i - ages] += d_n[i] * n[i - ages]
    for a in range(ages - 2, -1, -1):
        for s in range(stages):
            i = s * ages + a
            onward = d_n[i + ages + 1] if s < stages - 1 else 0.0
            d_n[i] += d_n[i + 1] * stay[i] + onward * move[i]
            d_stay[i] += d_n[i + 1] * n[i]
            d_move[i] += onward * n[i]
    if stages > 1:
        d_theta[TR] += d_n[ages] - d_n[0]


@kernel
def _back_through_curves(
    theta: np.ndarray,
    stock: Stock,
    rates: Rates,
    d_v: np.ndarray,
    d_stay: np.ndarray,
    d_move: np.ndarray,
    d_theta: np.ndarray,
) -> None:
    ages, survival, rise, fall = stock.ages, 1 - theta[M], rates.rise, rates.fall
    d_theta[M] -= (dot(d_stay, rates.stay) + dot(d_move, rates.move)) / survival
    for kind, d_curve in ((TRANSITION, survival * (d_move - d_stay)), (VULNERABILITY, d_v)):
        for s in range(stock.stages):
            slot = dynamics.curve_slot(stock.stages, kind, s)
            asy, L50, sr = theta[slot], theta[slot + 1], theta[slot + 2]
            d_asy = d_logit = d_beta = 0.0
            for i in stage_cells(s, ages):
                d_asy += d_curve[i] * rise[kind, i]
                d_logit += d_curve[i] * rise[kind, i] * fall[kind, i]
                d_beta += d_curve[i] * rise[kind, i] * fall[kind, i] * (float(i) - s * ages - L50)
            beta = dynamics.TWO_LN_3 / sr
            d_theta[slot] += d_asy
            d_theta[slot + 1] -= asy * d_logit * beta
            d_theta[slot + 2] -= asy * d_beta * beta / sr
