"""Keeping a bounded part of an unbounded stream of draws."""

import numpy as np


class Largest:
    """The `size` largest positive keys seen so far, each with an optional column of values."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._keys: list[np.ndarray] = []
        self._columns: list[np.ndarray] = []
        self.cutoff = 0.0
        """The largest key that has been pushed out."""

    def add(self, keys: np.ndarray, *rows: np.ndarray) -> None:
        chosen = keys > self.cutoff
        self._keys.append(keys[chosen])
        if rows:
            self._columns.append(np.vstack([part.compress(chosen, axis=-1) for part in rows]))
        if sum(map(len, self._keys)) > 2 * self._size or len(self._keys) > 64:
            self._prune()

    def _prune(self) -> None:
        keys = np.concatenate(self._keys)
        if len(keys) > self._size:
            self.cutoff = float(np.partition(keys, -self._size - 1)[-self._size - 1])
        elif len(self._keys) == 1:
            return
        kept = np.flatnonzero(keys > self.cutoff)
        self._keys = [keys[kept]]
        if self._columns:
            self._columns = [np.hstack(self._columns).take(kept, axis=1, mode="clip")]

    def keys(self) -> np.ndarray:
        self._prune()
        return self._keys[0]

    def columns(self) -> np.ndarray:
        self._prune()
        return self._columns[0]


class Reservoir:
    """A weighted subsample that is unbiased for every sum: priority sampling (Duffield et al. 2007)."""

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        self._largest, self._rng = Largest(size), rng

    def add(self, points: np.ndarray, weights: np.ndarray) -> None:
        self._largest.add(weights / (1 - self._rng.random(len(weights))), weights, points)

    def sample(self) -> tuple[np.ndarray, np.ndarray]:
        """The points, and weights that make up for those left out."""
        columns = self._largest.columns()
        return columns[1:], np.maximum(columns[0], self._largest.cutoff)
