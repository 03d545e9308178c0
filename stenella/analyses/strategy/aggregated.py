"""The logistic model's own step, as a true population. A survey sees the start of its year."""

from typing import NamedTuple

import numpy as np

from stenella.population import dynamics


class Draws(NamedTuple):
    """One population for each replicate, which lie along the last axis."""

    N: np.ndarray
    K: np.ndarray
    r: np.ndarray
    z: np.ndarray
    form: np.ndarray
    """Of any process error."""
    noise: np.ndarray
    """The process error's factor in each year."""
    unreported: np.ndarray
    """The rate of further deaths in each year."""

    @classmethod
    def alike(cls, N: float, K: float, r: float, z: float, years: int, count: int) -> "Draws":
        rows = (np.full(count, value) for value in (N, K, r, z, dynamics.NO_ERROR))
        return cls(*rows, *(np.broadcast_to(value, (years, count)) for value in (1.0, 0.0)))

    def part(self, columns: slice | np.ndarray) -> "Draws":
        return Draws(*(one[..., columns] for one in self))


class Aggregated:
    def __init__(self, draws: Draws) -> None:
        self._draws, self._N, self.K = draws, draws.N, draws.K
        self._forms = np.unique(draws.form).tolist()

    def surveyed(self) -> np.ndarray:
        return self._N

    def advance(self, kills: np.ndarray, year: int) -> np.ndarray:
        draws, years = self._draws, slice(year, year + len(kills))
        noise, never = np.vstack([self.K, draws.noise[years]]), np.full(len(self.K), np.inf)
        N = np.zeros((len(kills) + 1, len(self.K)))
        for form in self._forms:  # An average of models may have several.
            drivers = dynamics.Drivers(
                draws.r, draws.z, draws.r, never, kills, noise, draws.unreported[years].copy(), form
            )
            np.copyto(N, dynamics.trajectories(drivers, self._N, self.K, self.K), where=draws.form == form)
        np.minimum(kills, N[:-1], out=kills, where=N[1:] == 0)
        self._N = N[-1]
        return N[1:]
