"""Judging a coverage study by its own Monte Carlo error."""

import numpy as np
import pytest


def assert_calibrated(rows):
    """Each row starts with N, its sd, its interval and N_min, over the truth. Within four binomial errors."""
    _, _, lower, upper, n_min = rows.T[:5]
    for hits, share in (((lower <= 1) & (upper >= 1), 0.95), (n_min < 1, 0.8)):
        assert hits.mean() == pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / len(rows)))
