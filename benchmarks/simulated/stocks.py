"""Simulated stocks that obey the standard scenario, and kinds that do not. None is real.

Each has 30 to 45 years of kills, known to a CV of 0.2, and ten surveys in its last 25 years, with CVs from 0.1 to 0.3.
"""

import numpy as np

KINDS = ("standard", "unreported kills", "recent die-off", "recovering")
TWO_CAUSES = ("unreported kills + recent die-off", "recovering + unreported kills", "recovering + recent die-off")
OTHER_KINDS = ("falling K", "cycling K", "random yearly change")
LAST_YEAR = 2020
_Z = 3.482  # MNPL is 0.65.


def _trajectory(rng: np.random.Generator, kind: str) -> tuple[np.ndarray, np.ndarray]:
    years = int(rng.integers(30, 46))
    K, r = np.exp(rng.uniform(np.log(5e3), np.log(2e6))), rng.uniform(0, 0.08)
    # A fishery that peaks, and is then held down.
    times = np.arange(years)
    rates = rng.uniform(0.02, 0.15) * np.exp(-(((times - rng.uniform(2, 20)) / rng.uniform(4, 10)) ** 2) / 2)
    rates += rng.uniform(0, 0.01)
    N, unseen, capacities, shocks = [K], np.zeros(years), np.full(years, K), np.ones(years)
    causes = kind.split(" + ")
    if "recovering" in causes:
        N, r, rates = [K * rng.uniform(0.05, 0.3)], rng.uniform(0.03, 0.08), rng.uniform(0, 0.01, years)
    if "unreported kills" in causes:
        unseen[-int(rng.integers(10, 21)) :] = r + rng.uniform(0.02, 0.06)
    if "recent die-off" in causes:
        unseen[-int(rng.integers(2, 7))] = rng.uniform(0.3, 0.6)
    if kind == "falling K":  # By 40% to 70%, over the last 15 to 25 years.
        capacities *= np.interp(times, [years - rng.uniform(15, 25), years], [1, rng.uniform(0.3, 0.6)])
    elif kind == "cycling K":  # By 30% either way, every 15 to 30 years.
        capacities *= 1 + 0.3 * np.sin(2 * np.pi * (times / rng.uniform(15, 30) + rng.random()))
    elif kind == "random yearly change":
        shocks = rng.lognormal(0, rng.uniform(0.05, 0.1), years)
    for rate, loss, capacity, shock in zip(rates, unseen, capacities, shocks, strict=True):
        N.append(N[-1] * (1 + r * (1 - (N[-1] / capacity) ** _Z) - rate - loss) * shock)
    return np.array(N), rates * N[:-1]


def simulate(rng: np.random.Generator, kind: str) -> tuple[dict, float]:
    """A dataset, and the true abundance in the limit's year."""

    def observed(value: float, year: int, cv: float) -> dict:
        variance = np.log1p(cv**2)
        return {"year": int(year), "value": float(value * rng.lognormal(-variance / 2, variance**0.5)), "cv": cv}

    N, kills = _trajectory(rng, kind)
    first, last = LAST_YEAR + 1 - len(kills), LAST_YEAR - int(rng.integers(0, 2))
    years = [*sorted(rng.choice(np.arange(LAST_YEAR - 24, last), 9, replace=False)), last]
    return {
        "simulated": True,
        "mortality": [observed(kill, year, 0.2) for year, kill in enumerate(kills, first)],
        "abundance": [observed(N[year - first], year, rng.uniform(0.1, 0.3)) for year in years],
    }, float(N[-1])
