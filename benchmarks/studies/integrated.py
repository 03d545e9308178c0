"""How often the 95% intervals hold the true values, over many SIMULATED datasets.

python -m benchmarks.studies.integrated [DATASETS]

Each has the dolphin's kills, the example's parameters and sample sizes, fresh recruitment deviates, surveys and
counts, and is fitted with Table 1's priors. Samples are clustered, so that √n is their true effective size.
"""

import math
import sys
from collections import defaultdict

import numpy as np

from benchmarks.simulated.integrated import AGE_SAMPLES, VALUES, real_data, stage_samples
from stenella import run
from stenella.analyses.integrated.simulator import Simulation, simulate
from stenella.contract.outcome import Key
from stenella.contract.result import Result


def covered(simulation: Simulation, result: Result) -> dict[str, float]:
    """For each parameter and the last year's state, 1 if its interval holds the truth; for deviates, the share."""
    found = defaultdict(list)
    for row in result.estimates:
        key = Key(row.name, row.year, tuple(row.labels.items()))
        wanted = row.year in (None, result.limits[0].year) or row.name == "recruitment_deviate"
        if wanted and row.sd and key in simulation.truth:
            found[key.title].append(row.lower <= simulation.truth[key] <= row.upper)
    found["N above N_min"].append(simulation.truth[Key("N", result.limits[0].year)] > result.limits[0].n_min)
    return {name: float(np.mean(hits)) for name, hits in found.items()}


def main(datasets: int = 100) -> None:
    request, outcomes, converged = {"dataset": real_data(), "models": [{"stages": 5}]}, [], 0
    samples = {"stage_samples": stage_samples(), "age_samples": AGE_SAMPLES}
    for seed in range(datasets):
        simulation = simulate(request, VALUES, **samples, seed=seed, surveys=True, clustered=True)
        sampling = {"seed": seed, "effective_draws": 300, "warmup": 300}
        result = run("integrated", request | {"dataset": simulation.dataset.content(), "sampling": sampling})
        outcomes.append(covered(simulation, result))
        converged += result.diagnostics.converged
        print(seed, *(c.name for c in result.diagnostics.checks if c.required and not c.passed), file=sys.stderr)
    print(f"{converged} of {datasets} converged, and all count. 0.95 ± {math.sqrt(0.95 * 0.05 / datasets):.3f} is due,")
    print(f"and 0.80 ± {math.sqrt(0.8 * 0.2 / datasets):.3f} for N_min.")
    for name in outcomes[0]:
        print(f"{name:24} {np.mean([outcome[name] for outcome in outcomes]):.3f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
