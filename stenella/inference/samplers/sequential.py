"""Tempered sequential Monte Carlo (Del Moral, Doucet & Jasra 2006), then many Markov chains.

It serves where importance sampling cannot: when the data inform many deviates at once. A first run
learns the temperatures and the moves. A second replays them on independent islands, whose spread
gives the error of the evidence. Its particles then go on as chains.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logsumexp

from stenella.contract.messages import Message
from stenella.contract.result import Check
from stenella.inference import simd
from stenella.inference.checks import LARGEST_R_HAT, at_most
from stenella.inference.samplers.target import (
    BLOCK,
    Block,
    NoSupportError,
    Target,
    log_standard_normal,
    resample,
    tempering_power,
)

_ISLANDS = 16
_MOST_MOVES = 150
_MOST_STAGES = 100
_LEAST_BLOCKS = 3


@dataclass
class _Stage:
    """A temperature, and the normal approximation that shapes its moves."""

    power: float
    mean: np.ndarray
    factor: np.ndarray
    step: float
    moves: int = 0


class SequentialSampler:
    name = "sequential"

    def __init__(self, target: Target, rng: np.random.Generator, progress: Callable[[float], None]) -> None:
        self._target, self._rng = target, rng
        self._stages = self._learn(lambda share: progress(share / 2))
        self._log_evidences = self._replay(lambda share: progress(0.5 + share / 2))
        self.pilot = self._points
        self._blocks = 0
        self._sums = self._squares = np.zeros(())

    def _log_ratio(self, points: np.ndarray) -> np.ndarray:
        """The posterior over the standard normal that the tempering starts from."""
        evaluation = self._target.evaluate(points)
        return evaluation.log_prior + evaluation.log_likelihood - log_standard_normal(points)

    def _start(self) -> float:
        """Draw particles where the posterior is above zero; return the log of the share that are."""
        points: list[np.ndarray] = []
        ratios: list[np.ndarray] = []
        tried = 0
        while sum(map(len, ratios)) < BLOCK and tried < 64 * BLOCK:
            block = self._rng.standard_normal((self._target.size, BLOCK))
            ratio = self._log_ratio(block)
            points.append(block[:, np.isfinite(ratio)])
            ratios.append(ratio[np.isfinite(ratio)])
            tried += BLOCK
        self._points, self._ratios = np.hstack(points), np.concatenate(ratios)
        found = len(self._ratios)
        if found < 2 * self._target.size + 2:
            raise NoSupportError
        self._start_variance = 1 / found - 1 / tried
        self._keep(np.arange(BLOCK) if found >= BLOCK else np.arange(BLOCK) * found // BLOCK)
        return math.log(found / tried)

    def _keep(self, chosen: np.ndarray) -> None:
        self._points, self._ratios = self._points.take(chosen, axis=1), self._ratios[chosen]

    def _learn(self, progress: Callable[[float], None]) -> list[_Stage]:
        self._start()
        stages: list[_Stage] = []
        power, step = 0.0, 0.5
        while power < 1:
            remaining = 1 - power
            last_chance = len(stages) == _MOST_STAGES
            rise = remaining if last_chance else tempering_power(self._ratios, BLOCK / 2, remaining)
            power = 1.0 if rise == remaining else power + rise
            self._keep(resample(np.exp(rise * (self._ratios - self._ratios.max())), BLOCK, self._rng))
            stage = _Stage(power, *_normal_approximation(self._points), step)
            origin = np.vstack([self._points, self._ratios])
            while stage.moves < _MOST_MOVES:
                acceptance = self._move(stage, 3)
                stage.moves += 3
                stage.step = step = min(max(stage.step * math.exp(2 * (acceptance - 0.3)), 1e-3), 2.0)
                if _correlation(origin, np.vstack([self._points, self._ratios])) < 0.4:
                    break
            stage.mean, stage.factor = _normal_approximation(self._points)
            stages.append(stage)
            progress(max(power, len(stages) / (len(stages) + 10)))
        return stages

    def _replay(self, progress: Callable[[float], None]) -> np.ndarray:
        log_evidences = np.full(_ISLANDS, self._start())
        size, power = BLOCK // _ISLANDS, 0.0
        for number, stage in enumerate(self._stages):
            log_weights = (stage.power - power) * self._ratios.reshape(_ISLANDS, size)
            log_evidences += logsumexp(log_weights, axis=1) - math.log(size)
            chosen = [resample(np.exp(row - row.max()), size, self._rng) for row in log_weights]
            self._keep((np.array(chosen) + size * np.arange(_ISLANDS)[:, None]).ravel())
            self._move(stage, stage.moves)
            power = stage.power
            progress((number + 1) / len(self._stages))
        self._move(stage, stage.moves)
        return log_evidences

    def _move(self, stage: _Stage, moves: int) -> float:
        """Preconditioned Crank-Nicolson steps (Cotter et al. 2013); returns the acceptance rate."""
        rng, points, ratios, accepted = self._rng, self._points.copy(), self._ratios, 0.0

        def log_excess(points: np.ndarray, white: np.ndarray, ratios: np.ndarray) -> np.ndarray:
            return stage.power * ratios + log_standard_normal(points) - log_standard_normal(white)

        white = np.ascontiguousarray(solve_triangular(stage.factor, points - stage.mean, lower=True))
        excess = log_excess(points, white, ratios)
        for _ in range(moves):
            # Steps of many lengths, so that a chain in a narrow part still moves.
            step = np.minimum(stage.step * np.exp(rng.uniform(-1.2, 0.7, BLOCK)), 1)
            new_white = np.sqrt(1 - step**2) * white + step * simd.standard_normal(rng, *white.shape)
            new_points = stage.mean + stage.factor @ new_white
            new_ratios = self._log_ratio(new_points)
            new_excess = log_excess(new_points, new_white, new_ratios)
            accept = new_excess - excess > -rng.standard_exponential(BLOCK)
            np.copyto(white, new_white, where=accept)
            np.copyto(points, new_points, where=accept)
            ratios, excess = np.where(accept, new_ratios, ratios), np.where(accept, new_excess, excess)
            accepted += accept.mean()
        self._points, self._ratios = points, ratios
        return accepted / moves

    def draw(self) -> Block:
        self._move(self._stages[-1], self._stages[-1].moves)
        evaluation = self._target.evaluate(self._points)
        watched = np.vstack([self._points, self._ratios, evaluation.outputs])
        if not self._blocks:
            low, self._centre, high = np.quantile(watched, [0.1, 0.5, 0.9], axis=1, keepdims=True)
            self._scale = high - low + 1e-9 * np.abs(self._centre) + 1e-300
        # What is reported is quantiles, so one far-out chain must not stand for all of them.
        watched = np.tanh((watched - self._centre) / self._scale)
        self._blocks += 1
        self._sums, self._squares = self._sums + watched, self._squares + (watched**2).mean(axis=1)
        return Block(self._points, np.ones(BLOCK), evaluation)

    def _between(self, groups: int) -> float:
        """The variance between the means of groups of chains over the total, for the worst quantity."""
        means = (self._sums / self._blocks).reshape(len(self._sums), groups, -1).mean(axis=2)
        total = self._squares / self._blocks - means.mean(axis=1) ** 2
        varies = total > 1e-6
        return float((means.var(axis=1, ddof=1)[varies] / total[varies]).max(initial=0))

    @property
    def inflation(self) -> float:
        """Draws for each effective draw."""
        return max(self._between(BLOCK) * self._blocks, 1.0)

    @property
    def effective_draws(self) -> float:
        return self._blocks * BLOCK / self.inflation if self._blocks >= _LEAST_BLOCKS else 0.0

    @property
    def stalled(self) -> bool:
        return self._blocks >= 30 and self.inflation > 20

    def log_evidence(self) -> tuple[float, float]:
        """The log marginal likelihood and its Monte Carlo error."""
        top = self._log_evidences.max()
        evidences = np.exp(self._log_evidences - top)
        variance = evidences.var(ddof=1) / _ISLANDS / evidences.mean() ** 2 + self._start_variance
        return float(top + math.log(evidences.mean())), math.sqrt(variance)

    def checks(self) -> list[Check]:
        """Nested R-hat (Margossian et al. 2024), with the islands as groups of chains."""
        r_hat = math.sqrt(1 / max(1 - self._between(_ISLANDS), 1e-6))
        agree = Message("Independent groups of chains agree.")
        finding = agree if r_hat <= LARGEST_R_HAT else Message("Independent groups of chains disagree.")
        return [at_most("r_hat", r_hat, LARGEST_R_HAT, finding, Message("Ask for more draws, or tighten the priors."))]


def _normal_approximation(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    covariance = np.atleast_2d(np.cov(points))
    covariance += np.diag(1e-6 * np.diag(covariance) + 1e-14)
    return points.mean(axis=1, keepdims=True), np.linalg.cholesky(covariance)


def _correlation(before: np.ndarray, after: np.ndarray) -> float:
    """The greatest correlation of a row with what it has become."""
    before, after = (rows - rows.mean(axis=1, keepdims=True) for rows in (before, after))
    spread = np.sqrt((before**2).sum(axis=1) * (after**2).sum(axis=1)) + 1e-300
    return float(((before * after).sum(axis=1) / spread).max())
