"""What is reported of each simulated future as a whole, compiled."""

import numpy as np

from stenella.inference.compilation import kernel


@kernel
def over_the_years(depletion: np.ndarray, kills: np.ndarray, goal: np.ndarray) -> np.ndarray:
    """For each column: the lowest depletion, the mean kill, and the number of years before the goal is first met."""
    found, years = np.empty((3, len(goal))), len(depletion)
    lowest, mean_kill, years_short = found[0], found[1], found[2]
    for i in range(len(goal)):
        lowest[i], mean_kill[i], years_short[i] = np.inf, 0.0, years
    for t in range(years):
        now, kill = depletion[t], kills[t]
        for i in range(len(goal)):
            lowest[i], mean_kill[i] = min(lowest[i], now[i]), mean_kill[i] + kill[i] / years
            years_short[i] = min(years_short[i], t if now[i] >= goal[i] else years)
    return found
