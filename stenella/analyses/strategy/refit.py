"""The start of the `refit` rule: the standard scenario's fit, as particles that later surveys can reweight."""

from dataclasses import dataclass, field, replace

import numpy as np

from stenella.analyses.logistic import bayes
from stenella.analyses.logistic.population import Population
from stenella.analyses.logistic.posterior import Posterior
from stenella.analyses.logistic.spec import LogisticRequest
from stenella.contract.outcome import Key
from stenella.inference.samplers.importance import ImportanceSampler
from stenella.inference.samplers.target import Evaluation
from stenella.population.rules import N_MIN_PROBABILITY

_BLOCKS, _POWER = 6, 0.07


class _Widened(Posterior):
    """The posterior with a flatter likelihood, as biased surveys can lead a refit far into today's tails."""

    def evaluate(self, points: np.ndarray) -> Evaluation:
        found = super().evaluate(points)
        return replace(found, log_likelihood=_POWER * found.log_likelihood)


@dataclass(frozen=True)
class Particles:
    n_min: float
    """Today's, from a full fit."""
    N: np.ndarray
    log_weights: np.ndarray
    parameters: np.ndarray
    """Rows of r, 1/K and z."""
    sizes: np.ndarray = field(default_factory=lambda: np.zeros(2, int))
    """How many refits there have been, and how many of them rested on too few particles."""

    @classmethod
    def of(cls, request: LogisticRequest, rng: np.random.Generator) -> "Particles":
        population = Population(request.models[0], request)
        today = bayes.sample(population, request, rng, lambda _: None, refining=True)
        N = today.summaries[Key("N", population.limit_year)]
        sampler, columns = ImportanceSampler(_Widened(population, rng), rng, thorough=True), []
        for _ in range(_BLOCKS):
            block = sampler.draw()
            found, kept = block.evaluation, block.weights > 0
            log_weights = np.log(block.weights[kept]) + (1 / _POWER - 1) * found.log_likelihood[kept]
            r, K, z = (found.state.values[name][kept] for name in ("r", "K", "z"))
            columns.append([found.state.N[-1, kept], log_weights, r, 1 / K, z])
        rows = np.hstack(columns)
        return cls(N.precise_quantile(N_MIN_PROBABILITY).value, rows[0], rows[1], rows[2:])
