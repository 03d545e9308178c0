"""The penalised likelihood as a function of unit-scale coordinates, with the bounds that the optimiser keeps to."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from stenella.analyses.logistic.population import Population, State
from stenella.analyses.logistic.ridge import Ridge
from stenella.contract.priors import Prior
from stenella.inference.optimiser import Surface

# Keeps differences inside a prior whose density is zero, or whose model is undefined, at its bound.
_INSET = 1e-5


def _spread(prior: Prior) -> float:
    """The width of a prior's middle; or of more of it, if the middle is a spike. Zero if all of it is one point."""
    for tail in (0.3, 1e-3, 1e-9):
        lower, upper = prior.quantile(np.array([tail, 1 - tail])).tolist()
        if upper - lower > max(1e-9 * abs(upper), 1e-30):
            return upper - lower
    return 0.0


class Objective:
    """A point is each free parameter over its prior's spread, then the deviates. K may follow a `Ridge`."""

    def __init__(self, population: Population, held: Mapping[str, float], use_ridge: bool) -> None:
        """Parameters in `held` stay at those values."""
        self.population = population
        priors = population.priors
        self.spreads = {name: _spread(prior) for name, prior in priors.items()}
        points = {name: float(priors[name].quantile(0.5)) for name, spread in self.spreads.items() if not spread}
        self.held = points | dict(held)
        self.free = [name for name in priors if name not in self.held]
        self.ridge = Ridge.of(population, tolerance=1e-11) if use_ridge and "K" in self.free else None

    def point(self, state: State) -> np.ndarray:
        """The coordinates of some draws."""
        rows = [state.values[name] / self.spreads[name] for name in self.free]
        if self.ridge:
            rows[0] = self.ridge.coordinate(state.values["K"], state.drivers)
        return np.vstack([*rows, state.deviates])

    def state(self, points: np.ndarray) -> State:
        values = {name: np.full(points.shape[1], value) for name, value in self.held.items()}
        values |= {name: points[row] * self.spreads[name] for row, name in enumerate(self.free)}
        deviates = np.ascontiguousarray(points[len(self.free) :])
        drivers = self.population.drivers(values, deviates)
        if self.ridge:
            values["K"], _ = self.ridge.carrying_capacity(points[0], *self.ridge.crest(drivers))
        return self.population.run(values, drivers, deviates)

    def neg_log_likelihood(self, state: State) -> np.ndarray:
        """Surveys, kills and process errors, with no constants (IATTC 2009, Appendix A)."""
        total = (state.deviates**2).sum(axis=0) / 2
        total += sum(series.neg_log_likelihood(state.N, state.values) for series in self.population.series)
        return np.where(state.N[-1] > 0, total, np.inf)

    def surface(self, outputs: Callable[[State], list[np.ndarray]] = lambda state: []) -> Surface:
        priors = self.population.priors
        bounds = [self._bounds(name) for name in self.free] + [(-math.inf, math.inf)] * self.population.deviates
        least, most = priors["K"].support if self.ridge else (0, math.inf)
        floor = self.population.model.least_abundance

        def evaluate(points: np.ndarray) -> np.ndarray:
            with np.errstate(all="ignore"):
                state = self.state(points)
                total = self.neg_log_likelihood(state)
                for name in self.free:
                    total -= priors[name].log_density(np.clip(state.values[name], *priors[name].support))
                log_K = np.log(state.values["K"])
                margins = [log_K - math.log(max(least, 1e-300)), math.log(min(most, 1e300)) - log_K]
                if floor:
                    margins.append(state.N.min(axis=0) / floor - 1)
                return np.vstack([total, *margins, *outputs(state)])

        return Surface(evaluate, bounds, constraints=3 if floor else 2)

    def _bounds(self, name: str) -> tuple[float, float]:
        if name == "K" and self.ridge:
            return -math.inf, math.inf
        prior = self.population.priors[name]
        lower, upper = (bound / self.spreads[name] for bound in prior.support)
        may_be_zero = (name in ("r", "r2") or "unreported" in name) and prior.distribution == "uniform"
        undefined_at_zero = lower == 0 and not may_be_zero
        return lower + _INSET * undefined_at_zero, upper - _INSET * (prior.distribution == "beta")

    def on_bounds(self, state: State) -> dict[str, float]:
        """The free parameters of a single draw that have reached a bound of their prior."""
        found = {}
        for name in self.free:
            value = float(state.values[name][0])
            for bound in self.population.priors[name].support:
                if abs(value - bound) < 10 * _INSET * min(self.spreads[name], abs(bound) or math.inf):
                    found[name] = value if bound == 0 and value > 1e-6 * self.spreads[name] else bound
        return found
