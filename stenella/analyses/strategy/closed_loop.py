"""Futures of one trial: survey, limit, kill and growth, year after year. Replicates lie along the last axis."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stenella.analyses.strategy.aggregated import Aggregated, Draws
from stenella.analyses.strategy.managers import Manager
from stenella.analyses.strategy.refit import Particles
from stenella.analyses.strategy.spec import StrategyRequest, StrategyRule
from stenella.analyses.strategy.stock import FittedStock, History
from stenella.analyses.strategy.trial import Trial
from stenella.analyses.strategy.two_sex import TwoSex
from stenella.inference import simd
from stenella.population.shape import mnpl_from_z

_BLOCK = 2048
_SLOW_BLOCK = 64
"""For rules that hold a grid or particles for each replicate."""


class Future(NamedTuple):
    """One row a year. Abundance is after that year's kill."""

    N: np.ndarray
    depletion: np.ndarray
    limits: np.ndarray
    kills: np.ndarray
    goal: np.ndarray
    """The depletion that counts as recovered."""


@dataclass(frozen=True)
class Block:
    """Some replicates of a trial, with their random numbers. Every rule meets the same ones."""

    request: StrategyRequest
    trial: Trial
    history: History
    draws: Draws
    survey_errors: np.ndarray
    kill_errors: np.ndarray
    workspace: np.ndarray
    """Each play overwrites the last, as fresh memory would cost more than the arithmetic."""

    @property
    def count(self) -> int:
        return len(self.draws.K)

    def parts(self, rule: StrategyRule) -> Iterator["Block"]:
        size = _SLOW_BLOCK if rule.fits_a_model else _BLOCK
        for part in (slice(start, start + size) for start in range(0, self.count, size)):
            errors = {"survey_errors": self.survey_errors[:, part], "kill_errors": self.kill_errors[:, part]}
            yield replace(self, draws=self.draws.part(part), **errors)  # type: ignore[arg-type]

    def play(self, rule: StrategyRule, particles: Particles | None, factor: np.ndarray | None = None) -> Future:
        trial, years, draws = self.trial, self.request.years, self.draws
        truth: TwoSex | Aggregated
        if trial.population == "two_sex":
            truth = TwoSex(trial.life_history, draws.K[0], draws.z[0], draws.N[0] / draws.K[0], self.count)
        else:
            truth = Aggregated(draws)
        factor = np.ones(self.count) if factor is None else factor
        manager = Manager(rule, self.history, trial.stated_survey_cv or 0.0, factor, particles, years)
        N, depletion, limits, kills = self.workspace[:, : years * self.count].reshape(4, years, -1)
        for number, span in enumerate(spans(trial, years)):
            if number < len(self.survey_errors):
                # A survey of a stock that has died out finds next to nothing.
                manager.observe(span.start, np.maximum(truth.surveyed() * self.survey_errors[number], 1e-9 * draws.K))
            rows = slice(span.start, span.stop)
            limits[rows] = manager.limits(span, kills[: span.start], trial.kill_bias)
            np.multiply(limits[rows], self.kill_errors[rows], out=kills[rows])
            N[rows] = truth.advance(kills[rows], span.start)  # It cuts a kill down to the animals that there are.
        wanted = self.request.goal.depletion
        goal = np.full(self.count, wanted) if wanted else mnpl_from_z(draws.z)
        return Future(N, np.multiply(N, 1 / draws.K, out=depletion), limits, kills, goal)


def spans(trial: Trial, years: int) -> list[range]:
    """The years from each setting of the limit until the next, counted from 0."""
    interval = trial.survey_interval or years
    return [range(start, min(start + interval, years)) for start in range(0, years, interval)]


def blocks(request: StrategyRequest, trial: Trial, stock: FittedStock | None) -> Iterator[Block]:
    """Trials share their random numbers too, so that their differences are their own."""
    years, total, own = request.years, request.sampling.effective_draws, trial.model_dump()
    stock = stock if trial.population == "posterior" else None
    surveys = len(spans(trial, years)) if trial.survey_interval or not stock else 0
    sigma = math.sqrt(math.log1p(trial.survey_cv**2))
    workspace = np.empty((4, years * min(total, _BLOCK)))
    for start in range(0, total, _BLOCK):
        count, rng = min(_BLOCK, total - start), generator(request, 1, start)
        kill_errors = simd.standard_normal(rng, years, count)
        kill_errors *= trial.kill_bias * trial.kill_cv
        kill_errors += trial.kill_bias
        survey_errors = np.exp(sigma * simd.standard_normal(rng, surveys, count) - sigma**2 / 2) * trial.survey_bias
        draws = stock.draw(count, years, generator(request, 2, start)) if stock else Draws.of_trial(own, years, count)
        history = stock.history if stock else History()
        np.maximum(kill_errors, 0, out=kill_errors)
        yield Block(request, trial, history, draws, survey_errors, kill_errors, workspace)


def generator(request: StrategyRequest, *stream: int) -> np.random.Generator:
    """Random numbers that are independent of the fit's."""
    return request.sampling.generator(1000, *stream)
