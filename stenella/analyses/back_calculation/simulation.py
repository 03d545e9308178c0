"""Simulated data sets, and the trajectory that each implies."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stenella.analyses.back_calculation.spec import BackCalculationRequest
from stenella.contract.data.series import Mortality, Survey
from stenella.contract.spans import YearRange
from stenella.population import dynamics
from stenella.population.shape import z_from_mnpl


class DataSets(NamedTuple):
    """Each column is a data set. The first is the real one, and the rest are simulated."""

    kills: np.ndarray
    abundance: np.ndarray


def simulate(request: BackCalculationRequest, correlated: Sequence[YearRange]) -> DataSets:
    """Gaussian errors, as in the paper. A kill may come out negative: cutting it off would bias the total.

    Every model and cell starts from the same deviates, so that their differences are not noise.
    """
    rows: list[Mortality | Survey] = [*request.kills, request.survey]
    rng = np.random.default_rng(request.sampling.seed)
    deviates = rng.standard_normal((len(rows), 1 + request.sampling.effective_draws))
    deviates[:, 0] = 0
    for span in correlated:
        shared = [index for index, row in enumerate(rows[:-1]) if row.year in span.years]
        deviates[shared] = deviates[shared[0]]
    values = np.array([[row.value] for row in rows]) * (1 + np.array([[row.cv] for row in rows]) * deviates)
    return DataSets(values[:-1], values[-1])


def back_calculate(data: DataSets, r: float, mnpl: float) -> tuple[np.ndarray, np.ndarray]:
    """N by year, from K to the survey (Wade 1993, Eq. 3 and 4); and which data sets have a solution."""
    ones = np.ones(len(data.abundance))
    rate, z = r * ones, z_from_mnpl(mnpl) * ones
    drivers = dynamics.Drivers(
        rate, z, rate, 0 * ones, data.kills, ones[None], 0 * ones[None], dynamics.NO_ERROR, h=0.5
    )
    wanted = np.where(data.abundance > 0, data.abundance, data.abundance[0])
    # A loose tolerance will do, as Newton's last step squares the error.
    K, _ = dynamics.solve_for_k(drivers, len(data.kills), wanted, 1e-4, dynamics.MOST_ITERATIONS)
    N = dynamics.trajectories(drivers, K, K, K)
    return N, (np.abs(N[-1] - data.abundance) < 1e-5 * data.abundance) & (N.min(axis=0) > 0)
