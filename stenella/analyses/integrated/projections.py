"""The future under a policy, from every posterior draw."""

import numpy as np

from stenella.analyses.integrated import dynamics
from stenella.analyses.integrated.dynamics import DENSITY, HARVEST, TOTAL, K, Stock, Z
from stenella.analyses.integrated.quantities import Quantities, Trajectories, by_year
from stenella.analyses.integrated.spec import IntegratedProjection
from stenella.inference.compilation import kernel
from stenella.population.shape import mnpl_from_z


@kernel
def _futures(thetas: np.ndarray, stock: Stock, years: int, number: float, rates: np.ndarray) -> np.ndarray:
    """Abundance, density and harvest rate from the last known year on, shaped (total, year, θ)."""
    found = np.empty((3, years + 1, len(thetas)))
    for j, theta in enumerate(thetas):
        totals = dynamics.history(theta, stock, dynamics.rates_at(theta, stock), years, number, rates[j])[1]
        for row, column in enumerate((TOTAL, DENSITY, HARVEST)):
            for t in range(years + 1):
                found[row, t, j] = totals[len(stock.kills) + t, column]
    return found


def project(past: Trajectories, projection: IntegratedProjection, limit: float) -> Quantities:
    """`recovery` is the paper's: the relative change in abundance since the start."""
    amount, thetas = limit if projection.value is None else projection.value, past.thetas
    number, rates = 0.0, np.zeros(len(thetas))
    if projection.policy in ("number", "limit"):
        number = float(amount)
    else:
        rates += amount * (past.recent_rate if projection.policy == "recent_rate" else 1)
    N, Ndd, harvest = _futures(thetas, past.population.stock, projection.years, number, rates)

    years = range(past.population.years[-1], past.population.years[-1] + len(N))
    for name, rows in (
        ("projected_N", N),
        ("projected_depletion", N / past.N[0]),
        ("recovery", N / N[0] - 1),
        ("p_recovered", np.logical_or.accumulate(Ndd >= mnpl_from_z(thetas[:, Z]) * thetas[:, K])),
        ("p_kill_impossible", np.logical_or.accumulate(harvest[:-1] > 1)),
    ):
        yield from by_year(name, years[: len(rows)], rows, projection=projection.name)
