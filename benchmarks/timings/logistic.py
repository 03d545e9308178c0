"""The logistic sampler and the back-calculation beside plain versions: `python -m benchmarks.timings.logistic`.

Rates are effective draws a second for the median of the worst of K, r and the final N.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import TypeVar

import numpy as np

from benchmarks.peers import logistic as logistic_peers
from benchmarks.plain import back_calculation as plain_back_calculation
from benchmarks.plain import logistic as plain_logistic
from stenella import run
from stenella.analyses.back_calculation.simulation import simulate
from stenella.analyses.back_calculation.spec import BackCalculationRequest
from stenella_cli.serving import background_service
from stenella_service.settings import Settings

_T = TypeVar("_T")
_DRAWS = 200_000


def example(name: str) -> dict:
    return json.loads((Path(__file__).parents[2] / "examples" / f"{name}.json").read_text())


def timed(action: Callable[[], _T], clock: Callable[[], float] = time.process_time) -> tuple[_T, float]:
    started = clock()
    return action(), clock() - started


def _asking(request: dict, draws: int, seed: int = 1) -> dict:
    return {name: request[name] for name in ("dataset", "models")} | {
        "sampling": {"effective_draws": draws, "seed": seed}
    }


def _tuned(request: dict, draws: int = _DRAWS, fit: Callable = run, clock: Callable = time.process_time) -> float:
    """The median of five seeds. It includes the pilot, every year's summaries and the checks."""
    runs = [timed(lambda seed=seed: fit("logistic", _asking(request, draws, seed)), clock) for seed in range(5)]
    return statistics.median(result.diagnostics.effective_draws / seconds for result, seconds in runs)


def _plain(request: dict) -> float:
    fit, seconds = timed(lambda: plain_logistic.sample(_asking(request, 100), 10_000, seed=1))
    return min(fit.effective_draws(name) for name in fit.draws) / seconds


def _show(label: str, ours: float, theirs: float | None) -> None:
    print(
        f"{label}: " + (f"{ours:,.0f} against {theirs:,.0f}, {ours / theirs:,.1f} times" if theirs else "not installed")
    )


def _over_http(request: dict) -> float:
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(data_dir=Path(folder), database_url=None, broker_url=None, workers=1)
        with background_service(settings) as client:
            client.run("logistic", _asking(request, 1000))
            return _tuned(request, fit=client.run, clock=time.perf_counter)


def _grid() -> None:
    body = example("back-calculation") | {"models": []}
    request = BackCalculationRequest.model_validate(body).completed()
    run("back-calculation", body)

    def plain() -> list:
        data = simulate(request, request.grid.correlated_years)
        # Twenty halvings give K to a millionth.
        return [
            np.quantile(data.abundance / plain_back_calculation.historical_abundance(*data, *cell, 20), [0.025, 0.975])
            for cell in product(request.grid.r, request.grid.mnpl)
        ]

    _show("Grid, cells a second", 961 / timed(lambda: run("back-calculation", body))[1], 961 / timed(plain)[1])


def _scaling(request: dict) -> None:
    def seconds(body: dict, draws: int) -> float:
        return draws / _tuned(body, draws)

    usual = seconds(request, _DRAWS)
    print(f"Ten times the draws: {seconds(request, 10 * _DRAWS) / usual:.1f} times the time")
    # Simulated: the real series after nine times as many years of small, uncertain kills.
    earlier = [{"year": year, "value": 1000, "cv": 0.3} for year in range(1959 - 396, 1959)]
    longer = request["dataset"] | {"mortality": earlier + request["dataset"]["mortality"], "simulated": True}
    print(f"Ten times the years: {seconds(request | {'dataset': longer}, _DRAWS) / usual:.1f} times the time")
    # The kernel's high-water mark. `ru_maxrss` would carry over this process's own.
    program = (
        "import json, sys, stenella; stenella.run('logistic', json.load(sys.stdin)); "
        "print(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')))"
    )
    peak = subprocess.check_output(
        [sys.executable, "-c", program], input=json.dumps(_asking(request, 10**6)), text=True
    )
    print(f"Peak memory for a million effective draws: {int(peak) / 1024:.0f} MB")


def main() -> None:
    request = example("logistic")
    run("logistic", _asking(request, 1000))
    plain, tuned = _plain(request), _tuned(request)
    _show("Standard scenario, 200,000 draws", tuned, plain)
    _show("Standard scenario, 1,000,000 draws", _tuned(request, 10**6), plain)
    _show("From POST to result, wall clock", _over_http(request), plain)
    wade = example("logistic-wade-2007-spotted")
    for model in wade["models"]:
        one = wade | {"models": [model]}
        _show(f"Wade's {model['name']}", _tuned(one), _plain(one))
    _grid()
    _scaling(request)
    _show("NumPyro", tuned, logistic_peers.numpyro_rate(request["dataset"]))
    _show("Stan", tuned, logistic_peers.stan_rate(request["dataset"]))


if __name__ == "__main__":
    main()
