"""The Arnason-Schwarz model by brute force. It shares no code with Stenella."""

from itertools import product

import numpy as np


def history_chance(history, phi, p, psi, lost=False):
    """The sum over every hidden path. Rates are [..., step, site]; the state after the last site is death."""
    seen, dead = [int(code) - 1 for code in history], phi.shape[-1]
    years = [year for year, site in enumerate(seen) if site >= 0]
    first, last = years[0], years[-1] if lost else len(seen) - 1
    total = 0.0
    for path in product(*([site] if site >= 0 else range(dead + 1) for site in seen[first : last + 1])):
        chance = 1.0
        for t, r, s in zip(range(first, last), path, path[1:], strict=False):
            if r == dead:
                chance = chance * (s == dead)
            elif s == dead:
                chance = chance * (1 - phi[..., t, r])
            else:
                detection = p[..., t, s] if seen[t + 1] >= 0 else 1 - p[..., t, s]
                chance = chance * phi[..., t, r] * psi[..., t, r, s] * detection
        total = total + chance
    return total


def log_likelihood(captures, phi, p, psi):
    return sum(
        row["count"] * np.log(history_chance(row["history"], phi, p, psi, row.get("lost_on_capture")))
        for row in captures
    )


def by_step(before, after, change, steps):
    """From [draw, ...] in each period to [draw, step, ...]."""
    return np.stack([after if step >= change else before for step in range(steps)], axis=1)


def evidence(captures, effort, structure, rng, draws):
    """The mean likelihood over the paper's priors, and its standard error.

    `structure` has (change, grouping before, grouping after) for survival and recapture, and movement's change.
    """
    (steps, sites), (survival, recapture, movement) = effort.shape, structure

    def rate(draw, change, *groupings):
        return by_step(*(draw((draws, sites))[:, list(grouping)] for grouping in groupings), change, steps)

    phi = rate(rng.random, *survival)
    beta = rate(lambda shape: rng.exponential(1 / effort.mean(), shape), *recapture)
    psi = by_step(*rng.dirichlet([0.5] * sites, (2, draws, sites)), movement, steps)
    likelihoods = np.exp(log_likelihood(captures, phi, 1 - np.exp(-beta * effort), psi))
    return likelihoods.mean(), likelihoods.std() / np.sqrt(draws)
