"""How one rule does in one trial, tallied block by block."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from stenella.analyses.strategy.closed_loop import Future, spans
from stenella.analyses.strategy.paths import over_the_years
from stenella.analyses.strategy.spec import StrategyRequest, StrategyRule
from stenella.analyses.strategy.trial import Trial
from stenella.contract.result import Estimate
from stenella.inference.summaries import Tally


class Performance:
    """`inflation` multiplies Monte Carlo variances, for replicates that share their posterior draws."""

    def __init__(self, request: StrategyRequest, trial: Trial, rule: StrategyRule, inflation: float) -> None:
        self._trial, self._inflation, self._years = trial, inflation, request.years
        self._goal_row = (request.goal.year or request.years) - 1
        self._row: dict[str, Any] = {"model": trial.name, "labels": rule.labels}
        self._settings = [span.start for span in spans(trial, request.years)]
        self._limit_rows = list(range(request.years)) if rule.basis == "own_model" or rule.ages else self._settings
        self._tallies: dict[str, Tally] = {}
        self._recovered = np.zeros(request.years + 1)
        self._moments = np.zeros((4, 4))

    def add(self, future: Future) -> None:
        weights, set_limits = np.ones(future.N.shape[1]), future.limits[self._settings]
        # Rounding must not decide the case of a stock that stays exactly at its goal.
        goal = future.goal * (1 - 1e-12)
        lowest, mean_kill, years_short = over_the_years(future.depletion, future.kills, goal)
        figures = {"depletion": future.depletion, "limit": future.limits[self._limit_rows]}
        figures["overall"] = np.array([lowest, mean_kill])
        if self._trial.K is None:
            figures["N"] = future.N
        for name, rows in figures.items():
            if name not in self._tallies:
                self._tallies[name] = Tally(rows[:, :256])
            self._tallies[name].add(rows, weights)
        self._recovered += np.bincount(years_short.astype(int), minlength=self._years + 1)
        changes = np.abs(np.diff(set_limits, axis=0)).sum(axis=0)
        sums = np.array([weights, future.depletion[self._goal_row] >= goal, changes, set_limits.sum(axis=0)])
        self._moments += sums @ sums.T

    def rows(self) -> Iterator[Estimate]:
        row, count = self._row, self._moments[0, 0]
        final = self._tallies["depletion"].marginal(self._years - 1, self._inflation)
        yield final.estimate(name="final_depletion", **row)
        for name, probability in (("final_depletion_p05", 0.05), ("final_depletion_p95", 0.95)):
            value, mcse = final.precise_quantile(probability)
            yield Estimate(name=name, value=value, mcse=mcse, **row)
        lowest, kill = (self._tallies["overall"].marginal(number, self._inflation) for number in range(2))
        yield lowest.estimate(name="lowest_depletion", **row)
        for name, p in (("p_goal", self._moments[0, 1] / count), ("p_recovered", 1 - self._recovered[-1] / count)):
            yield Estimate(name=name, value=p, mcse=self.error_of_chance(p), **row)
        yield self._recovery()
        of_mean = {"value": kill.mean, "mcse": kill.sd * math.sqrt(self._inflation / count)}
        yield kill.estimate(name="mean_kill", **row).model_copy(update=of_mean)
        yield self._aav()
        yield from self._by_year()

    def error_of_chance(self, p: float) -> float:
        return math.sqrt(p * (1 - p) * self._inflation / self._moments[0, 0])

    def _recovery(self) -> Estimate:
        """The years until the goal is first met. A percentile that lies beyond the last year is null."""
        cdf = np.cumsum(self._recovered[:-1]) / self._recovered.sum()
        lower, median, upper = (int(cdf.searchsorted(p)) + 1 if cdf[-1] >= p else None for p in (0.025, 0.5, 0.975))
        near = 0.5 + np.array([-1, 1]) * self.error_of_chance(0.5)
        mcse = np.ptp(np.interp(near, np.append(0, cdf), np.arange(len(cdf) + 1))) / 2 if median else None
        return Estimate(name="years_to_recovery", value=median, lower=lower, upper=upper, mcse=mcse, **self._row)

    def _aav(self) -> Estimate:
        """Average annual variation: the sum of the changes over the sum of the limits, with its delta-method error."""
        changes, limits = self._moments[0, 2:]
        if not limits:
            return Estimate(name="aav", value=0.0, **self._row)
        contrast = np.array([1, -changes / limits])
        mcse = math.sqrt(max(contrast @ self._moments[2:, 2:] @ contrast, 0) * self._inflation) / limits
        return Estimate(name="aav", value=changes / limits, mcse=mcse, **self._row)

    def _by_year(self) -> Iterator[Estimate]:
        figures = {name: tally.figures(self._inflation) for name, tally in self._tallies.items() if name != "overall"}
        figures.setdefault("N", figures["depletion"] * (self._trial.K or 1))
        figures["limit"] = figures["limit"][np.searchsorted(self._limit_rows, np.arange(self._years), "right") - 1]
        for name in ("N", "depletion", "limit"):
            for year, values in enumerate(figures[name].tolist(), start=1):
                yield Estimate(name=name, year=year, **dict(zip(Tally.FIGURES, values, strict=True)), **self._row)
