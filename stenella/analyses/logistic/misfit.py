"""Whether a model is so far from its data that a slower sampler would only take longer to say so."""

from collections.abc import Collection, Iterable

import numpy as np

from stenella.analyses.logistic import checks, ml
from stenella.analyses.logistic.population import Population, State
from stenella.analyses.logistic.suitability import MOST_ML_DEVIATES
from stenella.contract.errors import FitError
from stenella.contract.result import Check

# How far past its threshold a check must be.
_PLAIN = 1e-3
_OF_FIT = ("survey_fit", "mortality_fit", "mortality_errors", "process_errors")


def plainly_misfits(population: Population, pilot: State, is_lost: bool, accepted: Collection[str]) -> bool:
    """A sampler that `is_lost` may only have missed the posterior, so the optimiser must then agree with it."""

    def fails(found: Iterable[Check]) -> bool:
        tests = (one for one in found if one.name in _OF_FIT and one.name not in accepted)
        return any((one.value or 0) < _PLAIN * (one.threshold or 0) for one in tests)

    residuals = list(checks.residuals(population, pilot, np.zeros((len(population.series), 1))))
    if not fails(checks.fit_checks(population, pilot, residuals, np.ones(pilot.N.shape[1]))):
        return False
    if not is_lost:
        return True
    process_sd = population.model.process_sd
    if population.deviates > MOST_ML_DEVIATES or (process_sd and not process_sd.is_fixed):
        return False
    try:
        return fails(ml.maximise(population, np.random.default_rng(0), lambda share: None, profile=False).checks)
    except FitError:
        return False
