"""A key with adjustment terms, or the uniform key alone. θ is the terms' coefficients, then α, and then β.

The terms make g(x) = key(x) (1 + series(x)) / (1 + series(0)). It may not rise, nor fall below zero.
"""

import math
from itertools import pairwise

import numpy as np

from stenella.analyses.line_transect import newton
from stenella.analyses.line_transect.curves import key_function, series_terms
from stenella.analyses.line_transect.model import LineTransectModel
from stenella.analyses.line_transect.newton import Cells
from stenella.inference.optimiser import Surface, jacobian, minimise

_GRID = np.linspace(0, 1, 151)
"""The distances at which the search keeps g from rising."""
_PANELS = np.concatenate([[0], np.geomspace(2**-12, 2**-6, 7), np.linspace(0, 1, 33)[1:]])
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(6)
_LARGEST_TERM = 20.0
# The panels could not follow a steeper shoulder.
MOST_BETA = math.log(30)


class Adjusted:
    def __init__(self, model: LineTransectModel, cells: Cells, x: np.ndarray) -> None:
        self._model, self._cells, self._x = model, cells, x
        self._series, self._orders = (one.series, one.orders) if (one := model.adjustment) else ("cosine", [])
        of_key = [(newton.LEAST_ALPHA, newton.MOST_ALPHA), (newton.LEAST_BETA, MOST_BETA)]
        self._bounds = ([(-_LARGEST_TERM, _LARGEST_TERM)] * len(self._orders) + of_key)[: model.parameters]
        self._quadrature = self._panels(np.concatenate([[1], cells.near, cells.far] if len(cells.far) else [[1]]))

    def _panels(self, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Nodes and weights (panel, node) from the left edge on, and the number of panels before each end."""
        edges = np.unique(np.concatenate([_PANELS, ends]).clip(min=self._cells.left))
        near, far = np.array(list(pairwise(edges))).T[:, :, None]
        half = (far - near) / 2
        return near + half * (1 + _NODES), half * _NODE_WEIGHTS, np.searchsorted(edges, ends)

    def _g(self, thetas: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The detection function, shaped (case, x)."""
        count = len(self._orders)
        series = 1 + thetas[:, :count] @ series_terms(self._series, self._orders, np.append(0, x))
        scale, shape = [*np.exp(thetas[:, count:]).T[:, :, None], None, None][:2]
        return key_function(x, scale, shape) * series[:, 1:] / series[:, :1].clip(min=1e-6)

    def _integrals(self, thetas: np.ndarray, nodes: np.ndarray, weights: np.ndarray, ends: np.ndarray) -> np.ndarray:
        parts = (self._g(thetas, nodes.ravel()).reshape(len(thetas), *nodes.shape) * weights).sum(axis=2)
        return np.column_stack([np.zeros(len(thetas)), parts.cumsum(axis=1)])[:, ends]

    def _log_densities(self, thetas: np.ndarray) -> np.ndarray:
        """One school's log-likelihood, shaped (case, cell)."""
        integrals = self._integrals(thetas, *self._quadrature)
        near, far = np.split(integrals[:, 1:], 2, axis=1)
        heights = far - near if len(self._cells.far) else self._g(thetas, self._x)
        return np.log(heights.clip(min=1e-30)) - np.log(integrals[:, :1].clip(min=1e-12))

    def _climb(self, counts: np.ndarray, start: np.ndarray) -> np.ndarray:
        def evaluate(columns: np.ndarray) -> np.ndarray:
            g = self._g(columns.T, _GRID)
            falls = np.column_stack([-np.diff(g) * len(_GRID), g[:, -1], g[:, 0] - 0.5])
            return np.vstack([-self._log_densities(columns.T) @ counts / counts.sum(), falls.T])

        misfit, theta = minimise(Surface(evaluate, self._bounds, len(_GRID) + 1), start)
        is_spike = (theta[len(self._orders) :][:1] < newton.LEAST_ALPHA + 1e-6).any()
        return np.append(theta, -misfit * counts.sum()) * (np.nan if is_spike or misfit == np.inf else 1)

    def search(self, counts: np.ndarray) -> np.ndarray:
        """θ and the log-likelihood at the highest peak, which is then the start of `maximise`."""
        count, spread = len(self._orders), max(math.sqrt(counts @ self._x**2 / counts.sum()), 1e-3)
        starts = np.array(
            [
                [first] + [0.0] * (count - 1) + [math.log(scale * spread), math.log(shape)]
                for first in (0.0, 0.2, -0.2)
                for scale, shape in ((1, 2.5), (1.6, 8), (3, 2), (0.5, 1.5))
            ]
        )
        ends = np.array([self._climb(counts, one) for one in np.unique(starts[:, : len(self._bounds)], axis=0)])
        best = ends[np.nan_to_num(ends[:, -1], nan=-np.inf).argmax()]
        self._start = best[:-1]
        return best

    def maximise(self, weights: np.ndarray) -> np.ndarray:
        failed = np.full(len(self._start), np.nan)
        return np.array([self._climb(counts, self._start)[:-1] if counts.any() else failed for counts in weights])

    def areas(self, thetas: np.ndarray, patterns: np.ndarray, far: np.ndarray) -> np.ndarray:
        return self._integrals(thetas, *self._panels(far))

    def heights(self, thetas: np.ndarray, patterns: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self._g(thetas, x)

    def scores(self, theta: np.ndarray) -> np.ndarray:
        return jacobian(lambda columns: self._log_densities(columns.T).T, theta)[1]
