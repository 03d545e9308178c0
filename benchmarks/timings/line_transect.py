"""CPU time of 1,000 bootstrap replicates on simulated surveys, against a plain loop over `scipy.optimize`.

python -m benchmarks.timings.line_transect
"""

import resource
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import stenella
from benchmarks.plain import line_transect as line_transect_plain
from benchmarks.simulated.line_transect import TRUNCATION, request, simulate

REPLICATES = 1000


def seconds(work: Callable[[], object], repeats: int) -> float:
    """The median of several runs."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def main() -> None:
    for effort in (1, 10):
        dataset = simulate(np.random.default_rng(0), unidentified=False, effort=effort)
        body = request(dataset, sampling={"effective_draws": REPLICATES, "seed": 1})
        tuned = partial(stenella.run, "line-transect", body)
        plain = partial(line_transect_plain.bootstrap, dataset, TRUNCATION, REPLICATES, np.random.default_rng(1))
        sds = tuned().estimate("N").sd, plain().std(ddof=1)  # This also loads the compiled kernels.
        ours, theirs, sightings = seconds(tuned, 9), seconds(plain, 3), len(dataset["sightings"])
        print(
            f"{sightings} sightings: whole request {ours:.3f} s ({ours / sightings * 1e6:.0f} µs a sighting), "
            f"plain loop {theirs:.2f} s, ratio {theirs / ours:.1f}; sd of N {sds[0]:,.0f} and {sds[1]:,.0f}"
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"Peak memory of this process: {peak / 1e6:.0f} MB")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
