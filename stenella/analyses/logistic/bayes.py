"""Sampling one model's posterior until it is known well enough.

Samplers are tried from the quickest to the most robust. An attempt draws until the posterior has its effective draws,
makes N_min more precise, and ends with a status. Only after `FAILED` is the next sampler tried.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum
from functools import partial
from typing import NamedTuple

import numpy as np

from stenella.analyses.logistic.early_stopping import plainly_misfits
from stenella.analyses.logistic.population import Population, State
from stenella.analyses.logistic.posterior import Posterior
from stenella.analyses.logistic.quantities import Quantity, chances, quantities
from stenella.analyses.logistic.scouting import Scout
from stenella.analyses.logistic.spec import LogisticRequest, LogisticSampling
from stenella.contract.messages import Message
from stenella.contract.outcome import Key
from stenella.contract.request import Progress, between
from stenella.contract.result import Check, ModelSummary
from stenella.inference.checks import at_least, at_most
from stenella.inference.comparison import with_evidence
from stenella.inference.quantile_refinement import refine
from stenella.inference.samplers.importance import ImportanceSampler
from stenella.inference.samplers.quasi_monte_carlo import CrossingSampler
from stenella.inference.samplers.reservoir import Reservoir
from stenella.inference.samplers.sequential import SequentialSampler
from stenella.inference.samplers.target import BLOCK, Evaluation, NoSupportError, resample
from stenella.inference.summaries import Marginal, Tally, marginals
from stenella.population.rules import N_MIN_PROBABILITY

KEPT_DRAWS = 8000
_EARLY_CHECK = 24  # Blocks, after which a sampler that fails its checks may give way to the next.

_Sampler = ImportanceSampler | SequentialSampler
# MISFIT: the model is so far from the data that no other sampler is worth trying.
_Status = Enum("_Status", ["SOUND", "MISFIT", "FAILED"])


@dataclass(frozen=True)
class Sample:
    """Summaries of every draw, and a weighted subsample of whole draws for what is computed later."""

    population: Population
    summaries: dict[Key, Marginal]
    summary: ModelSummary
    checks: list[Check]
    kept: State
    weights: np.ndarray
    inflation: float
    """The subsample's Monte Carlo variance over that of independent draws."""
    crossing: CrossingSampler | None
    """What refined N_min, if anything did."""

    def summarise(self, quantity: Quantity) -> dict[Key, Marginal]:
        """Summarise a quantity that was computed from the kept draws."""
        return quantity.summaries(marginals(quantity.draws, self.weights, quantity.threshold, self.inflation))


class _Draws:
    """One sampler's draws so far: their running summaries, a subsample, and any refinement of N_min."""

    def __init__(
        self, posterior: Posterior, sampler: _Sampler, request: LogisticRequest, rng: np.random.Generator
    ) -> None:
        self._posterior, self._sampler, self._request, self._rng = posterior, sampler, request, rng
        self._population = posterior.population
        pilot = self._quantities(posterior.state(sampler.pilot))
        self._tallies = [(quantity, Tally(quantity.draws, quantity.threshold)) for quantity in pilot]
        self._reservoir = Reservoir(KEPT_DRAWS, rng)
        self._kept_run: Evaluation | None = None
        self._crossing: CrossingSampler | None = None
        self.refined_N: Marginal | None = None

    def _quantities(self, state: State) -> list[Quantity]:
        q_deviates = self._rng.standard_normal((len(self._population.series), state.N.shape[1]))
        with np.errstate(all="ignore"):  # Only draws of no weight overflow.
            reported = list(quantities(self._population, state, q_deviates))
            return [*reported, *chances(self._population, reported, self._request.probabilities)]

    def _marginal(self, name: str, year: int | None = None) -> Marginal:
        quantity, tally = next(pair for pair in self._tallies if pair[0].name == name)
        return tally.marginal(quantity.years.index(year), self._sampler.inflation)

    def _precision(self) -> tuple[float, Marginal]:
        """The least effective sample size among the weights, K, r and N; and N in the limit's year."""
        N = self._marginal("N", self._population.limit_year)
        sizes = [marginal.effective_draws() for marginal in (N, self._marginal("K"), self._marginal("r"))]
        return min(self._sampler.effective_draws, *sizes), N

    def extend(self, progress: Progress, *, for_n_min: bool, may_give_up: bool) -> None:
        """Add blocks until there are the effective draws asked for and, if `for_n_min`, N_min is precise enough."""
        sampler, sampling = self._sampler, self._request.sampling
        goal, blocks = float(sampling.effective_draws), 0
        while True:
            drawn = sampler.effective_draws
            if drawn >= goal:  # The summaries are read only when they are expected to suffice.
                effective, N = self._precision()
                n_min, error = N.precise_quantile(N_MIN_PROBABILITY)
                needed = (error / wanted_error(N, self._request)(n_min)) ** 2 if for_n_min and error else 0.0
                affordable = min(needed, self._request.draw_budget / effective)
                shortfall = max(affordable, sampling.effective_draws / effective)
                if shortfall <= 1:
                    return
                goal = drawn * min(shortfall, 4 if sampling.settle else 20)
            gives_up = may_give_up and blocks == _EARLY_CHECK and not _sound(sampler)
            if gives_up or (blocks >= _EARLY_CHECK and sampler.stalled):
                return
            progress(min(drawn / max(goal, sampling.max_effective_draws / 5 if sampling.n_min_mcse else 0), 1.0))
            block, blocks = sampler.draw(), blocks + 1
            for quantity, (_, tally) in zip(self._quantities(block.evaluation.state), self._tallies, strict=True):
                tally.add(quantity.draws, block.weights)
            self._reservoir.add(block.points, block.weights)
            self._kept_run = None

    def _kept(self) -> tuple[np.ndarray, np.ndarray, Evaluation]:
        """The subsample's points, its weights, and the model run at those points."""
        points, weights = self._reservoir.sample()
        self._kept_run = self._kept_run or self._posterior.evaluate(points)
        return points, weights, self._kept_run

    def refine_n_min(self, progress: Progress) -> None:
        """Set `refined_N` from quasi-Monte Carlo draws, unless they contradict these or would be slower."""
        year, (points, weights, run) = self._population.limit_year, self._kept()
        row, typical = self._population.years.index(year), resample(weights, BLOCK, self._rng)
        evidence, typical_points = self._sampler.log_evidence()[0], points.take(typical, axis=1)
        crossing = CrossingSampler(self._posterior, row, typical_points, evidence, self._rng, run.at(typical))
        N, request = self._marginal("N", year), self._request
        self.refined_N = refine(
            [crossing], N, N_MIN_PROBABILITY, wanted_error(N, request), request.draw_budget, progress
        )
        self._crossing = crossing if self.refined_N else None

    def finish(self, status: _Status) -> Sample:
        sampler, population, key = self._sampler, self._population, Key("N", self._population.limit_year)
        summaries: dict[Key, Marginal] = {}
        for quantity, tally in self._tallies:
            rows = range(len(quantity.years))
            summaries |= quantity.summaries([tally.marginal(row, sampler.inflation) for row in rows])
        summaries[key] = self.refined_N or summaries[key]

        effective, error = self._precision()[0], summaries[key].precise_quantile(N_MIN_PROBABILITY).error
        sampling = self._request.sampling
        checks = [_draws_check(sampling, effective), *precision_check(sampling, error), *sampler.checks()]
        if status is _Status.MISFIT:
            why = Message("Sampling was cut short, as the model plainly does not fit the data.")
            cut_short = {"message": why, "minor": True}
            checks = [check if check.passed else check.model_copy(update=cut_short) for check in checks]
        summary = ModelSummary(name=population.model.name, sampler=sampler.name, effective_draws=effective)
        summary = with_evidence(summary, *sampler.log_evidence())
        _, weights, run = self._kept()
        kept, inflation = run.state, min(sampler.inflation, 1 + len(weights) / effective)
        return Sample(population, summaries, summary, checks, kept, weights, inflation, self._crossing)


class _Attempt(NamedTuple):
    status: _Status
    draws: _Draws | None


def sample(
    population: Population,
    request: LogisticRequest,
    rng: np.random.Generator,
    progress: Progress,
    refining: bool,
    scout: Scout | None = None,
) -> Sample:
    """Use the first sampler that passes its checks or shows a plain misfit, or else the last that could be tried."""
    posterior = scout.posterior if scout else Posterior(population, rng)
    refining = refining and request.sampling.sampler == "auto" and posterior.leading > 0

    def diagnose(sampler: _Sampler) -> _Status:
        pilot, accepted = posterior.state(sampler.pilot), [acceptance.check for acceptance in request.accept]
        return _Status.MISFIT if plainly_misfits(population, pilot, sampler.stalled, accepted) else _Status.FAILED

    def try_sampler(sampler: _Sampler, is_last: bool, set_up: float) -> _Attempt:
        halfway = (1 + set_up) / 2 if request.wants_precision else 1.0
        early_status = diagnose(sampler) if sampler.stalled and not is_last else None
        if early_status is _Status.FAILED:
            return _Attempt(early_status, None)
        draws = _Draws(posterior, sampler, request, rng)
        draws.extend(between(progress, set_up, halfway), for_n_min=False, may_give_up=not is_last)
        if refining and isinstance(sampler, ImportanceSampler) and _sound(sampler):
            draws.refine_n_min(between(progress, halfway, 1))
        if early_status is _Status.MISFIT:
            return _Attempt(early_status, draws)
        if halfway < 1 and not draws.refined_N and (is_last or _sound(sampler)):
            draws.extend(between(progress, halfway, 1), for_n_min=True, may_give_up=False)
        if _sound(sampler):
            return _Attempt(_Status.SOUND, draws)
        return _Attempt(_Status.FAILED if is_last else diagnose(sampler), draws)

    try:
        for sampler, is_last, set_up in _samplers(posterior, request.sampling.sampler, rng, progress, scout):
            attempt = try_sampler(sampler, is_last, set_up)
            if is_last or attempt.status is not _Status.FAILED:
                break
    except NoSupportError:
        raise population.impossible() from None
    if not (attempt.draws and sampler.effective_draws):
        raise population.impossible()
    return attempt.draws.finish(attempt.status)


def wanted_error(N: Marginal, request: LogisticRequest) -> Callable[[float], float]:
    """The error that will do at each value of N_min, given the random draws so far."""
    of_one_draw = N.mcse(N_MIN_PROBABILITY) * math.sqrt(N.effective_draws(N_MIN_PROBABILITY))
    return partial(request.wanted_error, error_of_one_draw=of_one_draw)


def _samplers(
    posterior: Posterior, choice: str, rng: np.random.Generator, progress: Progress, scout: Scout | None
) -> Iterator[tuple[_Sampler, bool, float]]:
    """Each sampler to try, whether it is the last, and the share of the progress that its set-up has reported."""
    if choice != "sequential" or not posterior.size:
        yield scout.sampler if scout else ImportanceSampler(posterior, rng), not posterior.size, 0.0
        yield ImportanceSampler(posterior, rng, thorough=True), choice == "importance", 0.0
    yield SequentialSampler(posterior, rng, lambda share: progress(share / 2)), True, 0.5


def _sound(sampler: _Sampler) -> bool:
    return not sampler.stalled and all(check.passed for check in sampler.checks())


def _draws_check(sampling: LogisticSampling, effective: float) -> Check:
    drawn, asked = math.floor(effective), sampling.effective_draws
    finding = Message("The fit has {drawn:,} effective draws of the {asked:,} asked for.", drawn=drawn, asked=asked)
    mend = Message("The sampler was too slow to reach them: tighten the priors, or ask for fewer.")
    return at_least("effective_draws", effective, asked, finding, mend)


def precision_check(sampling: LogisticSampling, error: float) -> Iterator[Check]:
    if target := sampling.n_min_mcse:
        template = "N_min's Monte Carlo error is {error:.4g}, against a target of {target:.4g}."
        finding = Message(template, error=error, target=target)
        mend = Message("The budget ran out first: raise `sampling.max_effective_draws`.")
        yield at_most("n_min_precision", error, target, finding, mend, required=False)
