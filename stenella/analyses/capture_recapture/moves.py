"""The reversible-jump moves (Green 1995), for one replica of the chain.

A state is `[field, period, column]`, with a deviate, a rate and a group number in each place. A proposal rewrites one
parameter's columns and returns the log of every factor of the acceptance ratio but the likelihood's. New deviates are
drawn outright, so no move has a Jacobian. Each is a Crank-Nicolson step (Cotter et al. 2013) from a centre c,
z = c √(1 − σ²) + σ ε, which is a draw from the prior when σ = 1.
"""

import math

import numpy as np

from stenella.analyses.capture_recapture.likelihood import Study, log_likelihood
from stenella.analyses.capture_recapture.model_space import KNOTS, REACH, Space
from stenella.inference.compilation import kernel

DEVIATE, RATE, GROUP = range(3)
_ACCEPTANCE = 0.4
_JUMPS = 2


@kernel
def assign(state: np.ndarray, space: Space, parameter: int, period: int, group: float, deviate: float) -> None:
    """Give a group its deviate, and the rate that follows from it."""
    position = min(max((deviate + REACH) * ((KNOTS - 1) / (2 * REACH)), 0.0), KNOTS - 1.000001)
    knot = int(position)
    for column in range(space.edges[parameter], space.edges[parameter + 1]):
        if state[GROUP, period, column] == group:
            low, high = space.quantiles[column, knot], space.quantiles[column, knot + 1]
            state[DEVIATE, period, column] = deviate
            state[RATE, period, column] = low + (position - knot) * (high - low)


@kernel
def members(state: np.ndarray, period: int, start: int, end: int, group: float) -> int:
    count = 0
    for column in range(start, end):
        count += state[GROUP, period, column] == group
    return count


@kernel
def draw_grouping(state: np.ndarray, space: Space, parameter: int, period: int, rng: np.random.Generator) -> None:
    grouping = int(rng.random() * len(space.groupings))
    for site in range(space.groupings.shape[1]):
        state[GROUP, period, space.edges[parameter] + site] = space.groupings[grouping, site]


@kernel
def store(source: np.ndarray, target: np.ndarray) -> None:
    """Copy an array into another. Slice assignment would do, but takes seconds to compile."""
    for index in range(source.size):
        target.flat[index] = source.flat[index]


@kernel
def _step(centre: float, sigma: float, rng: np.random.Generator) -> float:
    return centre * math.sqrt(1 - sigma**2) + sigma * rng.standard_normal()


@kernel
def _prior_over_proposal(deviate: float, centre: float, sigma: float) -> float:
    return math.log(sigma) + (((deviate - centre * math.sqrt(1 - sigma**2)) / sigma) ** 2 - deviate**2) / 2


@kernel
def _regroup(
    state: np.ndarray, space: Space, parameter: int, period: int, site: int, sigma: float, rng: np.random.Generator
) -> float:
    """Move a site to another group, or to one of its own.

    The other sites form k groups, so the site has k + 1 places and k to move to, from any of them. Groupings are
    equally likely, so only a rate that is made or lost enters the ratio.
    """
    start, end = space.edges[parameter], space.edges[parameter + 1]
    own, deviate = state[GROUP, period, site], state[DEVIATE, period, site]
    alone = members(state, period, start, end, own) == 1
    chosen, places, unused = site, 0, 0
    for column in range(start, end):
        group = state[GROUP, period, column]
        if members(state, period, start, column, group) == 0 and not (alone and group == own):
            places += 1
            if rng.random() * places < 1:
                chosen = column
    group, centre = state[GROUP, period, chosen], state[DEVIATE, period, chosen]
    if group != own:
        state[GROUP, period, site] = group
        assign(state, space, parameter, period, group, centre)
        return -_prior_over_proposal(deviate, centre, sigma) if alone else 0.0
    # Choosing its own group stands for leaving it.
    while members(state, period, start, end, float(unused)):
        unused += 1
    state[GROUP, period, site] = unused
    deviate = _step(centre, sigma, rng)
    assign(state, space, parameter, period, float(unused), deviate)
    return _prior_over_proposal(deviate, centre, sigma)


@kernel
def _copy(source: np.ndarray, period: int, target: np.ndarray, into: int, start: int, end: int) -> None:
    for field in range(3):
        for column in range(start, end):
            target[field, into, column] = source[field, period, column]


@kernel
def _add_or_remove_change(
    state: np.ndarray, change: np.ndarray, space: Space, parameter: int, sigma: float, rng: np.random.Generator
) -> float:
    """Draw a year and one of its two periods, with a grouping from the prior and new rates; or drop a period.

    No change and each year are equally likely, and a year is proposed with chance 1 / years. The period that is made
    or lost is more often the shorter, with the same chance in both directions.
    """
    start, end, years = space.edges[parameter], space.edges[parameter + 1], space.steps - 1
    adding = change[parameter] == 0
    first = 1 + int(rng.random() * years) if adding else change[parameter]
    period = int(rng.random() * space.steps < first)
    if adding:
        _copy(state, 1, state, 0, start, end)
        if space.searches_sites[parameter]:
            draw_grouping(state, space, parameter, period, rng)
    ratio = math.log(years)
    for column in range(start, end):
        group, centre = state[GROUP, period, column], state[DEVIATE, 1 - period, column]
        if members(state, period, start, column, group) == 0:
            if adding:
                assign(state, space, parameter, period, group, _step(centre, sigma, rng))
            ratio += _prior_over_proposal(state[DEVIATE, period, column], centre, sigma)
    if not adding:
        _copy(state, 1 - period, state, 1, start, end)
    change[parameter] = first if adding else 0
    return ratio if adding else -ratio


@kernel
def _shift_change(change: np.ndarray, space: Space, parameter: int, rng: np.random.Generator) -> float:
    """To a neighbouring year or to any other, round a circle so that the proposal is symmetric."""
    years = space.steps - 1
    distance = 1 if rng.random() < 0.5 else 1 + int(rng.random() * (years - 1))
    change[parameter] = 1 + (change[parameter] - 1 + (distance if rng.random() < 0.5 else years - distance)) % years
    return 0.0


@kernel
def sweep(
    study: Study,
    space: Space,
    state: np.ndarray,
    change: np.ndarray,
    saved: np.ndarray,
    current: float,
    power: float,
    scales: np.ndarray,
    gain: float,
    rng: np.random.Generator,
) -> float:
    """One iteration on prior × likelihood^`power`, from the log-likelihood `current` to the one returned.

    `scales` has each column's σ for a rate that one site has in all years. A positive `gain` tunes them.
    """
    for parameter in range(3):
        start, end = space.edges[parameter], space.edges[parameter + 1]
        width = end - start
        updates = 2 * width
        regroupings = updates * (1 + space.searches_sites[parameter])
        for move in range(regroupings + 2 * _JUMPS * space.searches_change[parameter]):
            first = change[parameter]
            period, column = move // width % 2, start + move % width
            group = state[GROUP, period, column]
            if move < regroupings and period == 0 and first == 0:
                continue
            if move < updates and members(state, period, start, column, group):
                continue
            shifting = move >= regroupings and (move - regroupings) % 2 == 1
            if shifting and (first == 0 or space.steps < 3):
                continue
            _copy(state, 0, saved, 0, start, end)
            _copy(state, 1, saved, 1, start, end)
            if move < updates:
                share = (space.steps - first if period else first) / space.steps
                share *= members(state, period, start, end, group)
                sigma = min(scales[column] * (0.5 + rng.random()) / math.sqrt(share), 1.0)
                assign(state, space, parameter, period, group, _step(state[DEVIATE, period, column], sigma, rng))
                ratio = 0.0
            elif shifting:
                ratio = _shift_change(change, space, parameter, rng)
            else:
                # From half the tuned step up to the prior. It must not depend on the state.
                sigma = min(scales[column] / 2, 1.0) ** max(1.25 * rng.random() - 0.25, 0.0)
                if move < regroupings:
                    ratio = _regroup(state, space, parameter, period, column, sigma, rng)
                else:
                    ratio = _add_or_remove_change(state, change, space, parameter, sigma, rng)
            proposed = log_likelihood(study, state[RATE], change)
            accepted = ratio + power * (proposed - current) > -rng.standard_exponential()
            if accepted:
                current = proposed
            else:
                change[parameter] = first
                _copy(saved, 0, state, 0, start, end)
                _copy(saved, 1, state, 1, start, end)
            if gain > 0 and move < updates:
                for member in range(start, end):
                    if state[GROUP, period, member] == group:
                        scales[member] = min(scales[member] * math.exp(gain * (accepted - _ACCEPTANCE)), 2.0)
    return current
