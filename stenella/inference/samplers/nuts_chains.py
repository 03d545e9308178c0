"""Several NUTS chains that tune one step size and one dense metric together, and then keep them fixed."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from stenella.inference.samplers import nuts

# The metric is estimated afresh at each of these shares of the warm-up. The rest tunes only the step.
_WINDOW_ENDS = (0.1, 0.25, 0.45, 0.88)
_SETTLED = 2.0
"""The metric has settled when a window stretches no direction by this factor."""
_FEWEST_DRAWS = 25


class Run(NamedTuple):
    """Each is shaped (chain, draw, ...)."""

    points: np.ndarray
    steps: np.ndarray
    diverged: np.ndarray


class Chains:
    """Chains from `starts`, one a row, on `density(x, gradient, data)` within `walls`, as in `nuts.bind`.

    `factor` is a first guess at the square root of the covariance.
    `leaping` lists coordinates that are logits, and that can lead into a narrow neck where paths stall. After
    each path, one of them is offered a fresh logistic value by the Metropolis rule, which leaps out of the neck.
    """

    def __init__(
        self,
        density: Any,
        data: Any,
        walls: np.ndarray,
        starts: np.ndarray,
        factor: np.ndarray,
        rng: np.random.Generator,
        leaping: Sequence[int] = (),
    ) -> None:
        self.density, self._rng, self._leaping = nuts.with_data(density, data), rng, leaping
        self._transition = nuts.bind(density, data, walls)
        self._widths = walls[:, 1] - walls[:, 0]
        self.points = np.array(starts, dtype=float)
        self.factor, self.step = np.ascontiguousarray(factor), 0.1
        self.steps_taken = 0

    def warm_up(
        self, draws: int, acceptance: float, progress: Callable[[float], None], most_steps: float = math.inf
    ) -> None:
        """Dual averaging (Hoffman & Gelman 2014, section 3.2), on the chains' mean acceptance.

        It skips to its last window once the metric has settled, or past `most_steps`.
        """
        settled = False
        for first, end in pairwise([0, *(round(share * draws) for share in _WINDOW_ENDS), draws]):
            if (settled or self.steps_taken > most_steps) and end < draws:
                continue
            centre, shortfall, average = math.log(self.step), 0.0, 0.0
            window = np.empty((end - first, *self.points.shape))
            for count in range(1, end - first + 1):
                shortfall += (acceptance - self._advance()[0].mean() - shortfall) / (count + 10)
                log_step = centre - math.sqrt(count) / 0.1 * shortfall
                average += (log_step - average) * count**-0.75
                self.step, window[count - 1] = math.exp(log_step), self.points
                progress((first + count) / draws)
            self.step = math.exp(average)
            if end < draws:
                before = self.factor
                self._estimate_metric(window.reshape(-1, window.shape[-1]))
                stretches = np.log(np.linalg.svd(np.linalg.solve(before, self.factor), compute_uv=False))
                settled = end > draws / 3 and np.abs(stretches).max() < math.log(_SETTLED)

    def sample(self, draws: int, progress: Callable[[float], None], most_steps: float = math.inf) -> Run:
        """`draws` from each chain. Once `steps_taken` passes `most_steps` there are fewer, but enough to diagnose."""
        chains, size = self.points.shape
        run = Run(np.empty((chains, draws, size)), np.empty((chains, draws), int), np.empty((chains, draws), bool))
        for draw in range(draws):
            _, run.steps[:, draw], run.diverged[:, draw] = self._advance()
            run.points[:, draw] = self.points
            progress((draw + 1) / draws)
            if self.steps_taken > most_steps and draw + 1 >= _FEWEST_DRAWS:
                return Run(*(part[:, : draw + 1] for part in run))
        return run

    def _advance(self) -> np.ndarray:
        outcomes = np.empty((3, len(self.points)))
        for chain, point in enumerate(self.points):
            self.points[chain], *outcomes[:, chain] = self._transition(point, self.factor, self.step, self._rng)
            if self._leaping:
                self._leap(point, self._leaping[int(self._rng.integers(len(self._leaping)))])
        self.steps_taken += int(outcomes[1].sum())
        return outcomes

    def _leap(self, point: np.ndarray, coordinate: int) -> None:
        def log_weight(x: np.ndarray) -> float:
            size = abs(x[coordinate])
            return self.density(x, np.empty(len(x))) + size + 2 * math.log1p(math.exp(-size))

        offered = point.copy()
        offered[coordinate] = self._rng.logistic()
        if self._rng.exponential() > log_weight(point) - log_weight(offered):
            point[:] = offered

    def _estimate_metric(self, points: np.ndarray) -> None:
        """The geometric mean of the draws' covariance and the inverse of their gradients' covariance.

        For a normal target the two errors cancel, so far fewer draws are needed than for the covariance alone.
        Both are first shrunk towards the present metric, which keeps them invertible.
        """
        gradients = np.empty_like(points)
        for point, gradient in zip(points, gradients, strict=True):
            self.density(point, gradient)

        def scatter(rows: np.ndarray) -> np.ndarray:
            rows = rows - rows.mean(axis=0)
            return (rows.T @ rows + 5 * np.eye(rows.shape[1])) / (len(rows) + 5)

        def power(matrix: np.ndarray, exponent: float) -> np.ndarray:
            values, axes = np.linalg.eigh(matrix)
            return axes * np.maximum(values, 1e-12) ** exponent @ axes.T

        spread, force = scatter(np.linalg.solve(self.factor, points.T).T), scatter(gradients @ self.factor)
        # Between walls a flat density has no gradient. It counts as having a uniform's precision.
        across = self.factor / self._widths[:, None]
        force += 12 * across.T @ across
        root = power(force, 0.5)
        self.factor = self.factor @ power(force, -0.5) @ power(root @ spread @ root, 0.25)
