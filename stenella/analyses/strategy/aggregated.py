"""The logistic model's own step, as a true population. A survey sees the start of its year."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from stenella.population import dynamics
from stenella.population.production import growth_parameters, steady


class Draws(NamedTuple):
    """One population for each replicate, which lie along the last axis."""

    N: np.ndarray
    K: np.ndarray
    growth: np.ndarray
    """A row for each of `growth_parameters`."""
    form: np.ndarray
    """Of any process error."""
    noise: np.ndarray
    """The process error's factor in each year."""
    unreported: np.ndarray
    """The rate of further deaths in each year."""

    @classmethod
    def of_trial(cls, trial: Mapping[str, float], years: int, count: int) -> "Draws":
        """Replicates that are all alike, from a trial's fields."""
        growth = np.array([np.full(count, trial[name]) for name in growth_parameters()])
        K, yearly = np.full(count, trial["K"]), (np.broadcast_to(value, (years, count)) for value in (1.0, 0.0))
        return cls(K * trial["initial_depletion"], K, growth, np.full(count, dynamics.NO_ERROR), *yearly)

    @property
    def z(self) -> np.ndarray:
        return self.growth[growth_parameters().index("z")]

    def part(self, columns: slice | np.ndarray) -> "Draws":
        return Draws(*(array[..., columns] for array in self))


class Aggregated:
    def __init__(self, draws: Draws) -> None:
        self._draws, self._N, self.K = draws, draws.N, draws.K
        self._forms = np.unique(draws.form).tolist()

    def surveyed(self) -> np.ndarray:
        return self._N

    def advance(self, kills: np.ndarray, year: int) -> np.ndarray:
        draws, years = self._draws, slice(year, year + len(kills))
        noise, N = np.vstack([self.K, draws.noise[years]]), np.zeros((len(kills) + 1, len(self.K)))
        for form in self._forms:  # An average of models may have several.
            drivers = steady(draws.growth, kills, noise, draws.unreported[years].copy(), form)
            np.copyto(N, dynamics.trajectories(drivers, self._N, self.K, self.K), where=draws.form == form)
        np.minimum(kills, N[:-1], out=kills, where=N[1:] == 0)
        self._N = N[-1]
        return N[1:]
