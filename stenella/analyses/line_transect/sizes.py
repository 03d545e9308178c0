"""School size: its regression on detection (Buckland et al. 1993, section 3.6.3), and the test for size bias.

Schools are compared only with those of their own stratum and category.
"""

import numpy as np
from scipy import sparse, stats

from stenella.analyses.line_transect.survey import Survey

FEWEST_FOR_REGRESSION = 10


def regression(survey: Survey, g: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The expected size at g = 1, and its squared CV, for each sighting's cell. All are (case, sighting).

    A cell with few sightings keeps its mean size.
    """
    _, cell, counts = np.unique(survey.cells, return_inverse=True, return_counts=True)
    members = sparse.csr_array((np.ones(len(cell)), (np.arange(len(cell)), cell)))
    n = (weights @ members)[:, cell].clip(min=1)

    def mean(values: np.ndarray) -> np.ndarray:
        return ((weights * values) @ members)[:, cell] / n

    y = np.log(survey.sizes)
    mean_g, mean_y, mean_size = mean(g), mean(y), mean(survey.sizes).clip(min=1e-9)
    spread = mean((g - mean_g) ** 2)
    fitted = (counts[cell] >= FEWEST_FOR_REGRESSION) & (n > 3) & (spread > 1e-8)
    spread = np.where(fitted, spread, np.inf)
    slope = mean((g - mean_g) * (y - mean_y)) / spread
    residual = mean((y - mean_y - slope * (g - mean_g)) ** 2) * n / (n - 2).clip(min=1)
    v = residual * (1 + (1 + (1 - mean_g) ** 2 / spread) / n)
    expected = np.exp((mean_y + slope * (1 - mean_g) + v / 2).clip(max=100))
    of_mean = mean((survey.sizes / mean_size - 1) ** 2) / (n - 1).clip(min=1)
    return np.where(fitted, expected, mean_size), np.where(fitted, (1 + v / 2) * v / n, of_mean)


def bias_p_value(survey: Survey, ranks: np.ndarray) -> float | None:
    """One-sided, for ln(size) rising with the rank of a school's distance. None if there is nothing to test."""
    _, cell, counts = np.unique(survey.cells, return_inverse=True, return_counts=True)
    x, y = (one - (np.bincount(cell, one) / counts)[cell] for one in (ranks, np.log(survey.sizes)))
    freedom = len(cell) - len(counts) - 1
    if freedom < 1 or y @ y < 1e-12 or x @ x < 1e-12:
        return None
    r = x @ y / np.sqrt((x @ x) * (y @ y))
    return float(stats.t.sf(r * np.sqrt(freedom / max(1 - r**2, 1e-12)), freedom))
