"""How a coverage study is summed up."""

import numpy as np


def summary(rows: np.ndarray) -> str:
    """Each row starts with N, its sd, its interval and N_min, all over the true N."""
    N, sd, lower, upper, n_min = rows.T[:5]
    return (
        f"coverage {np.mean((lower <= 1) & (upper >= 1)):.1%}, bias {N.mean() - 1:+.1%}, "
        f"N_min below the truth {np.mean(n_min < 1):.1%}, stated over true sd {np.sqrt(np.mean(sd**2)) / N.std():.2f}"
    )
