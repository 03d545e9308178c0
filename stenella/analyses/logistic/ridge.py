"""A coordinate for K that follows the posterior's ridge.

Given r and the kills, the surveys fix K to a few percent or far less, but along a curved ridge. So K
is measured from K̃, the value that would bring the trajectory to the surveys:

    ln K = ln K̃ + width × sinh(s / 2)

K̃ and the width depend only on the other parameters. The map from s to K is therefore one-to-one, with a
known Jacobian, however roughly K̃ is solved: a poor K̃ costs efficiency, never correctness.
"""

from dataclasses import dataclass, replace

import numpy as np

from stenella.analyses.logistic.observations import Series
from stenella.analyses.logistic.population import Population
from stenella.population.dynamics import MOST_ITERATIONS, Drivers, solve_for_k, trajectories


@dataclass(frozen=True)
class Ridge:
    step: int
    abundance: float
    tolerance: float
    iterations: int = MOST_ITERATIONS
    surveys: Series | None = None
    """Given where trajectories differ so much in shape that no one year's abundance says which K fits best."""

    @classmethod
    def of(cls, population: Population, tolerance: float) -> "Ridge | None":
        """None where there is no ridge: no absolute survey, or a prior that holds K more tightly."""
        prior, change = population.model.K, population.model.change
        if not prior or prior.distribution == "discrete_uniform" or not population.series:
            return None
        surveys = population.series[0]
        if surveys.name is not None or prior.quantile(0.84) <= 1.1 * prior.quantile(0.16):
            return None
        weights = 1 / surveys.own_variances[:, 0]
        step = round(float(np.average(surveys.steps, weights=weights)))
        if change:
            step = min(step, int(change.first_year.support[0]) - population.years.start)
        nearness = weights / (1 + (surveys.steps - step) ** 2 / 25)
        abundance = float(np.exp(np.average(surveys.logs[:, 0], weights=nearness)))
        return cls(step, abundance, tolerance, surveys=surveys if population.model.event_years() else None)

    def hurried(self, drivers: Drivers) -> "Ridge":
        """With the fewest Newton steps that bring most of these draws near the crest."""
        crest, width = self.crest(drivers)
        for iterations in (1, 2, 3, 4):
            quicker = replace(self, iterations=iterations)
            if np.quantile(np.abs(np.log(quicker.crest(drivers)[0] / crest)) / width, 0.8) < 0.05:
                return quicker
        return self

    def crest(self, drivers: Drivers) -> tuple[np.ndarray, np.ndarray]:
        """K̃, and the change in ln K that would change the surveyed abundance by its own size."""
        wanted = np.full(len(drivers.r), self.abundance)
        K, slope = solve_for_k(drivers, self.step, wanted, self.tolerance, self.iterations)
        width = self.abundance / (K * slope)
        width = np.where((width > 1e-12) & (width < 10), width, 1.0)
        if self.surveys:
            deviations, variances = self.surveys.deviations(trajectories(drivers, K * drivers.noise[0], K, K), {})
            K = K * np.exp(width * np.average(deviations, axis=0, weights=1 / variances[:, 0]).clip(-1, 1))
        return K, width

    @staticmethod
    def carrying_capacity(s: np.ndarray, crest: np.ndarray, width: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """K, and ln |dK/ds|."""
        half = np.clip(s / 2, -100, 100)
        K = crest * np.exp(np.clip(width * np.sinh(half), -200, 200))
        return K, np.log(K * width * np.cosh(half) / 2)

    def coordinate(self, K: np.ndarray, drivers: Drivers) -> np.ndarray:
        crest, width = self.crest(drivers)
        return 2 * np.arcsinh(np.log(K / crest) / width)
