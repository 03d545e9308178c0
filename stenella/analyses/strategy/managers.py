"""A simulated manager, who keeps the surveys and reported kills of many futures, and asks a rule for their limits."""

import math
from functools import cache, cached_property, partial

import numpy as np
from scipy.linalg import block_diag

from stenella.analyses.strategy.cla import catch_limits
from stenella.analyses.strategy.refit import Particles
from stenella.analyses.strategy.reweighting import reweighted
from stenella.analyses.strategy.spec import StrategyRule
from stenella.analyses.strategy.stock import History
from stenella.contract.choices import Pooling
from stenella.population.catch_limit import Grid, with_least_catch
from stenella.population.n_min import N_MIN_PROBABILITY, lognormal_n_min
from stenella.population.pooling import pool_columns
from stenella.population.rules.base import Evidence
from stenella.population.rules.cla import information_of

FEWEST_PARTICLES = 5


@cache
def cla_grid(years: int) -> Grid:
    """The longer a history, the more narrowly it fixes μ. This grid gives a limit to about 1%."""
    return Grid.of(32 * math.ceil(years / 150), 64)


class Manager:
    """Futures lie along the last axis. `factor` multiplies each one's N_min or fixed kill, to tune the rule."""

    def __init__(
        self,
        rule: StrategyRule,
        history: History,
        cv: float,
        factor: np.ndarray,
        particles: Particles | None,
        years: int,
    ) -> None:
        self._rule, self._resolved, self._history, self._particles = rule, rule.resolved, history, particles
        self._factor, self._variance, self._count = factor, math.log1p(cv * cv), len(factor)
        self._years = history.years.tolist()
        self._estimates = [np.full(self._count, value) for value in history.estimates]
        self._carried: tuple[int, np.ndarray, np.ndarray] | None = None
        self._grid = cla_grid(len(history.kills) + years)

    @cached_property
    def _K(self) -> np.ndarray:
        """The Catch Limit Algorithm's solutions, from which its next run starts."""
        return np.full((self._count, len(self._grid.mu), len(self._grid.multiples)), np.inf)

    def observe(self, year: int, estimates: np.ndarray) -> None:
        self._years.append(year)
        self._estimates.append(estimates)

    def limits(self, years: range, kills: np.ndarray, kill_bias: float) -> np.ndarray:
        """The limits from one survey until the next. `kills` are the true ones so far, of which a part is reported."""

        def n_min() -> np.ndarray:
            refits = self._rule.basis == "refit"
            return self._factor * (self._refit(kills, kill_bias) if refits else self._aged(years))

        evidence = Evidence(years, self._years, n_min, partial(self._catch_limits, kills, kill_bias))
        limits = self._resolved.step(evidence)
        return self._rule.finish(limits * self._factor if self._rule.basis == "nothing" else limits)

    def _covariance(self) -> np.ndarray:
        simulated = len(self._years) - len(self._history.years)
        return block_diag(self._history.covariance, self._variance * np.eye(simulated))

    def _aged(self, years: range) -> np.ndarray:
        """N_min under `ageing`. It holds until the next survey anyway, so only `trend` gives each year its own."""
        ageing, pooling = self._rule.ageing, self._rule.pooling or "latest"
        n_min = self._pooled(pooling, years.start)
        if not ageing or ageing.policy == "hold":
            return n_min
        start = self._years[-1] + ageing.after_years
        return np.array([np.minimum(n_min, self._pooled("trend", year)) if year >= start else n_min for year in years])

    def _pooled(self, pooling: Pooling, year: int) -> np.ndarray:
        """N_min of the pooled surveys. Ages count from the last one, so a stock with no new survey keeps its limit."""
        years = np.array(self._years)
        if pooling == "latest" and len(years) > len(self._history.years):
            first, covariance = -1, np.array([[self._variance]])
        else:
            first = int(np.searchsorted(years, years[-1] - (self._rule.pooling_years or math.inf), "right"))
            covariance = self._covariance()[first:, first:]
        values, cvs = np.array(self._estimates[first:]), np.sqrt(np.expm1(covariance.diagonal()))
        return lognormal_n_min(*pool_columns(years[first:], values, cvs, covariance, pooling, year))

    def _catch_limits(self, kills: np.ndarray, kill_bias: float, tuning: tuple[float, ...]) -> np.ndarray:
        past, estimates = self._history.kills, np.array(self._estimates)
        catches = with_least_catch(np.vstack([np.tile(past[:, None], self._count), kills / kill_bias]), estimates)
        steps = np.maximum(np.add(self._years, len(past)), 0)
        return catch_limits(catches, steps, estimates, information_of(self._covariance()), tuning, self._grid, self._K)

    def _refit(self, kills: np.ndarray, kill_bias: float) -> np.ndarray:
        particles = self._particles
        assert particles
        if len(self._years) == len(self._history.years):
            return np.array(particles.n_min)
        rows = self._count, 1
        year, N, log_weights = self._carried or (0, np.tile(particles.N, rows), np.tile(particles.log_weights, rows))
        evidence = kills[year:] / kill_bias, self._estimates[-1], self._variance
        n_min, sizes = reweighted(N, log_weights, particles.parameters, *evidence, N_MIN_PROBABILITY)
        self._carried = len(kills), N, log_weights
        particles.sizes[:] += len(sizes), (sizes < FEWEST_PARTICLES).sum()
        return n_min
