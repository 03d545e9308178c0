"""A jump to another structure that refits every rate on the way, after Gamerman's (1997) scoring proposal.

With thousands of animals, rates that suit one structure are hopeless in the next, and a blind proposal of a new
movement matrix is never accepted. This one is the normal approximation that two scoring steps reach from the
current rates. The way back is found in the same manner, so the approximation affects only how often it is accepted.
"""

import math

import numpy as np

from stenella.analyses.capture_recapture.likelihood import Study, cell_chances, log_likelihood
from stenella.analyses.capture_recapture.model_space import Space
from stenella.analyses.capture_recapture.moves import DEVIATE, GROUP, RATE, assign, draw_grouping, members, store
from stenella.inference.compilation import kernel

_STEPS, _LONGEST_STEP, _DIFFERENCE = 2, 0.7, 1e-5


@kernel
def free_rates(state: np.ndarray, change: np.ndarray, space: Space) -> np.ndarray:
    """The parameter, period and first column of each distinct rate."""
    found, count = np.empty((state[0].size, 3), np.int64), 0
    for parameter in range(3):
        start = space.edges[parameter]
        for period in range(int(change[parameter] == 0), 2):
            for column in range(start, space.edges[parameter + 1]):
                if members(state, period, start, column, state[GROUP, period, column]) == 0:
                    found[count, 0], found[count, 1], found[count, 2] = parameter, period, column
                    count += 1
    return found[:count]


@kernel
def put(state: np.ndarray, space: Space, rate: np.ndarray, deviate: float) -> None:
    assign(state, space, rate[0], rate[1], state[GROUP, rate[1], rate[2]], deviate)


@kernel
def approximate(
    study: Study,
    space: Space,
    source: np.ndarray,
    source_change: np.ndarray,
    state: np.ndarray,
    change: np.ndarray,
    rates: np.ndarray,
    power: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the deviates in `state`'s structure, and the Cholesky factor of their precision."""
    size, cells = len(rates), len(study.telling)
    mean, factor = np.empty(size), np.empty((size, size))
    slopes, base, step = np.empty((size, cells)), np.empty(cells), np.empty(size)
    # Start each rate at the source's average over the years and sites that it covers.
    for i in range(size):
        parameter, period, total, count = rates[i, 0], rates[i, 1], 0.0, 0
        for column in range(rates[i, 2], space.edges[parameter + 1]):
            for t in range(space.steps):
                if (
                    state[GROUP, period, column] == state[GROUP, period, rates[i, 2]]
                    and (t >= change[parameter]) == period
                ):
                    total += source[DEVIATE, int(t >= source_change[parameter]), column]
                    count += 1
        mean[i] = total / count
    for _ in range(_STEPS):
        for i in range(size):
            put(state, space, rates[i], mean[i])
        cell_chances(study, state[RATE], change)
        for cell in range(cells):
            base[cell] = study.chances.flat[study.telling[cell]]
        for i in range(size):
            put(state, space, rates[i], mean[i] + _DIFFERENCE)
            cell_chances(study, state[RATE], change)
            put(state, space, rates[i], mean[i])
            score = 0.0
            for cell in range(cells):
                rise = study.chances.flat[study.telling[cell]] - base[cell]
                slopes[i, cell] = rise / (_DIFFERENCE * max(base[cell], 1e-100))
                score += study.m_array.flat[study.telling[cell]] * slopes[i, cell]
            step[i] = power * score - mean[i]
            # Row i of the precision (the prior's, plus Fisher's information) and of its factor.
            for j in range(i + 1):
                entry = 0.0
                for cell in range(cells):
                    entry += study.released[cell] * base[cell] * slopes[i, cell] * slopes[j, cell]
                entry *= power
                for k in range(j):
                    entry -= factor[i, k] * factor[j, k]
                factor[i, j] = entry / factor[j, j] if j < i else math.sqrt(1 + max(entry, 0.0))
            for k in range(i):
                step[i] -= factor[i, k] * step[k]
            step[i] /= factor[i, i]
        back_substitute(factor, step)
        for i in range(size):
            mean[i] += min(max(step[i], -_LONGEST_STEP), _LONGEST_STEP)
    return mean, factor


@kernel
def back_substitute(factor: np.ndarray, vector: np.ndarray) -> None:
    for i in range(len(vector) - 1, -1, -1):
        for k in range(i + 1, len(vector)):
            vector[i] -= factor[k, i] * vector[k]
        vector[i] /= factor[i, i]


@kernel
def _prior_over_proposal(state: np.ndarray, rates: np.ndarray, mean: np.ndarray, factor: np.ndarray) -> float:
    total = 0.0
    for i in range(len(rates)):
        standardised = 0.0
        for k in range(i, len(rates)):
            standardised += factor[k, i] * (state[DEVIATE, rates[k, 1], rates[k, 2]] - mean[k])
        total += (standardised**2 - state[DEVIATE, rates[i, 1], rates[i, 2]] ** 2) / 2 - math.log(factor[i, i])
    return total


@kernel
def jump(
    study: Study,
    space: Space,
    state: np.ndarray,
    change: np.ndarray,
    current: float,
    power: float,
    rng: np.random.Generator,
) -> float:
    """Parts of the structure are drawn again from their prior, which therefore cancels. Returns the log-likelihood."""
    proposal, new_change = state.copy(), change.copy()
    chosen = int(rng.random() * 3)
    for parameter in range(3):
        if parameter != chosen and rng.random() > 0.2:
            continue
        if space.searches_change[parameter]:
            new_change[parameter] = int(rng.random() * space.steps)
        for period in range(2):
            # Without a change, the first period is unused: it holds no grouping to keep.
            if space.searches_sites[parameter] and (rng.random() < 0.5 or (period == 0 and change[parameter] == 0)):
                draw_grouping(proposal, space, parameter, period, rng)

    rates = free_rates(proposal, new_change, space)
    mean, factor = approximate(study, space, state, change, proposal, new_change, rates, power)
    noise = np.empty(len(rates))
    for i in range(len(rates)):
        noise[i] = rng.standard_normal()
    back_substitute(factor, noise)
    for i in range(len(rates)):
        put(proposal, space, rates[i], mean[i] + noise[i])
    proposed = log_likelihood(study, proposal[RATE], new_change)
    ratio = power * (proposed - current) + _prior_over_proposal(proposal, rates, mean, factor)

    rates = free_rates(state, change, space)
    mean, factor = approximate(study, space, proposal, new_change, state.copy(), change, rates, power)
    if ratio - _prior_over_proposal(state, rates, mean, factor) > -rng.standard_exponential():
        store(proposal, state)
        store(new_change, change)
        return proposed
    return current
