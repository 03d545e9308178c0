"""Sampling one model's posterior until it is known well enough."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stenella.analyses.logistic.misfit import plainly_misfits
from stenella.analyses.logistic.population import Population, State
from stenella.analyses.logistic.posterior import Posterior
from stenella.analyses.logistic.quantities import Quantity, chances, quantities
from stenella.analyses.logistic.spec import LogisticSampling, Statement
from stenella.contract.outcome import Key
from stenella.contract.request import Progress
from stenella.contract.result import Check, ModelSummary
from stenella.inference.checks import at_least, at_most
from stenella.inference.samplers.importance import ImportanceSampler
from stenella.inference.samplers.reservoir import Reservoir
from stenella.inference.samplers.sequential import SequentialSampler
from stenella.inference.samplers.target import Block, NoSupportError
from stenella.inference.summaries import Marginal, Tally, marginals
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

    def precision(self, sampler: _Sampler) -> tuple[float, float]:
        """The least effective sample size among the weights, K, r and N; and N_min's error."""
        inflation = sampler.inflation
        N = self.marginal("N", self._population.limit_year, inflation)
        watched = [N, *(self.marginal(name, None, inflation) for name in ("K", "r"))]
        sizes = [sampler.effective_draws, *(marginal.effective_draws() for marginal in watched)]
        return min(sizes), N.mcse(N_MIN_PROBABILITY)

    def summaries(self, inflation: float) -> dict[Key, Marginal]:
        found: dict[Key, Marginal] = {}
        for quantity, tally in self._tallies:
            found |= quantity.summaries([tally.marginal(row, inflation) for row in range(len(quantity.years))])
        return found


def sample(
    population: Population,
    sampling: LogisticSampling,
    statements: Sequence[Statement],
    rng: np.random.Generator,
    progress: Progress,
    accepted: Collection[str] = (),
) -> Sample:
    """Use the first sampler that passes its checks or shows a plain misfit, or else the last that could be tried."""
    posterior, hopeless = Posterior(population, rng), False

    def misfits(sampler: _Sampler) -> bool:
        return plainly_misfits(population, posterior.state(sampler.pilot), sampler.stalled, accepted)

    try:
        for sampler, is_last, share in _samplers(posterior, sampling.sampler, rng, progress):
            if sampler.stalled and not is_last and not (hopeless := misfits(sampler)):
                continue
            record = _Record(posterior, sampler.pilot, statements, rng)
            for done in _draw(sampler, record, sampling, give_up=not is_last):
                progress(share + (1 - share) * done)
            if is_last or hopeless or _sound(sampler) or (hopeless := misfits(sampler)):
                break
    except NoSupportError:
        raise population.impossible() from None
    if not sampler.effective_draws:
        raise population.impossible()

    effective, error = record.precision(sampler)
    log_evidence, log_evidence_mcse = sampler.log_evidence()
    points, weights = record.reservoir.sample()
    checks = [*_precision_checks(sampling, effective, error), *sampler.checks()]
    if hopeless:
        stopped = {"message": "Sampling was cut short, as the model plainly does not fit the data.", "minor": True}
        checks = [one if one.passed else one.model_copy(update=stopped) for one in checks]
    return Sample(
        population,
        record.summaries(sampler.inflation),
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
    )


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


def _draw(sampler: _Sampler, record: _Record, sampling: LogisticSampling, give_up: bool) -> Iterator[float]:
    """Add blocks to the record until it is precise enough, yielding the share done."""
    goal, blocks = float(sampling.effective_draws), 0
    while True:
        record.add(sampler.draw())
        blocks += 1
        drawn = sampler.effective_draws
        if drawn >= goal:
            # The summaries are read only when they are expected to suffice.
            effective, error = record.precision(sampler)
            shortfall = sampling.effective_draws / effective
            if sampling.n_min_mcse:
                wanted = (error / sampling.n_min_mcse) ** 2
                shortfall = max(shortfall, min(wanted, sampling.max_effective_draws / effective))
            if shortfall <= 1:
                return
            goal = drawn * min(shortfall, 20)
        if blocks >= _EARLY_CHECK and (sampler.stalled or (blocks == _EARLY_CHECK and give_up and not _sound(sampler))):
            return
        yield min(drawn / max(goal, sampling.max_effective_draws / 5 if sampling.n_min_mcse else 0), 1.0)


def _precision_checks(sampling: LogisticSampling, effective: float, error: float) -> Iterator[Check]:
    finding = f"The fit has {math.floor(effective):,} effective draws of the {sampling.effective_draws:,} asked for."
    mend = "The sampler was too slow to reach them: tighten the priors, or ask for fewer."
    yield at_least("effective_draws", effective, sampling.effective_draws, finding, mend)
    if sampling.n_min_mcse:
        finding = f"N_min's Monte Carlo error is {error:.4g}, against a target of {sampling.n_min_mcse:.4g}."
        mend = "The budget ran out first: raise `sampling.max_effective_draws`."
        yield at_most("n_min_precision", error, sampling.n_min_mcse, finding, mend, required=False)
