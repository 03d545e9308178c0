"""Adaptive importance sampling from a defensive mixture (Hesterberg 1995; Cappé et al. 2008).

A few pilot blocks fit the proposal. It is then frozen, and only later blocks count, so the draws
are independent and their weights exact.
"""

import math
from dataclasses import dataclass

import numpy as np

from stenella.contract.messages import Message, joined
from stenella.contract.result import Check
from stenella.inference import simd
from stenella.inference.samplers.mixture import Mixture, fit_mixture
from stenella.inference.samplers.pareto import pareto_k
from stenella.inference.samplers.reservoir import Largest
from stenella.inference.samplers.target import (
    BLOCK,
    Block,
    Evaluation,
    NoSupportError,
    Target,
    kish,
    log_standard_normal,
    resample,
    tempering_power,
)

LARGEST_PARETO_K = 0.7
_LEAST_EFFICIENCY = 0.01
_SEARCH_BLOCKS = 8
_TAIL = 50_000


@dataclass(frozen=True)
class _Fitted:
    """A mixture over the parameters and over the few directions in which the data move the deviates."""

    mixture: Mixture
    directions: np.ndarray
    """Orthonormal rows. Across them, the deviates keep their prior."""


class ImportanceSampler:
    name = "importance"
    inflation = 1.0

    def __init__(self, target: Target, rng: np.random.Generator, thorough: bool = False) -> None:
        """`thorough` spends more on the pilot and on defence, for a posterior of awkward shape."""
        self._target, self._rng, self._thorough = target, rng, thorough
        self._fitted: _Fitted | None = None
        self._count = 0
        self._sum = self._sum_of_squares = 0.0
        self._tail = Largest(_TAIL)
        self._shape: tuple[int, float | None] = (0, None)

        points, log_weights = self._adapt()
        self._offset = float(log_weights.max())
        weights = np.exp(log_weights - self._offset)
        self._efficiency = kish(weights) / len(weights)
        self.pilot_log_evidence = self._offset + math.log(weights.mean())
        self.pilot = points[:, resample(weights, 1024, rng)]

    def _adapt(self) -> tuple[np.ndarray, np.ndarray]:
        """Refit the proposal to tempered weights until it stops improving."""
        blocks, best = (4 if self._thorough else 1), 0.0
        for round_number in range(12):
            points, log_weights = self._explore(blocks)
            alive = int(np.isfinite(log_weights).sum())
            efficiency = kish(np.exp(log_weights - log_weights.max())) / len(log_weights)
            settled = efficiency > 0.6 or (round_number > 2 and efficiency < 1.2 * best)
            best = max(best, efficiency)
            if alive < 10 or (round_number and settled and efficiency > 5 * _LEAST_EFFICIENCY):
                break
            power = tempering_power(log_weights, min(alive / 2, len(log_weights) / 20))
            self._fitted = self._fit(points, np.exp(power * (log_weights - log_weights.max())))
        return points, log_weights

    def _explore(self, blocks: int) -> tuple[np.ndarray, np.ndarray]:
        """Some blocks of draws; more of them, if few draws are possible at all."""
        points: list[np.ndarray] = []
        log_weights, alive = [], 0
        while len(points) < blocks or (alive < 100 and len(points) < _SEARCH_BLOCKS):
            block, _, block_log_weights = self._propose()
            points.append(block)
            log_weights.append(block_log_weights)
            alive += np.isfinite(block_log_weights).sum()
        if not alive:
            raise NoSupportError
        return np.hstack(points), np.concatenate(log_weights)

    def _fit(self, points: np.ndarray, weights: np.ndarray) -> _Fitted | None:
        count = len(weights) // 2
        effective = min(kish(weights), count)
        sample = points[:, resample(weights, count, self._rng)]
        parameters, deviates = np.split(sample, [self._target.leading])
        directions = _informed_directions(parameters, deviates, effective)
        reduced = np.vstack([parameters, directions @ deviates])
        if not len(reduced):
            return None
        return _Fitted(fit_mixture(reduced, effective, 8 if self._thorough else 3, self._rng), directions)

    def _propose(self) -> tuple[np.ndarray, Evaluation, np.ndarray]:
        """A block from the prior, the standard normal and the fitted mixture, in fixed shares."""
        target, fitted, leading = self._target, self._fitted, self._target.leading
        from_prior = BLOCK // 4 if fitted is None else BLOCK // (16 if self._thorough else 64)
        defensive = BLOCK if fitted is None else 4 * from_prior
        points = simd.standard_normal(self._rng, target.size, BLOCK)
        points[:, :from_prior] = target.from_prior(points[:, :from_prior])
        if fitted is not None:
            along = fitted.directions @ points[leading:]
            reduced = np.vstack([points[:leading], along])
            reduced[:, defensive:] = fitted.mixture.draw(reduced[:, defensive:], self._rng)
            points[:leading] = reduced[:leading]
            if len(along):
                points[leading:] += fitted.directions.T @ (reduced[leading:] - along)

        evaluation = target.evaluate(points)
        # Each density is taken over the standard normal's, so the untouched deviates cancel.
        log_normal = log_standard_normal(points)
        log_prior = evaluation.log_prior - log_normal
        terms = [math.log(from_prior) + log_prior, np.full(BLOCK, math.log(defensive - from_prior))]
        if fitted is not None:
            log_fitted = fitted.mixture.log_density(reduced) - log_standard_normal(reduced)
            terms.append(math.log(BLOCK - defensive) + log_fitted)
        top = np.max(terms, axis=0)
        log_proposal = top + np.log(np.exp(terms - top).sum(axis=0) / BLOCK)
        return points, evaluation, log_prior + evaluation.log_likelihood - log_proposal

    def draw(self) -> Block:
        points, evaluation, log_weights = self._propose()
        # The cap keeps squares finite. A weight that reaches it fails every check regardless.
        weights = np.exp(np.minimum(log_weights - self._offset, 100))
        self._count += BLOCK
        self._sum += weights.sum()
        self._sum_of_squares += weights @ weights
        self._tail.add(weights)
        self._efficiency = self.effective_draws / self._count
        return Block(points, weights, evaluation)

    @property
    def effective_draws(self) -> float:
        return float(self._sum**2 / self._sum_of_squares) if self._sum_of_squares else 0.0

    @property
    def stalled(self) -> bool:
        """True when more blocks would be a waste of time."""
        return self._efficiency < _LEAST_EFFICIENCY

    def log_evidence(self) -> tuple[float, float]:
        """The log marginal likelihood and its Monte Carlo error."""
        error = math.sqrt(max(1 / self.effective_draws - 1 / self._count, 0))
        return self._offset + math.log(self._sum / self._count), error

    def checks(self) -> list[Check]:
        if self._shape[0] != self._count:
            self._shape = (self._count, pareto_k(self._tail.keys(), self._count))
        shape = self._shape[1]
        passed = shape is None or shape <= LARGEST_PARETO_K
        message = Message("The importance weights have a light tail.")
        if not passed:
            finding = Message("A few draws carry too much weight, so the estimates and their errors are unreliable.")
            message = joined([finding, Message("Set `sampling.sampler` to `auto` or `sequential`.")])
        return [Check(name="pareto_k", passed=passed, value=shape, threshold=LARGEST_PARETO_K, message=message)]


def _informed_directions(parameters: np.ndarray, deviates: np.ndarray, effective: float) -> np.ndarray:
    """Where the deviates' mean, spread or tie to the parameters is further from the prior than noise."""
    size, count = deviates.shape
    if not size:
        return np.empty((0, 0))
    noise = size / effective
    design = np.linalg.qr(np.vstack([np.ones(count), parameters]).T)[0]
    effects = deviates @ design / math.sqrt(count)
    vectors, strengths, _ = np.linalg.svd(effects, full_matrices=False)
    variances, axes = np.linalg.eigh(deviates @ deviates.T / count - effects @ effects.T)
    # The Marchenko-Pastur law bounds the eigenvalues that noise alone would give.
    low, high = 0.75 * max(1 - math.sqrt(noise), 0) ** 2, 1.3 * (1 + math.sqrt(noise)) ** 2
    unusual = (variances < low - 1e-9) | (variances > high)
    chosen = np.hstack([vectors[:, strengths**2 > max(3 * noise, 0.05)], axes[:, unusual]])
    return np.ascontiguousarray(np.linalg.qr(chosen)[0].T)
