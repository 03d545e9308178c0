"""Proposals that forget the present state: a structure from a catalogue, with all its rates from a t distribution.

Rates that are updated in turn crawl along their correlations, and tempering carries a replica between structures only
now and then. Once the warm-up has shown which structures matter, Laplace's approximation of each lets the chain cross
the whole posterior in one step (Tierney 1994). The Metropolis-Hastings rule corrects the approximation.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from stenella.analyses.capture_recapture.likelihood import Study, log_likelihood
from stenella.analyses.capture_recapture.model_space import Space
from stenella.analyses.capture_recapture.moves import DEVIATE, GROUP, RATE, store
from stenella.analyses.capture_recapture.scoring import approximate, back_substitute, free_rates, put
from stenella.inference.compilation import kernel

_DEGREES = 12
_MOST_STRUCTURES, _MOST_NUMBERS = 256, 2_000_000
_FLATTENING = 0.8
"""The power of its evidence to which a structure's share of the proposals is proportional."""


class Catalogue(NamedTuple):
    """Every array starts with the structure. Those that go on by rate are padded to the greatest number of rates."""

    keys: np.ndarray
    states: np.ndarray
    changes: np.ndarray
    sizes: np.ndarray
    rates: np.ndarray
    means: np.ndarray
    factors: np.ndarray
    """Cholesky factors of the precisions."""
    cumulative_shares: np.ndarray
    constants: np.ndarray
    """The part of ln(prior / proposal) that does not depend on the rates."""

    @classmethod
    def empty(cls, space: Space, count: int = 0) -> "Catalogue":
        most, whole = space.groups.size, np.int64
        return cls(
            np.zeros(count, whole),
            np.zeros((count, 3, *space.groups.shape)),
            np.zeros((count, 3), whole),
            np.zeros(count, whole),
            np.zeros((count, most, 3), whole),
            np.zeros((count, most)),
            np.zeros((count, most, most)),
            np.zeros(count),
            np.zeros(count),
        )

    @classmethod
    def of(
        cls, study: Study, space: Space, groups: np.ndarray, changes: np.ndarray, start: tuple[np.ndarray, np.ndarray]
    ) -> "Catalogue":
        """Of the commonest structures among some draws. Each peak is sought from `start`, a state and its change."""
        seen = [
            _key(one.astype(float), change.astype(np.int64), space.edges)
            for one, change in zip(groups, changes, strict=True)
        ]
        keys, firsts, visits = np.unique(seen, return_index=True, return_counts=True)
        most = max(min(_MOST_STRUCTURES, _MOST_NUMBERS // space.groups.size**2), 1)
        chosen = np.argsort(-visits, kind="stable")[:most]
        found, log_evidences = cls.empty(space, len(chosen)), np.empty(len(chosen))
        found.keys[:] = keys[chosen]
        found.states[:, GROUP], found.changes[:] = groups[firsts[chosen]], changes[firsts[chosen]]
        for entry, (state, change) in enumerate(zip(found.states, found.changes, strict=True)):
            rates, source = free_rates(state, change, space), start
            for _ in range(4):
                mean, factor = approximate(study, space, *source, state, change, rates, 1.0)
                _put_all(state, space, rates, mean)
                source = state.copy(), change
            size = found.sizes[entry] = len(rates)
            found.rates[entry, :size], found.means[entry, :size] = rates, mean
            found.factors[entry, :size, :size] = np.tril(factor)
            groupings = (space.searches_sites * (1 + (change > 0))).sum()
            volume = -groupings * math.log(len(space.groupings)) - np.log(np.diag(factor)).sum()
            log_evidences[entry] = log_likelihood(study, state[RATE], change) - mean @ mean / 2 + volume
            t_over_normal = (
                math.lgamma((_DEGREES + size) / 2) - math.lgamma(_DEGREES / 2) - size / 2 * math.log(_DEGREES / 2)
            )
            found.constants[entry] = volume - t_over_normal
        if not np.isfinite(log_evidences).all():
            return cls.empty(space)
        shares = 0.98 * softmax(_FLATTENING * log_evidences) + 0.02 / len(chosen)
        return found._replace(cumulative_shares=np.cumsum(shares), constants=found.constants - np.log(shares))

    def matched(self, deviates: np.ndarray) -> "Catalogue":
        """A lone structure's, with the mean and covariance of these draws, which suit a skewed posterior better."""
        size = self.sizes[0]
        draws, old = deviates[:, self.rates[0, :size, 1], self.rates[0, :size, 2]], self.factors[0, :size, :size]
        covariance = (len(draws) * np.cov(draws.T) + 2 * size * np.linalg.inv(old @ old.T)) / (len(draws) + 2 * size)
        means, factors = self.means.copy(), self.factors.copy()
        means[0, :size], factors[0, :size, :size] = draws.mean(axis=0), np.linalg.cholesky(np.linalg.inv(covariance))
        return self._replace(means=means, factors=factors)  # Its constant cancels.


@kernel
def _key(groups: np.ndarray, change: np.ndarray, edges: np.ndarray) -> int:
    """A 64-bit hash of a structure, which ignores how its groups are numbered, and any period that is not in use."""
    key = 1
    for parameter in range(3):
        key = key * 6364136223846793005 + change[parameter]
        for period in range(int(change[parameter] == 0), 2):
            for column in range(edges[parameter], edges[parameter + 1]):
                first = edges[parameter]
                while groups[period, first] != groups[period, column]:
                    first += 1
                key = key * 6364136223846793005 + first
    return key


@kernel
def _put_all(state: np.ndarray, space: Space, rates: np.ndarray, deviates: np.ndarray) -> None:
    for i in range(len(rates)):
        put(state, space, rates[i], deviates[i])


@kernel
def _prior_over_proposal(catalogue: Catalogue, entry: int, state: np.ndarray, gaps: np.ndarray) -> float:
    size, rates, factor = catalogue.sizes[entry], catalogue.rates[entry], catalogue.factors[entry]
    squares = distance = 0.0
    for i in range(size):
        deviate = state[DEVIATE, rates[i, 1], rates[i, 2]]
        gaps[i], squares = deviate - catalogue.means[entry, i], squares + deviate**2
    for i in range(size):
        standardised = 0.0
        for k in range(i, size):
            standardised += factor[k, i] * gaps[k]
        distance += standardised**2
    return catalogue.constants[entry] - squares / 2 + (_DEGREES + size) / 2 * math.log1p(distance / _DEGREES)


@kernel
def redraw(
    study: Study,
    space: Space,
    catalogue: Catalogue,
    state: np.ndarray,
    change: np.ndarray,
    proposal: np.ndarray,
    current: float,
    tries: int,
    rng: np.random.Generator,
) -> float:
    """Returns the log-likelihood. A structure that is not in the catalogue could not be returned to, so it stays."""
    key, entry, last = _key(state[GROUP], change, space.edges), 0, len(catalogue.keys) - 1
    while entry <= last and catalogue.keys[entry] != key:
        entry += 1
    if entry > last:
        return current
    work = np.empty(catalogue.means.shape[1])
    weight = current + _prior_over_proposal(catalogue, entry, state, work)
    for _ in range(tries):
        entry, place, squares = 0, rng.random(), 0.0
        while entry < last and catalogue.cumulative_shares[entry] < place:
            entry += 1
        for _ in range(_DEGREES // 2):
            squares += 2 * rng.standard_exponential()
        deviates = work[: catalogue.sizes[entry]]
        for i in range(len(deviates)):
            deviates[i] = rng.standard_normal() * math.sqrt(_DEGREES / squares)
        back_substitute(catalogue.factors[entry], deviates)
        store(catalogue.states[entry], proposal)
        for i in range(len(deviates)):
            put(proposal, space, catalogue.rates[entry, i], catalogue.means[entry, i] + deviates[i])
        proposed = log_likelihood(study, proposal[RATE], catalogue.changes[entry])
        new_weight = proposed + _prior_over_proposal(catalogue, entry, proposal, work)
        if new_weight - weight > -rng.standard_exponential():
            store(proposal, state)
            store(catalogue.changes[entry], change)
            current, weight = proposed, new_weight
    return current
