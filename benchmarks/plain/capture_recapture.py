"""The sampler of King & Brooks' (2004) appendix in plain NumPy, with its acceptance ratios derived again.

The steps are the paper's. Those of the recapture intensity are scaled to the example, as its pilot tuning would.
"""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from stenella.analyses.capture_recapture.chains import Sample
from stenella.analyses.capture_recapture.groupings import every_grouping

# For survival and the intensity: the half-width of an update, and the standard deviations of a birth and a split.
_STEPS = ((0.1, math.sqrt(0.1), math.sqrt(0.1)), (0.015, 0.01, 0.01))
_MOVEMENT_STEP, _MOVEMENT_BIRTH = 0.05, math.sqrt(0.1)


@dataclass(frozen=True)
class Part:
    """One parameter: its values and groupings in each period that it has, and the first step of the second."""

    values: tuple[np.ndarray, ...]
    groups: tuple[tuple[int, ...], ...]
    change: int = 0

    def by_step(self, steps: int) -> np.ndarray:
        return np.array([self.values[-1 if step >= self.change else 0] for step in range(steps)])

    def with_period(self, period: int, values: np.ndarray, groups: tuple[int, ...]) -> "Part":
        return replace(
            self,
            values=(*self.values[:period], values, *self.values[period + 1 :]),
            groups=(*self.groups[:period], groups, *self.groups[period + 1 :]),
        )


def log_likelihood(m_array: np.ndarray, phi: np.ndarray, p: np.ndarray, psi: np.ndarray) -> float:
    steps, sites = phi.shape
    chances, unseen = np.zeros(m_array.shape), np.zeros((steps * sites, sites))
    for t in range(steps):
        unseen[t * sites : (t + 1) * sites] = np.eye(sites)
        alive = unseen @ (phi[t, :, None] * psi[t])
        chances[t * sites : (t + 1) * sites] = (alive * p[t]).T
        unseen = alive * (1 - p[t])
    chances[-1] = 1 - chances.sum(axis=0)
    occupied = m_array > 0
    return float(m_array[occupied] @ np.log(chances[occupied]))


def _log_normal(x: np.ndarray, sd: float) -> float:
    return float(np.sum(-((x / sd) ** 2) / 2 - math.log(sd * math.sqrt(2 * math.pi))))


class Chain:
    def __init__(self, m_array: np.ndarray, effort: np.ndarray, rng: np.random.Generator) -> None:
        self.m_array, self.effort, self.rng = m_array, effort, rng
        self.steps, self.sites = effort.shape
        self.groupings, together = every_grouping(self.sites), ((0,) * self.sites,)
        starts = (
            np.full(self.sites, 0.8),
            np.full(self.sites, 1 / effort.mean()),
            (np.eye(self.sites) + 1 / self.sites) / 2,
        )
        self.parts = [Part((start,), together) for start in starts]
        self.current = self._log_posterior(self.parts)
        self.neighbours = {one: [g for g in self.groupings if _adjacent(one, g)] for one in self.groupings}

    def _log_posterior(self, parts: list[Part]) -> float:
        survival, recapture, movement = parts
        phi, beta, psi = (part.by_step(self.steps) for part in parts)
        if phi.min() <= 0 or phi.max() >= 1 or beta.min() <= 0 or psi.min() <= 0:
            return -math.inf
        rate, S = self.effort.mean(), self.sites
        total = -math.log(len(self.groupings)) * (len(survival.groups) + len(recapture.groups))
        for values, groups in zip(recapture.values, recapture.groups, strict=True):
            total += sum(math.log(rate) - rate * values[first] for first in set(groups))
        for values in movement.values:
            total += S * (math.lgamma(S / 2) - S * math.lgamma(0.5)) - np.log(values).sum() / 2
        return total + log_likelihood(self.m_array, phi, -np.expm1(-beta * self.effort), psi)

    def _propose(self, parameter: int, part: Part, ratio: float = 0.0) -> None:
        parts = [part if index == parameter else old for index, old in enumerate(self.parts)]
        proposed = self._log_posterior(parts)
        if proposed - self.current + ratio > -self.rng.standard_exponential():
            self.parts, self.current = parts, proposed

    def iterate(self) -> None:
        for parameter in range(3):
            for period in range(len(self.parts[parameter].values)):
                if parameter < 2:
                    self._update_rates(parameter, period)
                    self._split_or_merge(parameter, period)
                else:
                    self._update_movement(period)
            self._birth_or_death(parameter) if parameter < 2 else self._movement_birth_or_death()
            part = self.parts[parameter]
            if part.change and 0 < (year := part.change + (1 if self.rng.random() < 0.5 else -1)) < self.steps:
                self._propose(parameter, replace(part, change=year))

    def _update_rates(self, parameter: int, period: int) -> None:
        groups = self.parts[parameter].groups[period]
        for first in set(groups):
            part, step = self.parts[parameter], _STEPS[parameter][0] * self.rng.uniform(-1, 1)
            self._propose(
                parameter, part.with_period(period, part.values[period] + step * np.equal(groups, first), groups)
            )

    def _update_movement(self, period: int) -> None:
        for r, s in np.ndindex(self.sites, self.sites):
            part, step = self.parts[2], _MOVEMENT_STEP * self.rng.uniform(-1, 1)
            values = part.values[period].copy()
            values[r, s] += step
            values[r, (s + self.rng.integers(1, self.sites)) % self.sites] -= step
            self._propose(2, part.with_period(period, values, part.groups[period]))

    def _split_or_merge(self, parameter: int, period: int) -> None:
        part, sd = self.parts[parameter], _STEPS[parameter][2]
        old, values = part.groups[period], part.values[period].copy()
        new = self.neighbours[old][self.rng.integers(len(self.neighbours[old]))]
        splits = len(set(new)) > len(set(old))
        fine, coarse = (new, old) if splits else (old, new)
        (second,) = set(fine) - set(coarse)
        omega = sd * self.rng.standard_normal() if splits else (values[coarse[second]] - values[second]) / 2
        signs = np.equal(fine, coarse[second]).astype(float) - np.equal(fine, second)
        direction = 1 if splits else -1
        ratio = math.log(len(self.neighbours[old]) / len(self.neighbours[new]))
        ratio += direction * (math.log(2) - _log_normal(np.array(omega), sd))
        self._propose(parameter, part.with_period(period, values + direction * omega * signs, new), ratio)

    def _birth_or_death(self, parameter: int) -> None:
        part, sd = self.parts[parameter], _STEPS[parameter][1]
        groups = part.groups[0]
        if part.groups[-1] != groups:
            return
        if part.change:
            epsilon = (part.values[0] - part.values[1]) / 2
            new = Part((part.values[0] - epsilon,), (groups,))
        else:
            epsilon = self.rng.normal(0, sd, self.sites)[list(groups)]
            year = int(self.rng.integers(1, self.steps))
            new = Part((part.values[0] + epsilon, part.values[0] - epsilon), (groups, groups), year)
        firsts = list(set(groups))
        ratio = math.log(2 ** len(firsts) * (self.steps - 1)) - _log_normal(epsilon[firsts], sd)
        self._propose(parameter, new, -ratio if part.change else ratio)

    def _movement_birth_or_death(self) -> None:
        part, kept = self.parts[2], int(self.rng.integers(2))
        if part.change:
            eta = (part.values[1 - kept] - part.values[kept])[:, :-1]
            new = Part((part.values[kept],), part.groups[:1])
        else:
            eta = self.rng.normal(0, _MOVEMENT_BIRTH, (self.sites, self.sites - 1))
            pair = (part.values[0], part.values[0] + np.column_stack([eta, -eta.sum(axis=1)]))
            new = Part(pair[::-1] if kept else pair, part.groups * 2, int(self.rng.integers(1, self.steps)))
        ratio = math.log(self.steps - 1) - _log_normal(eta, _MOVEMENT_BIRTH)
        self._propose(2, new, -ratio if part.change else ratio)


def _adjacent(one: tuple[int, ...], other: tuple[int, ...]) -> bool:
    fine, coarse = sorted((one, other), key=lambda grouping: -len(set(grouping)))
    return any(
        tuple(a if first == b else first for first in fine) == coarse for a, b in combinations(sorted(set(fine)), 2)
    )


def shares(psi: np.ndarray) -> np.ndarray:
    """A movement matrix in the form that Stenella's likelihood takes."""
    leaving = psi[~np.eye(len(psi), dtype=bool)].reshape(len(psi), -1)
    return (leaving / (1 - leaving.cumsum(axis=1) + leaving)).ravel()


def sample(m_array: np.ndarray, effort: np.ndarray, chains: int, iterations: int, seed: int) -> Sample:
    """After a tenth as many for warm-up."""
    kept = []
    for rng in np.random.default_rng(seed).spawn(chains):
        chain = Chain(m_array, effort, rng)
        for iteration in range(-iterations // 10, iterations):
            chain.iterate()
            if iteration >= 0:
                kept.append(chain.parts)
    fields = (
        [[[*phi.values[k], *beta.values[k], *shares(psi.values[k])] for k in (0, -1)] for phi, beta, psi in kept],
        [[phi.groups[k] + beta.groups[k] for k in (0, -1)] for phi, beta, _ in kept],
        [[part.change for part in parts] for parts in kept],
    )
    return Sample(*(np.reshape(field, (chains, iterations, *np.shape(field[0]))) for field in fields), np.empty(0))
