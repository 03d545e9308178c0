"""CPU time of 1,000 bootstrap replicates on simulated surveys, against a plain loop over `scipy.optimize`.

python -m benchmarks.timings.line_transect [ETP_FILE]

ETP_FILE is the Distance package's `ETP_Dolphin` as CSV. Without it, the covariate fit is of a simulated survey.
"""

import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import stenella
from benchmarks.plain import line_transect as line_transect_plain
from benchmarks.simulated.line_transect import TRUNCATION, request, simulate, size_biased

REPLICATES = 1000


def seconds(work: Callable[[], object], repeats: int) -> float:
    """The median of several runs."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def covariate_survey(path: str | None, copies: int) -> dict[str, Any]:
    """One stratum. The ETP file has no transects, so its sightings are dealt, in order, into 60 of one length."""
    data = stenella.read_files(path)[0].content() if path else size_biased(np.random.default_rng(0), effort=4)
    rng, seen = np.random.default_rng(0), [one for one in data["sightings"] if one["distance"] <= 5]
    # A copy's distances and sizes are moved a little, or the fit would count like sightings once.
    moved = [{name: one[name] * rng.uniform(0.99, 1) for name in ("distance", "size")} for one in seen * (copies - 1)]
    rows = [{name: one[name] for name in ("distance", "size")} for one in seen] + moved
    return {
        "simulated": True,
        "strata": [{"name": "all"}],
        "transects": [{"stratum": "all", "name": str(number), "length": 100} for number in range(60)],
        "sightings": [row | {"stratum": "all", "transect": str(60 * i // len(rows))} for i, row in enumerate(rows)],
    }


def with_a_covariate(path: str | None) -> None:
    model = {"truncation": 5, "covariates": [{"name": "size", "kind": "log"}]}
    for copies in (1, 10):
        dataset = covariate_survey(path, copies)
        body = request(dataset, sampling={"effective_draws": REPLICATES, "seed": 1}) | {"models": [model]}
        tuned = partial(stenella.run, "line-transect", body)
        sd, ours, sightings = (
            tuned().estimate("density").sd,
            seconds(tuned, 3 if copies == 1 else 1),
            len(dataset["sightings"]),
        )
        print(f"{sightings} sightings, with ln(size): {ours:.2f} s ({ours / sightings * 1e6:.0f} µs a sighting)")
        if copies == 1:
            start = time.process_time()
            twin = line_transect_plain.covariate_bootstrap(dataset, 5, REPLICATES, np.random.default_rng(1))
            theirs = time.process_time() - start
            print(f"  plain loop {theirs:.1f} s, ratio {theirs / ours:.1f}; sd {sd:.3g} and {twin.std(ddof=1):.3g}")


def main(path: str | None = None) -> None:
    with_a_covariate(path)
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
    print(f"Peak memory of this process: {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*sys.argv[1:])
