"""The population's equations (Hoyle & Maunder 2004, Eq. 1-15), compiled.

A year's numbers are one flat row, stage after stage, so that ageing is a shift by one cell and a change
of stage is a shift by `ages` cells. Each sum and each step is then one long loop that vectorises.
"""

import math
from typing import NamedTuple

import numpy as np

from stenella.analyses.integrated import structure
from stenella.analyses.integrated.simd_vectors import LANES, load, padded, spread, store, total
from stenella.inference import simd
from stenella.inference.compilation import inline, kernel

# θ holds these scalars; then asy, L50 and sr by stage, for transition and for vulnerability; then each ε / σ_R.
SCALARS = ("M", "z", "K", "f_max", "tr", "q", "cv_scale")
M, Z, K, F_MAX, TR, Q, CV_SCALE, CURVES = range(8)
TRANSITION, VULNERABILITY = range(2)
# The columns of a year's totals. RECRUITS were born into the year; FECUNDITY is the bracket of Eq. 8.
TOTAL, VULNERABLE, MATURE, DENSITY, SURVEYED, RECRUITS, HARVEST, FECUNDITY, CROWDING, COLUMNS = range(10)
TWO_LN_3 = 2 * math.log(3)

equilibrium_fecundity = kernel(structure.equilibrium_fecundity)


class Stock(NamedTuple):
    """What is known of a population. `mature`, `dd` and `surveyed` have a value for each cell."""

    stages: int
    ages: int
    age_at_maturity: int
    plus_group: bool
    sigma_R: float
    kills: np.ndarray
    mature: np.ndarray
    dd: np.ndarray
    surveyed: np.ndarray


class Rates(NamedTuple):
    """By cell. Of those that escape the fishery, `stay` and `move` survive in the same and in the next stage."""

    v: np.ndarray
    stay: np.ndarray
    move: np.ndarray
    rise: np.ndarray
    """c / (1 + c) of Eq. 10 and 11, by kind of curve."""
    fall: np.ndarray
    """1 / (1 + c), which 1 − `rise` would round to zero."""
    f_eq: float


@inline
def curve_slot(stages: int, kind: int, stage: int) -> int:
    """Where a curve's asy is in θ. Its L50 and sr follow."""
    return CURVES + 3 * (kind * stages + stage)


@inline
def stage_cells(stage: int, ages: int) -> range:
    """Unsigned, as the test for a negative index stops a loop from being vectorised."""
    return range(np.uint64(stage * ages), np.uint64((stage + 1) * ages))


@inline
def dot(one: np.ndarray, other: np.ndarray) -> float:
    product = 0.0
    for i in range(len(one)):
        product += one[i] * other[i]
    return product


@kernel
def f_eq_at(stock: Stock, mortality: float) -> tuple[float, float]:
    return equilibrium_fecundity(mortality, stock.age_at_maturity, stock.ages - 1, stock.plus_group)


@kernel
def rates_at(theta: np.ndarray, stock: Stock) -> Rates:
    """Eq. 10 and 11."""
    stages, ages = stock.stages, stock.ages
    cells = stages * ages
    rise, fall = np.empty((2, cells)), np.empty((2, cells))
    v, stay, move = np.empty(cells), np.empty(cells), np.empty(cells)
    for kind in range(2):
        for s in range(stages):
            slot = curve_slot(stages, kind, s)
            L50, beta = theta[slot + 1], TWO_LN_3 / theta[slot + 2]
            for i in stage_cells(s, ages):
                rise[kind, i] = beta * (float(i) - s * ages - L50)
        for i in range(cells):
            c = simd.exp(rise[kind, i])
            rest = 1 / (1 + c)
            rise[kind, i], fall[kind, i] = c * rest, rest
    survival = 1 - theta[M]
    for s in range(stages):
        asy_tr, asy_v = theta[curve_slot(stages, TRANSITION, s)], theta[curve_slot(stages, VULNERABILITY, s)]
        never = 1 - asy_tr
        for i in stage_cells(s, ages):
            v[i] = asy_v * rise[VULNERABILITY, i]
            move[i] = survival * asy_tr * rise[TRANSITION, i]
            stay[i] = survival * (never + asy_tr * fall[TRANSITION, i])
    return Rates(v, stay, move, rise, fall, f_eq_at(stock, theta[M])[0])


@kernel
def per_recruit(theta: np.ndarray, stock: Stock, rates: Rates) -> np.ndarray:
    """n, the unfished numbers that one recruit a year keeps up."""
    stages, ages, stay, move = stock.stages, stock.ages, rates.stay, rates.move
    n = np.zeros(stages * ages)
    n[0] = 1 - theta[TR]
    if stages > 1:
        n[ages] = theta[TR]
    for a in range(ages - 1):
        for s in range(stages):
            i = s * ages + a
            n[i + 1] = n[i] * stay[i] + (n[i - ages] * move[i - ages] if s else 0.0)
    if stock.plus_group:  # Eq. 12, for each stage.
        for s in range(stages):
            i = (s + 1) * ages - 1
            n[i] = (n[i] + (n[i - ages] * move[i - ages] if s else 0.0)) / (1 - stay[i])
    return n


@kernel
def history(
    theta: np.ndarray, stock: Stock, rates: Rates, future_years: int, number: float, rate: float
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Numbers and totals by year, and whether the vulnerable animals could bear every known kill. Rows are padded.

    Each future year has mean recruitment, and a kill of `number` plus `rate` times abundance. If its HARVEST
    is above 1, that kill cannot be taken, and all the vulnerable animals are taken instead.
    """
    stages, ages, steps, sigma = stock.stages, stock.ages, len(stock.kills), stock.sigma_R
    mature, dd, surveyed = padded(stock.mature), padded(stock.dd), padded(stock.surveyed)
    v, stay, move, kills = padded(rates.v), padded(rates.stay), padded(rates.move), stock.kills
    cells, width, years = len(rates.v), len(v), steps + future_years + 1
    N, totals = np.empty((years, width + LANES)), np.zeros((years, COLUMNS))
    lead = (ages // LANES + 1) * LANES  # Zeros come first, so that a shifted read finds them and writes stay aligned.
    stayed, moved = np.zeros(lead + width + LANES), np.zeros(lead + width + LANES)

    n = per_recruit(theta, stock, rates)
    R = theta[K] / dot(n, stock.dd)  # Eq. 14 and 15.
    for i in range(width + LANES):
        N[0, i] = R * n[i] if i < cells else 0.0
    for t in range(years):
        row, following = t * (width + LANES), (t + 1) * (width + LANES)
        every = vulnerable = breeding = dense = seen = spread(0.0)
        for i in range(0, width, LANES):  # Eq. 6, 7 and 9.
            animals = load(N, row + i)
            every += animals
            vulnerable += animals * load(v, i)
            breeding += animals * load(mature, i)
            dense += animals * load(dd, i)
            seen += animals * load(surveyed, i)
        abundance, V, S, Ndd = total(every), total(vulnerable), total(breeding), total(dense)
        totals[t, TOTAL], totals[t, VULNERABLE], totals[t, MATURE] = abundance, V, S
        totals[t, DENSITY], totals[t, SURVEYED], totals[t, RECRUITS] = Ndd, total(seen), R
        if t == len(N) - 1:
            break

        kill = kills[t] if t < steps else number + rate * abundance
        u = totals[t, HARVEST] = kill / V if kill else 0.0  # Eq. 5.
        if t < steps and not u <= 1:
            return N, totals, False
        u = min(u, 1.0)
        crowding = totals[t, CROWDING] = simd.exp(theta[Z] * simd.log(Ndd / theta[K]))
        fecundity = totals[t, FECUNDITY] = max(rates.f_eq + (theta[F_MAX] - rates.f_eq) * (1 - crowding), 0.0)
        luck = simd.exp(sigma * theta[len(theta) - steps + t] - 0.5 * sigma**2) if t < steps else 1.0
        R = S * fecundity * luck  # Eq. 8.

        for i in range(0, width, LANES):  # Eq. 1.
            escaped = load(N, row + i) * (spread(1.0) - spread(u) * load(v, i))
            store(stayed, lead + i, escaped * load(stay, i))
            store(moved, lead + i, escaped * load(move, i))
        for i in range(0, width + LANES, LANES):  # Eq. 2 and 3.
            store(N, following + i, load(stayed, lead + i - 1) + load(moved, lead + i - 1 - ages))
        for s in range(1, stages + 1):  # Eq. 4: each stage's oldest have been shifted one cell too far.
            if stock.plus_group:
                N[t + 1, s * ages - 1] += N[t + 1, s * ages]
            N[t + 1, s * ages] = 0.0
        N[t + 1, 0], N[t + 1, ages] = R * (1 - theta[TR]), R * theta[TR]
    return N, totals, True
