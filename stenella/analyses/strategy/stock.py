"""A real stock as the trials need it: its posterior, and the history that its rules know."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stenella.analyses.logistic.bayes import Sample
from stenella.analyses.logistic.fit import fit_models
from stenella.analyses.logistic.spec import LogisticRequest
from stenella.analyses.strategy.aggregated import Draws
from stenella.contract.outcome import Outcome
from stenella.contract.request import Progress
from stenella.contract.result import Notice
from stenella.inference.samplers.target import kish
from stenella.population.production import growth_parameters


class History(NamedTuple):
    """What was observed before the simulation. Years count from 0, its first; the kills end in the year before."""

    kills: np.ndarray = np.empty(0)
    years: np.ndarray = np.empty(0, int)
    estimates: np.ndarray = np.empty(0)
    covariance: np.ndarray = np.empty((0, 0))
    """Of the estimates' logarithms."""


@dataclass(frozen=True)
class FittedStock:
    samples: list[Sample]
    probabilities: np.ndarray
    history: History
    findings: list[Outcome[Any]]
    """The fit's checks, as a posterior that fails them makes the trials worthless."""
    warnings: list[Notice]

    @classmethod
    def of(cls, request: LogisticRequest, progress: Progress) -> "FittedStock":
        outcomes, summaries, warnings = fit_models(request, progress)
        samples, first, data = [fit.sample for fit in outcomes if fit.sample], request.kill_years.stop, request.data
        surveys = [row for row in data.abundance if row.year <= first]
        years, values = np.array([row.year - first for row in surveys], int), np.array([row.value for row in surveys])
        covariance = data.log_covariance(surveys) if surveys else np.empty((0, 0))
        history = History(samples[0].population.kills, years, values, covariance)
        findings: list[Outcome[Any]] = [Outcome(fit.summary, [], fit.checks) for fit in outcomes]
        warnings = [warning for warning in warnings if warning.code != "limit_year"]
        return cls(samples, np.array([model.probability for model in summaries]), history, findings, warnings)

    @property
    def effective_draws(self) -> float:
        """However many replicates there are, they start from about this many independent draws."""
        sizes = [kish(sample.weights) / sample.inflation for sample in self.samples]
        return float(1 / (self.probabilities**2 / sizes).sum())

    def draw(self, count: int, years: int, rng: np.random.Generator) -> Draws:
        counts = rng.multinomial(count, self.probabilities / self.probabilities.sum())
        parts = [_draw(sample, size, years, rng) for sample, size in zip(self.samples, counts, strict=True)]
        return Draws(*(np.concatenate(rows, axis=-1) for rows in zip(*parts, strict=True)))


def _draw(sample: Sample, count: int, years: int, rng: np.random.Generator) -> Draws:
    """After a change in K or r, the new value holds. Process error and unreported deaths go on as they were fitted."""
    population, weights = sample.population, sample.weights
    chosen = rng.choice(len(weights), count, p=weights / weights.sum())
    values = {name: draws[chosen] for name, draws in sample.kept.values.items()}
    drivers = sample.kept.drivers._replace(r=sample.kept.drivers.r2)
    growth = np.array([getattr(drivers, name)[chosen] for name in growth_parameters()])
    noise = population.noise(values, rng.standard_normal((years if population.form else 0, count)))
    first = population.first_kill_year + len(population.kills)
    unreported = np.array([population.unreported_rate(values, first + year) for year in range(years)])
    N, K, form = sample.kept.N[-1, chosen], values.get("K2", values["K"]), np.full(count, population.form)
    return Draws(N, K, growth, form, np.broadcast_to(noise, (years, count)), unreported)
