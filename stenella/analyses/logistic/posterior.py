"""The posterior as a sampler's `Target`: each parameter is its prior's quantile at a standard normal coordinate."""

from collections.abc import Callable

import numpy as np

from stenella.analyses.logistic.population import Population, State
from stenella.analyses.logistic.ridge import Ridge
from stenella.inference.samplers.target import Evaluation, log_standard_normal
from stenella.population.dynamics import Drivers


class Posterior:
    """A point is one normal score for each free parameter, then the deviates. K may follow a `Ridge`."""

    def __init__(self, population: Population, rng: np.random.Generator) -> None:
        self.population = population
        self.free = [name for name, prior in population.priors.items() if not prior.is_fixed]
        self.leading = len(self.free)
        self.size = self.leading + population.deviates
        self._ridge = Ridge.of(population, tolerance=0.02)
        if self._ridge:
            trial = self.evaluate(rng.standard_normal((self.size, 512)))
            if np.isfinite(trial.log_prior).mean() < 0.02:  # The prior on K is far from the ridge.
                self._ridge = None
            else:
                self._ridge = self._ridge.hurried(trial.state.drivers)

    @property
    def follows_ridge(self) -> bool:
        return self._ridge is not None

    def _values(self, points: np.ndarray, skip: int = 0) -> dict[str, np.ndarray]:
        priors = self.population.priors
        values = {name: np.full(points.shape[1], p.support[0]) for name, p in priors.items() if p.is_fixed}
        for row, name in enumerate(self.free[skip:], start=skip):
            values[name] = priors[name].from_normal(points[row])
        return values

    def from_prior(self, normals: np.ndarray) -> np.ndarray:
        points = normals.copy()
        if self._ridge:
            values = self._values(points)
            drivers = self.population.drivers(values, points[self.leading :])
            with np.errstate(all="ignore"):
                points[0] = self._ridge.coordinate(values["K"], drivers)
        return points

    def evaluate(self, points: np.ndarray) -> Evaluation:
        points = np.ascontiguousarray(points)
        if self._ridge:
            return self.along_first(points)(points[0])
        with np.errstate(all="ignore"):  # Extreme draws overflow, and end with a density of zero.
            values = self._values(points)
            drivers = self.population.drivers(values, points[self.leading :])
            return self._run(values, drivers, points, log_standard_normal(points))

    def along_first(self, points: np.ndarray) -> Callable[[np.ndarray], Evaluation]:
        if not (ridge := self._ridge):
            return lambda first: self.evaluate(np.vstack([first, points[1:]]))
        with np.errstate(all="ignore"):
            values = self._values(points, skip=1)
            drivers = self.population.drivers(values, points[self.leading :])
            crest, log_prior = ridge.crest(drivers), log_standard_normal(points[1:])

        def evaluate(s: np.ndarray) -> Evaluation:
            with np.errstate(all="ignore"):
                K, log_jacobian = ridge.carrying_capacity(s, *crest)
                own = self.population.priors["K"].log_density(K) + log_jacobian
                return self._run(values | {"K": K}, drivers, points, log_prior + own)

        return evaluate

    def _run(
        self, values: dict[str, np.ndarray], drivers: Drivers, points: np.ndarray, log_prior: np.ndarray
    ) -> Evaluation:
        population = self.population
        state = population.run(values, drivers, points[self.leading :])
        log_likelihood = sum(series.log_likelihood(state.N, values) for series in population.series)
        survives, least = state.N[-1] > 0, population.model.least_abundance
        if least:
            survives &= state.N.min(axis=0) >= least
        return Evaluation(
            np.where(np.isfinite(log_prior), log_prior, -np.inf),
            np.where(survives & np.isfinite(log_likelihood), log_likelihood, -np.inf),
            state.N,
            state,
        )

    def state(self, points: np.ndarray) -> State:
        return self.evaluate(points).state
