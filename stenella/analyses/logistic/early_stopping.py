"""Whether a model is so far from its data that a slower sampler would only take longer to say so."""

from collections.abc import Collection, Iterable

import numpy as np

from stenella.analyses.logistic import checks, ml
from stenella.analyses.logistic.population import Population, State
from stenella.analyses.logistic.suitability import MOST_ML_DEVIATES
from stenella.contract.errors import FitError
from stenella.contract.result import Check

# A misfit is plain when a check's p-value is below this share of its threshold.
_PLAIN = 1e-3
_OF_FIT = ("survey_fit", "mortality_fit", "mortality_errors", "process_errors")


def plainly_misfits(population: Population, pilot: State, is_lost: bool, accepted: Collection[str]) -> bool:
    """Whether a sampler's first draws fail, by far, a check of fit that the user has not `accepted`.

    A sampler that `is_lost` may only have missed the posterior, so the optimiser's best fit must then fail too.
    """

    def fails(results: Iterable[Check]) -> bool:
        tests = (check for check in results if check.name in _OF_FIT and check.name not in accepted)
        return any((test.value or 0) < _PLAIN * (test.threshold or 0) for test in tests)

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
