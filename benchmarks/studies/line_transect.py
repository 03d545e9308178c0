"""How often the 95% intervals hold the true abundance of simulated surveys.

python -m benchmarks.studies.line_transect [SURVEYS]
"""

import sys

import numpy as np

import stenella
from benchmarks.simulated.line_transect import TRUE_N, request, simulate
from benchmarks.studies.coverage import summary

VARIANCES = ("analytic", "bootstrap")


def trials(
    surveys: int, key: str, unidentified: bool, effort: float = 1, replicates: int = 400
) -> dict[str, np.ndarray]:
    """For each kind of variance, a row for each survey: N, its sd, its interval and N_min, over the true N."""
    rng = np.random.default_rng(0)
    found: dict[str, list[list[float | None]]] = {variance: [] for variance in VARIANCES}
    for seed in range(surveys):
        dataset = simulate(rng, key, unidentified, effort)
        for variance, rows in found.items():
            sampling = {"seed": seed, "effective_draws": replicates}
            result = stenella.run("line-transect", request(dataset, key, variance=variance, sampling=sampling))
            N = result.estimate("N")
            rows.append([N.value, N.sd, N.lower, N.upper, result.limits[0].n_min])
    return {variance: np.array(rows) / TRUE_N for variance, rows in found.items()}


def main(surveys: int = 1000) -> None:
    print(f"{surveys} simulated surveys a row; the standard error of a coverage is {(0.0475 / surveys) ** 0.5:.1%}")
    for key, unidentified, effort in (
        ("hazard_rate", True, 1),
        ("hazard_rate", False, 1),
        ("half_normal", True, 1),
        ("hazard_rate", False, 0.3),
    ):
        for variance, rows in trials(surveys, key, unidentified, effort).items():
            print(f"{key}, {unidentified=}, {effort=}, {variance}: {summary(rows)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
