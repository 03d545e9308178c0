"""The time to a precise N_min, beside plain sampling from the prior: `python -m benchmarks.timings.precise_limit`.

Each fit is asked for a Monte Carlo error of 100 animals, and its real error is measured over 30 seeds. Its time is
scaled up if the real error is larger than was asked, but never down. Times are CPU seconds.
"""

import statistics
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks.plain import logistic as plain_logistic
from benchmarks.timings.logistic import example, timed
from stenella import example_dataset, run

_ERROR, _SEEDS = 100, 30


class Case(NamedTuple):
    name: str
    request: dict[str, Any]
    true_n_min: float | None = None
    """From 20 million effective draws by `sampler: importance`, where that has been run."""


def _cases() -> Iterator[Case]:
    standard, wade = example("logistic"), example("logistic-wade-2007-spotted")
    spotted = {name: standard[name] for name in ("dataset", "models")}
    yield Case("Spotted", spotted, 643_170)
    spinner = example_dataset("eastern_spinner_1959_2002").content()
    spinner_K = {"distribution": "uniform", "lower": 1e6, "upper": 3.5e6}
    yield Case("Spinner", {"dataset": spinner, "models": [{"K": spinner_K}]}, 466_622)
    for model in wade["models"]:
        yield Case(f"Wade's {model['name']}", {"dataset": wade["dataset"], "models": [model]})
    depleted = {"initial_depletion": {"distribution": "uniform", "lower": 0.5, "upper": 1}}
    yield Case("Spotted, depleted at first", spotted | {"models": [spotted["models"][0] | depleted]})


def _measure(case: Case) -> str:
    run("logistic", case.request | {"sampling": {"seed": 0}})  # Loads the kernels.
    requests = [case.request | {"sampling": {"seed": seed, "n_min_mcse": _ERROR}} for seed in range(_SEEDS)]
    results, times = zip(*(timed(partial(run, "logistic", request)) for request in requests), strict=True)
    limits = [result.limits[0] for result in results]
    n_mins = np.array([limit.n_min for limit in limits])
    stated = np.sqrt(np.mean([limit.n_min_mcse**2 for limit in limits]))
    real = np.sqrt(np.mean((n_mins - case.true_n_min) ** 2)) if case.true_n_min else n_mins.std(ddof=1)
    seconds = statistics.mean(times) * max(real / _ERROR, 1) ** 2
    line = f"{case.name}: {seconds:.3f} s; real error {real:.0f}, stated {stated:.0f}"
    if case.true_n_min:
        fit, plain_seconds = timed(partial(plain_logistic.sample, case.request, 10_000, seed=1))
        plain_seconds *= (fit.mcse("N", 0.2) / _ERROR) ** 2
        line += f"; plain sampling would take {plain_seconds:.0f} s, {plain_seconds / seconds:,.0f} times"
    return line


def main() -> None:
    for case in _cases():
        print(_measure(case), flush=True)


if __name__ == "__main__":
    main()
