"""Sharing a preset's draws among its models, by a first look at the evidence for each."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from stenella.analyses.logistic.population import Population
from stenella.analyses.logistic.posterior import Posterior
from stenella.analyses.logistic.spec import LogisticRequest
from stenella.inference.samplers.importance import ImportanceSampler
from stenella.inference.samplers.target import NoSupportError

RULED_OUT = 1e-4
"""A model whose probability is below this is not sampled. A first look would have to be far out for that to matter."""
_FEWEST_DRAWS, _SPARE = 100, 1.15


class Scout(NamedTuple):
    """A sampler that has fitted its proposal, and has yet to draw."""

    posterior: Posterior
    sampler: ImportanceSampler


def scout(population: Population, rng: np.random.Generator) -> Scout | None:
    """None for a model under which the stock could not have survived its kills."""
    try:
        posterior = Posterior(population, rng)
        return Scout(posterior, ImportanceSampler(posterior, rng))
    except NoSupportError:
        return None


def shares(scouts: Sequence[Scout | None], prior_weights: Sequence[float]) -> list[float]:
    evidences = [one.sampler.pilot_log_evidence if one else -math.inf for one in scouts]
    return list(softmax(evidences + np.log(prior_weights)))


def allotted(request: LogisticRequest, draws: float) -> LogisticRequest:
    """The request for one model's part of an average's effective draws. Precision is the average's concern."""
    sampling = {"effective_draws": max(math.ceil(_SPARE * draws), _FEWEST_DRAWS), "n_min_mcse": None, "settle": None}
    return request.model_copy(update={"sampling": request.sampling.model_copy(update=sampling)})
