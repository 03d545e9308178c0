"""The integrated sampler beside NumPyro on the example, whose counts are simulated.

python -m benchmarks.timings.integrated [DRAWS]

Rates are bulk effective draws a CPU second for the worst parameter. DRAWS is NumPyro's, for each of its metrics.
"""

import os
import resource
import sys
import time

import numpy as np
from arviz_stats.base import array_stats

from benchmarks.simulated.integrated import VALUES, example
from stenella import run
from stenella.analyses.integrated.spec import IntegratedRequest

_SEEDS = range(1, 7)


def main(draws: int = 2000) -> None:
    request = example()
    run("integrated", request | {"sampling": {"seed": 0, "effective_draws": 100, "max_draws": 400}})
    began = time.process_time()
    converged = sum(run("integrated", request | {"sampling": {"seed": seed}}).diagnostics.converged for seed in _SEEDS)
    seconds = (time.process_time() - began) / len(_SEEDS)
    print(f"The example, with default sampling: {seconds:.1f} s a fit; {converged} of {len(_SEEDS)} converged")

    began = time.process_time()
    result = run("integrated", request | {"sampling": {"seed": 2, "effective_draws": 4000}})
    seconds = time.process_time() - began
    ours = min(row.value for row in result.estimates if row.name == "ess_bulk") / seconds
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"Stenella, the whole job with warm-up and summaries: {ours:.1f} a second, in at most {memory:.0f} MB")

    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"  # Idle threads would count as its CPU time.
    from benchmarks.peers import integrated as integrated_peer  # After the memory is measured.

    completed = IntegratedRequest.model_validate(request).completed().model_dump()
    for name, dense in (("dense over the parameters", [tuple(VALUES)]), ("diagonal", False)):
        theirs, seconds, diverged = integrated_peer.sample(completed, VALUES, 500, draws, 1, dense_mass=dense)
        rate = min(float(array_stats.ess(rows)) for rows in theirs.values()) / seconds
        print(f"NumPyro, metric {name}, sampling only: {rate:.2f} a second; {diverged:.1%} diverged")
        print(f"  ratio {ours / rate:.0f}")
        errors = integrated_peer.differences(result, theirs)
        worst = max(errors, key=lambda key: abs(errors[key]))
        spread = np.sqrt(np.mean(np.square(list(errors.values()))))
        print(f"  {len(errors)} quantiles differ by {spread:.2f} errors (rms); at most {errors[worst]:.1f}, {worst}")
        for key, year in (("M", None), ("z", None), ("K", None), ("f_max", None), ("N", 2001), ("depletion", 2001)):
            row, peer = result.estimate(key, year), np.quantile(theirs[key], [0.5, 0.025, 0.975])
            print(
                f"  {key}:", *(f"{x:.4g}" for x in (row.value, row.lower, row.upper)), "|", *(f"{x:.4g}" for x in peer)
            )
        sys.stdout.flush()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
