"""Sampling one model's posterior until it is known well enough."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stenella.analyses.logistic.misfit import plainly_misfits
from stenella.analyses.logistic.population import Population, State
from stenella.analyses.logistic.posterior import Posterior
from stenella.analyses.logistic.quantities import Quantity, chances, quantities
from stenella.analyses.logistic.spec import LogisticRequest, LogisticSampling, Statement
from stenella.contract.messages import Message
from stenella.contract.outcome import Key
from stenella.contract.request import Progress, between
from stenella.contract.result import Check, ModelSummary
from stenella.inference.checks import at_least, at_most
from stenella.inference.refinement import refine
from stenella.inference.samplers.crossing import CrossingSampler
from stenella.inference.samplers.importance import ImportanceSampler
from stenella.inference.samplers.reservoir import Reservoir
from stenella.inference.samplers.sequential import SequentialSampler
from stenella.inference.samplers.target import BLOCK, Block, NoSupportError, resample
from stenella.inference.summaries import Marginal, Quantile, Tally, marginals
from stenella.population.rules import N_MIN_PROBABILITY

KEPT_DRAWS = 8000
_EARLY_CHECK = 24

_Sampler = ImportanceSampler | SequentialSampler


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


class _Record:
    """The running summaries of one sampler's draws."""

    def __init__(
        self, posterior: Posterior, pilot: np.ndarray, statements: Sequence[Statement], rng: np.random.Generator
    ) -> None:
        self._population, self._statements, self._rng = posterior.population, statements, rng
        self._tallies = [
            (quantity, Tally(quantity.draws, quantity.threshold))
            for quantity in self._quantities(posterior.state(pilot))
        ]
        self.reservoir = Reservoir(KEPT_DRAWS, rng)

    def _quantities(self, state: State) -> list[Quantity]:
        q_deviates = self._rng.standard_normal((len(self._population.series), state.N.shape[1]))
        with np.errstate(all="ignore"):  # Only draws of no weight overflow.
            found = list(quantities(self._population, state, q_deviates))
            return [*found, *chances(self._population, found, self._statements)]

    def add(self, block: Block) -> None:
        for quantity, (_, tally) in zip(self._quantities(block.evaluation.state), self._tallies, strict=True):
            tally.add(quantity.draws, block.weights)
        self.reservoir.add(block.points, block.weights)

    def marginal(self, name: str, year: int | None, inflation: float) -> Marginal:
        quantity, tally = next(pair for pair in self._tallies if pair[0].name == name)
        return tally.marginal(quantity.years.index(year), inflation)

    def precision(self, sampler: _Sampler) -> tuple[float, Quantile]:
        """The least effective sample size among the weights, K, r and N; and N_min."""
        inflation = sampler.inflation
        N = self.marginal("N", self._population.limit_year, inflation)
        watched = [N, *(self.marginal(name, None, inflation) for name in ("K", "r"))]
        sizes = [sampler.effective_draws, *(marginal.effective_draws() for marginal in watched)]
        return min(sizes), N.precise_quantile(N_MIN_PROBABILITY)

    def summaries(self, inflation: float) -> dict[Key, Marginal]:
        found: dict[Key, Marginal] = {}
        for quantity, tally in self._tallies:
            found |= quantity.summaries([tally.marginal(row, inflation) for row in range(len(quantity.years))])
        return found


def sample(
    population: Population, request: LogisticRequest, rng: np.random.Generator, progress: Progress, refining: bool
) -> Sample:
    """Use the first sampler that passes its checks or shows a plain misfit, or else the last that could be tried."""
    posterior, hopeless = Posterior(population, rng), False
    sampling, accepted = request.sampling, [one.check for one in request.accept]
    refining = refining and sampling.sampler == "auto" and posterior.leading > 0

    def misfits(sampler: _Sampler) -> bool:
        return plainly_misfits(population, posterior.state(sampler.pilot), sampler.stalled, accepted)

    try:
        for sampler, is_last, share in _samplers(posterior, sampling.sampler, rng, progress):
            if sampler.stalled and not is_last and not (hopeless := misfits(sampler)):
                continue
            record, crossing, N = _Record(posterior, sampler.pilot, request.probabilities, rng), None, None
            halfway = (1 + share) / 2 if sampling.n_min_mcse or sampling.settle else 1.0
            _draw(sampler, record, sampling, not is_last, lambda _: math.inf, between(progress, share, halfway))
            if refining and isinstance(sampler, ImportanceSampler) and _sound(sampler):
                crossing = _crossing_sampler(posterior, record, sampler, rng)
                N = refined(
                    [crossing],
                    record.marginal("N", population.limit_year, 1.0),
                    request,
                    between(progress, halfway, 1),
                )
            if not N and halfway < 1 and not hopeless and (is_last or _sound(sampler)):
                _draw(sampler, record, sampling, False, request.wanted_error, between(progress, halfway, 1))
            if is_last or hopeless or _sound(sampler) or (hopeless := misfits(sampler)):
                break
    except NoSupportError:
        raise population.impossible() from None
    if not sampler.effective_draws:
        raise population.impossible()

    effective, summaries, key = (
        record.precision(sampler)[0],
        record.summaries(sampler.inflation),
        Key("N", population.limit_year),
    )
    summaries[key] = N or summaries[key]
    error = summaries[key].precise_quantile(N_MIN_PROBABILITY).error
    log_evidence, log_evidence_mcse = sampler.log_evidence()
    points, weights = record.reservoir.sample()
    checks = [*_precision_checks(sampling, effective, error), *sampler.checks()]
    if hopeless:
        stopped = {
            "message": Message("Sampling was cut short, as the model plainly does not fit the data."),
            "minor": True,
        }
        checks = [one if one.passed else one.model_copy(update=stopped) for one in checks]
    return Sample(
        population,
        summaries,
        ModelSummary(
            name=population.model.name,
            log_evidence=log_evidence,
            log_evidence_mcse=log_evidence_mcse,
            sampler=sampler.name,
            effective_draws=effective,
        ),
        checks,
        posterior.state(points),
        weights,
        min(sampler.inflation, 1 + len(weights) / effective),
        crossing if N else None,
    )


def refined(
    samplers: Sequence[CrossingSampler], N: Marginal, request: LogisticRequest, progress: Progress
) -> Marginal | None:
    """Abundance in the limit's year, with N_min as precise as the request wants; or None if that cannot be done."""
    return refine(samplers, N, N_MIN_PROBABILITY, request.wanted_error, request.sampling.max_effective_draws, progress)


def _crossing_sampler(
    posterior: Posterior, record: _Record, sampler: _Sampler, rng: np.random.Generator
) -> CrossingSampler:
    population, (points, weights) = posterior.population, record.reservoir.sample()
    row, typical = population.years.index(population.limit_year), points[:, resample(weights, BLOCK, rng)]
    return CrossingSampler(posterior, row, typical, sampler.log_evidence()[0], rng)


def _samplers(
    posterior: Posterior, choice: str, rng: np.random.Generator, progress: Progress
) -> Iterator[tuple[_Sampler, bool, float]]:
    """Each sampler to try, whether it is the last, and the share of the work that its set-up is."""
    if choice != "sequential" or not posterior.size:
        yield ImportanceSampler(posterior, rng), not posterior.size, 0.0
        yield ImportanceSampler(posterior, rng, thorough=True), choice == "importance", 0.0
    yield SequentialSampler(posterior, rng, lambda share: progress(share / 2)), True, 0.5


def _sound(sampler: _Sampler) -> bool:
    return not sampler.stalled and all(check.passed for check in sampler.checks())


def _draw(
    sampler: _Sampler,
    record: _Record,
    sampling: LogisticSampling,
    give_up: bool,
    wanted: Callable[[float], float],
    progress: Progress,
) -> None:
    """Add blocks to the record until it has its effective draws, and N_min the error that is wanted."""
    goal, blocks = float(sampling.effective_draws), 0
    while True:
        if (drawn := sampler.effective_draws) >= goal:
            # The summaries are read only when they are expected to suffice.
            effective, n_min = record.precision(sampler)
            shortfall = min((n_min.error / wanted(n_min.value)) ** 2, sampling.max_effective_draws / effective)
            if (shortfall := max(shortfall, sampling.effective_draws / effective)) <= 1:
                return
            goal = drawn * min(shortfall, 4 if sampling.settle else 20)
        if blocks >= _EARLY_CHECK and (sampler.stalled or (blocks == _EARLY_CHECK and give_up and not _sound(sampler))):
            return
        progress(min(drawn / max(goal, sampling.max_effective_draws / 5 if sampling.n_min_mcse else 0), 1.0))
        record.add(sampler.draw())
        blocks += 1


def _precision_checks(sampling: LogisticSampling, effective: float, error: float) -> Iterator[Check]:
    finding = Message(
        "The fit has {floor:,} effective draws of the {effective_draws:,} asked for.",
        floor=math.floor(effective),
        effective_draws=sampling.effective_draws,
    )
    mend = Message("The sampler was too slow to reach them: tighten the priors, or ask for fewer.")
    yield at_least("effective_draws", effective, sampling.effective_draws, finding, mend)
    if sampling.n_min_mcse:
        finding = Message(
            "N_min's Monte Carlo error is {error:.4g}, against a target of {n_min_mcse:.4g}.",
            error=error,
            n_min_mcse=sampling.n_min_mcse,
        )
        mend = Message("The budget ran out first: raise `sampling.max_effective_draws`.")
        yield at_most("n_min_precision", error, sampling.n_min_mcse, finding, mend, required=False)
