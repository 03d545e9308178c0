"""The capture-recapture sampler beside plain NumPy and NumPyro: `python -m benchmarks.timings.capture_recapture`.

Rates are effective draws per CPU second, for the worst rate or model indicator, with warm-up counted. To show the cost
of a large study, give files of its histories: `python -m benchmarks.timings.capture_recapture few.csv many.csv`.
"""

import json
import resource
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats

from benchmarks.peers import capture_recapture as capture_recapture_peers
from benchmarks.plain import capture_recapture as capture_recapture_plain
from stenella import run
from stenella.analyses.capture_recapture.chains import Chains
from stenella.analyses.capture_recapture.likelihood import Study
from stenella.analyses.capture_recapture.model_space import Space
from stenella.analyses.capture_recapture.posterior import Posterior
from stenella.analyses.capture_recapture.spec import CaptureRecaptureRequest
from stenella.contract.result import Result
from stenella.reading import read_files

_BY_SITE = {"change": "none", "sites": "separate"}
FIXED = {"survival": _BY_SITE, "recapture": _BY_SITE, "movement": {"change": "none"}}


def _ours(request: dict, draws: int) -> tuple[Result, float]:
    """The whole analysis, with its summaries."""
    started = time.process_time()
    result = run("capture-recapture", request | {"sampling": {"effective_draws": draws, "seed": 1}})
    return result, time.process_time() - started


def against_other_samplers() -> None:
    example = json.loads((Path(__file__).parents[2] / "examples/capture-recapture.json").read_text())
    request = CaptureRecaptureRequest.model_validate(example).completed()
    study = Study.of(request.data)
    _ours(example, 100)
    result, seconds = _ours(example, 10_000)
    ours = result.diagnostics.effective_draws / seconds
    print(f"Search, Stenella: {ours:,.0f} a second ({result.diagnostics.effective_draws:,.0f} in {seconds:.1f} s)")

    started = time.process_time()
    sample = capture_recapture_plain.sample(study.m_array, study.effort, chains=2, iterations=25_000, seed=1)
    seconds = time.process_time() - started
    posterior = Posterior(request, study.effort, sample, lambda: None)
    mixing = posterior.mixing()
    for kind, (size, _) in mixing.items():
        own = next(check.value for check in result.diagnostics.checks if check.name == f"effective_draws_{kind}")
        ratio = ours * own / result.diagnostics.effective_draws / (size / seconds)
        print(
            f"Search, plain NumPy, {kind}: {size / seconds:.2f} a second ({size:.0f} in {seconds:.0f} s): {ratio:,.0f}×"
        )
    rows = [row for row in posterior.rate_estimates("plain") if row.mcse]
    pairs = [(row, result.estimate(row.name, row.year, **row.labels)) for row in rows]
    gap = max(abs(plain.value - own.value) / np.hypot(plain.mcse, own.mcse) for plain, own in pairs)
    print(f"The two samplers' {len(pairs)} medians differ by at most {gap:.1f} Monte Carlo errors")

    result, seconds = _ours({"dataset": example["dataset"], "models": [FIXED]}, 10_000)
    ours = result.diagnostics.effective_draws / seconds
    print(f"Fixed structure, Stenella: {ours:,.0f} a second")
    if not find_spec("numpyro"):
        print("NumPyro is not installed: it comes with the extra `peers`")
        return
    draws, compiling, sampling = capture_recapture_peers.numpyro_draws(study.m_array, study.effort, 20_000)
    size = min(array_stats.ess(one.reshape(len(one), -1).T[:, None], method="mean").min() for one in draws.values())
    for what, seconds in (("without compiling", sampling), ("with compiling", compiling + sampling)):
        print(f"Fixed structure, NumPyro {what}: {size / seconds:,.0f} a second: {ours * seconds / size:.1f}×")


def cost_of_animals(paths: list[str]) -> None:
    for path in paths:
        dataset = read_files(path)[0]
        costs = []
        for model in (FIXED, {}):
            request = CaptureRecaptureRequest.model_validate({"dataset": dataset, "models": [model]}).completed()
            chains = Chains(
                Study.of(dataset), Space.of(request.models[0], request), 4, np.ones(1), np.random.default_rng(1)
            )
            chains.jump_chance = 0.0  # The same moves for every study.
            chains.warm_up(lambda: None)
            started = time.process_time()
            chains.run(10_000, 1, lambda: None)
            costs.append((time.process_time() - started) / 40_000 * 1e6)
        result, seconds = _ours({"dataset": dataset}, 2000)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        print(
            f"{sum(row.count for row in dataset.captures):,} animals: an iteration takes {costs[0]:.0f} µs fixed and "
            f"{costs[1]:.0f} µs searching; the default fit ({result.models[0].sampler}) takes {seconds:.1f} s, "
            f"converged: {result.diagnostics.converged}; peak memory {peak:.0f} MB"
        )


if __name__ == "__main__":
    cost_of_animals(sys.argv[1:]) if sys.argv[1:] else against_other_samplers()
