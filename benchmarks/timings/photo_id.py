"""CPU time of a whole photo-identification request, as a simulated catalogue grows.

python -m benchmarks.timings.photo_id
"""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import stenella
from benchmarks.simulated.photo_id import Design, simulate
from benchmarks.timings.line_transect import peak_megabytes, seconds


def main() -> None:
    for animals in (500, 5000, 50_000):
        study = simulate(np.random.default_rng(0), Design([0.15, 0.3] * 8, [1] * 16, animals, 0.6, 0.95, shy=1))
        body = {"dataset": study.dataset, "models": [{"population": "open", "capture": "time_mixture"}]}
        print(f"{len(study.seen):,} animals seen: {seconds(partial(stenella.run, 'photo-id', body), 3):.2f} s")
    print(f"Peak memory of this process: {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
