"""How often the 95% intervals hold the true abundance of simulated photo-identification studies.

python -m benchmarks.studies.photo_id [STUDIES]
"""

import math
import sys
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import stenella
from benchmarks.simulated.photo_id import Design, simulate
from benchmarks.studies.coverage import summary

UNEVEN = [0.1, 0.25, 0.15, 0.3, 0.2, 0.12, 0.28, 0.2]
CLASSIFIED = 150
"""The animals from which the marked share is estimated."""
_BY_TIME = {"survival": "time", "entry": "time"}
CASES = {
    "M0": (Design([0.2] * 8, [8]), {"population": "closed"}),
    "Mt, 70% marked": (Design(UNEVEN, [8], marked=0.7), {"population": "closed", "capture": "time"}),
    "Mh2": (Design([0.45] * 10, [10], shy=1.7), {"population": "closed", "capture": "mixture"}),
    "POPAN, uneven intervals": (
        Design([0.4] * 7, [1] * 7, 500, 0.5, 0.85, [1, 0.5, 2, 1, 1, 0.5]),
        {"population": "open", "entry": "constant"},
    ),
    "robust": (
        Design(UNEVEN + UNEVEN[:4], [4] * 3, 600, 0.6, 0.8),
        {"population": "robust", "capture": "time"} | _BY_TIME,
    ),
}


def trials(studies: int, design: Design, model: dict[str, Any] | None) -> np.ndarray:
    """For each study that converged: N, its sd, its interval and N_min, over the actual and the expected number."""
    rng, rows = np.random.default_rng(0), []
    for _ in range(studies):
        study = simulate(rng, design)
        share = rng.binomial(CLASSIFIED, study.marked) / CLASSIFIED
        request = {
            "dataset": study.dataset,
            "models": [model] if model else [],
            "periods": design.periods if 1 < len(design.periods) < len(design.capture) else [],
            "intervals": design.intervals,
            "marked_share": {"value": share, "se": math.sqrt(share * (1 - share) / CLASSIFIED)},
        }
        result = stenella.run("photo-id", request)
        if result.diagnostics.converged:
            limit = result.limits[-1]
            N = result.estimate("N_present", model=limit.model)
            figures = np.array([N.value, N.sd, N.lower, N.upper, limit.n_min])
            rows.append([figures / study.present[-1], figures / study.expected[-1]])
    return np.array(rows)


def main(studies: int = 1000) -> None:
    averaged = {"Mt, by the default average": (CASES["Mt, 70% marked"][0], None)}
    for name, (design, model) in (CASES | averaged).items():
        rows = trials(count := studies if model else studies // 10, design, model)
        print(f"{name}, {len(rows)} of {count} converged: {summary(rows[:, 0])}", flush=True)
        if len(design.periods) > 1:
            print(f"  against the expected number: {summary(rows[:, 1])}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*map(int, sys.argv[1:]))
